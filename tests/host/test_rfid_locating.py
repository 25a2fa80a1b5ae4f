"""The shared search, calibration and tracker, on RFID sites."""

import json
from dataclasses import replace

import numpy as np

from radiofix.core.mle import SILENT, Search
from radiofix.formats.readings import Reading, ReadingsWriter
from radiofix.formats.site import load_site
from radiofix.pipeline.radios import formula_model
from radiofix_host.planning.bound import bounds, cell_centres, quantile
from radiofix_host.planning.trials import estimator_rmse
from radiofix_host.simulation.rfid.tags import Tags
from tests.rfid_support import write_site
from tests.support import ROOT, radiofix

CORNER = ROOT / "examples/rfid-corner.toml"


def test_the_likelihoods_mean_comes_within_a_fifth_of_the_bound():
    model = formula_model(load_site(CORNER), "rfid")
    grid = cell_centres(model.floor, 0.4)
    bound_m = quantile(bounds(model, grid.x, grid.y).bound_m, 0.5)
    assert quantile(estimator_rmse(model, grid.x, grid.y, trials=30, mean=True), 0.5) <= 1.2 * bound_m


def test_the_search_keeps_away_from_antennas_that_stayed_silent():
    site = load_site(CORNER)
    model = formula_model(replace(site, rfid=replace(site.rfid, bistatic=False)), "rfid")
    grid = cell_centres(model.floor, 0.5)
    heard = np.array([model.margin_db(link, grid.x, grid.y) >= 0 for link in model.links])
    levels = np.where(heard, [model.mean_dbm(link, grid.x, grid.y) for link in model.links], SILENT)
    # One level fits a whole curve, much of which another antenna would have heard.
    alone = list(levels[:, heard.sum(axis=0) == 1])

    def worst_margin_db(search):
        x, y = search.locate_many(alone)
        return np.sort([model.margin_db(link, x, y) for link in model.links], axis=0)[-2].max()

    assert worst_margin_db(Search(model)) < model.sigma_db < worst_margin_db(Search(model, miss_chance=1))


def test_reference_tags_stand_in_for_a_survey(tmp_path):
    spots = [(x, y) for x in (0.4, 1.2, 2, 2.8, 3.6) for y in (0.4, 1.2, 2, 2.8, 3.6)]
    listed = "".join(f"reference_tags.E2{index:022X} = {list(spot)}\n" for index, spot in enumerate(spots))
    site = write_site(tmp_path, listed)
    # The real antennas are wider than the site says, and two have long cables.
    tags = Tags(site, 30, model=formula_model(site, "rfid", {"beamwidth_deg": 90}))
    cable_db = {"dock/1": 0, "dock/2": -6, "dock/3": 0, "dock/4": -3}
    readings, truth, model, fixes = (tmp_path / name for name in ("r.csv", "t.csv", "m.json", "f.csv"))
    with readings.open("w") as stream:
        writer = ReadingsWriter(stream, [])
        for step in range(12):
            for antenna, loss_db in cable_db.items():
                for epc, level in tags.answers(antenna, site.rfid.power_dbm(antenna), 0):
                    writer.write(Reading(1.7e9 + step / 8, antenna, epc, level + loss_db))
    places = zip(tags.moving, tags.places(0), strict=False)
    truth.write_text("time,device,x,y\n" + "".join(f"1700000005,{epc},{x},{y}\n" for epc, (x, y) in places))

    def error_m(*arguments):
        radiofix("track", site.path, readings, *arguments, "-o", fixes)
        return json.loads(radiofix("score", site.path, fixes, truth, "--json").stdout)["mean_m"]

    radiofix("calibrate", site.path, readings, "-o", model)
    fit = json.loads(model.read_text())["radios"]["rfid"]
    offsets = {link["node"]: link["offset_db"] for link in fit["links"]}
    assert abs(fit["parameters"]["beamwidth_deg"] - 90) < 5
    assert all(abs(offsets[each] - offsets["dock/1"] - cable_db[each]) < 1 for each in cable_db)
    assert error_m("--model", model) < min(0.2, error_m() / 2)
