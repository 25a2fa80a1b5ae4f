import math
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.site import load_site
from radiofix_host.planning.mounts import OnWalls
from radiofix_host.planning.new_site import new_nodes, write_site
from radiofix_host.studies import rfid, room
from tests import planning_support
from tests.planning_support import CORNER, WALL, plan, write_patterns


@pytest.mark.parametrize("mode", rfid.MODES)
def test_it_beats_every_layout_of_the_dissertation(tmp_path, mode):
    text = CORNER.read_text().replace("power_mw = 3000", "power_mw = 1000")
    (tmp_path / "site.toml").write_text(text.replace("true", str(mode == "bistatic").lower()))
    result = plan(tmp_path / "site.toml", "--optimize", tmp_path / "new.toml")
    case = room.cases(rfid.room_site, 0, 0)
    best = max(
        case(mode, *each, 1000).within_1m("bound") for each in product(rfid.PLACEMENTS, rfid.DOWNTILTS)
    )
    assert result["within_target"] > best + 0.02
    assert plan(tmp_path / "new.toml") == result
    nodes = load_site(tmp_path / "new.toml").nodes
    assert [node.id for node in nodes] == [f"reader/{port}" for port in (1, 2, 3, 4)]
    assert all({node.x, node.y} & {0, 8} and node.z == 2 for node in nodes)


def test_one_more_goes_where_the_others_are_not(tmp_path):
    west = [(1, 1, 2.2), (1, 9, 2.2), (6, 5, 2.2)]
    site = planning_support.write_site(tmp_path, "bounds = [0, 0, 30, 10]", *west)
    result = plan(site, "--optimize", tmp_path / "new.toml", "--add", 1)
    *old, new = load_site(tmp_path / "new.toml").nodes
    assert [(node.x, node.y, node.z) for node in old] == west
    assert new.x > 10
    assert new.z == 2.2
    assert result["median_bound_m"] < plan(site)["median_bound_m"]


def test_an_empty_site_is_filled_the_same_way_each_time(tmp_path):
    site = planning_support.write_site(tmp_path, "bounds = [-50, 20, -20, 40]")
    for name in ("a.toml", "b.toml"):
        assert plan(site, "--optimize", tmp_path / name, "--nodes", 7, "--mount", "anywhere")["coverage"] == 1
    assert (tmp_path / "a.toml").read_text() == (tmp_path / "b.toml").read_text()
    nodes = load_site(tmp_path / "a.toml").nodes
    assert len(nodes) == 7
    assert all(-50 <= node.x <= -20 and 20 <= node.y <= 40 for node in nodes)


def test_a_new_site_keeps_its_other_keys_and_finds_its_patterns(tmp_path):
    write_patterns(tmp_path / "beams")
    head = (
        WALL.read_text().replace("[mmwave]", '[mmwave]\npatterns = "beams"').replace('"station"', "'å\"\\'")
    )
    site = load_site(planning_support.write_site(tmp_path, head, (1.2345, 2, 3)))
    (tmp_path / "out").mkdir()
    nodes = site.nodes_of("mmwave") + new_nodes(site, "mmwave", 1)
    write_site(site, "mmwave", nodes, str(tmp_path / "out" / "new.toml"))
    new = load_site(tmp_path / "out" / "new.toml")
    assert [vars(node) for node in new.nodes] == [
        vars(node) for node in (nodes[0], site.node("n0"), nodes[1])
    ]
    assert (new.mmwave.patterns, new.mmwave.gain, nodes[1].elements) == ("../beams", "amplitude", 32)


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_a_node_on_a_wall_faces_away_from_it(shares):
    floor = Floor((0, 0, 20, 10), walls=[(5, 2, 12, 8), (3, 3, 3, 3)])
    mount = OnWalls(floor, "rfid")
    node = mount.place(Node("a", 0, 0, 2, "rfid"), shares)
    assert mount.holds(node)
    if 0 < node.x < 20 and 0 < node.y < 10:
        heading = math.radians(node.azimuth)
        assert not floor.walls_between(node.x, node.y, node.x + math.cos(heading), node.y + math.sin(heading))
    assert not mount.holds(Node("b", 15, 4, 2))
