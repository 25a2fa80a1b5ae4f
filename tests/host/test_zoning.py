"""How often each zone is right, and whether the advice is true."""

import re
from statistics import NormalDist

import numpy as np
import pytest

from radiofix.formats.site import parse_site
from radiofix_host.planning.advice import Zoning
from radiofix_host.planning.plan import make_plan
from radiofix_host.planning.report import plan_page
from tests.editor.rig import Sheet


def box(id, x0, y0, x1, y1, **more):
    return {"id": id, "polygon": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]], **more}


def nodes(*places, **more):
    return [{"id": f"{x} {y} {more}", "position": [x, y, 2.5], **more} for x, y in places]


def answers(kind="wifi", **document):
    zoning = Zoning(parse_site({"bounds": [0, 0, 20, 10], **document}), kind, None, unknown_power=False)
    return zoning.advised(zoning.answers())


HALVES = [box("west", 0, 0, 10, 10), box("east", 10, 0, 20, 10)]


def test_two_like_zones_are_right_as_often_as_the_nearer_node_is_the_louder():
    """With beacons both nodes nearly always hear, and the difference of their levels is Gaussian."""
    radio = {"sigma_db": 6, "exponent": 2, "sensitivity_dbm": -120}
    found = answers("ble", nodes=nodes((0, 5), (20, 5), kind="ble"), zones=HALVES, ble=radio)
    x, y = np.random.default_rng(0).uniform(0, 10, (2, 4000))
    near, far = (np.sqrt(dx**2 + (y - 5) ** 2 + 1.5**2) for dx in (x, 20 - x))
    both_hear = np.mean([NormalDist(0, 6 * 2**0.5).cdf(each) for each in 20 * np.log10(far / near)])
    assert [each.right_zone for each in found.values()] == pytest.approx([both_hear] * 2, abs=0.05)


def test_a_wall_between_two_zones_helps_to_tell_them_apart():
    site = {"nodes": nodes((7, 5), (13, 5)), "zones": HALVES}
    open_plan, walled = answers(**site), answers(**site, walls=[[10, 0, 10, 10]], wall_loss_db=15)
    assert walled["west"].right_zone > open_plan["west"].right_zone + 0.1


def test_the_node_that_is_advised_gives_what_was_promised():
    own, zones = nodes((1, 1), (1, 9), (8, 5)), [box("shop", 0, 0, 14, 10), box("store", 14, 0, 20, 10)]
    weak = answers(nodes=own, zones=zones)["store"]
    x, y, promised = map(float, re.search(r"node at (\S+), (\S+) gives (\d+)%", weak.advice).groups())
    assert weak.mistaken_for == "shop" and promised / 100 > weak.right_zone + 0.1
    better = answers(nodes=own + nodes((x, y)), zones=zones)["store"]
    assert better.right_zone == pytest.approx(promised / 100, abs=0.05)


def test_thin_slabs_confuse_the_floors_and_a_hidden_zone_is_named():
    site = {
        "floors": [{"id": "low", "elevation": 0}, {"id": "high", "elevation": 3}],
        "nodes": nodes((2, 2), (18, 8), floor="low") + nodes((2, 8), (18, 2), floor="high"),
        "zones": [box("hall", 0, 0, 20, 10, floor="low"), box("desk", 1, 1, 3, 3, floor="low")],
    }
    thick, thin = (answers(**site, slab_loss_db=loss_db) for loss_db in (25, 1))
    assert thick["high"].right_floor > 0.9 and thin["high"].right_floor < 0.7
    assert "taken for hall, on another floor" in thin["high"].advice
    assert "wholly under zones" in thin["desk"].advice


def test_the_page_draws_the_picture_where_the_site_places_it(tmp_path):
    Sheet(4, (8, 4, 16, 12)).save(tmp_path / "plan.png")
    document = {"bounds": [0, 0, 20, 10], "picture": "plan.png", "picture_bounds": [-2, -3, 28, 11]}
    site = parse_site(document | {"nodes": nodes((1, 1), (19, 9))}, tmp_path / "site.toml")
    plan_page(make_plan(site, "wifi", cell_m=2)).save(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert (
        "left:-10.000%;top:-10.000%;width:150.000%;height:140.000%" in page and page.count("image/webp") == 1
    )
