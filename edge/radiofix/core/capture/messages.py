"""What a node and the hub say to each other, as JSON. docs/protocol.md describes every field.

Times are whole milliseconds, because a board's floats cannot hold a Unix time.
"""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from radiofix.core.capture.windows import Link, Window

    # device, random (0 or 1), median level, readings; then node, tx and sector unless they are the plain ones
    Row: TypeAlias = list[Any]
    # The start of the node that made it, its number since then, its middle, and its rows as JSON.
    Record: TypeAlias = tuple[str, int, int, str]

VERSION = 1
MAX_MESSAGE_BYTES = 131072
# A larger window travels as several records.
MAX_RECORD_BYTES = 16384
MAX_RECORDS = 500
MAX_NAME_LENGTH = 128
MAX_NODES = 256
MAX_STATUS_KEYS = 32
MAX_STATUS_LENGTH = 200
MAX_READINGS = 32
_MAX_TIME_MS = 2**33 * 1000
_MAX_NUMBER = 2**53


class BadMessage(Exception):
    """`reason` is the word under which the hub counts it."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


class Message:
    """From a node. Every field has been checked."""

    def __init__(self, fields: "dict[str, Any]") -> None:
        self.sender = _name(fields.get("from"), "from")
        self.boot = _name(fields.get("boot"), "boot")
        self.number = _whole(fields.get("number"), _MAX_NUMBER, "number")
        self.clock_ms = _whole(fields.get("clock_ms"), _MAX_TIME_MS, "clock_ms")
        self.synced = fields.get("synced") is True
        self.closed_ms = _whole(fields.get("closed_ms", 0), _MAX_TIME_MS, "closed_ms")
        nodes = _list(fields.get("nodes", [self.sender]), MAX_NODES, "nodes")
        self.nodes = [_name(node, "nodes") for node in nodes]
        self.status = plain_status(fields.get("status", {}))
        windows = _list(fields.get("windows", []), MAX_RECORDS, "windows")
        self.records = [checked_record(each) for each in windows]


class Reply:
    """From the hub: message `number` of `boot` is stored, unless `refused` says why not."""

    def __init__(self, fields: "dict[str, Any]") -> None:
        self.boot = _name(fields.get("boot"), "boot")
        self.number = _whole(fields.get("number"), _MAX_NUMBER, "number")
        self.time_ms = _whole(fields.get("time_ms"), _MAX_TIME_MS, "time_ms")
        self.held_ms = _whole(fields.get("held_ms", 0), _MAX_TIME_MS, "held_ms")
        self.refused = str(fields.get("refused", ""))[:MAX_STATUS_LENGTH]
        # Windows of the message that the hub dropped, as expired or as in the future.
        self.untimely = _whole(fields.get("untimely", 0), MAX_RECORDS, "untimely")


def compact(value: "Any") -> str:
    return json.dumps(value, separators=(",", ":"))


def encode_message(fields: "dict[str, Any]", records: "Sequence[Record]" = ()) -> bytes:
    # The rows are JSON already, as they were spooled.
    windows = ",".join([compact(record[:3])[:-1] + "," + record[3] + "]" for record in records])
    return ('{"v":' + str(VERSION) + "," + compact(fields)[1:-1] + ',"windows":[' + windows + "]}").encode()


def decode_message(payload: bytes) -> Message:
    return Message(_fields(payload))


def encode_reply(message: Message, time_ms: int, held_ms: int, refused: str = "", untimely: int = 0) -> bytes:
    fields = {"v": VERSION, "boot": message.boot, "number": message.number}
    fields.update({"time_ms": time_ms, "held_ms": held_ms})
    if refused:
        fields["refused"] = refused
    if untimely:
        fields["untimely"] = untimely
    return compact(fields).encode()


def decode_reply(payload: bytes) -> Reply:
    return Reply(_fields(payload))


def encode_rows(window: "Window", sender: str) -> "list[str]":
    """The window's rows, in parts that fit a record. One row that the hub refuses would block the rest."""
    parts: "list[list[str]]" = [[]]
    size = 0
    for device, heard in window.devices.items():
        for link, (level, count) in heard.levels.items():
            row: "Row" = [device, 1 if heard.random else 0, level, min(count, MAX_READINGS)]
            if link != (sender, "", -1):
                row.extend(link if link[1:] != ("", -1) else link[:1])
            if not is_row(row):
                continue
            row[2] = int(level) if level == int(level) else round(level, 3)
            text = compact(row)
            if size + len(text) > MAX_RECORD_BYTES:
                parts.append([])
                size = 0
            parts[-1].append(text)
            size += len(text) + 1
    return ["[" + ",".join(part) + "]" for part in parts]


