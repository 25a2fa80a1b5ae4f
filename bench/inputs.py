"""Agreement: one made-up crowd, saved in each tool's form, is compared with its clean table reading by
reading. The ItemTest file is the start of room-rfid (Rozenboom and Nye) in that tool's layout. Growth: 20,000
and 200,000 made-up readings from four nodes are written in each form and read as `track` reads them, the
search for clock offsets included, in a process of their own. Times are processor time without start-up.
"""

import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from random import Random
from typing import NamedTuple

from bench.measure import Figure, data, run
from radiofix.formats.problems import Problems
from radiofix.formats.site import load_site
from radiofix.pipeline.inputs import Inputs

TITLE = "Reading files"
SIZES = (20_000, 200_000)
_NODES = ("n1", "n2", "n3", "n4")
_START = 1_772_366_400
_READ = """
import sys, time
from radiofix.formats.problems import Problems
from radiofix.formats.site import load_site
from radiofix.pipeline.inputs import Inputs
import numpy, openpyxl, radiofix.pipeline.captures
site, started = load_site(sys.argv[1]), time.process_time()
print(sum(1 for _ in Inputs(site, sys.argv[2:], Problems())), time.process_time() - started)
"""


class Heard(NamedTuple):
    time: float
    node: int
    address: bytes
    level: int


Writer = Callable[[Path, Iterable[Heard]], None]


def figures() -> Iterator[Figure]:
    yield from _agreement()
    with tempfile.TemporaryDirectory() as folder:
        yield from _growth(Path(folder))


def _agreement() -> Iterator[Figure]:
    samples, room = data("field/other-tools"), data("room-rfid")
    crowd = _visits(samples, [samples / "readings.csv"])
    tags = _visits(room, [samples / "item-test.csv"])
    tag_rows = sum(line[:1].isdigit() for line in (samples / "item-test.csv").read_text().splitlines())
    for what, found, clean in (
        ("a Kismet log", _visits(samples, [samples / "all.kismet"]), crowd),
        ("a pcapng of four interfaces", _visits(samples, [samples / "all.pcapng"]), crowd),
        ("tshark's fields", _visits(samples, sorted(samples.glob("*.tsv"))), crowd),
        ("an ItemTest export", tags, _visits(room, [room / "spots.csv"])[:tag_rows]),
    ):
        alike = sum(ours == theirs for ours, theirs in zip(found, clean, strict=False))
        measured = f"{alike} of {len(clean)}, and {len(found) - alike} others"
        yield Figure(f"Readings of {what} that equal its clean table's", measured, "all", found == clean)


def _visits(folder: Path, paths: list[Path]) -> list[tuple[float, str, float, bool, int]]:
    """A device is its number in order of appearance, since a pseudonym differs from its address."""
    readings = Inputs(load_site(folder / "site.toml"), paths, Problems())
    rows = sorted((round(each.time, 3), each.node, each.rssi, each.random, each.device) for each in readings)
    numbers = {device: number for number, device in enumerate(dict.fromkeys(row[-1] for row in rows))}
    return [(*row[:-1], numbers[row[-1]]) for row in rows]


def _growth(folder: Path) -> Iterator[Figure]:
    clean_s = 0.0
    for what, (kind, write) in _FORMS.items():
        ids = _NODES if kind == "wifi" else [f"dock/{port}" for port in range(1, len(_NODES) + 1)]
        (folder / "site.toml").write_text(
            'bounds = [0, 0, 10, 10]\ntime_zone = "UTC"\n'
            + "".join(
                f'[[nodes]]\nid = "{id}"\nkind = "{kind}"\nposition = [{3 * at}, {at % 2 * 9}, 2]\n'
                for at, id in enumerate(ids)
            )
        )
        (folder / "secrets.toml").touch(0o600)
        (folder / "secrets.toml").write_text(f'pseudonym_key = "{bytes(32).hex()}"\n')
        (small_s, small_mb), (large_s, large_mb) = (_cost(folder, write, size) for size in SIZES)
        peer = f"the clean table: {large_s / clean_s:.1f}× its time" if clean_s else ""
        clean_s = clean_s or large_s
        yield Figure(
            f"{what}, ten times as long",
            f"{large_s / small_s:.1f}× the time, {small_mb:.0f} and {large_mb:.0f} MB, "
            f"{SIZES[1] / large_s:,.0f} readings/s",
            "about 10× the time, in the same memory",
            large_s < 13 * small_s and large_mb < 1.15 * small_mb,
            peer,
        )


def _cost(folder: Path, write: Writer, size: int) -> tuple[float, float]:
    path = folder / "recording"
    path.unlink(missing_ok=True)
    write(path, _crowd(size))
    cost = run("python", "-c", _READ, folder / "site.toml", path)
    count, seconds = cost.stdout.split()
    if int(count) != size:
        raise RuntimeError(f"{count} readings came of {size}")
    return float(seconds), cost.peak_mb


