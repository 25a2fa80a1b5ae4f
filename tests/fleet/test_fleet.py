"""One node's life, through a real sshd: installed from a flashed card, watched, updated and rolled back."""

import json
import os
import shutil
import time
import tomllib

import pytest

from radiofix_host.fleet.health import add_node_faults, problems_of
from tests.fleet.bench_top import devices, flash, make_boot, make_site
from tests.fleet.loopback_node import Node, cut_after, write_fleet
from tests.fleet.versions import lend_libraries, other_version
from tests.support import free_port, radiofix, wait_until

NAME = 'the "big" door'


def status_of(site):
    # There is no adapter, which is a problem that the status must show.
    [device] = json.loads(radiofix("fleet", "status", site, "--json", status=1).stdout)["devices"]
    return device


@pytest.mark.slow
def test_a_node_is_installed_watched_updated_and_rolled_back(tmp_path):
    site = make_site(tmp_path, [NAME], fleet={"trial_s": 2})
    boot, node = make_boot(tmp_path / "boot"), Node(tmp_path / "node")
    home = node.root / "opt/radiofix"
    older = other_version(tmp_path / "older", "89.0")
    flash(site, boot, "--arguments", "--interface absent0", node=NAME, env=older)
    flashed = tomllib.loads((tmp_path / "fleet.toml").read_text())["devices"][NAME]
    node.call("python3", boot / "radiofix/release/install.py", "--adopt")
    lend_libraries(home / "wheels")
    (node.root / "sys/class/thermal/thermal_zone0").mkdir(parents=True)
    (node.root / "sys/class/thermal/thermal_zone0/temp").write_text("48312\n")

    with node.serving(tmp_path / "id", boot / "radiofix/host_key") as entry:
        entry |= {key: flashed[key] for key in ("host_key", "arguments")}
        write_fleet(site, **{NAME: entry})
        assert status_of(site)["problems"] == ["still installing"]
        node.call("python3", home / "pending/install.py")
        first = status_of(site)
        assert first["version"] == "89.0"
        assert abs(first["clock_error_s"]) < 5 and first["temperature_c"] == 48.312
        assert first["frames_per_s"] == first["spool_windows"] == 0 and first["uptime_s"] >= 0
        assert radiofix("fleet", "update", site, "--set-clock", env=older).stdout == f"{NAME}: up to date\n"
        assert (node.root / "run/date").read_text().startswith("--set=@")

        newer = other_version(tmp_path / "newer", "90.0")
        with cut_after(entry, 100_000) as flaky:
            write_fleet(site, **{NAME: flaky})
            assert "running as before" in radiofix("fleet", "update", site, env=newer, status=1).stdout
        write_fleet(site, **{NAME: entry})
        assert status_of(site)["version"] == first["version"]
        write_fleet(
            site, dead=entry | {"port": free_port(), "board": "pi-hub", "arguments": []}, **{NAME: entry}
        )
        assert f"{NAME}: updated" in radiofix("fleet", "update", site, env=newer, status=1).stdout
        table = radiofix("fleet", "status", site, status=1).stdout
        assert "unreachable" in table and "90.0" in table and "48" in table

        # This one says that it is ready, and only then fails.
        fault = """
def run(args):
    import pathlib, time
    from radiofix.services.lifecycle import Heartbeat
    Heartbeat("sniff", pathlib.Path()).beat({})
    time.sleep(0.3)
    raise RadiofixError("a new fault")
"""
        broken = other_version(tmp_path / "broken", "91.0", fault)
        said = radiofix("fleet", "update", site, f"--node={NAME}", env=broken, status=1).stdout
        assert "rolled back: radiofix-edge: error: a new fault" in said

        # The state after a power cut in the trial of a release with a bad site file.
        write_fleet(site, **{NAME: entry})
        good = (home / "current").resolve()
        bad = shutil.copytree(good, home / "releases/on-trial", symlinks=True)
        manifest = json.loads((bad / "manifest.json").read_text())
        del manifest["files"]["config/site.toml"]
        (bad / "manifest.json").write_text(json.dumps(manifest))
        (bad / "config/site.toml").write_text("not a site")
        for link, release in (("previous", good), ("current", bad), ("pending", bad)):
            (home / link).unlink(missing_ok=True)
            (home / link).symlink_to(release)
        node.call("systemctl", "stop", "radiofix-sniff.service")
        assert "rolled back" in node.call("python3", home / "pending/install.py")

        wait_until(lambda: status_of(site)["uptime_s"] is not None, "the old version's status")
        assert status_of(site)["version"] == "90.0" and (home / "current").resolve() == good
        assert [len(list((home / folder).iterdir())) for folder in ("releases", "software")] == [1, 1]


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({}, None),
        ({"beats": [], "last_words": "no key"}, "the service is not running. no key"),
        ({"time": 1100}, "the service has been silent for 100 s"),
        ({"beats": [{"time": 1000, "hub_connected": False}]}, "it does not reach the hub"),
        (
            {"beats": [{"time": 1000, "hub_connected": False, "hub_problem": "the broker refused it"}]},
            "it does not reach the hub: the broker refused it",
        ),
        ({"beats": [{"time": 1000}, {"time": 1000, "problem": "hci0 is gone"}]}, "hci0 is gone"),
        ({"temperature_c": 82.0}, "it is hot enough to slow down"),
        ({"undervoltage": True}, "its power supply is too weak"),
        ({"free_bytes": 10**6}, "its card is nearly full"),
    ],
)
def test_each_fault_has_its_sentence(change, problem):
    well = {"beats": [{"time": 1000}], "time": 1005, "outcome": {}, "installing": False}
    well |= {"temperature_c": None, "undervoltage": False, "free_bytes": 10**10}
    assert problems_of(well | change, 3600, "pi-sniffer") == ([problem] if problem else [])
    assert "clock is wrong" in problems_of(well, 3600, "pi-hub")[0]


