"""Frames and capture files for the sniffer's tests, built byte by byte."""

import csv
import io
import struct
import zlib

from radiofix.core.capture.frames import RADIOTAP

START = 1_772_366_400  # 2026-03-01 12:00 UTC
PHONE = bytes.fromhex("3c22fb9a41d7")
RANDOMISED = bytes.fromhex("da5e07c1b3f9")
BADGE = bytes.fromhex("f6d1a8e2947c")
SSID = b"Harbour View Clinic"
KEY = bytes(range(32))
SITE = """
bounds = [0, 0, 10, 10]
[[nodes]]
id = "door"
position = [5, 5, 2]
"""


def dot11(address=PHONE, first=0x40, second=0, body=b"\0\x13" + SSID):
    return bytes([first, second, 0, 0]) + b"\xff" * 6 + address + b"\xff" * 6 + b"\x10\0" + body


def with_fcs(frame):
    return frame + struct.pack("<I", zlib.crc32(frame))


def radiotap(words, fields):
    return struct.pack(f"<2xH{len(words)}I", 4 + 4 * len(words) + len(fields), *words) + fields


def header(level=-60, flags=0, mhz=2437):
    return radiotap([0b101010], struct.pack("<BxHHb", flags, mhz, 0, level))


def probe(address=PHONE, level=-60):
    return header(level) + dot11(address)


def pcap(packets, link_type=RADIOTAP, order="<", nano=False):
    """`packets` are (time, bytes)."""
    mark, fractions = (0xA1B23C4D, 10**9) if nano else (0xA1B2C3D4, 10**6)
    parts = [struct.pack(order + "IHH8xII", mark, 2, 4, 65535, link_type)]
    for time, data in packets:
        parts += [struct.pack(order + "4I", int(time), int(time % 1 * fractions), len(data), len(data)), data]
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def interface_block(link_type=RADIOTAP, order="<", resolution=None, offset_s=0):
    options = struct.pack(order + "HH5s3x", 2, 5, b"wlan1") + struct.pack(order + "HHq", 14, 8, offset_s)
    if resolution is not None:
        options += struct.pack(order + "HHB3x", 9, 1, resolution)
    return block(1, struct.pack(order + "HHI", link_type, 0, 0) + options + bytes(4), order)


def packet_block(ticks, data, order="<", interface=0):
    fields = struct.pack(order + "5I", interface, ticks >> 32, ticks & 0xFFFFFFFF, len(data), len(data))
    return block(6, fields + data, order)


def pcapng(packets, order="<", resolution=None, offset_s=0):
    per_s = 10**6 if resolution is None else (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
    return b"".join(
        [
            block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order),
            interface_block(RADIOTAP, order, resolution, offset_s),
            *(packet_block(round((time - offset_s) * per_s), data, order) for time, data in packets),
        ]
    )


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))
