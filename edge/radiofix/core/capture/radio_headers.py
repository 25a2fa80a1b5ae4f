"""The headers that a driver puts before an 802.11 frame: radiotap (radiotap.org) and PPI.

Each reader gives (length of the header, radiotap's flags, level in dBm or None, frequency in MHz or 0),
or None for a header that is damaged.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    Header: TypeAlias = tuple[int, int, int | None, int]

HAS_FCS = 0x10
PADDED = 0x20
BAD_FCS = 0x40

_MAX_LAYOUTS = 64
_MAX_PRESENCE_WORDS = 32
# The size and the alignment of the radiotap fields, by presence bit.
_SIZES = (8, 1, 1, 4, 2, 1, 1, 2, 2, 2, 1, 1, 1, 1, 2, 2, 1, 1, 8, 3, 8, 12, 12, 12, 12, 6, 1, 4)
_ALIGNS = (8, 1, 1, 2, 2, 1, 1, 2, 2, 2, 1, 1, 1, 1, 2, 2, 1, 1, 4, 1, 4, 2, 8, 2, 2, 2, 1, 2)
_FLAGS, _CHANNEL, _SIGNAL, _EXTENDED_CHANNEL = 1, 3, 5, 18
_TLVS, _RADIOTAP_NEXT, _VENDOR_NEXT = 1 << 28, 1 << 29, 1 << 30
_PPI_COMMON = 2
_PPI_CARRIES_80211 = b"\x69\0\0\0"

# An adapter repeats a few layouts: a header's first bytes -> its length and the offsets of what is read.
_layouts: "dict[bytes, tuple[int, int, int, int]]" = {}


def read_radiotap(data: bytes) -> "Header | None":
    size = len(data)
    start = 8
    while start <= size and data[start - 1] & 0x80:  # Another presence word follows.
        start += 4
    layout = _layouts.get(data[:start]) or _learn_layout(data, start)
    if layout is None or layout[0] > size:
        return None
    length, flags_at, signal_at, frequency_at = layout
    return (
        length,
        data[flags_at] if flags_at else 0,
        (data[signal_at] ^ 0x80) - 0x80 if signal_at else None,
        data[frequency_at] | data[frequency_at + 1] << 8 if frequency_at else 0,
    )


def _learn_layout(data: bytes, start: int) -> "tuple[int, int, int, int] | None":
    length = _number(data, 2, 2)
    if not start <= length <= len(data) or data[0] or start > 4 + 4 * _MAX_PRESENCE_WORDS:
        return None
    offsets, repeatable = _field_offsets(data, start, length)
    extended_at = offsets.get(_EXTENDED_CHANNEL)
    frequency_at = offsets.get(_CHANNEL) or (extended_at + 4 if extended_at else 0)
    layout = (length, offsets.get(_FLAGS, 0), offsets.get(_SIGNAL, 0), frequency_at)
    if repeatable:
        if len(_layouts) >= _MAX_LAYOUTS:
            _layouts.clear()
        _layouts[data[:start]] = layout
    return layout


def _field_offsets(data: bytes, start: int, length: int) -> "tuple[dict[int, int], bool]":
    """Where each field first stands, and whether that follows from the presence words alone.

    The first signal field is the combined one; later ones belong to single antennas.
    """
    offsets: "dict[int, int]" = {}
    at, repeatable, vendor, first_word = start, True, False, True
    for word_at in range(4, start, 4):
        word = _number(data, word_at, 4)
        if not vendor:
            if not first_word and word & (_RADIOTAP_NEXT - 1):
                break  # Fields of an unknown size hide whatever follows them.
            for bit in range(len(_SIZES)):
                if word >> bit & 1:
                    at += -at % _ALIGNS[bit]
                    if at + _SIZES[bit] > length:
                        return offsets, repeatable
                    offsets.setdefault(bit, at)
                    at += _SIZES[bit]
            if word & _TLVS or (_SIGNAL in offsets and _CHANNEL in offsets and _FLAGS in offsets):
                break
        first_word = bool(word & (_RADIOTAP_NEXT | _VENDOR_NEXT))
        if first_word:
            vendor = bool(word & _VENDOR_NEXT)
        if word & _VENDOR_NEXT:
            at += at % 2
            at += 6 + _number(data, at + 4, 2)  # The vendor's id, then the length of its data.
            repeatable = False
    return offsets, repeatable


def read_ppi(data: bytes) -> "Header | None":
    length = _number(data, 2, 2)
    if not 8 <= length <= len(data) or data[0] or data[4:8] != _PPI_CARRIES_80211:
        return None
    at = 8
    while at + 24 <= length:
        size = _number(data, at + 2, 2)
        if _number(data, at, 2) == _PPI_COMMON and size >= 20:
            flags = (HAS_FCS if data[at + 12] & 1 else 0) | (BAD_FCS if data[at + 12] & 12 else 0)
            signal = (data[at + 22] ^ 0x80) - 0x80
            return length, flags, None if signal == -128 else signal, _number(data, at + 16, 2)
        at += 4 + size
        if data[1] & 1:  # Fields are aligned to 32 bits.
            at += -at % 4
    return length, 0, None, 0


def _number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size], "little")
