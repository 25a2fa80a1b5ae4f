"""Reads the WiFi packets of a Kismet log, as those of a capture whose interfaces are its sources."""

import os
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from radiofix.core.capture.frames import BARE, PPI, PRISM, RADIOTAP
from radiofix.drivers.database import connect
from radiofix.drivers.link_types import AVS
from radiofix.drivers.stored_readings import READ_ERRORS
from radiofix.errors import InputError
from radiofix.formats.cells import LATEST_TIME
from radiofix.formats.pcap import MAX_FRAME_BYTES, MAX_INTERFACES, Interface, Packet, distinct_name
from radiofix.formats.problems import Problems

# A packet that Kismet did not dissect has no phy, so the link type counts too.
_WIFI = f"FROM packets WHERE phyname = 'IEEE802.11' OR dlt IN {BARE, PRISM, RADIOTAP, AVS, PPI}"
_TIME = "ts_sec + ts_usec / 1e6"
# A radiotap header with a channel and a level.
_RADIOTAP = struct.Struct("<2xHIH2xb")


def is_kismet_log(path: str) -> bool:
    # A view of such a name would be a stranger's query, which need never end.
    query = "SELECT name FROM sqlite_master WHERE type = 'table'"
    with suppress(*READ_ERRORS), _opened(path) as database:
        return {"KISMET", "packets", "datasources"} <= {name for (name,) in database.execute(query)}
    return False


class KismetLog:
    def __init__(self, path: str, problems: Problems) -> None:
        self.share_read = 0.0
        self._path, self._problems = path, problems

    def skim_times(self) -> Iterator[list[float]]:
        with suppress(*READ_ERRORS), _opened(self._path) as database:  # `packets` reports any damage.
            rows = database.execute(f"SELECT coalesce({_TIME}, 0) {_WIFI} ORDER BY rowid")
            while block := rows.fetchmany(4096):
                yield [time for (time,) in block]

    def packets(self) -> Iterator[Packet]:
        any_read = False
        try:
            with _opened(self._path) as database:
                for packet in self._packets(database):
                    any_read = True
                    yield packet
        except READ_ERRORS as error:
            if not any_read:
                raise InputError(f"{self._path}: the Kismet log cannot be read: {error}") from None
            self._problems.note("damaged databases read in part", f"{self._path}: {error}")

    def _packets(self, database: sqlite3.Connection) -> Iterator[Packet]:
        names = dict(database.execute(f"SELECT uuid, name FROM datasources LIMIT {MAX_INTERFACES}"))
        heard = self._sources_heard(database) or set(names)
        sources: dict[object, Interface] = {}
        declared: list[Interface] = []
        for uuid in (*(each for each in names if each in heard), *sorted(heard - set(names), key=str)):
            sources[uuid] = Interface(
                RADIOTAP, distinct_name(str(names.get(uuid) or uuid), declared), declared
            )
            declared.append(sources[uuid])
        columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info('packets')")}
        sent = "packet_full_len" if "packet_full_len" in columns else "packet_len"
        last = database.execute("SELECT max(rowid) FROM packets").fetchone()[0] or 1
        fields = f"rowid, {_TIME}, datasource, dlt, substr(packet, 1, {MAX_FRAME_BYTES}), {sent} + 0, error"
        levels = "CAST(signal AS INT), CAST(frequency / 1000 AS INT)"
        for row, time, uuid, link_type, data, length, error, level, mhz in database.execute(
            f"SELECT {fields}, {levels} {_WIFI} ORDER BY rowid"
        ):
            self.share_read = row / last
            if not data:
                self._problems.note("packets skipped whose contents were stripped from the log", self._path)
            elif (
                error or not isinstance(data, bytes) or not isinstance(link_type, int) or uuid not in sources
            ):
                self._problems.note("packets skipped that are damaged, or that Kismet marked so", self._path)
            elif time is None or not 0 <= time < LATEST_TIME:
                self._problems.note("frames with no usable time skipped", self._path)
            else:
                whole = len(data) >= (length or 0)
                if link_type == BARE and -128 <= (level or 0) < 0:  # Some sources report the level apart.
                    frequency = mhz if 0 < (mhz or 0) < 65536 else 0
                    link_type, data = (
                        RADIOTAP,
                        _RADIOTAP.pack(_RADIOTAP.size, 0b101000, frequency, level) + data,
                    )
                source = sources[uuid]
                yield (
                    time,
                    source if link_type == RADIOTAP else source._replace(link_type=link_type),
                    data,
                    whole,
                )

    def _sources_heard(self, database: sqlite3.Connection) -> set[object]:
        with suppress(*READ_ERRORS):  # The part before any damage is still read.
            return {
                uuid
                for (uuid,) in database.execute(f"SELECT DISTINCT datasource {_WIFI} LIMIT {MAX_INTERFACES}")
            }
        return set()


@contextmanager
def _opened(path: str) -> Iterator[sqlite3.Connection]:
    # Kismet keeps a journal while it writes. One that a power cut left cannot be played back read-only.
    options = "mode=ro" if os.path.exists(f"{path}-wal") else "mode=ro&immutable=1"
    with closing(connect(path, options)) as database:
        yield database
