"""The files under boards/, and the wheel that carries them."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
from dataclasses import fields

import pytest

from radiofix.formats.sections.hub import HubSettings
from radiofix.formats.sections.rfid import MAX_READERS
from radiofix_host.fleet.profiles import board_file, board_names, common_profile, load_profile
from radiofix_host.fleet.software import own_wheel, pack_wheel
from tests.fleet.bench_top import flash, make_boot, make_site
from tests.support import ROOT, need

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


def test_an_installed_wheel_flashes_the_same_build_as_the_checkout(tmp_path):
    site, first, second = make_site(tmp_path), make_boot(tmp_path / "a"), make_boot(tmp_path / "b")
    flash(site, first)
    [wheel] = first.glob("radiofix/release/*.whl")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "--target", tmp_path / "installed", wheel], check=True, capture_output=True)
    flash(site, second, env={**os.environ, "PYTHONPATH": str(tmp_path / "installed")})
    assert (second / "radiofix/release" / wheel.name).read_bytes() == wheel.read_bytes()
    (tmp_path / "installed/radiofix/patch.py").write_text("# a local change\n")
    flash(site, second, env={**os.environ, "PYTHONPATH": str(tmp_path / "installed")})
    builds = [
        json.loads((boot / "radiofix/release/manifest.json").read_text())["build"] for boot in (first, second)
    ]
    assert builds[0] != builds[1]
    names = zipfile.ZipFile(io.BytesIO(own_wheel().content)).namelist()
    assert "radiofix_boards/pi-hub/radiofix-hub.service" in names and not any(
        ".pyc" in name for name in names
    )


def test_offline_bundles_what_the_pi_needs_and_keeps_it_for_the_next_card(tmp_path):
    index = tmp_path / "index"
    index.mkdir()
    arm = "cp313-cp313-manylinux_2_28_aarch64"
    for name, tag, needs in (
        ("numpy", arm, []),
        ("numpy", "cp311-cp311-manylinux_2_28_aarch64", []),
        ("numpy", "cp313-cp313-manylinux_2_28_x86_64", []),
        ("rich", "py3-none-any", ["only_on_arm; platform_machine == 'aarch64'"]),
        ("only_on_arm", "py3-none-any", []),
        ("tomli_w", "py3-none-any", []),
        ("scapy", "py3-none-any", []),
        ("paho_mqtt", "py3-none-any", []),
        ("radiofix", "py3-none-any", []),
    ):
        version = "2.99" if name == "paho_mqtt" else "99"
        head = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
        head += [f"Requires-Dist: {each}" for each in needs]
        (index / f"{name}-{version}-{tag}.whl").write_bytes(pack_wheel(name, version, {}, head))
    env = {**os.environ, "PIP_NO_INDEX": "1", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    site = make_site(tmp_path)
    assert (
        "the internet once" in flash(site, make_boot(tmp_path / "a"), "--offline", env=env, status=1).stderr
    )
    for boot, links in ((tmp_path / "a", index), (make_boot(tmp_path / "b"), "")):
        flash(site, boot, "--offline", env={**env, "PIP_FIND_LINKS": str(links)})
        bundled = {path.name for path in boot.glob("radiofix/release/wheels/*")}
        assert len(bundled) == 6 and {f"numpy-99-{arm}.whl", "only_on_arm-99-py3-none-any.whl"} <= bundled
    (boot / "kernel7l.img").touch()
    assert "64-bit" in flash(site, boot, "--offline", env=env, status=1).stderr
