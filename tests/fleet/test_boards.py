"""The files under boards/, and the wheel that carries them."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import fields

import pytest

from radiofix.formats.sections.hub import HubSettings
from radiofix.formats.sections.rfid import MAX_READERS
from radiofix_host.fleet.profiles import board_file, board_names, common_profile, load_profile
from radiofix_host.fleet.software import own_wheel
from tests.fleet.bench_top import flash, make_boot, make_site
from tests.support import ROOT, need, radiofix

PIS = [name for name in board_names() if load_profile(name).is_pi]


def test_every_board_has_a_readme_and_the_files_that_its_profile_names():
    assert board_names() == ["esp32-sniffer", "pi-companion", "pi-hub", "pi-rfid", "pi-sniffer"]
    for profile in map(load_profile, board_names()):
        assert all(board_file(profile.name, file) for file in ("README.md", *profile.files))


def test_the_first_boot_script_passes_shellcheck():
    subprocess.run([need("shellcheck"), ROOT / "boards/common/firstrun.sh"], check=True)


@pytest.mark.parametrize("board", PIS)
def test_units_pass_systemds_own_check_and_are_confined(tmp_path, board):
    profile = load_profile(board)
    text = board_file(board, profile.unit).decode()
    # The check wants the program to exist.
    program = "/opt/radiofix/current/venv/bin/radiofix-edge"
    (tmp_path / profile.unit).write_text(text.replace(program, str(need("radiofix-edge"))))
    (tmp_path / "radiofix-install.service").write_bytes(board_file("common", "radiofix-install.service"))
    done = subprocess.run(
        [need("systemd-analyze"), "verify", *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert done.returncode == 0 and "radiofix" not in done.stderr, done.stderr
    # systemd's exposure runs from 0 to 100, and a unit with no confinement scores 96.
    judge = [need("systemd-analyze"), "security", "--offline=yes", "--threshold=40", tmp_path / profile.unit]
    subprocess.run(judge, check=True, capture_output=True)
    for wanted in (
        "User=radiofix",
        "WatchdogSec=",
        "MemoryMax=",
        "LogRateLimitBurst=",
        "CapabilityBoundingSet=",
    ):
        assert f"\n{wanted}" in text
    assert "--arm" not in text and "--arm" not in profile.arguments
    assert "SystemMaxUse=" in board_file("common", "journald.conf").decode()
    assert "journald.conf" in common_profile().files


def test_units_allow_what_a_site_file_may_ask():
    hub, rfid = (board_file(name, load_profile(name).unit).decode() for name in ("pi-hub", "pi-rfid"))
    limits = {each.name: each.metadata for each in fields(HubSettings)}
    for text, connections in ((hub, limits["serial"]["most"]), (rfid, MAX_READERS)):
        # Each connection has a thread, beside those of the service and of numpy.
        assert int(re.search(r"\nTasksMax=(\d+)", text)[1]) >= connections + 16
    assert limits["port"]["low"] >= 1024 or "\nAmbientCapabilities=CAP_NET_BIND_SERVICE\n" in hub


def test_the_px4_parameters_pass_the_pre_flight_check():
    from radiofix.drivers.px4_parameters import unsafe_parameters

    lines = board_file("pi-companion", "gps-denied.params").decode().splitlines()
    values = {row[2]: float(row[3]) for row in (line.split("\t") for line in lines if line[0] != "#")}
    assert unsafe_parameters(values) == [] and values["EKF2_GPS_CTRL"] == 0
    assert unsafe_parameters(values | {"COM_OBL_RC_ACT": 0})


@pytest.mark.slow
def test_an_installed_wheel_has_the_examples_and_flashes_the_same_release_as_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for name in ("edge", "host_tools", "boards", "examples"):
        shutil.copytree(
            ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
        )
    for name in ("pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-compile", "--target", installed]
    subprocess.run([*pip, source], check=True, capture_output=True)
    shutil.rmtree(source)
    env = {**os.environ, "PYTHONPATH": str(installed)}
    radiofix("init", tmp_path / "example", "--example", "aisles", env=env)
    assert (tmp_path / "example/site.toml").read_text() == (ROOT / "examples/aisles.toml").read_text()

    def release(**options):
        flash(site, boot, board="pi-hub", node="hub", **options)
        return json.loads((boot / "radiofix/release/manifest.json").read_text())["release"]

    site, boot = make_site(tmp_path), make_boot(tmp_path / "boot")
    first = release()
    assert release(env=env) == first
    (installed / "radiofix/patch.py").write_text("# a local change\n")
    assert release(env=env) != first


def test_a_device_gets_no_host_tools():
    names = zipfile.ZipFile(io.BytesIO(own_wheel().content)).namelist()
    assert "radiofix/cli.py" in names
    assert [name for name in names if name.startswith("radiofix_") or name.endswith(".pyc")] == []
