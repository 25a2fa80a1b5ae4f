"""Speed: the same real probe requests (lab-probes, by Tomáš Frýza, Brno University of Technology) are read
from memory by each library, in processor time. radiofix goes all the way to readings with pseudonyms; the
peers only pull out the time, transmitter, level and frequency. Memory: the peak resident size of the whole
sniffer process, replaying made-up probe requests that each have a new address, 1,000 a second. Its hub is
Mosquitto and a few lines that acknowledge each message. The Bluetooth node has an iBeacon and an identity key
enrolled, and every stranger's address is a new one that must be tried against that key.
"""

import io
import shutil
import socket
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from bench.measure import Figure, Unavailable, cpu_seconds, data, run
from radiofix.core.capture import messages
from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.formats.site import load_site
from radiofix.formats.table import Column, Problems, read_table
from radiofix.pipeline.captures import capture_readings

TITLE = "Capture"
FRAMES = 10_000
MEMORY_MB = 30
_SITE = 'bounds = [0, 0, 10, 10]\n[[nodes]]\nid = "door"\nposition = [5, 5, 2]\n'


def figures() -> Iterator[Figure]:
    yield _agreement()
    yield from _speed()
    with tempfile.TemporaryDirectory() as folder:
        yield from _memory(Path(folder))
        yield _bluetooth(Path(folder))


def _agreement() -> Figure:
    folder = data("captures")
    names = ("file", "time", "has_transmitter", "fcs", "rssi", "frequency_mhz")
    columns = [Column("file", str), *(Column(name, str, "") for name in names[1:])]
    table = read_table(folder / "expected.csv", columns)
    listed = [dict(zip(names, values, strict=True)) for _, values in table]
    expected = [
        (row["file"], float(row["time"]), int(row["rssi"]), int(row["frequency_mhz"]))
        for row in listed
        if row["has_transmitter"] == "1" and row["rssi"] and row["fcs"] != "bad"
    ]
    found = {
        (name, reading.time, int(reading.rssi), int(reading.frequency_mhz))
        for name in {row["file"] for row in listed}
        for reading in capture_readings(
            io.BytesIO((folder / name).read_bytes()), name, "n", Pseudonyms(bytes(32)), Problems(), True
        )
    }
    return Figure(
        "Usable frames of the tcpdump and PacketNet test captures read alike",
        f"{sum(row in found for row in expected)} of {len(expected)}, and {len(found - set(expected))} extra",
        "all",
        found == set(expected),
        "tshark 4.0",
        "radiofix convert CAPTURE --node n --frames all",
    )


def _speed() -> Iterator[Figure]:
    import dpkt
    from scapy.layers.dot11 import Dot11
    from scapy.utils import PcapReader

    with open(data("lab-probes/check/2024-03-21.pcap"), "rb") as whole:
        first_frames = io.BytesIO()
        writer = dpkt.pcap.Writer(first_frames, snaplen=65535, linktype=127)
        for stamp, frame in islice(dpkt.pcap.Reader(whole), FRAMES):
            writer.writepkt(frame, stamp)
    content = first_frames.getvalue()

    def ours() -> int:
        return len(list(capture_readings(io.BytesIO(content), "", "n", Pseudonyms(bytes(32)), Problems())))

    def with_dpkt() -> int:
        found = []
        for stamp, frame in dpkt.pcap.Reader(io.BytesIO(content)):
            try:
                top = dpkt.radiotap.Radiotap(frame)
                found.append((stamp, top.data.mgmt.src, top.ant_sig.db, top.channel.freq))
            except dpkt.UnpackError:
                continue
        return len(found)

    def with_scapy() -> int:
        packets = PcapReader(io.BytesIO(content))  # type: ignore[arg-type]
        return len([(p.time, p[Dot11].addr2, p.dBm_AntSignal, p.ChannelFrequency) for p in packets])

    rate = FRAMES / cpu_seconds(ours, 15)
    yield Figure("Capture to readings", f"{rate:,.0f} frames/s ({ours():,} readings of {FRAMES:,} frames)")
    for name, work, repeats, target in (("dpkt", with_dpkt, 7, 5), ("scapy", with_scapy, 1, 100)):
        peer = FRAMES / cpu_seconds(work, repeats)
        measured, met = f"{rate / peer:.1f}×", rate / peer >= target
        yield Figure(
            f"The same, against {name}", measured, f"≥ {target}×", met, f"{name}: {peer:,.0f} frames/s"
        )


