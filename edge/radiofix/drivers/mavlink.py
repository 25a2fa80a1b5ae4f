"""MAVLink 2 over a port, with pymavlink's codec.

pymavlink's `mavutil` connections are not used: they can block, drop the messages that were not asked for, and
pose as a ground station, which would hide the loss of the real one from PX4.
"""

from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from radiofix.drivers.ports import Port

Message = Any

__all__ = ["Link", "Message", "mavlink"]


class Link:
    """Send with `link.mav.<message>_send(...)`. `on_frame` is given every whole frame, in both directions."""

    def __init__(
        self, port: Port, system: int = 1, component: int = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
    ) -> None:
        self.port = port
        self.on_frame: Callable[[bytes], None] = lambda frame: None
        self.mav = mavlink.MAVLink(self, system, component)
        self.mav.robust_parsing = True

    def write(self, frame: bytes) -> None:
        self.port.write(frame)
        self.on_frame(frame)

    def receive(self) -> list[Message]:
        messages = []
        for chunk in self.port.read():
            for message in self.mav.parse_buffer(chunk) or ():
                if message.get_type() != "BAD_DATA":
                    unknown = isinstance(message, mavlink.MAVLink_unknown)
                    self.on_frame(bytes(message.data if unknown else message.get_msgbuf()))
                    messages.append(message)
        return messages