def _crowd(size: int) -> Iterator[Heard]:
    """Four bursts a second, each with a new address, which every node hears."""
    random = Random(0)
    for burst in range(size // len(_NODES)):
        time, address = _START + (burst + random.random()) / 4, b"\x02" + random.randbytes(5)
        for node in range(len(_NODES)):
            yield Heard(round(time, 3), node, address, random.randint(-90, -40))


def _text(header: str, line: Callable[[Heard], str]) -> Writer:
    def write(path: Path, heard: Iterable[Heard]) -> None:
        with path.open("w") as file:
            file.write(f"{header}\n")
            file.writelines(f"{line(each)}\n" for each in heard)

    return write


def _moment(heard: Heard) -> datetime:
    return datetime.fromtimestamp(heard.time, UTC)


def _wide(path: Path, heard: Iterable[Heard]) -> None:
    with path.open("w") as file:
        file.write(f"time,device,{','.join(_NODES)}\n")
        for (time, address), burst in groupby(heard, lambda each: (each.time, each.address)):
            file.write(f"{time},{address.hex(':')},{','.join(str(each.level) for each in burst)}\n")


def _workbook(path: Path, heard: Iterable[Heard]) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", "node", "device", "rssi"])
    for each in heard:
        sheet.append([each.time, _NODES[each.node], each.address.hex(":"), each.level])
    book.save(path)


def _probe(heard: Heard) -> bytes:
    radiotap = struct.pack("<2xHIH2xb", 13, 0b101000, 2437, heard.level)
    return radiotap + b"\x40\0\0\0" + b"\xff" * 6 + heard.address + b"\xff" * 6 + bytes(4)


def _pcapng(path: Path, heard: Iterable[Heard]) -> None:
    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack(f"<II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)

    with path.open("wb") as file:
        file.write(block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)))
        for node in _NODES:
            file.write(block(1, struct.pack("<HHIHH", 127, 0, 0, 2, len(node)) + node.encode()))
        for each in heard:
            frame, ticks = _probe(each), divmod(round(each.time * 1e6), 2**32)
            file.write(block(6, struct.pack("<5I", each.node, *ticks, len(frame), len(frame)) + frame))


def _kismet(path: Path, heard: Iterable[Heard]) -> None:
    with closing(sqlite3.connect(path)) as log, log:
        log.executescript(
            "CREATE TABLE KISMET (db_version INT); CREATE TABLE datasources (uuid TEXT, name TEXT);"
            "CREATE TABLE packets (ts_sec INT, ts_usec INT, phyname TEXT, frequency REAL, packet_len INT,"
            " signal INT, datasource TEXT, dlt INT, packet BLOB, error INT)"
        )
        log.executemany("INSERT INTO datasources VALUES (?, ?)", enumerate(_NODES))
        log.executemany(
            "INSERT INTO packets VALUES (?, ?, 'IEEE802.11', 2437000, 0, ?, ?, 127, ?, 0)",
            ((*divmod(round(each.time * 1e6), 10**6), each.level, each.node, _probe(each)) for each in heard),
        )


_FORMS: dict[str, tuple[str, Writer]] = {
    "A clean table": (
        "wifi",
        _text("time,node,device,rssi", lambda h: f"{h.time},{_NODES[h.node]},{h.address.hex(':')},{h.level}"),
    ),
    "A table with local dates": (
        "wifi",
        _text(
            "Timestamp;sensor;MAC;Rx Power [dBm]",
            lambda h: f"{_moment(h):%d.%m.%Y %H:%M:%S,%f};{_NODES[h.node]};{h.address.hex('-')};{h.level},0",
        ),
    ),
    "A column for each node": ("wifi", _wide),
    "A workbook": ("wifi", _workbook),
    "tshark's fields": (
        "wifi",
        _text(
            "frame.time_epoch\tframe.interface_name\twlan.sa\tradiotap.dbm_antsignal",
            lambda h: f"{h.time}\t{_NODES[h.node]}\t{h.address.hex(':')}\t{h.level},{h.level - 2}",
        ),
    ),
    "A pcapng": ("wifi", _pcapng),
    "A Kismet log": ("wifi", _kismet),
    "An ItemTest export": (
        "rfid",
        _text(
            "// Timestamp, EPC, TID, Antenna, RSSI, Frequency, Hostname, PhaseAngle, DopplerFrequency",
            lambda h: (
                f"{_moment(h).isoformat()};{h.address.hex() * 2};;{h.node + 1};{h.level},0;915,25;dock;;"
            ),
        ),
    ),
    "sllurp's log": (
        "rfid",
        _text(
            "timestamp,reader,antenna,rssi,epc",
            lambda h: f"{h.time},dock:5084,{h.node + 1},{h.level},b'{h.address.hex() * 2}'",
        ),
    ),
}
