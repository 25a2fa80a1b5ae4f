import json
import os
import time

import pytest

from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.services.doctor.node import check_machine
from radiofix.services.doctor.radios import check_radio_hardware
from tests.sniffer_support import KEY, SITE
from tests.support import BIN, free_port, radiofix_edge, wait_until
from tests.virtual_air import virtual_air


@pytest.fixture
def site(tmp_path):
    save_secrets(Secrets(pseudonym_key=KEY.hex()), tmp_path / "secrets.toml")
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def ills(findings):
    assert all(finding["cure"] for finding in findings if finding["state"] != "ok")
    return "\n".join(f"{each['state']}: {each['found']}" for each in findings if each["state"] != "ok")


def test_a_node_from_health_to_ruin(site, tmp_path):
    def examine(status):
        command = [BIN / "radiofix-edge", "doctor", site, "--state", tmp_path / "state", "--json"]
        done = air.run(*command, check=False)
        assert done.returncode == status, done.stdout + done.stderr
        return ills(json.loads(done.stdout)["findings"])

    with virtual_air(tmp_path) as air:
        with air.sniffer(site):
            wait_until((tmp_path / "state/sniff.status.json").exists, "a status")
            assert examine(0) == ""
        site.write_text(f'{SITE}[sniffer]\nchannels = [6, 14]\n[hub]\naddress = "127.0.0.1"')
        site.with_name("secrets.toml").unlink()
        abilities = air.tools / "abilities"
        abilities.write_text(abilities.read_text().replace("* monitor", "* AP"))
        found = examine(1)
        for ill in (
            "fault: it has stopped",
            "fault: sniff0 has no monitor mode",
            "fault: sniff0 cannot use channel 14\n",
            "warning: NetworkManager holds sniff0",
            "fault: there is no pseudonym_key",
            "fault: the broker at 127.0.0.1:1883 cannot be reached",
        ):
            assert ill in found
        air.unplug()
        assert "fault: there is no interface sniff0" in examine(1)


def test_a_bad_site_file_is_a_finding(site):
    site.write_text(SITE + "[sniffer]\nchanels = [1]")
    assert "nearest valid spelling is 'channels'" in radiofix_edge("doctor", site, status=1).stdout


def test_what_a_running_service_reports_and_a_torn_status(site, tmp_path):
    site.write_text(f'{SITE}[hub]\naddress = "127.0.0.1"\nbroker_port = {free_port()}')
    status = {"version": 1, "pid": os.getpid(), "time": time.time(), "problem": "no reader answers"}
    status |= {"dropped": 7, "spool_dropped": 3, "clock_error_s": -900, "hub_connected": False}
    (tmp_path / "rfid.status.json").write_text(json.dumps(status))
    (tmp_path / "hub.status.json").write_text('{"ti')
    done = radiofix_edge("doctor", site, "--state", tmp_path, "--json", status=1)
    found = ills(json.loads(done.stdout)["findings"])
    for ill in ("no reader answers", "7 frames", "3 windows", "-900 s", "does not answer rfid"):
        assert ill in found
    assert "sniff0" not in found


def test_what_the_kernel_says_of_the_board(tmp_path):
    def findings():
        both = [*check_radio_hardware("wlan0", tmp_path), *check_machine(tmp_path, tmp_path)]
        return ills([finding._asdict() for finding in both])

    assert findings() == ""
    for name, value in {
        "net/wlan0/phy80211/rfkill1/soft": 1,
        "net/wlan0/device/uevent": "",
        "hwmon/hwmon1/in0_lcrit_alarm": 1,
        "thermal/thermal_zone0/temp": 84000,
    }.items():
        (tmp_path / "class" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "class" / name).write_text(f"{value}\n")
    (tmp_path / "class/net/wlan0/device/driver").symlink_to("../brcmfmac")
    for ill in ("board's own radio", "wlan0 is blocked", "voltage is too low", "84 °C"):
        assert ill in findings()


def test_the_help_names_the_site_file_of_a_flashed_node():
    assert "/opt/radiofix/current/config/site.toml" in radiofix_edge("doctor", "--help").stdout
