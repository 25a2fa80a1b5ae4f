"""Captures to readings. An address goes no further than this module."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

from radiofix.core.capture.frames import BARE, FrameParser
from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.drivers.link_types import header_reader
from radiofix.errors import InputError
from radiofix.formats.pcap import read_packets
from radiofix.formats.readings import Reading
from radiofix.formats.secrets import find_secrets, make_pseudonyms
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.formats.text import StrPath

if TYPE_CHECKING:
    from radiofix.core.capture.frames import Frame


def site_capture_readings(
    stream: io.BufferedIOBase, name: str, node: str, site: Site, secrets: StrPath | None, problems: Problems
) -> Iterator[Reading]:
    """The frames that the site listens for, under its pseudonyms."""
    pseudonyms = make_pseudonyms(find_secrets(site.path, secrets))
    stations = site.sniffer.frames == "stations"
    return capture_readings(stream, name, node, pseudonyms, problems, stations=stations)


def capture_readings(
    stream: io.BufferedIOBase,
    name: str,
    node: str,
    pseudonyms: Pseudonyms,
    problems: Problems,
    all_frames: bool = False,
    stations: bool = False,
) -> Iterator[Reading]:
    """A reading for each probe request and each frame of an enrolled device, or for `all_frames`."""
    parser = FrameParser(all_frames, pseudonyms.enrolled, stations)
    identify, build = pseudonyms.identify, tuple.__new__  # Reading(...) would cost a fifth of the time.
    for time, (address, level, frequency_mhz) in capture_frames(stream, name, parser, problems):
        if not pseudonyms.valid_from <= time < pseudonyms.valid_until:
            pseudonyms.set_time(int(time))
        device, random = identify(address)
        random = random and address not in parser.joined
        yield build(Reading, (time, node, device, level, random, frequency_mhz, "", -1))


def capture_frames(
    stream: io.BufferedIOBase, name: str, parser: FrameParser, problems: Problems
) -> "Iterator[tuple[float, Frame]]":
    """The frames that `parser` takes, with their times. What it refused is noted in `problems` at the end."""
    parse, before = parser.parse, _refusals(parser)
    link_types: set[int] = set()
    current, read_header, taken, foreign = -1, None, 0, 0
    for time, link_type, data, whole in read_packets(stream, name, problems):
        if link_type != current:
            current, read_header = link_type, header_reader(link_type)
            link_types.add(link_type)
        if read_header is None:
            foreign += 1
        elif frame := parse(data, read_header(data), whole):
            taken += 1
            yield time, frame
    if foreign and not any(map(header_reader, link_types)):
        raise InputError(
            f"{name}: link type {current} is not 802.11 with a radiotap, PPI or Prism header; "
            "capture on an interface in monitor mode (tcpdump -I -y IEEE802_11_RADIO)"
        )
    problems.note("frames of another link type than 802.11 skipped", name, foreign)
    *faults, unwanted = (now - then for now, then in zip(_refusals(parser), before, strict=True))
    for cause, count in zip(_CAUSES, faults, strict=True):
        problems.note(cause, name, count)
    if taken:
        return
    if link_types == {BARE} or (faults[0] and not unwanted and not any(faults[1:])):
        advice = "capture in monitor mode with radiotap headers, on an adapter that reports dBm"
        problems.note("captures with no signal levels at all", f"{name}; {advice}")
    else:
        problems.note("captures with no usable probe request" if unwanted else "captures left empty", name)


_CAUSES = (
    "frames with no signal level skipped",
    "impossible levels skipped",
    "frames with a bad FCS skipped",
    "malformed frames skipped",
)


def _refusals(parser: FrameParser) -> tuple[int, ...]:
    return parser.no_level, parser.impossible_level, parser.bad_fcs, parser.malformed, parser.unwanted
