"""Messages over a serial line: `RF1 <CRC-32 in hex> <message>` and a line feed.

A frame is a line of text, so a board's console output can share the port, and a reader finds its place
again at the next line.
"""

from binascii import crc32

MAX_FRAME_BYTES = 131200
_MARK = b"RF1 "
_CHECK_DIGITS = 8


def frame(message: bytes) -> bytes:
    # The first line feed ends whatever half line came before.
    return b"\n" + _MARK + _check(message) + b" " + message + b"\n"


def _check(message: bytes) -> bytes:
    return ("%08x" % (crc32(message) & 0xFFFFFFFF)).encode()


class Deframer:
    """Bytes in, messages out. Lines that are not frames are ignored, and spoiled frames are counted."""

    def __init__(self, max_bytes: int = MAX_FRAME_BYTES) -> None:
        self.damaged = 0
        self.oversized = 0
        self._max_bytes = max_bytes
        self._line = b""
        self._skipping = False

    def feed(self, data: bytes) -> "list[bytes]":
        messages = []
        pieces = bytes(data).split(b"\n")
        for piece in pieces[:-1]:
            self._extend(piece)
            message = self._message_in(self._line)
            if message is not None:
                messages.append(message)
            self._line, self._skipping = b"", False
        self._extend(pieces[-1])
        return messages

    def _extend(self, piece: bytes) -> None:
        if self._skipping:
            return
        if len(self._line) + len(piece) > self._max_bytes:
            self.oversized += 1
            self._line, self._skipping = b"", True
        else:
            self._line += piece

    def _message_in(self, line: bytes) -> "bytes | None":
        if not line.startswith(_MARK):
            return None
        start = len(_MARK) + _CHECK_DIGITS + 1
        # A console turns a line feed into CR LF.
        message = line[start:].rstrip(b"\r")
        if line[len(_MARK) : start] != _check(message) + b" ":
            self.damaged += 1
            return None
        return message