def _memory(folder: Path) -> Iterator[Figure]:
    site = folder / "site.toml"
    save_secrets(Secrets(pseudonym_key=bytes(32).hex()), folder / "secrets.toml")
    floods = {count: _write_flood(folder / f"{count}.pcap", count) for count in (20_000, 1_000_000)}

    scapy_mb = run("python", "-c", "import scapy.layers.dot11").peak_mb

    def figure(what: str) -> Figure:
        costs = [
            run("radiofix-edge", "sniff", site, "--replay", f, "--pace", "fast") for f in floods.values()
        ]
        return Figure(
            f"Peak memory of {what}, after 20,000 and 1,000,000 addresses",
            f"{costs[0].peak_mb:.1f} and {costs[1].peak_mb:.1f} MB, at {1e6 / costs[1].cpu_s:,.0f} frames/s",
            f"≤ {MEMORY_MB} MB",
            max(cost.peak_mb for cost in costs) <= MEMORY_MB,
            f"importing scapy's 802.11 layer: {scapy_mb:.0f} MB",
            "radiofix-edge sniff site.toml --replay flood.pcap --pace fast",
        )

    site.write_text(_SITE)
    yield figure("a lone sniffer that tracks and counts")
    with _acknowledging_hub(site):
        yield figure("a sniffer that sends to a hub")


def _write_flood(path: Path, count: int) -> Path:
    before = bytes.fromhex("00000d002800000085090000c4" + "40000000ffffffffffff0200")
    after, start = bytes.fromhex("ffffffffffff00000000"), int(time.time()) - count // 1000
    size = len(before) + 4 + len(after)
    with path.open("wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 127))
        for index in range(count):
            record = struct.pack("<4I", start + index // 1000, index % 1000 * 1000, size, size)
            file.write(record + before + index.to_bytes(4) + after)
    return path


def _bluetooth(folder: Path) -> Figure:
    site, log = folder / "site.toml", folder / "flood.btsnoop"
    site.write_text(f'{_SITE}kind = "ble"\n')
    enrolled = {"trolley": f"ibeacon:{'ab' * 16}:1:7", "phone": f"irk:{'cd' * 16}"}
    save_secrets(Secrets(enrolled=enrolled), folder / "secrets.toml")
    costs = []
    for count in (50_000, 500_000):
        _write_advertisements(log, count)
        costs.append(run("radiofix-edge", "sniff", site, "--replay", log, "--pace", "fast"))
    few, many = costs
    return Figure(
        "Peak memory of a lone Bluetooth node, after 50,000 and 500,000 advertisements",
        f"{few.peak_mb:.1f} and {many.peak_mb:.1f} MB, in {many.cpu_s / few.cpu_s:.1f}× the time, "
        f"at {count / many.cpu_s:,.0f} a second",
        command="radiofix-edge sniff site.toml --replay flood.btsnoop --pace fast",
    )


def _write_advertisements(path: Path, count: int) -> None:
    """As btmon logs them, 1,000 a second. One in ten is the enrolled iBeacon."""
    start_us = 0x00DCDDB30F2F8000 + (int(time.time()) - count // 1000) * 10**6
    with path.open("wb") as file:
        file.write(b"btsnoop\0" + struct.pack(">II", 1, 2001))
        for index in range(count):
            beacon = f"1aff4c000215 {'ab' * 16} 0001 {index % 10:04x} c5"
            event = bytes.fromhex(f"3e27 0201 0301 {index:010x}40 1b {beacon} c4")
            file.write(struct.pack(">4Iq", len(event), len(event), 3, 0, start_us + 1000 * index) + event)


@contextmanager
def _acknowledging_hub(site_path: Path) -> Iterator[None]:
    from radiofix.drivers.mqtt import MqttLink, topic

    broker = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if broker is None:
        raise Unavailable("mosquitto is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    site_path.write_text(f'{_SITE}[hub]\nbroker = "mqtt://127.0.0.1:{port}"\n')
    site = load_site(site_path)

    def acknowledge(_topic: str, payload: bytes) -> None:
        reply = messages.encode_reply(messages.decode_message(payload), int(time.time() * 1000), 0)
        link.publish(topic(site, "nodes", "door", "down"), reply)

    incoming = [topic(site, "nodes", "door", "up")]
    link = MqttLink(site, site.hub.node_endpoint(), None, incoming, acknowledge, lambda: None)
    with subprocess.Popen([broker, "-p", str(port)], stderr=subprocess.DEVNULL) as process:
        time.sleep(0.5)  # The link would retry, but with a warning.
        link.start()
        try:
            yield
        finally:
            link.close()
            process.terminate()
