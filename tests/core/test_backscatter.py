import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.radio.backscatter import Backscatter
from radiofix.core.radio.patch_antenna import PEAK_GAIN_DBI, PatchAntenna
from radiofix.core.site.geometry import Floor, Node

ROOM = Floor((0, 0, 8, 8))
PLACEMENTS = {
    "corner": [(0, 0, 45), (8, 0, 135), (8, 8, 225), (0, 8, 315)],
    "side": [(4, 0, 90), (8, 4, 180), (4, 8, 270), (0, 4, 0)],
}
TILTS = (45, 30, 0)
PRINTED = PatchAntenna(PEAK_GAIN_DBI, 60, 20)


def antennas(placement, tilt):
    places = enumerate(PLACEMENTS[placement], 1)
    return [Node(f"r/{port}", x, y, 2, "rfid", azimuth, tilt) for port, (x, y, azimuth) in places]


def coverage(placement, tilt, power_mw, bistatic):
    model = Backscatter(ROOM, antennas(placement, tilt), power_mw=power_mw, bistatic=bistatic)
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(0.025, 8, 0.05)] * 2))
    pairs = {}
    for link in model.links:
        pair = model.measurement(link)
        pairs[pair] = pairs.get(pair, False) | (model.margin_db(link, x, y) >= 0)
    return 100 * np.mean(sum(pairs.values()) >= model.min_measurements)


def gain(antenna, dx, dy, drop, tilt=0):
    return antenna.gain_dbi(Node("a", 0, 0, 0, "rfid", 0, tilt), np.array([dx]), np.array([dy]), drop)[0]


@pytest.mark.parametrize(
    ("bistatic", "power_mw", "printed"),
    [(False, 1000, 17.8), (False, 3000, 46.2), (True, 1000, 56.4), (True, 3000, 80.2)],
)
def test_mean_coverage_is_the_dissertations(bistatic, power_mw, printed):
    cases = [coverage(placement, tilt, power_mw, bistatic) for placement in PLACEMENTS for tilt in TILTS]
    assert np.mean(cases) == pytest.approx(printed, abs=1)


def test_coverage_of_single_layouts_is_the_dissertations():
    assert [coverage("corner", tilt, 1000, True) for tilt in TILTS] == pytest.approx([29, 78, 78], abs=2)
    assert coverage("side", 45, 1000, False) == pytest.approx(21, abs=0.5)
    assert 50 < coverage("side", 45, 1000, True) < 51


@given(st.floats(0.1, 8), st.floats(-8, 8), st.floats(0.01, 3), st.floats(0, 45))
def test_the_pattern_is_equation_2_5(dx, dy, drop, tilt):
    alpha = math.radians(90 - tilt) + math.asin(drop / math.hypot(dx, dy, drop))
    sideways = math.cos(math.pi / 2 * math.sin(alpha) * math.sin(math.atan2(dy, dx)))
    printed = 3.136 * (math.tan(alpha) * math.sin(math.pi / 2 * math.cos(alpha)) * sideways) ** 2
    expected = max(10 * math.log10(printed), PEAK_GAIN_DBI - 40)
    assert gain(PRINTED, dx, dy, drop, tilt) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("beamwidth", [25, 60, 100, 170])
def test_the_beam_falls_to_half_at_its_edges(beamwidth):
    edge = math.radians(beamwidth / 2)
    assert gain(PatchAntenna(6, beamwidth, 20), math.cos(edge), math.sin(edge), 0) == pytest.approx(
        2.99, abs=0.01
    )


def test_the_back_lobe_is_weaker():
    assert gain(PRINTED, 2, 0, 0) - gain(PRINTED, -2, 0, 0) == pytest.approx(20)


