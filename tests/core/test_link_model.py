import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from radiofix.core.capture.windows import Windower, plain_link
from radiofix.core.radio.link_model import LinkModel
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix_host.simulation.channel import Channel

LINK = plain_link("a")


def model(walls=()):
    return PathLoss(Floor((0, 0, 20, 20), 1.0, walls=walls, wall_loss_db=4), [Node("a", 5, 5, 1.0)], -40, 3)


def test_path_loss_with_walls():
    joined = [(10, 0, 10, 5), (10, 5, 10, 20), (0, 5, 8, 5)]  # The last carries the node.
    levels = model(joined).mean_dbm(LINK, np.array([6.0, 15.0, 5.0, 5.0]), np.array([5.0, 5.0, 15.0, 5.0]))
    assert levels == pytest.approx([-40, -74, -70, -10], abs=0.1)  # The range has 0.1 m of height.


@given(st.floats(0, 20), st.floats(0, 20))
def test_the_gradient_agrees_with_finite_differences(x, y):
    walled, place = model([(10, 0, 10, 20)]), (np.array([x]), np.array([y]))
    exact, numeric = walled.gradient(LINK, *place), LinkModel.gradient(walled, LINK, *place)
    assert np.ravel(exact) == pytest.approx(np.ravel(numeric), rel=1e-3, abs=1e-6)


@given(st.integers(0, 10**6))
def test_zones_agree_with_matplotlib(seed):
    rng = np.random.default_rng(seed)
    angles, radii = np.sort(rng.uniform(0, 2 * np.pi, 7)), rng.uniform(1, 9, 7)
    corners = np.column_stack([10 + radii * np.cos(angles), 10 + radii * np.sin(angles)])
    floor, points = Floor((0, 0, 20, 20), zones=[Zone("z", corners.tolist())]), rng.uniform(0, 20, (50, 2))
    expected = Path(corners).contains_points(points).tolist()
    assert floor.zones[0].contains(*points.T).tolist() == expected
    assert [floor.zone_at(x, y) == "z" for x, y in points.tolist()] == expected


def test_every_edge_of_the_floor_is_in_its_one_zone():
    assert {Floor((0, 0, 4, 3)).zone_at(x, y) for x in (0, 2, 4) for y in (0, 1, 3)} == {"all"}


@given(st.lists(st.integers(-100, -20), min_size=1, max_size=32))
def test_a_window_holds_the_median(levels):
    windower = Windower()
    for level in levels:
        windower.add(7, LINK, "d", level)
    (window,) = windower.close_before(8)
    assert window.devices["d"].levels == {LINK: (statistics.median(levels), len(levels))}
    windower.add(7, LINK, "d", -50)
    assert (windower.late, windower.close_all()) == (1, [])


def test_the_channel_has_the_shadowing_and_fading_asked_for():
    loud, x = model(), np.linspace(0, 400, 401)
    loud.sensitivity_dbm = -500
    mean = loud.mean_dbm(LINK, x, x * 0)

    def departures(**options):
        channels = [Channel(loud, np.random.default_rng(seed), **options) for seed in range(60)]
        return np.array([channel.levels(LINK, x, x * 0) - mean for channel in channels])

    shadowing = departures(shadowing_db=4, shadowing_m=8)
    assert shadowing.std() == pytest.approx(4, rel=0.1)
    assert (shadowing[:, 8:] * shadowing[:, :-8]).mean() / 16 == pytest.approx(1 / np.e, abs=0.07)
    power = 10 ** (departures(rician_k=0) / 10)
    assert (power.mean(), (power < 0.1).mean()) == pytest.approx((1, 1 - np.exp(-0.1)), rel=0.12)
