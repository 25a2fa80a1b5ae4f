import logging
from dataclasses import replace

import numpy as np
import pytest

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor, Node
from radiofix.errors import InputError
from radiofix.formats.model import MAX_SPOTS
from radiofix.formats.readings import Reading
from radiofix.formats.site import Site
from radiofix.pipeline.calibration import calibrate
from radiofix.pipeline.calibration.spots import SpotGatherer
from radiofix.pipeline.radios import check_model, link_model
from radiofix_host.simulation.channel import Channel

PLACES = {"a": (2, 2), "b": (28, 3), "c": (27, 18), "d": (3, 17), "e": (15, 10)}
GAINS_DB = {"a": 4.0, "b": -4.0, "c": 0.0, "d": 2.0, "e": -2.0}
X, Y = (values.ravel() for values in np.meshgrid(np.arange(1.0, 30, 2.5), np.arange(1.0, 20, 2.5)))


def site(**moved):
    return Site(
        "test", Floor((0, 0, 30, 20)), tuple(Node(id, *at, 2.5) for id, at in (PLACES | moved).items())
    )


def channel(shadowing_db, noise_db=2.0):
    truth = PathLoss(site().floor, site().nodes, p0_dbm=-48, exponent=3.1, sensitivity_dbm=-120)
    return Channel(truth, np.random.default_rng(3), shadowing_db, shadowing_m=6, noise_db=noise_db)


def survey(air, x=X, y=Y):
    return [
        (Reading(0.0, link[0], "phone", round(level)), *place)
        for link in air.model.links
        for _ in range(8)
        for level, *place in zip(air.levels(link, x, y, GAINS_DB[link[0]]), x, y, strict=True)
    ]


def test_it_recovers_the_channel_and_each_nodes_gain():
    result = calibrate(site(), survey(channel(0)))
    fit = result.model.radios["wifi"]
    assert fit.parameters["exponent"] == pytest.approx(3.1, abs=0.05)
    assert fit.parameters["p0_dbm"] == pytest.approx(-48, abs=1)
    assert fit.fading_db == pytest.approx(2, abs=0.15)
    assert {link.node: link.offset_db for link in fit.links} == pytest.approx(GAINS_DB, abs=0.7)
    assert not result.warnings


def test_the_map_predicts_new_places_about_as_well_as_it_claims():
    result = calibrate(site(), survey(channel(5)))
    fitted, exact = link_model(site(), "wifi", result.model), channel(5, noise_db=0)
    x, y = np.random.default_rng(0).uniform((1, 1), (28, 18), (300, 2)).T
    misses = [
        fitted.mean_dbm(link, x, y) - exact.levels(link, x, y, GAINS_DB[link[0]]) for link in fitted.links
    ]
    error_db = np.sqrt(np.mean(np.square(misses)))
    assert error_db < 0.6 * 5
    # The claim is for places a block away from any spot, and these lie between spots: it must not be less.
    assert 0.6 * fitted.shadowing_db < error_db < fitted.shadowing_db
    assert "with the radio map" in result.lines[1]


def test_the_surveyed_gradient_agrees_with_finite_differences():
    fitted = link_model(site(), "wifi", calibrate(site(), survey(channel(5))).model)
    place = (fitted.links[0], X + 0.7, Y + 0.4)
    assert np.ravel(fitted.gradient(*place)) == pytest.approx(
        np.ravel(LinkModel.gradient(fitted, *place)), abs=1e-3
    )


def test_it_names_swapped_nodes_and_no_others():
    rows = survey(channel(3))
    assert not calibrate(site(), rows).warnings
    warnings = calibrate(site(a=PLACES["b"], b=PLACES["a"]), rows).warnings
    assert [warning.split()[1] for warning in warnings if "looks misplaced" in warning] == ["'a'", "'b'"]


def test_three_spots_are_enough_and_two_are_refused():
    assert calibrate(site(), survey(channel(3), X[::40], Y[::40])).model.radios["wifi"].links
    with pytest.raises(InputError, match="readings at 2 places, and needs 3"):
        calibrate(site(), survey(channel(3), X[:2], Y[:2]))


def test_a_node_that_heard_nothing_is_named():
    rows = [row for row in survey(channel(3)) if row[0].node != "c"]
    assert calibrate(site(), rows).warnings == [
        "node 'c' heard nothing in the survey, so it stays uncalibrated"
    ]


def test_a_moved_node_loses_its_map_and_another_sites_model_is_refused(caplog):
    model, moved = calibrate(site(), survey(channel(5))).model, site(e=(20, 12))
    with caplog.at_level(logging.WARNING):
        check_model(moved, model)
    assert "uncalibrated: e" in caplog.text
    fitted, link = link_model(moved, "wifi", model), ("e", "", -1)
    assert fitted.mean_dbm(link, X, Y) == pytest.approx(fitted.formula.mean_dbm(link, X, Y))
    with pytest.raises(InputError, match="knows none of the nodes"):
        check_model(replace(moved, nodes=(Node("other", 1, 1, 1),)), model)


def test_a_survey_on_the_move_is_gathered_into_a_bounded_number_of_spots():
    link = ("a", "", -1)
    gatherer = SpotGatherer([link])
    for x, y in np.random.default_rng(0).uniform(0, 100, (6000, 2)):
        gatherer.add(link, -60.0, x, y)
    spots = gatherer.spots()
    assert MAX_SPOTS / 3 < len(spots.x) <= MAX_SPOTS
    assert spots.count.sum() == 6000
