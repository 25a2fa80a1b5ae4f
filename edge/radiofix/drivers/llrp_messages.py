"""LLRP messages to bytes and back: by sllurp, and by hand where sllurp 3.0.5 is wrong or has nothing."""

import logging
import struct
from collections.abc import Mapping
from typing import Any

from sllurp.llrp import LLRPMessage

from radiofix.drivers.llrp_capabilities import ReaderError, printable

# It logs tracebacks for the faults that are reported here in words.
logging.getLogger("sllurp").setLevel(logging.CRITICAL + 1)

Message = Mapping[str, Any]

# The version and type, the length, and the id.
HEADER = struct.Struct("!HII")
_VERSION_1 = 1 << 10
_GET_READER_CONFIG, _GET_ROSPECS, _GET_ROSPECS_RESPONSE = 2, 26, 36
_PARAMETER = struct.Struct("!HH")
_ROSPEC, _ACTIVE = 177, 2


def encode(name: str, fields: Message) -> bytes:
    if name == "GET_READER_CONFIG":
        # The antenna, what is asked, and two ports; 0 means all. sllurp swaps the first two.
        kind, body = _GET_READER_CONFIG, struct.pack("!HBHH", 0, fields["RequestedData"], 0, 0)
    elif name == "GET_ROSPECS":
        kind, body = _GET_ROSPECS, b""
    else:
        return bytes(LLRPMessage({name: fields}).msgbytes)
    return HEADER.pack(_VERSION_1 | kind, HEADER.size + len(body), fields["ID"]) + body


def decode(frame: bytes) -> tuple[str, Message]:
    """The name and the fields. A malformed message raises whatever it happens to cause."""
    if HEADER.unpack_from(frame)[0] & 1023 != _GET_ROSPECS_RESPONSE:
        message = LLRPMessage(msgbytes=frame)
        return message.msgname, message.msgdict[message.msgname]
    active, at = [], HEADER.size
    while at < len(frame):
        kind, length = _PARAMETER.unpack_from(frame, at)
        if kind == _ROSPEC:
            id, state = struct.unpack_from("!IxB", frame, at + _PARAMETER.size)
            active += [id] if state == _ACTIVE else []
        at += max(length, _PARAMETER.size)
    return "GET_ROSPECS_RESPONSE", {"ActiveROSpecIDs": active}


def refusal(answer: Message) -> str:
    """Why the reader said no, or nothing."""
    status = answer.get("LLRPStatus", {})
    code = status.get("StatusCode", "no known status")
    words = printable(status.get("ErrorDescription", b""))
    return "" if code == "Success" else f"{words} ({code})" if words else code


def accepted(answer: Message) -> Message:
    if reason := refusal(answer):
        raise ReaderError(f"rejected the configuration at {answer['Request']}: {reason}")
    return answer
