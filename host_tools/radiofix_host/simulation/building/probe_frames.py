"""A simulated building's readings as the captures that its nodes would have made."""

import struct
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from radiofix.formats.output import open_output
from radiofix_host.simulation.building import Building, Show

# The network that every simulated phone asks for, which nothing may keep.
SSID = b"SimulatedHomeNetwork"
# Little-endian pcap 2.4 in microseconds, of link type 127, radiotap.
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127)
_RECORD_HEADER = struct.Struct("<IIII")
_BROADCAST = "ff:ff:ff:ff:ff:ff"
_PLACEHOLDER = "02:5a:5a:5a:5a:5a"
_ACCESS_POINT = "00:00:5e:00:53:01"
_RATES = bytes([0x82, 0x84, 0x8B, 0x96, 0x0C, 0x12, 0x18, 0x24])


def probe_request(address: str, rssi: int, frequency_mhz: int) -> bytes:
    # scapy takes a millisecond a frame, so it builds one for each level and the sender is put in.
    return _template(rssi, frequency_mhz).replace(_octets(_PLACEHOLDER), _octets(address))


def null_data(address: str, rssi: int, frequency_mhz: int) -> bytes:
    """What a joined phone sends to its access point, to say that it is awake."""
    addresses = map(_octets, (_ACCESS_POINT, address, _ACCESS_POINT))
    return _radiotap(rssi, frequency_mhz) + struct.pack("<HH6s6s6sH", 0x148, 0, *addresses, 0)


def write_captures(building: Building, paths: Mapping[str, Path], show: Show = lambda done: None) -> None:
    """One pcap for each node id in `paths`."""
    addresses = building.addresses
    with ExitStack() as stack:
        streams = {node: stack.enter_context(open_output(path, binary=True)) for node, path in paths.items()}
        for stream in streams.values():
            stream.write(_FILE_HEADER)
        for reading, is_data in building.frames(show):
            if reading.node not in streams:
                continue
            address = addresses.get(reading.device, reading.device)
            frame = (null_data if is_data else probe_request)(
                address, int(reading.rssi), int(reading.frequency_mhz)
            )
            seconds, microseconds = divmod(round(reading.time * 1e6), 1_000_000)
            header = _RECORD_HEADER.pack(seconds, microseconds, len(frame), len(frame))
            streams[reading.node].write(header + frame)


def built_by_scapy(rssi: int, frequency_mhz: int) -> bytes:
    from scapy.layers.dot11 import Dot11, Dot11Elt, Dot11ProbeReq, RadioTap

    radio = RadioTap(
        present="Flags+Rate+Channel+dBm_AntSignal",
        Rate=1,
        ChannelFrequency=frequency_mhz,
        ChannelFlags="2GHz+CCK",
        dBm_AntSignal=rssi,
    )
    header = Dot11(type=0, subtype=4, addr1=_BROADCAST, addr2=_PLACEHOLDER, addr3=_BROADCAST)
    return bytes(radio / header / Dot11ProbeReq() / Dot11Elt(ID=0, info=SSID) / Dot11Elt(ID=1, info=_RATES))


def built_by_hand(rssi: int, frequency_mhz: int) -> bytes:
    """The same bytes, so that the live demo needs only the `hub` extra."""
    radio = _radiotap(rssi, frequency_mhz)
    header = struct.pack("<HH6s6s6sH", 0x40, 0, *map(_octets, (_BROADCAST, _PLACEHOLDER, _BROADCAST)), 0)
    return radio + header + bytes([0, len(SSID)]) + SSID + bytes([1, len(_RATES)]) + _RATES


def _radiotap(rssi: int, frequency_mhz: int) -> bytes:
    return struct.pack("<BBHIBBHHb", 0, 0, 15, 0b101110, 0, 2, frequency_mhz, 0xA0, rssi)


@cache
def _template(rssi: int, frequency_mhz: int) -> bytes:
    try:
        return built_by_scapy(rssi, frequency_mhz)
    except ModuleNotFoundError:
        return built_by_hand(rssi, frequency_mhz)


def _octets(address: str) -> bytes:
    return bytes.fromhex(address.replace(":", ""))