def test_a_ceiling_antenna_is_strongest_below_itself_from_every_side():
    for dx, dy in [(0, 0), (0.01, 0), (-0.01, 0), (0, 0.01), (0, -0.01)]:
        assert gain(PRINTED, dx, dy, 2, tilt=90) == pytest.approx(PEAK_GAIN_DBI, abs=0.01)
    assert gain(PRINTED, 0, 2 * math.tan(math.pi / 6), 2, tilt=90) == pytest.approx(
        PEAK_GAIN_DBI - 3.01, abs=0.01
    )


def test_the_level_on_the_axis_is_the_radar_equation():
    model = Backscatter(
        ROOM, [Node("r/1", 0, 4, 1, "rfid")], frequency_mhz=915, antenna_power_mw={"r/1": 500}
    )
    one_way = 3.136 * (math.pi / 2) ** 2 * (0.32764 / (4 * math.pi * 3)) ** 2
    expected = 10 * math.log10(0.5 * 0.5 * 0.006 * 500 * one_way**2)
    assert model.mean_dbm(model.links[0], np.array([3.0]), np.array([4.0]))[0] == pytest.approx(
        expected, abs=0.01
    )


def test_a_tag_that_cannot_wake_is_not_heard_by_the_keenest_reader():
    model = Backscatter(ROOM, [Node("r/1", 0, 4, 1, "rfid")], power_mw=10, reader_sensitivity_dbm=-130)
    near, far = model.margin_db(model.links[0], np.array([1.0, 7.0]), np.array([4.0, 4.0]))
    assert near > 0 > far


@pytest.mark.parametrize("tilt", [-90, 0, 30, 90])
@pytest.mark.parametrize("height", [1, 2])
def test_levels_are_finite_on_the_antenna_and_in_its_nulls(tilt, height):
    model = Backscatter(ROOM, [Node("r/1", 4, 4, height, "rfid", 0, tilt)])
    x, y = np.array([4.0, 4, 4, 0, 8]), np.array([4.0, 0, 8, 4, 4])
    link = model.links[0]
    assert np.isfinite([model.mean_dbm(link, x, y), *model.gradient(link, x, y)]).all()


def test_a_wall_costs_each_way_that_crosses_it_and_adds_no_slope():
    nodes = antennas("corner", 30)
    walled = Backscatter(Floor((0, 0, 8, 8), walls=[(4, -1, 4, 9)], wall_loss_db=3), nodes, bistatic=True)
    bare = Backscatter(ROOM, nodes, bistatic=True)
    x, y = np.array([4.0005]), np.array([3.0])
    for link, loss in [
        (("r/1", "", -1), 6),
        (("r/1", "r/2", -1), 3),
        (("r/2", "r/1", -1), 3),
        (("r/2", "", -1), 0),
    ]:
        assert bare.mean_dbm(link, x, y) - walled.mean_dbm(link, x, y) == pytest.approx(loss)
        along_x = (bare.mean_dbm(link, x + 1e-6, y) - bare.mean_dbm(link, x, y)) / 1e-6
        along_y = (bare.mean_dbm(link, x, y + 1e-6) - bare.mean_dbm(link, x, y)) / 1e-6
        assert np.allclose(walled.gradient(link, x, y), (along_x, along_y), atol=1e-3)


def test_each_tunable_is_a_keyword_that_moves_the_level():
    nodes, x, y = antennas("corner", 30), np.array([5.0]), np.array([2.0])
    model = Backscatter(ROOM, nodes)
    for tunable in model.tunables():
        moved = Backscatter(ROOM, nodes, **{tunable.name: tunable.value + tunable.spread})
        assert abs(moved.mean_dbm(model.links[0], x, y) - model.mean_dbm(model.links[0], x, y)) > 1


def test_places_that_change_in_place_give_new_levels():
    model = Backscatter(ROOM, antennas("corner", 30), bistatic=True)
    link, x, y = model.links[-1], np.array([2.0]), np.array([3.0])
    before = model.mean_dbm(link, x, y)
    x += 2
    fresh = Backscatter(ROOM, antennas("corner", 30), bistatic=True)
    assert before != model.mean_dbm(link, x, y) == fresh.mean_dbm(link, x, y)
