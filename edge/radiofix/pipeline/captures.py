"""Captures to readings. An address goes no further than this module."""

import io
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

from radiofix.core.capture.frames import BARE, FrameParser
from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.drivers.link_types import COOKED, COOKED_2, header_reader, uncook
from radiofix.errors import InputError
from radiofix.formats.hints import Hints
from radiofix.formats.node_names import NodeNames
from radiofix.formats.pcap import MAX_INTERFACES, Interface, Packet, read_packets
from radiofix.formats.problems import Problems
from radiofix.formats.readings import KeyTime, Reading

if TYPE_CHECKING:
    from radiofix.core.capture.frames import Frame

# The air spoils a few checksums in a hundred. An anonymiser that changes addresses spoils far more.
_SUSPECT_STALE_SHARE, _HOPELESS_STALE_SHARE = 0.3, 0.9
_FRAMES_TO_JUDGE_CHECKSUMS = 10
_CAUSES = (
    "frames with no signal level skipped",
    "impossible levels skipped",
    "frames with a bad FCS skipped",
    "malformed frames skipped",
)


def capture_readings(
    stream: io.BufferedIOBase,
    name: str,
    node: str,
    pseudonyms: Pseudonyms,
    problems: Problems,
    all_frames: bool = False,
) -> Iterator[Reading]:
    """A reading for each probe request and each frame of an enrolled device, in one node's capture."""
    packets = read_packets(stream, name, problems)
    hints = Hints(frames="all" if all_frames else "probes")
    return packet_readings(packets, NodeNames(name, given=node), pseudonyms, problems, hints)


def packet_readings(
    packets: Iterable[Packet],
    nodes: NodeNames,
    pseudonyms: Pseudonyms,
    problems: Problems,
    hints: Hints,
    key_time: KeyTime | None = None,
) -> Iterator[Reading]:
    """The frames that `hints` asks for, and those of enrolled devices, each from its interface's node."""
    parser = FrameParser(hints.frames == "all", pseudonyms.enrolled, hints.frames == "stations")
    identify, build = pseudonyms.identify, tuple.__new__  # Reading(...) would cost a fifth of the time.
    node = ""
    known: dict[str, str] = {}

    def switch(interface: Interface) -> bool:
        nonlocal node
        if interface.name not in known and len(known) < MAX_INTERFACES:
            known[interface.name] = nodes.of_source(interface.name, _radios_beside(interface))
        node = known.get(interface.name, interface.name)
        return True

    for time, (address, level, frequency_mhz) in _frames(
        packets, nodes.file, parser, problems, switch, hints
    ):
        day_at = key_time(node, time) if key_time else time
        if not pseudonyms.valid_from <= day_at < pseudonyms.valid_until:
            pseudonyms.set_time(int(day_at))
        device, random = identify(address)
        random = random and address not in parser.joined
        yield build(Reading, (time, node, device, level, random, frequency_mhz, "", -1))


def capture_frames(
    stream: io.BufferedIOBase, name: str, parser: FrameParser, problems: Problems, node: str = ""
) -> "Iterator[tuple[float, Frame]]":
    """The frames that `parser` takes, with their times, from the only interface or the one named `node`."""
    nodes = NodeNames(name, given=node or "one node")

    def switch(interface: Interface) -> bool:
        radios = _radios_beside(interface)
        return interface.name == node if node in radios else bool(nodes.of_source(interface.name, radios))

    return _frames(read_packets(stream, name, problems), name, parser, problems, switch, Hints())


def _frames(
    packets: Iterable[Packet],
    name: str,
    parser: FrameParser,
    problems: Problems,
    switch: Callable[[Interface], bool],
    hints: Hints,
) -> "Iterator[tuple[float, Frame]]":
    """`switch` hears of each change of interface, and says whether its frames are wanted."""
    parse, before, checked = parser.parse, _refusals(parser), not hints.ignore_checksums
    link_types: set[int] = set()
    current = announced = read_header = None
    wanted, taken, foreign = True, 0, 0
    for time, interface, data, whole in packets:
        if interface is not current:
            if interface.link_type in (COOKED, COOKED_2):
                link_type, index, data = uncook(interface.link_type, data)
                interface = _within(link_type, f"interface{index}" if index else interface.name)
            current, read_header = interface, header_reader(interface.link_type)
            link_types.add(interface.link_type)
        if read_header is None:
            foreign += 1
        elif frame := parse(data, read_header(data), whole and checked):
            if interface is not announced:
                announced, wanted = interface, switch(interface)
            if wanted:
                taken += 1
                yield time, frame
    if foreign and not any(map(header_reader, link_types)):
        raise InputError(
            f"{name}: link type {min(link_types)} is not 802.11 with a radiotap, PPI, Prism or AVS header; "
            "capture on an interface in monitor mode (tcpdump -I -y IEEE802_11_RADIO)"
        )
    problems.note("frames of another link type than 802.11 skipped", name, foreign)
    *faults, stale, unwanted = (now - then for now, then in zip(_refusals(parser), before, strict=True))
    places = [name, name, name + _on_stale_checksums(name, stale, taken, hints), name]
    for cause, place, count in zip(_CAUSES, places, faults, strict=True):
        problems.note(cause, place, count)
    if taken:
        return
    if link_types == {BARE} or (faults[0] and not unwanted and not any(faults[1:])):
        advice = "capture in monitor mode with radiotap headers, on an adapter that reports dBm"
        problems.note("captures with no signal levels at all", f"{name}; {advice}")
    elif unwanted:
        advice = 'frames = "stations" under [sniffer] also takes those of joined devices'
        problems.note(
            "captures with no usable probe request", name + f"; {advice}" * (hints.frames == "probes")
        )
    else:
        problems.note("captures left empty", name)


def _on_stale_checksums(name: str, stale: int, taken: int, hints: Hints) -> str:
    """Advice if many checksums are wrong, and an error if nearly all are."""
    if stale <= _SUSPECT_STALE_SHARE * (stale + taken):
        return ""
    command = hints.convert_command(name, "--ignore-checksums")
    advice = f"; if an anonymiser left their checksums stale, add --ignore-checksums, as in: {command}"
    if stale >= max(_HOPELESS_STALE_SHARE * (stale + taken), _FRAMES_TO_JUDGE_CHECKSUMS):
        raise InputError(f"{name}: {stale:,} of {stale + taken:,} frames have a bad FCS{advice}")
    return advice


@lru_cache(64)
def _within(link_type: int, name: str) -> Interface:
    return Interface(link_type, name)


def _radios_beside(interface: Interface) -> list[str]:
    return [each.name for each in interface.declared if header_reader(each.link_type)]


def _refusals(parser: FrameParser) -> tuple[int, ...]:
    faults = parser.no_level, parser.impossible_level, parser.bad_fcs, parser.malformed
    return *faults, parser.stale_fcs, parser.unwanted
