"""`track` on readings that have a sector column."""

import csv
import math

import numpy as np
import pytest

from radiofix.formats.site import load_site
from radiofix.pipeline.radios import link_model
from radiofix_host.simulation.channel import Channel
from tests.planning_support import WALL
from tests.support import data, radiofix

SECOND_STATION = '\n[[nodes]]\nid = "west"\nkind = "mmwave"\nposition = [0, 4, 2]\nazimuth = 0\n'


@pytest.mark.parametrize(("layout", "most_m"), [("one", 0.6), ("two", 0.25), ("measured", 0.6)])
def test_sector_sweeps_are_tracked(tmp_path, layout, most_m):
    text = WALL.read_text() + SECOND_STATION * (layout == "two")
    if layout == "measured":
        text = text.replace("[mmwave]", f"[mmwave]\npatterns = '{data('mmwave-patterns')}'")
    (tmp_path / "site.toml").write_text(text)
    model, rng = link_model(load_site(tmp_path / "site.toml"), "mmwave"), np.random.default_rng(4)
    places, channel = rng.uniform(0.5, 7.5, (40, 2)), Channel(model, rng, noise_db=1)
    rows = [
        f"{1700000000.5 + second},{link[0]},{device},{level:.1f},{link[2]}\n"
        for second in range(3)
        for link in model.links
        for device, level in enumerate(channel.levels(link, *places.T))
        if np.isfinite(level)
    ]
    (tmp_path / "sweeps.csv").write_text("time,node,device,rssi,sector\n" + "".join(rows))
    done = radiofix("track", tmp_path / "site.toml", tmp_path / "sweeps.csv")
    fixes = list(csv.DictReader(done.stdout.splitlines()))
    errors_m = np.array([math.dist((float(f["x"]), float(f["y"])), places[int(f["device"])]) for f in fixes])
    assert len(fixes) > 110
    assert errors_m.mean() < most_m
    assert np.mean(errors_m <= [float(fix["radius_m"]) for fix in fixes]) > 0.7
