"""Files of version 1, which every later release must open. Never edit the samples: add newer ones."""

from pathlib import Path

import numpy as np
import pytest

from radiofix.errors import InputError
from radiofix.formats import model as model_file
from radiofix.formats.counts import Heads, read_heads
from radiofix.formats.fixes import Position, read_positions
from radiofix.formats.model import load_model, save_model
from radiofix.formats.readings import Reading, read_survey
from radiofix.formats.secrets import load_secrets, make_pseudonyms
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.pipeline.radios import link_model

SAMPLES = Path(__file__).with_name("version_1")


def test_site():
    site = load_site(SAMPLES / "site.toml")
    assert (site.name, site.kinds) == ("depot", ("wifi", "rfid", "mmwave"))
    assert (site.floor.width, site.floor.zone_at(0, 5), site.floor.zone_at(20, 5)) == (30, "yard", "")
    assert (site.node("dock/1").downtilt, site.node("mast").elements) == (30, 8)
    assert (site.wifi.p0_dbm, site.tracking.window_s, site.sniffer.channels) == (-42, 2, (1, 6, 11))
    assert site.rfid.reference_places() == {"e280116060000209": (20, 3)}


def test_secrets_give_the_same_pseudonyms():
    secrets = load_secrets(SAMPLES / "secrets.sample.toml")
    assert (secrets.broker_password, secrets.wifi_password) == ("sample-broker", "sample-wifi")
    pseudonyms = make_pseudonyms(secrets)
    pseudonyms.set_time(1_700_000_000)
    assert pseudonyms.identify(bytes.fromhex("020000000001"))[0] == "forklift 2"
    assert pseudonyms.identify(bytes.fromhex("020000000002"))[0] == "pee89aecea4442021"


def test_model_gives_the_same_levels(tmp_path):
    model = load_model(SAMPLES / "model.json")
    radio = link_model(load_site(SAMPLES / "site.toml"), "wifi", model)
    levels = radio.mean_dbm(("door", "", -1), np.array([2.0, 15.0]), np.array([2.0, 6.0]))
    assert levels == pytest.approx([-48.571, -71.203], abs=0.001)
    assert model.people.zones == {"yard": (1.1, 0.2)}
    save_model(model, tmp_path / "again.json")
    assert load_model(tmp_path / "again.json") == model


def test_tables():
    (row,) = read_survey(SAMPLES / "survey.csv", Problems())
    assert row == (Reading(1700000000.25, "dock/1", "=tag", -61.5, True, 865.7, "dock/2", 3), 20, 3)
    assert list(read_positions(SAMPLES / "fixes.csv")) == [Position(1700000002, "=tag", 1.5, 2, 3.25, "yard")]
    assert list(read_heads(SAMPLES / "counts.csv")) == [Heads(1700000100, "yard", 4.125, 2, 7)]


@pytest.mark.parametrize(
    ("name", "load"),
    [("site.toml", load_site), ("secrets.sample.toml", load_secrets), ("model.json", load_model)],
)
def test_a_newer_version_is_refused(tmp_path, name, load):
    text = (SAMPLES / name).read_text("utf-8")
    text = text.replace("version = 1", "novel = 1\nversion = 99").replace(
        '"version": 1', '"novel": 1, "version": 99'
    )
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"version is 99, .* upgrade radiofix"):
        load(tmp_path / name)


def test_a_model_too_large_to_load_is_not_written(tmp_path, monkeypatch):
    model = load_model(SAMPLES / "model.json")
    monkeypatch.setattr(model_file, "MAX_CHARACTERS", 100)
    with pytest.raises(InputError, match="past the limit"):
        save_model(model, tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
