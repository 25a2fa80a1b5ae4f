import numpy as np
import pytest

from radiofix.core.mle import SILENT, Search
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.site import load_site
from radiofix.pipeline.radios import link_model
from radiofix_host.planning.bound import bounds, scattered, share_within
from radiofix_host.planning.trials import estimator_rmse
from tests.planning_support import CORNER, CORNERS, ROOM, WALL, at


def radio(kind):
    if kind == "wifi":
        return PathLoss(ROOM, CORNERS, sigma_db=1)
    return link_model(load_site(CORNER if kind == "rfid" else WALL), kind)


def exact_levels(model, place, gain_db=0):
    heard = [link for link in model.links if model.margin_db(link, *at(place))[0] + gain_db >= 0]
    return {link: model.mean_dbm(link, *at(place))[0] + gain_db for link in heard}


@pytest.mark.parametrize("kind", ["wifi", "rfid", "mmwave"])
def test_at_low_noise_the_rmse_is_the_bound(kind):
    model = radio(kind)
    model.sigma_db = 0.05
    x, y = scattered(ROOM, 34)
    bound_m = bounds(model, x, y).bound_m
    covered = np.isfinite(bound_m)
    ratios = estimator_rmse(model, x[covered], y[covered], 60) / bound_m[covered]
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
    assert np.mean(ratios < 1.3) > 0.85


def test_with_unknown_power_the_rmse_is_that_bound():
    model, (x, y) = PathLoss(ROOM, CORNERS, sigma_db=0.05), at((1, 2), (6, 7.5), (3, 0.5))
    expected = bounds(model, x, y, unknown_power=True).bound_m
    assert estimator_rmse(model, x, y, 600, unknown_power=True) == pytest.approx(expected, rel=0.1)


def test_side_lobes_do_not_capture_the_search():
    model, (x, y) = radio("mmwave"), scattered(ROOM, 610)
    gap = share_within(bounds(model, x, y).bound_m, 1) - share_within(estimator_rmse(model, x, y, 10), 1)
    assert abs(gap) <= 0.03


@pytest.mark.parametrize("silent_y", [0, 20])
def test_a_silent_node_settles_which_of_two_mirror_images_it_is(silent_y):
    nodes = [Node("west", 5, 10, 1), Node("east", 15, 10, 1), Node("silent", 10, silent_y, 1)]
    model = PathLoss(Floor((0, 0, 20, 20)), nodes, sigma_db=1, sensitivity_dbm=-65)
    place = (9, 16 if silent_y == 0 else 4)
    levels = exact_levels(model, place)
    assert len(levels) == 2
    assert Search(model).locate(levels) == pytest.approx(place, abs=0.05)


@pytest.mark.parametrize("kind", ["wifi", "rfid"])
def test_an_unknown_power_is_fitted(kind):
    model, place = radio(kind), (2.6, 4.4)
    levels = exact_levels(model, place, gain_db=6)
    assert Search(model, unknown_power=True).locate(levels) == pytest.approx(place, abs=0.03)
    assert Search(model).locate(levels) != pytest.approx(place, abs=0.1)


def test_the_mean_lies_between_two_places_that_fit_alike():
    model = PathLoss(ROOM, [Node("west", 1, 4, 1), Node("east", 7, 4, 1)], sigma_db=0.5)
    levels = exact_levels(model, (3, 7))
    assert abs(Search(model).locate(levels)[1] - 4) == pytest.approx(3, abs=0.02)
    assert Search(model, mean=True).locate(levels) == pytest.approx((3, 4), abs=0.1)


def test_the_answer_stays_on_a_floor_far_from_the_origin():
    nodes = [Node(node.id, node.x + 5e5, node.y + 4e6, node.z) for node in CORNERS]
    model = PathLoss(Floor((5e5, 4e6, 5e5 + 8, 4e6 + 8)), nodes, sigma_db=1)
    search = Search(model)
    assert search.locate(exact_levels(model, (5e5 + 2, 4e6 + 5))) == pytest.approx(
        (5e5 + 2, 4e6 + 5), abs=0.01
    )
    assert search.locate(exact_levels(model, (5e5 + 4, 4e6 + 9))) == pytest.approx(
        (5e5 + 4, 4e6 + 8), abs=0.01
    )


@pytest.mark.parametrize("unknown_power", [False, True])
def test_any_levels_give_a_place_on_the_floor(unknown_power):
    model, rng = radio("rfid"), np.random.default_rng(3)
    levels = np.where(rng.random((16, 100)) < rng.random(100), rng.uniform(-127, -1, (16, 100)), SILENT)
    with np.errstate(all="raise", under="ignore"):
        places = np.array(Search(model, unknown_power).locate_many(list(levels)))
    assert ((places >= 0) & (places <= 8)).all()


def test_no_known_link_gives_no_place():
    assert Search(radio("wifi")).locate({("stranger", "", -1): -50}) is None
