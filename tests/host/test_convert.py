import gzip
import subprocess
import sys

import pytest
from scapy.layers.dot11 import Dot11, PrismHeader
from scapy.layers.ppi import PPI
from scapy.utils import rdpcap

from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.formats.secrets import Secrets, save_secrets
from tests.sniffer_support import (
    BADGE,
    KEY,
    PHONE,
    RANDOMISED,
    SITE,
    START,
    dot11,
    header,
    pcap,
    pcapng,
    probe,
    radiotap,
    rows,
)
from tests.support import data, radiofix


@pytest.fixture
def capture(tmp_path):
    path = tmp_path / "air.pcap"
    beacon = header() + dot11(first=0x80)
    path.write_bytes(pcap([(START, probe()), (START + 0.5, beacon), (START + 1, probe(RANDOMISED, -70))]))
    return path


def convert(*arguments, **options):
    return radiofix("convert", "--node", "door", *arguments, **options)


def test_real_captures_are_read_as_tshark_reads_them(tmp_path):
    folder = data("captures")
    expected = [
        row
        for row in rows((folder / "expected.csv").read_text())
        if row["has_transmitter"] == "1" and row["rssi"] and row["fcs"] != "bad"
    ]
    save_secrets(Secrets(pseudonym_key=KEY.hex()), tmp_path / "secrets.toml")
    files = dict.fromkeys(folder / row["file"] for row in rows((folder / "expected.csv").read_text()))
    found = rows(convert(*files, "--frames", "all", "--secrets", tmp_path / "secrets.toml").stdout)
    assert [(float(r["time"]), r["rssi"], r["frequency_mhz"]) for r in found] == [
        (float(r["time"]), r["rssi"], r["frequency_mhz"]) for r in expected
    ]
    # The list has no addresses, so for those scapy is the oracle.
    packets, pseudonyms = {file.name: rdpcap(str(file)) for file in files}, Pseudonyms(KEY)
    for ours, row in zip(found, expected, strict=True):
        pseudonyms.set_time(int(float(row["time"])))
        packet = packets[row["file"]][int(row["frame"]) - 1]
        if not hasattr(packet, "addr2"):
            packet = Dot11(bytes(packet)[PPI(bytes(packet)).len :])
        address = bytes.fromhex(packet.addr2.replace(":", ""))
        assert ours["device"] == pseudonyms.identify(address)[0]


def test_probes_are_the_default_and_randomised_addresses_are_marked(capture):
    done = convert(capture)
    assert [(r["node"], r["rssi"], r["random"]) for r in rows(done.stdout)] == [
        ("door", "-60", "0"),
        ("door", "-70", "1"),
    ]
    assert done.stderr == ""


def test_gzip_pcapng_on_standard_input_joins_a_file_converted_apart(capture, tmp_path):
    (tmp_path / "air.gz").write_bytes(gzip.compress(pcapng([(START, probe())], ">", 9)))
    with open(tmp_path / "air.gz") as piped:
        assert rows(convert("-", stdin=piped).stdout) == rows(convert(capture).stdout)[:1]


def test_each_user_has_a_private_key_of_their_own(capture, tmp_path, monkeypatch):
    first = rows(convert(capture).stdout)[0]["device"]
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "other"))
    assert rows(convert(capture).stdout)[0]["device"] != first
    (tmp_path / "keyless.toml").touch(0o600)
    assert "no pseudonym_key" in convert(capture, "--secrets", tmp_path / "keyless.toml").stderr
    assert [path.stat().st_mode & 0o777 for path in (tmp_path / "other/radiofix").iterdir()] == [0o600]


@pytest.mark.parametrize(
    "content", [pcap([(START, dot11())], 105), pcap([(START, radiotap([2], b"\0") + dot11())])]
)
def test_a_capture_with_no_levels_says_so(capture, tmp_path, content):
    capture.write_bytes(content)
    done = convert(capture, status=2)
    assert done.stdout == ""
    assert "no signal levels" in done.stderr
    (tmp_path / "site.toml").write_text(SITE)
    assert "no signal levels" in radiofix("track", tmp_path / "site.toml", capture, status=2).stderr


def test_a_truncated_capture_gives_its_whole_frames_and_a_warning(capture):
    capture.write_bytes(capture.read_bytes()[:-5])
    done = convert(capture)
    assert len(rows(done.stdout)) == 1
    assert "truncated" in done.stderr


def test_an_ethernet_capture_is_refused_and_leaves_no_output(capture, tmp_path):
    (tmp_path / "wired.pcap").write_bytes(pcap([(START, bytes(60))], 1))
    done = convert(capture, tmp_path / "wired.pcap", "-o", tmp_path / "out.csv", status=2)
    assert "wired.pcap: link type 1" in done.stderr
    assert "monitor mode" in done.stderr
    assert not (tmp_path / "out.csv").exists()


def test_prism_headers_go_through_scapy(capture):
    frames = [PrismHeader(channel=11, **level) / Dot11(dot11()) for level in ({"signal": -64}, {"rssi": 40})]
    capture.write_bytes(pcap([(START, bytes(frame)) for frame in frames] + [(START, b"short")], 119))
    done = convert(capture)
    assert [(r["rssi"], r["frequency_mhz"]) for r in rows(done.stdout)] == [("-64", "2462")]
    assert "1 frames with no signal level" in done.stderr
    assert "1 malformed" in done.stderr


def test_a_radiotap_capture_needs_neither_scapy_nor_numpy(capture):
    script = (
        "import sys; sys.modules.update(scapy=None, numpy=None)\n"
        "from radiofix_host.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "convert", capture, "--node", "door"]
    assert len(rows(subprocess.check_output(command, text=True))) == 2


def test_track_survives_wild_levels_and_a_time_stamp_that_steps_back(capture, tmp_path):
    levels = [(0, -60), (2, -61), (1, -62), (3, 0), (4, 42), (5, -63)]
    capture.write_bytes(pcap([(START + second, probe(level=level)) for second, level in levels]))
    (tmp_path / "site.toml").write_text(SITE)
    done = radiofix("track", tmp_path / "site.toml", capture, "--tracker", "raw")
    assert [float(row["time"]) - START for row in rows(done.stdout)] == [1, 2, 3, 6]
    assert "2 impossible levels" in done.stderr


def test_an_enrolled_device_keeps_its_name_across_days_and_is_heard_in_data_frames(capture, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    save_secrets(Secrets(pseudonym_key=KEY.hex()), tmp_path / "secrets.toml")
    radiofix("enrol", tmp_path / "site.toml", "Zoë's badge", BADGE.hex("-").upper())
    frames = [probe(PHONE), header() + dot11(BADGE, first=0x08)]
    capture.write_bytes(pcap([(START + day * 86400, frame) for day in range(2) for frame in frames]))
    devices = [row["device"] for row in rows(convert(capture, "--secrets", tmp_path / "secrets.toml").stdout)]
    assert devices[1] == devices[3] == "Zoë's badge"
    assert devices[0] != devices[2]
