"""Calibration from readings that have no places."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from radiofix.formats.model import Model
from radiofix.pipeline.cells import Cells
from radiofix.pipeline.found_model import LEARNED_NAME, SURVEYED_NAME, model_for
from radiofix.pipeline.learning.calibrating import calibrate_from
from radiofix.pipeline.learning.maps import Detail, MapFitter
from radiofix.pipeline.learning.paths import Paths
from radiofix.pipeline.learning.tracks import Stretch
from radiofix.pipeline.radios import link_models
from radiofix_host import api
from radiofix_host.simulation.building import Building, Crowd
from tests import learning_support as hall
from tests.support import ROOT, data, radiofix


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return hall.write_hall(tmp_path_factory.mktemp("hall"))


@pytest.fixture(scope="module")
def walk(site):
    return hall.scattered(hall.walkers(site, 1, 300).readings())


@pytest.fixture(scope="module")
def learned(site, walk):
    return calibrate_from(site, walk)


@pytest.fixture(scope="module")
def trial(site):
    """Other people, on another day."""
    building = hall.walkers(site, 3, 80, day=1)
    return hall.scattered(building.readings()), list(building.positions(1))


def test_a_walk_teaches_what_holds_for_other_people(site, learned, trial):
    readings, truth = trial
    score = api.score(site, api.track(site, readings, learned.model), truth)
    assert score.mean_m < 0.85 * hall.error_m(site, readings, truth)
    assert 0.8 <= score.within_radius < 1
    assert "and a radio map" in "".join(learned.lines) and not learned.warnings


def test_passers_by_are_not_learned_from(site, trial):
    crowd = Crowd(3, 0, fixed_devices=0, passers_per_hour=900, burst_every_s=2, dwell_s=1)
    learned = calibrate_from(site, hall.scattered(Building(site, crowd, 400).readings()))
    readings, truth = trial
    score = api.score(site, api.track(site, readings, learned.model), truth)
    assert score.mean_m < 0.85 * hall.error_m(site, readings, truth)
    assert "as from the street" in "".join(learned.lines)


def test_a_closed_site_learns_nothing_from_its_street(site):
    crowd = Crowd(0, 0, fixed_devices=0, passers_per_hour=900, burst_every_s=2)
    learned = calibrate_from(site, Building(site, crowd, 400).readings())
    assert not learned.model.radios and "from beyond the bounds" in learned.warnings[0]


def test_the_smoother_agrees_with_summing_over_every_path(site):
    cells = Cells(site.floors, 6)
    count, prior = len(cells), np.full(len(cells), 1 / len(cells))
    stretches = [Stretch(np.zeros((n, 1)), np.arange(n) * 57.665, np.zeros(1, bool)) for n in (3, 1)]
    paths = Paths(cells, prior, stretches)
    logs = np.random.default_rng(0).normal(size=(4, count)).astype(np.float32)
    move = paths._diffuse(np.eye(count), np.full(count, 1))
    assert move.sum(axis=1) == pytest.approx(1, abs=1e-4) and 0.3 < move[0, 0] < 0.9
    move += 57.665e-4 * prior
    joint = np.einsum("a,ab,b,bc,c->abc", np.exp(logs[0]), move, np.exp(logs[1]), move, np.exp(logs[2]))
    expected = [joint.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))] + [np.exp(logs[3])]
    assert paths.smooth(logs) == pytest.approx(np.array([each / each.sum() for each in expected]), abs=1e-4)


@pytest.mark.parametrize("floors", [False, True])
def test_the_saved_model_has_the_levels_that_were_fitted_even_on_top_of_another(tmp_path, floors):
    more = '[[floors]]\nid = "a"\nelevation = 0\n[[floors]]\nid = "b"\nelevation = 4\n' * floors
    on = {id: f'floor = "{"ab"[number % 2]}"' for number, id in enumerate(hall.PLACES) if floors}
    site, model, rng = hall.write_hall(tmp_path, more, **on), Model(), np.random.default_rng(0)
    for side in (np.less, np.greater):
        maps = MapFitter(site, "wifi", model)
        levels = maps.start_dbm + rng.normal(0, 5, maps.start_dbm.shape)
        correction = maps.fit(np.ones(levels.shape) * side(maps.cells.x, 12), levels, Detail.MAPS)
        model = Model("hall", {"wifi": maps.radio_fit(correction, 3, 3, -90)})
        saved = maps.cells.tabulate(link_models(site, "wifi", model))[0]
        assert np.abs(saved - correction.level_dbm).max() < 0.05 < np.abs(saved - maps.start_dbm).max()


@pytest.mark.slow
def test_a_bad_node_is_named_and_teaches_nothing(site, walk):
    result = calibrate_from(site, hall.stuck(walk, "n4"))
    assert "n4 reads -50 dBm whatever it hears" in result.warnings[0]
    assert [bool(link.level_weights) for link in result.model.radios["wifi"].links] == [
        n != 4 for n in range(9)
    ]


def test_what_cannot_help_is_not_kept(site, walk, learned):
    seated = Building(site, Crowd(2, 0, 0, 0, burst_every_s=2, seated=1), 200).readings()
    thin = [each for each in walk if each.node in ("n0", "n4", "n8")]
    for readings in (seated, thin):
        result = calibrate_from(site, readings, learned.model)
        assert result.model == learned.model and "too few places" in result.warnings[-1]


@pytest.mark.slow
def test_an_old_model_is_brought_up_to_date_from_a_file_or_a_pipe(site, walk, learned, trial, tmp_path):
    people = api.load_model(ROOT / "tests/formats/version_1/model.json").people
    api.save_model(replace(learned.model, people=people), tmp_path / "old.json")
    path = hall.save(tmp_path / "walk.csv", hall.louder(walk, n3=-10, n5=10))
    options = ("--model", tmp_path / "old.json", "-o")
    said = radiofix("calibrate", site.path, path, *options, tmp_path / "new.json").stderr
    radiofix("calibrate", site.path, "-", *options, tmp_path / "piped.json", input=path.read_text())
    new = api.load_model(tmp_path / "new.json")
    assert new == api.load_model(tmp_path / "piped.json") and new.people == people is not None
    assert "furthest from the earlier model: " in said and "n5 +" in said and "n3 -" in said
    readings = hall.louder(trial[0], n3=-10, n5=10)
    assert hall.error_m(site, readings, trial[1], new) < hall.error_m(site, readings, trial[1], learned.model)


@pytest.mark.slow
def test_tapped_spots_pin_the_map_and_a_full_survey_is_its_start(site, walk, tmp_path):
    survey = list(hall.walkers(site, 1, 10).survey())
    survey = [
        (each, *row[1:3]) for each, row in zip(hall.scattered(row[0] for row in survey), survey, strict=True)
    ]
    places = sorted({row[1:] for row in survey})[::25]
    tapped = [row for row in survey if row[1:] in places]
    said = radiofix("calibrate", site.path, hall.save(tmp_path / "both.csv", walk + tapped)).stderr
    assert f"and {len(places)} tapped spots" in said

    def misfit_db(model):
        (radio,) = link_models(site, "wifi", model)
        return np.std(
            [each.rssi - radio.mean_dbm(each.link, np.r_[x], np.r_[y]) for each, x, y in tapped[::9]]
        )

    assert misfit_db(calibrate_from(site, walk + tapped).model) < misfit_db(calibrate_from(site, walk).model)
    lines = "\n".join(calibrate_from(site, survey[::3] + walk).lines)
    assert "cross-validated position error" in lines and "formula," not in lines


def test_a_pulled_folder_brings_the_hubs_model(site, learned, trial, tmp_path, caplog):
    state = tmp_path / "pulled" / "hub"
    state.mkdir(parents=True)
    readings = hall.save(state / "readings.csv", trial[0][:200])
    api.save_model(learned.model, state / LEARNED_NAME)
    found = radiofix("track", site.path, tmp_path / "pulled")
    assert "using the hub's model" in found.stderr
    assert found.stdout == radiofix("track", site.path, readings, "--model", state / LEARNED_NAME).stdout
    api.save_model(Model(), tmp_path / "other.json")
    assert not model_for(site, tmp_path / "other.json", [state]).radios and "is not used" in caplog.text
    shutil.move(state / LEARNED_NAME, state / SURVEYED_NAME)
    (state / LEARNED_NAME).write_text("{")
    assert model_for(site, None, [state]) == learned.model and "not a model file" in caplog.text


@pytest.mark.slow
def test_the_office_is_learned_from_its_walks_alone():
    office = data("office-ble")
    site = api.load_site(office / "site.toml")
    walks = list(api.read_readings(site, office / "walks.csv"))
    truth = list(api.read_positions(office / "walks.truth.csv"))
    assert hall.error_m(site, walks, truth, calibrate_from(site, walks).model) <= 1.55
    assert not calibrate_from(site, api.read_readings(site, office / "bursts.csv")).model.radios
