"""A simulated building's readings as the captures that its nodes would have made. This needs scapy."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from scapy.layers.dot11 import Dot11, Dot11Elt, Dot11ProbeReq, RadioTap
from scapy.utils import RawPcapWriter

from radiofix.formats.output import open_output
from radiofix_host.simulation.building import Building

_RADIOTAP_LINK_TYPE = 127
_BROADCAST = "ff:ff:ff:ff:ff:ff"
_RATES = bytes([0x82, 0x84, 0x8B, 0x96, 0x0C, 0x12, 0x18, 0x24])
# The network that every simulated phone asks for, which nothing may keep.
SSID = b"SimulatedHomeNetwork"
_PLACEHOLDER = "02:5a:5a:5a:5a:5a"


def probe_request(address: str, rssi: int, frequency_mhz: int) -> bytes:
    # scapy takes a millisecond a frame, so it builds one for each level and the sender is put in.
    return _template(rssi, frequency_mhz).replace(_octets(_PLACEHOLDER), _octets(address))


def write_captures(building: Building, paths: Mapping[str, Path]) -> None:
    """One pcap for each node id in `paths`."""
    addresses = building.addresses
    with ExitStack() as stack:
        writers = {}
        for node, path in paths.items():
            stream = stack.enter_context(open_output(path, binary=True))
            writers[node] = RawPcapWriter(stream, _RADIOTAP_LINK_TYPE)
            writers[node].write_header(None)
        for reading in building.readings():
            address = addresses.get(reading.device, reading.device)
            frame = probe_request(address, int(reading.rssi), int(reading.frequency_mhz))
            seconds, microseconds = divmod(round(reading.time * 1e6), 1_000_000)
            writers[reading.node].write_packet(frame, sec=seconds, usec=microseconds)


@cache
def _template(rssi: int, frequency_mhz: int) -> bytes:
    radio = RadioTap(
        present="Flags+Rate+Channel+dBm_AntSignal",
        Rate=1,
        ChannelFrequency=frequency_mhz,
        ChannelFlags="2GHz+CCK",
        dBm_AntSignal=rssi,
    )
    header = Dot11(type=0, subtype=4, addr1=_BROADCAST, addr2=_PLACEHOLDER, addr3=_BROADCAST)
    return bytes(radio / header / Dot11ProbeReq() / Dot11Elt(ID=0, info=SSID) / Dot11Elt(ID=1, info=_RATES))


def _octets(address: str) -> bytes:
    return bytes.fromhex(address.replace(":", ""))