def link_of(row: "Row", sender: str) -> "Link":
    if len(row) == 7:
        return (row[4], "" if row[5] == row[4] else row[5], row[6])
    return (row[4] if len(row) == 5 else sender, "", -1)


def is_row(row: "Any") -> bool:
    if type(row) is not list or len(row) not in (4, 5, 7):
        return False
    if len(row) > 4 and not _is_name(row[4]):
        return False
    if len(row) == 7 and not ((row[5] == "" or _is_name(row[5])) and _is_whole(row[6], -1, 65535)):
        return False
    level_ok = isinstance(row[2], (int, float)) and -127 <= row[2] <= -1
    return level_ok and _is_name(row[0]) and _is_whole(row[1], 0, 1) and _is_whole(row[3], 1, MAX_READINGS)


def plain_status(status: "Any") -> "dict[str, Any]":
    """The entries that are short text, flags or ordinary numbers."""
    if not isinstance(status, dict):
        raise BadMessage("malformed", "status is not an object")
    plain: "dict[str, Any]" = {}
    for key, value in status.items():
        if len(plain) < MAX_STATUS_KEYS and _is_name(key):
            if isinstance(value, str):
                plain[key] = value[:MAX_STATUS_LENGTH]
            elif isinstance(value, (bool, int, float)) and abs(value) < _MAX_NUMBER:
                plain[key] = value
    return plain


def _fields(payload: bytes) -> "dict[str, Any]":
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage("oversized", f"{len(payload)} bytes are past the limit of {MAX_MESSAGE_BYTES}")
    try:
        fields = json.loads(payload.decode())
    except (ValueError, RuntimeError):  # RecursionError is a RuntimeError.
        raise BadMessage("malformed", "it is not JSON") from None
    if not isinstance(fields, dict):
        raise BadMessage("malformed", "it is not a JSON object")
    version = _whole(fields.get("v"), _MAX_NUMBER, "v")
    if version != VERSION:
        raise BadMessage("version", f"its version is {version}, and this radiofix reads {VERSION}")
    return fields


def checked_record(record: "Any") -> "Record":
    """Raises BadMessage for a window that the hub would refuse."""
    if len(_list(record, 4, "a window")) != 4 or not isinstance(record[3], list):
        raise BadMessage("malformed", "a window is not [boot, seq, time_ms, rows]")
    for row in record[3]:
        if not is_row(row):
            raise BadMessage("malformed", "a row is not [device, random, rssi, readings, ...] within range")
    seq, time_ms = _whole(record[1], _MAX_NUMBER, "seq"), _whole(record[2], _MAX_TIME_MS, "time_ms")
    return (_name(record[0], "boot"), seq, time_ms, compact(record[3]))


def _is_name(value: "Any") -> bool:
    # Half of a surrogate pair is valid JSON, but cannot be stored.
    return (
        type(value) is str
        and 0 < len(value) <= MAX_NAME_LENGTH
        and min(value) >= " "
        and (ord(max(value)) < 0xD800 or not any(0xD800 <= ord(each) < 0xE000 for each in value))
    )


def _is_whole(value: "Any", low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high


def _name(value: "Any", field: str) -> str:
    if not _is_name(value):
        raise BadMessage("malformed", f"{field} is not a name of 1 to {MAX_NAME_LENGTH} characters")
    return str(value)


def _whole(value: "Any", high: int, field: str) -> int:
    if not _is_whole(value, 0, high):
        raise BadMessage("malformed", f"{field} is not a whole number within range")
    return int(value)


def _list(value: "Any", most: int, field: str) -> "list[Any]":
    if not isinstance(value, list) or len(value) > most:
        raise BadMessage("malformed", f"{field} is not a list of at most {most}")
    return value