def test_status_names_a_node_at_fault_and_a_device_that_lacks_a_change(tmp_path):
    site, boot, hub = make_site(tmp_path), make_boot(tmp_path / "boot"), Node(tmp_path / "hub")
    flash(site, boot, board="pi-hub", node="hub")
    shutil.copytree(boot / "radiofix/release", hub.root / "opt/radiofix/current")
    beat = {"pid": os.getpid(), "time": time.time() + 600}
    beat["node_faults"] = [{"id": "door", "fault": "moved", "advice": "Measure it."}]
    (hub.root / "run/radiofix/hub.status.json").write_text(json.dumps(beat))
    with hub.serving(tmp_path / "id") as entry:
        flashed = devices(site)["hub"]
        write_fleet(site, hub=flashed | entry | {"board": "pi-hub"})
        # As `pip install .` leaves it, with no extra.
        absent = ["aiohttp", "amqtt", "packaging", "prometheus_client", "serial", "tomlkit", "yaml"]
        (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.modules.update(dict.fromkeys({absent}))")
        said = radiofix("fleet", "status", site, status=1, env=os.environ | {"PYTHONPATH": str(tmp_path)})
        assert "node door (moved). Measure it." in said.stdout
        assert "hub: the site file, the secrets or radiofix differ" in said.stderr  # Its host has changed.
        flash(site, boot, board="pi-hub", node="hub")
        shutil.copy(boot / "radiofix/release/manifest.json", hub.root / "opt/radiofix/current")
        write_fleet(site, hub=flashed | entry | {"board": "pi-hub"})
        assert status_of(site)["up_to_date"] is True
        site.with_name("secrets.toml").unlink()
        assert status_of(site)["up_to_date"] is None


def test_a_fault_that_the_hub_found_stands_under_its_node_or_else_under_the_hub():
    faults = [{"id": id, "fault": "moved", "advice": "Measure it."} for id in ("door", "dock/2", "esp")]
    reports = [{"id": id, "problems": []} for id in ("door", "dock", "hub")]
    reports[2]["node_faults"] = faults
    add_node_faults(reports)
    assert [report["problems"] for report in reports] == [
        [f"the hub finds a fault in node {id} (moved). Measure it."] for id in ("door", "dock/2", "esp")
    ]
