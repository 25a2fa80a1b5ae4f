"""Downloads PX4's ULogs with MAVLink's log protocol, which sends them 90 bytes at a time.

Each packet has a CRC. Lost ones are asked for again, and a broken download goes on where it stopped.
"""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from radiofix.drivers.mavlink import Link, Message, mavlink
from radiofix.drivers.ports import open_port
from radiofix.errors import RadiofixError
from radiofix_host.fleet.mirror import Pulled, partial_of

PACKET_BYTES = 90
# Few enough that a UDP socket's buffer holds them all.
PACKETS_PER_REQUEST = 128
QUIET_S = 0.5
PATIENCE_S = 10.0
ULOG_MARK = b"ULog\x01\x12\x35"
_GROUND_STATION = (255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
_ALL_LOGS = (0, 0xFFFF)


def pull_ulogs(address: str, folder: Path) -> str:
    pulled = Pulled()
    with closing(open_port(address)) as port, closing(_Autopilot(Link(port, *_GROUND_STATION))) as autopilot:
        # Newest first: that is the flight that somebody is waiting to see.
        for entry in sorted(autopilot.entries(), key=lambda entry: -entry.time_utc):
            # A log's number shifts when an older one goes, and its time alone may repeat without GPS.
            path = folder / f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(entry.time_utc))}-{entry.size}.ulg"
            if path.exists():
                pulled.unchanged += 1
            elif entry.size:
                _download(autopilot, entry, path, pulled)
    return pulled.summary()


def _download(autopilot: "_Autopilot", entry: Message, path: Path, pulled: Pulled) -> None:
    partial = partial_of(path)
    with open(partial, "a+b") as stream:
        stream.truncate(min(stream.tell(), entry.size) // PACKET_BYTES * PACKET_BYTES)
        for start in range(stream.seek(0, os.SEEK_END), entry.size, PACKET_BYTES * PACKETS_PER_REQUEST):
            end = min(start + PACKET_BYTES * PACKETS_PER_REQUEST, entry.size)
            pulled.received_bytes += stream.write(autopilot.read(entry.id, start, end))
        stream.seek(0)
        is_ulog = stream.read(len(ULOG_MARK)) == ULOG_MARK
        os.fsync(stream.fileno())
    if not is_ulog:
        pulled.problems.append(f"{path.name} does not begin as a ULog does: it is damaged, or encrypted")
    partial.replace(path)
    pulled.changed += 1


class _Autopilot:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._target: tuple[int, ...] = ()
        self._beat_due_s = 0.0
        deadline_s = time.monotonic() + PATIENCE_S
        while not self._target:
            if time.monotonic() > deadline_s:
                raise RadiofixError(f"no autopilot's heartbeat in {PATIENCE_S:g} s")
            self._poll()

    def entries(self) -> list[Message]:
        found: dict[int, Message] = {}
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            self._link.mav.log_request_list_send(*self._target, *_ALL_LOGS)
            # Longer than for data, since PX4 first walks through its card.
            for entry in self._until_quiet("LOG_ENTRY", 4 * QUIET_S):
                if entry.id not in found:
                    deadline_s = time.monotonic() + PATIENCE_S
                found[entry.id] = entry
                if len(found) >= entry.num_logs:
                    return list(found.values()) if entry.num_logs else []
        raise RadiofixError("the autopilot does not list its logs; has it an SD card with any on it?")

    def read(self, id: int, start: int, end: int) -> bytes:
        packets = dict.fromkeys(range(start, end, PACKET_BYTES), b"")
        deadline_s = time.monotonic() + PATIENCE_S
        while missing := [offset for offset, data in packets.items() if not data]:
            if time.monotonic() > deadline_s:
                raise RadiofixError("the autopilot stopped sending; pull again to resume")
            count = min(missing[-1] + PACKET_BYTES, end) - missing[0]
            self._link.mav.log_request_data_send(*self._target, id, missing[0], count)
            for packet in self._until_quiet("LOG_DATA", QUIET_S):
                whole = packet.id == id and packet.count == min(PACKET_BYTES, end - packet.ofs)
                if whole and packets.get(packet.ofs) == b"":
                    packets[packet.ofs] = bytes(packet.data[: packet.count])
                    deadline_s = time.monotonic() + PATIENCE_S
                if whole and packet.ofs == missing[-1]:
                    break
        return b"".join(packets.values())

    def close(self) -> None:
        self._link.mav.log_request_end_send(*self._target)

    def _until_quiet(self, kind: str, quiet_s: float) -> Iterator[Message]:
        heard_s = time.monotonic()
        while time.monotonic() - heard_s < quiet_s:
            for message in self._poll():
                if message.get_type() == kind:
                    yield message
                    heard_s = time.monotonic()

    def _poll(self) -> list[Message]:
        """What our autopilot has sent. Our own heartbeat tells one on UDP where to send it."""
        if time.monotonic() >= self._beat_due_s:
            self._beat_due_s = time.monotonic() + 1
            self._link.mav.heartbeat_send(mavlink.MAV_TYPE_GENERIC, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        messages = self._link.receive()
        if self._link.port.problem:
            raise RadiofixError(self._link.port.problem)
        if not messages:
            time.sleep(0.002)
        for message in messages:
            if message.get_type() == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
                self._target = self._target or _sender(message)
                if (
                    self._target == _sender(message)
                    and message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED
                ):
                    raise RadiofixError("the vehicle is armed, and a download would choke its link")
        return [message for message in messages if _sender(message) == self._target]


def _sender(message: Message) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()
