import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.dot11 import Dot11, Dot11FCS, Dot11ProbeReq, RadioTap

from radiofix.core.capture import radio_headers
from radiofix.core.capture.channels import channel_frequency_mhz, scheduled_channel
from radiofix.core.capture.frames import HEADER_READERS, PPI, RADIOTAP, FrameParser
from radiofix.core.capture.radio_headers import BAD_FCS, HAS_FCS, PADDED
from tests.sniffer_support import BADGE, PHONE, dot11, header, probe, radiotap, with_fcs

TSFT, FLAGS, CHANNEL, SIGNAL, ANTENNA, EXTENDED_CHANNEL = (1 << bit for bit in (0, 1, 3, 5, 11, 18))
NEXT_RADIOTAP, NEXT_VENDOR, NEXT_WORD = 0b101 << 29, 0b110 << 29, 1 << 31


def parse(data, link_type=RADIOTAP, whole=True, **options):
    """The frame, or the name of the counter that took it."""
    parser = FrameParser(**options)
    frame = parser.parse(data, HEADER_READERS[link_type](data), whole)
    counted = [name for name, value in vars(parser).items() if value == 1 and not name.startswith("_")]
    counted = [name for name in counted if name != "stale_fcs"]  # It is a part of bad_fcs.
    assert len(counted) == (frame is None)
    return frame or counted[0]


def test_fields_follow_every_presence_word_and_keep_their_alignment():
    fields = struct.pack("<4xQBxHHb", 7, 0, 5180, 0, -48)
    assert parse(radiotap([TSFT | FLAGS | CHANNEL | SIGNAL | NEXT_WORD, 0], fields) + dot11()) == (
        PHONE,
        -48,
        5180,
    )


def test_the_first_of_several_signals_is_the_combined_one():
    words = [SIGNAL | NEXT_RADIOTAP, SIGNAL | ANTENNA | NEXT_RADIOTAP, SIGNAL | ANTENNA]
    assert parse(radiotap(words, struct.pack("bbBbB", -41, 0, 0, -77, 1)) + dot11())[1] == -41


def test_a_vendor_namespace_is_skipped_by_its_own_length_each_time():
    for vendor_data in (b"\xaa\xbb\xcc\xdd", b"\xaa\xbb"):
        vendor = b"\0\x11\x22\0" + struct.pack("<H", len(vendor_data)) + vendor_data
        fields = (b"\0\0" + vendor + struct.pack("b", -52)).ljust(16, b"\xee")
        words = [FLAGS | NEXT_VENDOR, SIGNAL | TSFT | NEXT_RADIOTAP, SIGNAL]
        assert parse(radiotap(words, fields) + dot11())[1] == -52


def test_no_level_is_guessed_behind_an_unknown_field():
    assert parse(radiotap([NEXT_WORD, 1 | NEXT_RADIOTAP, SIGNAL], b"\xc0" * 8) + dot11()) == "no_level"


def test_the_extended_channel_gives_the_frequency():
    fields = struct.pack("<b3xIHBB", -60, 0, 5745, 149, 0)
    assert parse(radiotap([SIGNAL | EXTENDED_CHANNEL], fields) + dot11())[2] == 5745


@pytest.mark.parametrize(
    ("data", "outcome"),
    [
        (radiotap([FLAGS], b"\0") + dot11(), "no_level"),
        (radiotap([SIGNAL], b"") + dot11(), "no_level"),
        (probe(level=0), "impossible_level"),
        (probe(level=42), "impossible_level"),
        (probe(level=-128), "impossible_level"),
        (header(flags=HAS_FCS) + with_fcs(dot11()), (PHONE, -60, 2437)),
        (header(flags=HAS_FCS | BAD_FCS) + with_fcs(dot11()), "bad_fcs"),
        (header(flags=HAS_FCS) + dot11() + b"oops", "bad_fcs"),
        # The FCS must not be taken for the end of an address.
        (header(flags=HAS_FCS) + with_fcs(dot11()[:13]), "malformed"),
        (header() + dot11(first=0x41), "malformed"),
        (b"\1" + probe()[1:], "malformed"),
        (probe()[:12], "malformed"),
        (header() + dot11(first=0x80), "unwanted"),
    ],
)
def test_what_becomes_of_a_frame(data, outcome):
    assert parse(data) == outcome


