"""Chapter 4's estimators, each against the equations as printed or a brute-force search."""

import math

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from radiofix.core.capture.windows import Heard, plain_link
from radiofix.core.classic import lateration, trust_region
from radiofix.core.classic.kalman import Kalman
from radiofix.core.classic.ranging import sample_and_hold, slant_range_m
from radiofix.core.site.geometry import Floor

NODES = np.array([(9, 10), (13, 32), (33, 7), (44, 30), (58, 9), (76, 33), (82, 11)], float)
LINE = np.array([(0, 2), (10, 2), (25, 2), (40, 2), (47, 2)], float)
CASES = (trust_region.POWER, trust_region.EXPONENT, trust_region.BOTH)


def circles(nodes, x, y):
    return [(a, b, math.hypot(a - x, b - y)) for a, b in nodes.tolist()]


def samples(nodes, x, y, p0=-35.0, n=3.0, noise=0.0, height=1.5):
    squared = (nodes[:, 0] - x) ** 2 + (nodes[:, 1] - y) ** 2 + height**2
    levels = p0 - 5 * n * np.log10(squared) + noise
    return [(a, b, height, level) for (a, b), level in zip(nodes.tolist(), levels.tolist(), strict=True)]


def heard(**levels):
    return Heard({plain_link(node): (level, 1) for node, level in levels.items()})


def test_a_level_is_held_for_l_windows_and_no_longer():
    held = {}
    sample_and_hold(held, 0, heard(a=-50, b=-60.5), 2)
    assert sample_and_hold(held, 1, heard(b=-70), 2) == [(-50, "a"), (-70, "b")]
    assert sample_and_hold(held, 1, heard(c=-40), 2) == [(-40, "c"), (-50, "a"), (-70, "b")]
    assert sample_and_hold(held, 1, heard(c=-45), 2) == [(-45, "c"), (-70, "b")]
    assert sample_and_hold(held, 10**9, heard(a=-80), 2) == [(-80, "a")]
    assert sample_and_hold(held, 1, heard(b=-81), 0) == [(-81, "b")]


def test_a_node_with_several_links_is_its_strongest():
    sweep = Heard({("a", "", 0): (-70, 1), ("a", "", 1): (-52, 1), ("a", "", 2): (-66, 1)})
    assert sample_and_hold({}, 0, sweep, 3) == [(-52, "a")]


def test_range_inverts_the_law():
    assert slant_range_m(-65, -35, 3) == pytest.approx(10)


def test_one_node_gives_the_median_of_what_it_alone_covers():
    floor, coverage = Floor((0, 0, 64, 32)), [(10, 16, 25), (40, 16, 25)]
    x, y = np.meshgrid(np.arange(0.05, 64, 0.1), np.arange(0.05, 32, 0.1))
    alone = (np.hypot(x - 10, y - 16) <= 25) & (np.hypot(x - 40, y - 16) > 25)
    expected = (np.median(x[alone]), np.median(y[alone]))
    assert lateration.sole_coverage_median(floor, coverage, 0) == pytest.approx(expected, abs=1.0)


def test_one_node_with_no_area_of_its_own_gives_the_cells_nearest_to_it():
    floor = Floor((0, 0, 40, 10))
    assert lateration.sole_coverage_median(floor, [(10, 5, 99), (30, 5, 99)], 1) == pytest.approx((30, 5))
    assert lateration.sole_coverage_median(floor, [(-50, 4, 3), (30, 5, 99)], 0) == (0, 4)


def test_two_nodes_share_the_excess_of_their_ranges():
    assert lateration.between((0, 0, 6), (10, 0, 8)) == pytest.approx((4, 0))
    assert lateration.between((10, 0, 8), (0, 0, 6)) == pytest.approx((4, 0))
    assert lateration.between((3, 3, 1), (3, 3, 2)) == (3, 3)


def test_model_one_goes_the_measured_range_towards_the_prediction():
    assert lateration.towards((1, 1, 10), (4, 5)) == pytest.approx((7, 9))
    assert lateration.towards((1, 1, 10), (1, 1)) == (1, 1)


@given(st.lists(st.floats(0, 100), min_size=7, max_size=7))
def test_lls_is_equation_4_9(ranges):
    squares = (NODES**2).sum(axis=1) - np.square(ranges)
    expected = np.linalg.lstsq(NODES - NODES.mean(axis=0), (squares - squares.mean()) / 2)[0]
    found = lateration.linear_least_squares(np.column_stack([NODES, ranges]).tolist(), (0, 0))
    assert found == pytest.approx(expected, abs=1e-8)


