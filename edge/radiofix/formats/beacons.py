"""How an enrolled Bluetooth beacon is written, in the secrets and for `radiofix enrol`.

No error repeats what it was given, since that is a secret and errors are logged.
"""

import base64
import re
from collections.abc import Mapping
from typing import NamedTuple

IBEACON, EDDYSTONE, ADDRESS, IDENTITY_KEY = "ibeacon", "eddystone", "ble", "irk"
_FORMS = {
    IBEACON: "ibeacon:UUID:MAJOR:MINOR, with MAJOR and MINOR from 0 to 65535",
    EDDYSTONE: "eddystone:NAMESPACE:INSTANCE, of 20 and 12 hexadecimal digits",
    ADDRESS: "ble:ADDRESS, of six pairs of hexadecimal digits",
    IDENTITY_KEY: "irk:KEY, of 32 hexadecimal digits or in base64",
}
_PREFIX = re.compile(rf"\s*({'|'.join(_FORMS)})\s*:", re.I)
_IBEACON = re.compile(r"(.+?)[\s:,/_-]+(\d{1,5})[\s:,/_-]+(\d{1,5})", re.ASCII)
_HEX_BYTES = {IBEACON: 16, EDDYSTONE: 16, ADDRESS: 6, IDENTITY_KEY: 16}
_LONGEST_TEXT = 200


class Beacon(NamedTuple):
    kind: str
    # The UUID, major and minor; the namespace and instance; the address; or the key. Most significant first.
    identity: bytes

    def spelled(self) -> str:
        digits = self.identity.hex()
        if self.kind == IBEACON:
            uuid = "-".join([digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:32]])
            return f"{IBEACON}:{uuid}:{int(digits[32:36], 16)}:{int(digits[36:], 16)}"
        if self.kind == EDDYSTONE:
            return f"{EDDYSTONE}:{digits[:20]}:{digits[20:]}"
        return f"{self.kind}:{self.identity.hex(':') if self.kind == ADDRESS else digits}"


def is_beacon(text: str) -> bool:
    """Whether it is meant as a beacon. What has no prefix is a WiFi address."""
    return bool(_PREFIX.match(text))


def parse_beacon(text: str) -> Beacon:
    prefix = _PREFIX.match(text)
    if not prefix:
        raise ValueError(f"is not a beacon: start it with one of {', '.join(f'{kind}:' for kind in _FORMS)}")
    kind, rest = prefix[1].lower(), text[prefix.end() : _LONGEST_TEXT].strip()
    try:
        return Beacon(kind, _identity(kind, rest))
    except (ValueError, OverflowError):
        raise ValueError(f"is not of the form {_FORMS[kind]}") from None


def _identity(kind: str, text: str) -> bytes:
    numbers = b""
    if kind == IBEACON:
        if not (parts := _IBEACON.fullmatch(text)):
            raise ValueError
        text, numbers = parts[1], int(parts[2]).to_bytes(2) + int(parts[3]).to_bytes(2)
    if kind == IDENTITY_KEY and text.endswith("="):
        digits = base64.b64decode(text, validate=True)[::-1]  # Apple's keychain has the bytes reversed.
    else:
        digits = bytes.fromhex(re.sub(r"(?i)\b0x|[\s:.,{}-]", "", text))
    if len(digits) != _HEX_BYTES[kind]:
        raise ValueError
    return digits + numbers


def enrolled_beacons(enrolled: Mapping[str, str]) -> dict[Beacon, str]:
    """The beacons among the secrets' enrolled devices, with their names."""
    names: dict[Beacon, str] = {}
    for name, text in enrolled.items():
        if is_beacon(text):
            try:
                beacon = parse_beacon(text)
            except ValueError as error:
                raise ValueError(f"the value of enrolled.{name} {error}") from None
            if beacon in names:
                raise ValueError(f"{names[beacon]!r} and {name!r} are enrolled as the same beacon")
            names[beacon] = name
    return names