def test_a_frame_that_the_capture_cut_has_no_fcs_to_check():
    assert parse(header(flags=HAS_FCS) + dot11()[:24], whole=False)[0] == PHONE


def test_padding_after_a_data_header_is_not_part_of_the_fcs():
    sent = with_fcs(dot11(first=0x88, body=b"\0\0payload"))
    padded = header(flags=HAS_FCS | PADDED) + sent[:26] + b"\xde\xad" + sent[26:]
    assert parse(padded, all_frames=True)[0] == PHONE


def test_control_frames():
    signalling = bytes([PHONE[0] | 1]) + PHONE[1:]
    assert parse(header() + dot11(signalling, first=0xB4)[:16], all_frames=True)[0] == PHONE
    assert parse(header() + dot11(first=0xD4), all_frames=True) == "unwanted"


def test_only_named_devices_are_heard_beyond_their_probes():
    assert parse(header() + dot11(BADGE, first=0x08), also_from=[BADGE])[0] == BADGE
    assert parse(header() + dot11(PHONE, first=0x08), also_from=[BADGE]) == "unwanted"


@pytest.mark.parametrize(("aligned", "padding"), [(0, b""), (1, b"\0\0\0")])
def test_ppi_finds_its_common_field_behind_others(aligned, padding):
    fields = struct.pack("<HH5x", 99, 5) + padding + struct.pack("<HH8xH2xH4xbb", 2, 20, 0, 2412, -71, -95)
    data = struct.pack("<BBHI", 0, aligned, 8 + len(fields), 105) + fields + dot11()
    assert parse(data, PPI) == (PHONE, -71, 2412)


@given(
    st.sets(st.sampled_from(["TSFT", "Rate", "Channel", "dBm_AntNoise", "Antenna", "RXFlags", "MCS"])),
    st.integers(-127, -1),
    st.binary(min_size=6, max_size=6),
    st.booleans(),
)
def test_agrees_with_scapy(present, level, address, fcs):
    top = RadioTap(present="+".join([*sorted(present), "Flags", "dBm_AntSignal"]), dBm_AntSignal=level)
    top.Flags, top.ChannelFrequency = HAS_FCS * fcs, 2462
    data = bytes(top / (Dot11FCS if fcs else Dot11)(subtype=4, addr2=address.hex(":")) / Dot11ProbeReq())
    oracle = RadioTap(data)
    sender, heard, mhz = parse(data)
    assert (sender.hex(":"), heard, mhz) == (oracle.addr2, oracle.dBm_AntSignal, oracle.ChannelFrequency or 0)


plausible = st.builds(
    lambda words, fields, rest: radiotap([w | NEXT_WORD for w in words[1:]] + words[:1], fields) + rest,
    st.lists(st.integers(0, 2**31 - 1), min_size=1, max_size=5),
    st.binary(min_size=8, max_size=80),
    st.binary(max_size=40) | st.just(dot11()),
)


@settings(max_examples=400)
@given(plausible | st.binary(max_size=80), st.sampled_from(sorted(HEADER_READERS)), st.booleans())
def test_any_bytes_give_a_sound_frame_or_are_counted(data, link_type, whole):
    outcome = parse(data, link_type, whole, all_frames=True)
    assert isinstance(outcome, str) or (len(outcome[0]) == 6 and -127 <= outcome[1] <= -1)
    assert len(radio_headers._layouts) <= 64
    radio_headers._layouts.pop(data[:8], None)
    assert parse(data, link_type, whole, all_frames=True) == outcome


def test_channels():
    assert [channel_frequency_mhz(n) for n in (1, 13, 14, 36, 165, 0, 15, 38)] == [
        *(2412, 2472, 2484, 5180, 5825),
        *(0, 0, 0),
    ]
    assert [scheduled_channel((1, 6, 11), 500, ms) for ms in (0, 499, 500, 1000, 1500)] == [1, 1, 6, 11, 1]