@given(st.floats(0, 47), st.floats(0.5, 6), st.sampled_from([-1, 1]), st.floats(0, 2 * math.pi))
def test_nodes_in_a_line_give_the_mirror_image_nearer_the_hint(along, across, side, angle):
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    nodes, place, hint = LINE @ turn, (along, 2 + side * across) @ turn, (20, 2 + side) @ turn
    assert lateration.linear_least_squares(circles(nodes, *place), hint) == pytest.approx(place, abs=1e-5)
    for unknown in CASES[:2]:
        found = trust_region.solve(samples(nodes, *place), unknown, -35, 3, hint)
        assert found[:2] == pytest.approx(place, abs=1e-3)


def test_nodes_in_one_place_give_a_range_and_no_fit():
    assert lateration.linear_least_squares([(5, 5, 2)] * 3, (5, 9)) == pytest.approx((5, 7))
    assert trust_region.solve([(5, 5, 1, -60)] * 4, trust_region.POWER, -35, 3, (0, 0)) is None


@given(st.floats(0, 90), st.floats(0, 40), st.floats(-55, -20))
def test_nls_recovers_an_unknown_power_exactly(x, y, p0):
    found = trust_region.solve(samples(NODES, x, y, p0), trust_region.POWER, -35, 3, (45, 20))
    assert found == pytest.approx((x, y, p0, 3), abs=1e-3)


@pytest.mark.parametrize(("unknown", "p0"), [(trust_region.EXPONENT, -35), (trust_region.BOTH, -31)])
def test_nls_converges_on_an_unknown_exponent_when_retuned(unknown, p0):
    channel = (-35, 3)
    for _ in range(8):
        x, y, *channel = trust_region.solve(samples(NODES, 30, 22, p0, 3.3), unknown, *channel, (45, 20))
    assert (x, y, *channel) == pytest.approx((30, 22, p0, 3.3), abs=1e-3)


def printed_cost(unknown, measured, p0, n):
    """‖Z y − b‖² of equation 4.10 at each of many places, with the best channel terms for each."""
    ax, ay, height, level = np.array(measured).T
    norm, one = ax**2 + ay**2 + height**2, np.ones(len(ax))
    q, weight = 10 ** ((p0 - level) / (5 * n)), 10 ** ((level - p0) / (5 * n))
    z, b = {
        1: ([weight, -2 * weight * ax, -2 * weight * ay, -one], -weight * norm),
        2: ([one, -2 * ax, -2 * ay, q * np.log(q)], q - norm),
        3: ([one, -2 * ax, -2 * ay, -q, q * np.log(q)], -norm),
    }[unknown]
    z = np.column_stack(z)
    unexplained = np.eye(len(ax)) - z[:, 3:] @ np.linalg.pinv(z[:, 3:])

    def cost(x, y):
        return np.sum(((np.column_stack([x**2 + y**2, x, y]) @ z[:, :3].T - b) @ unexplained) ** 2, axis=1)

    return cost


@pytest.mark.parametrize("unknown", CASES)
def test_nls_finds_the_minimum_that_brute_force_finds(unknown):
    rng = np.random.default_rng(unknown)
    grid = [axis.ravel() for axis in np.meshgrid(np.arange(-150, 250, 2.0), np.arange(-150, 200, 2.0))]
    compared = 0
    for _ in range(25):
        measured = samples(NODES, *rng.uniform((0, 0), (90, 40)), -32, 3.1, rng.normal(0, 2, 7))
        found = trust_region.solve(measured, unknown, -35, 3, (45, 20))
        if found is None:
            continue
        cost = printed_cost(unknown, measured, -35, 3)
        costs = cost(*grid)
        best = np.argmin(costs)
        polished = minimize(
            lambda at, cost=cost: math.log(cost(*at[:, None])[0]),
            [grid[0][best], grid[1][best]],
            method="Nelder-Mead",
            options={"xatol": 1e-6, "fatol": 1e-12},
        )
        assert found[:2] == pytest.approx(polished.x, abs=1e-3)
        compared += 1
    assert compared >= 18


def test_kalman_agrees_with_filterpy():
    rng = np.random.default_rng(0)
    ours, theirs = Kalman(3, 4, 25, 0.5), KalmanFilter(4, 2)
    theirs.x, theirs.P, theirs.H = np.array([3.0, 4, 0, 0]), np.diag([25, 25, 0.5, 0.5]), np.eye(2, 4)
    for _ in range(1000):
        dt, variance, seen = rng.choice([0.5, 1, 3, 20]), rng.choice([36, 18, 9]), rng.uniform(0, 90, 2)
        ours.predict(dt, 0.05)
        ours.update(*seen, variance)
        noise = Q_continuous_white_noise(2, dt, 0.05, block_size=2, order_by_dim=False)
        theirs.predict(F=np.eye(4) + dt * np.eye(4, k=2), Q=noise)
        theirs.update(seen, R=float(variance))
        block = [[ours.position_variance, ours.covariance], [ours.covariance, ours.velocity_variance]]
        assert np.abs(theirs.x - (ours.x, ours.y, ours.vx, ours.vy)).max() < 1e-9
        assert np.abs(theirs.P - np.kron(block, np.eye(2))).max() < 1e-9
