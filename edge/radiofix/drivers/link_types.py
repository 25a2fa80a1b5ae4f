"""Which back end reads a link type's radio header: the core where it can, and scapy otherwise."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from radiofix.core.capture.frames import HEADER_READERS, PRISM

if TYPE_CHECKING:
    from radiofix.core.capture.radio_headers import Header


def header_reader(link_type: int) -> "Callable[[bytes], Header | None] | None":
    if link_type == PRISM:
        from radiofix.drivers.scapy_capture import read_prism

        return read_prism
    return HEADER_READERS.get(link_type)
