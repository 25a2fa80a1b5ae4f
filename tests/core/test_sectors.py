import math

import numpy as np
import pytest

from radiofix.core.radio.sectors import LinearArray, MeasuredSectors
from radiofix.core.site.geometry import Floor
from radiofix.formats.patterns import read_patterns
from tests.planning_support import ROOM, at, station, write_patterns

FREE_SPACE_AT_1M_DB = -68.011


def towards(cos_phi, range_m=1.0):
    return at((4 + range_m * cos_phi, range_m * math.sqrt(1 - cos_phi**2)))


@pytest.mark.parametrize("gain", ["power", "amplitude"])
@pytest.mark.parametrize("elements", [3, 8, 32])
def test_level_is_friis_with_the_summed_array_factor(gain, elements):
    model = LinearArray(ROOM, [station(z=2, elements=elements)], gain)
    x, y = np.random.default_rng(1).uniform(0.1, 8, (2, 200))
    range_m = np.sqrt((x - 4) ** 2 + y**2 + 1)
    for link in model.links:
        psi = np.pi * ((x - 4) / range_m - ((2 * link[2] + 1) / elements - 1))
        factor = abs(np.exp(1j * np.outer(psi, range(elements))).sum(axis=1))
        linear = factor if gain == "amplitude" else factor**2 / elements
        expected = FREE_SPACE_AT_1M_DB + 10 * np.log10(linear / range_m**2)
        assert model.mean_dbm(link, x, y) == pytest.approx(expected, abs=0.01)


def test_level_and_slope_are_finite_at_beam_centres_nulls_and_the_station():
    model = LinearArray(ROOM, [station(elements=3)])
    x, y = at((4, 0), (4, 3), (0, 0), (8, 0))
    for link in model.links:
        assert np.isfinite([model.mean_dbm(link, x, y), *model.gradient(link, x, y)]).all()
    assert model.mean_dbm(model.links[1], *towards(0)) == pytest.approx(FREE_SPACE_AT_1M_DB + 4.771, abs=0.01)


@pytest.mark.parametrize("gain", ["power", "amplitude"])
def test_null_depth_is_the_fall_from_the_peak(gain):
    model = LinearArray(ROOM, [station(elements=8)], gain, null_depth_db=25)
    peak, null = (model.mean_dbm(model.links[4], *towards(cos_phi))[0] for cos_phi in (1 / 8, 3 / 8))
    assert peak - null == pytest.approx(25, abs=0.02)


def test_the_back_of_an_array_and_walls_weaken_it():
    link = ("station", "", 20)
    front, back = LinearArray(ROOM, [station(y=4)]).mean_dbm(link, *at((5, 7), (5, 1)))
    walled = Floor((0, 0, 8, 8), walls=[(0, 5, 8, 5)], wall_loss_db=12)
    assert front - back == pytest.approx(20)
    assert front - LinearArray(walled, [station(y=4)]).mean_dbm(link, *at((5, 7))) == pytest.approx(12)


@pytest.mark.parametrize("kind", ["power", "amplitude", "shallow", "measured"])
def test_gradients_agree_with_finite_differences(kind, tmp_path):
    nodes = [station(elements=16), station("high", -1, 3, 2.7, 20, 5)]
    if kind == "measured":
        model = MeasuredSectors(ROOM, nodes, read_patterns(write_patterns(tmp_path / "beams"), 15))
    else:
        model = LinearArray(ROOM, nodes, **({"null_depth_db": 20} if kind == "shallow" else {"gain": kind}))
    x, y = np.random.default_rng(2).uniform(0.5, 8, (2, 300))
    step = 1e-6
    for link in model.links:
        for slope, (dx, dy) in zip(model.gradient(link, x, y), ((step, 0), (0, step)), strict=True):
            rise = model.mean_dbm(link, x + dx, y + dy) - model.mean_dbm(link, x - dx, y - dy)
            assert slope == pytest.approx(
                rise / (2 * step), rel=1e-3, abs=0.05 if kind == "measured" else 1e-3
            )


def test_measured_angles_run_anticlockwise_from_the_azimuth(tmp_path):
    model = MeasuredSectors(ROOM, [station()], read_patterns(write_patterns(tmp_path / "beams"), 15))
    assert [link[2] for link in model.links] == [0, 1, 2, 7]
    peak = FREE_SPACE_AT_1M_DB + 15
    assert model.mean_dbm(model.links[0], *towards(math.sqrt(0.5))) == pytest.approx(peak, abs=0.05)
    assert model.mean_dbm(model.links[3], *towards(-math.sqrt(0.5))) == pytest.approx(peak, abs=0.05)
