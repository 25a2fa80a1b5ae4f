import math

import numpy as np
import pytest

from radiofix.core.radio.backscatter import Backscatter
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.radio.sectors import LinearArray, MeasuredSectors
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.patterns import read_patterns
from radiofix.formats.site import load_site
from radiofix_host.planning.bound import bounds, quantile, scattered
from tests.planning_support import CORNER, CORNERS, ROOM, at, station, write_patterns

PLACES = scattered(ROOM, 200)


@pytest.mark.parametrize("count", [3, 4, 9])
@pytest.mark.parametrize("unknown_power", [False, True])
def test_a_ring_of_nodes_has_its_closed_form(count, unknown_power):
    angles = np.arange(count) * math.tau / count
    nodes = [Node(str(angle), 4 + 10 * math.cos(angle), 4 + 10 * math.sin(angle), 3) for angle in angles]
    model = PathLoss(ROOM, nodes, exponent=3, sigma_db=4)
    # RMSE = (ln 10 / 10) (σ / n) · 2 (R² + h²) / (R √N)
    expected = math.log(10) / 10 * 4 / 3 * 2 * (10**2 + 2**2) / (10 * math.sqrt(count))
    assert bounds(model, *at((4, 4)), unknown_power).bound_m == pytest.approx(expected)


def test_unknown_power_is_the_inverse_of_the_full_matrix():
    model, (x, y) = PathLoss(ROOM, CORNERS), at((1.5, 2.5))
    jacobian = np.array([[*np.ravel(model.gradient(link, x, y)), 1] for link in model.links])
    covariance = np.linalg.inv(jacobian.T @ jacobian) * model.sigma_db**2
    assert bounds(model, x, y, True).bound_m == pytest.approx(math.sqrt(covariance[0, 0] + covariance[1, 1]))


@pytest.mark.parametrize(
    "positions", [[(1, 1), (3, 2), (7, 4)], [(2, 2)] * 4, [(0, 0), (8, 0)]], ids=["line", "heap", "pair"]
)
def test_singular_geometry_is_not_localizable(positions):
    model = PathLoss(ROOM, [Node(str(i), *place, 1) for i, place in enumerate(positions)])
    with np.errstate(all="raise"):
        assert (bounds(model, *at((5, 3), (2, 1.5), (3, 2))).bound_m == math.inf).all()


def test_one_station_cannot_tell_range_from_power(tmp_path):
    measured = MeasuredSectors(ROOM, [station()], read_patterns(write_patterns(tmp_path / "beams"), 15))
    for model in (LinearArray(ROOM, [station()]), measured):
        assert np.isfinite(quantile(bounds(model, *PLACES).bound_m, 0.5))
        assert (bounds(model, *PLACES, unknown_power=True).bound_m == math.inf).all()
    two = LinearArray(ROOM, [station(), station("other", 0, 4, azimuth=0)])
    assert quantile(bounds(two, *PLACES, unknown_power=True).bound_m, 0.5) < 0.5


def test_a_wall_takes_links_away_and_adds_no_information():
    def bound_m(wall_loss_db):
        floor = Floor((0, 0, 8, 8), walls=[(4, -1, 4, 9)], wall_loss_db=wall_loss_db)
        return bounds(PathLoss(floor, CORNERS), *at((3.9999, 2), (6, 5))).bound_m

    assert bound_m(5) == pytest.approx(bound_m(0))
    assert (bound_m(60) == math.inf).all()


@pytest.mark.parametrize("unknown_power", [False, True])
def test_a_failed_node_is_the_site_without_it(unknown_power):
    nodes = load_site(CORNER).nodes
    whole = bounds(Backscatter(ROOM, nodes, bistatic=True), *PLACES, unknown_power, failures=True)
    rest = bounds(Backscatter(ROOM, nodes[1:], bistatic=True), *PLACES, unknown_power).bound_m
    assert whole.without[nodes[0].id] == pytest.approx(rest, rel=1e-4)
    assert (rest >= whole.bound_m * (1 - 1e-9)).all()
    assert 0 < np.isfinite(rest).sum() < np.isfinite(whole.bound_m).sum()


def test_a_quantile_counts_uncovered_places():
    errors_m = np.array([1, 2, 3, math.inf, math.inf])
    assert (quantile(errors_m, 0.5), quantile(errors_m, 0.9)) == (3, math.inf)
