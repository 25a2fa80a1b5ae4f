"""Turns an address into a name that holds across one site for one day.

day key = HMAC-SHA-256(site key, "radiofix day N");  name = "p" + 64 bits of HMAC-SHA-256(day key, address)
"""

import hashlib
from binascii import hexlify

DAY_S = 86400
DEFAULT_CHANGE_HOUR_UTC = 3
MAX_REMEMBERED = 2048
_BLOCK = 64
_SELF_ASSIGNED = 0x02

# CircuitPython has only hashlib.new.
_sha256 = getattr(hashlib, "sha256", None) or (lambda data: hashlib.new("sha256", data))


def _pads(key: bytes) -> "tuple[bytes, bytes]":
    if len(key) > _BLOCK:
        key = _sha256(key).digest()
    key += bytes(_BLOCK - len(key))
    return bytes(byte ^ 0x36 for byte in key), bytes(byte ^ 0x5C for byte in key)


def _hmac(pads: "tuple[bytes, bytes]", message: bytes) -> bytes:
    # HMAC(K, m) = H((K xor opad) + H((K xor ipad) + m)), RFC 2104. Boards have no hmac module.
    return _sha256(pads[1] + _sha256(pads[0] + message).digest()).digest()


class Pseudonyms:
    """`enrolled` maps an address to the name that its owner agreed to. Call `set_time` before `identify`."""

    def __init__(
        self,
        key: bytes,
        enrolled: "dict[bytes, str] | None" = None,
        change_hour_utc: int = DEFAULT_CHANGE_HOUR_UTC,
    ) -> None:
        self.enrolled = enrolled or {}
        # The Unix seconds from which, and until which, the present key holds.
        self.valid_from = self.valid_until = 0
        self._site_pads = _pads(key)
        self._change_s = change_hour_utc * 3600
        self._day_pads: "tuple[bytes, bytes] | None" = None
        self._remembered: "dict[bytes, tuple[str, bool]]" = {}

    def set_time(self, unix_s: int) -> None:
        """Picks the day's key. Whole seconds, because a board's floats cannot hold a Unix time."""
        if self.valid_from <= unix_s < self.valid_until:
            return
        day = (unix_s - self._change_s) // DAY_S
        self.valid_from = day * DAY_S + self._change_s
        self.valid_until = self.valid_from + DAY_S
        self._day_pads = _pads(_hmac(self._site_pads, b"radiofix day " + str(day).encode()))
        self._remembered = {}

    def identify(self, address: bytes) -> "tuple[str, bool]":
        """The device's name, and whether its address is self-assigned. An enrolled one counts as stable."""
        known = self._remembered.get(address)
        if known is not None:
            return known
        if self._day_pads is None:
            raise ValueError("the day is not known yet: call set_time first")
        if address in self.enrolled:
            known = (self.enrolled[address], False)
        else:
            # The letter keeps spreadsheets from taking the name for a number.
            name = "p" + hexlify(_hmac(self._day_pads, address)[:8]).decode()
            known = (name, bool(address[0] & _SELF_ASSIGNED))
        if len(self._remembered) >= MAX_REMEMBERED:
            self._remembered = {}
        self._remembered[address] = known
        return known
