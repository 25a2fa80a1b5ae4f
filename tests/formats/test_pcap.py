import contextlib
import gzip
import io
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.dot11 import RadioTap
from scapy.utils import PcapNgWriter, PcapWriter

from radiofix.errors import InputError
from radiofix.formats.pcap import read_packets
from radiofix.formats.table import Problems
from radiofix.formats.text import open_binary
from tests.sniffer_support import START, block, interface_block, packet_block, pcap, pcapng, probe

PACKETS = [(START + index / 4, probe(level=-50 - index) + bytes(index)) for index in range(4)]
FILES = {
    **{f"pcap{o}{nano}": pcap(PACKETS, order=o, nano=nano) for o in "<>" for nano in (False, True)},
    **{f"ng{o}{r}": pcapng(PACKETS, o, r, START) for o in "<>" for r in (None, 9, 0x80 | 10)},
}


class Trickle(io.BytesIO):
    def read1(self, size):
        return super().read1(1)


def read(content, kind=io.BytesIO):
    problems = Problems()
    packets = read_packets(kind(content), "air.pcap", problems)
    return [(time, data) for time, _, data, _ in packets], problems.summary()


@pytest.mark.parametrize("kind", [io.BytesIO, Trickle])
@pytest.mark.parametrize("name", FILES)
def test_every_byte_order_and_resolution_whole_and_byte_by_byte(name, kind):
    assert read(FILES[name], kind) == (PACKETS, "")


@pytest.mark.parametrize("writer", [PcapWriter, PcapNgWriter])
def test_files_that_scapy_writes(tmp_path, writer):
    with writer(str(tmp_path / "air")) as file:
        for time, data in PACKETS:
            packet = RadioTap(data)
            packet.time = time
            file.write(packet)
    assert read((tmp_path / "air").read_bytes()) == (PACKETS, "")


@pytest.mark.parametrize("build", [pcap, pcapng])
def test_a_cut_anywhere_gives_the_whole_frames_and_a_warning(build):
    ends = [len(build(PACKETS[:count])) for count in range(len(PACKETS) + 1)]
    for cut in range(ends[0], ends[-1]):
        packets, warning = read(build(PACKETS)[:cut])
        assert packets == PACKETS[: sum(end <= cut for end in ends[1:])]
        assert ("truncated" in warning) == (cut not in ends)


def test_a_cut_gzip_file_gives_its_frames_too(tmp_path):
    (tmp_path / "air.gz").write_bytes(gzip.compress(pcap(PACKETS), compresslevel=0)[:-20])
    problems = Problems()
    with open_binary(tmp_path / "air.gz") as stream:
        assert len(list(read_packets(stream, "air.gz", problems))) == 3
    assert "truncated" in problems.summary()


def test_a_wild_length_is_reported_with_its_place_and_not_allocated():
    packets, warning = read(pcap(PACKETS) + struct.pack("<4I", START, 0, 2**32 - 1, 0) + bytes(100))
    assert packets == PACKETS
    assert f"air.pcap, byte {len(pcap(PACKETS))}: a frame of 4,294,967,295 bytes" in warning


def test_pcapng_sections_interfaces_and_foreign_blocks():
    first = (
        pcapng(PACKETS[:1]) + block(5, bytes(12)) + interface_block(1) + packet_block(7, b"x", interface=1)
    )
    content = first + block(3, bytes(8)) + pcapng(PACKETS[1:], ">", 3)
    problems = Problems()
    packets = list(read_packets(io.BytesIO(content), "air", problems))
    assert [interface.link_type for _, interface, _, _ in packets] == [127, 1, 127, 127, 127]
    assert packets[-1][0] == PACKETS[-1][0]
    assert problems.counts == {"frames with no usable time skipped": 1}


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "empty"), (b"time,node\n", "not a pcap"), (pcap([])[:10], "truncated")]
)
def test_what_is_no_capture_is_refused(content, cause):
    with pytest.raises(InputError, match=f"air.pcap: .*{cause}"):
        read(content)


@settings(max_examples=400)
@given(st.sampled_from(sorted(FILES)), st.dictionaries(st.integers(0, 330), st.integers(0, 255), max_size=6))
def test_damaged_files_end_without_a_crash(name, damage):
    content = bytearray(FILES[name])
    for place, value in damage.items():
        content[place % len(content)] = value
    with contextlib.suppress(InputError):
        packets, _ = read(bytes(content))
        assert sum(16 + len(data) for _, data in packets) <= len(content)
        assert all(0 <= time < 2**33 for time, _ in packets)
