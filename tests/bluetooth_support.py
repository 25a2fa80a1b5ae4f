"""Advertisements and a controller's reports of them, built by scapy, which shares no code with the driver."""

import struct

from scapy.layers import bluetooth as hci

UUID = "e2c56db5-dffb-48d2-b060-d0f5a71096e0"
# The key and the address of the Core Specification's sample, 3.H.D.7.
IDENTITY_KEY, PRIVATE_ADDRESS = "ec0234a357c8ad05341010a60a397d9b", "70:81:94:0d:fb:aa"
FIXED_ADDRESS, STRANGER = "c8:0f:10:a1:b2:c3", "5d:11:22:33:44:55"
ENROLLED = {
    "trolley": f"ibeacon:{UUID}:1:7",
    "pallet": "eddystone:00112233445566778899:aabbccddeeff",
    "watch": f"ble:{FIXED_ADDRESS}",
    "phone": f"irk:{IDENTITY_KEY}",
}
_FLAGS = "020106"
EDDYSTONE = bytes.fromhex(f"{_FLAGS} 0303aafe 1716aafe00 e7 00112233445566778899 aabbccddeeff 0000")


def ibeacon(minor=7):
    return bytes.fromhex(f"{_FLAGS} 1aff4c000215 {UUID.replace('-', '')} 0001 {minor:04x} c5")


def legacy_report(*heard):
    """Each of `heard` is (address, data, level)."""
    reports = [
        hci.HCI_LE_Meta_Advertising_Report(
            type=3, addr_type=1, addr=address, len=len(data), data=[data], rssi=n
        )
        for address, data, n in heard
    ]
    return _event(hci.HCI_LE_Meta_Advertising_Reports(reports=reports))


def extended_report(*heard):
    build = hci.HCI_LE_Meta_Extended_Advertising_Report
    reports = [
        build(addr_type=1, addr=address, tx_power=127, data_length=len(data), data=[data], rssi=level)
        for address, data, level in heard
    ]
    return _event(hci.HCI_LE_Meta_Extended_Advertising_Reports(reports=reports))


def _event(reports):
    return bytes(hci.HCI_Event_Hdr() / hci.HCI_Event_LE_Meta() / reports)


def btsnoop(events, form=2001, controller=0):
    """`events` are (time, bytes)."""
    records = [b"btsnoop\0" + struct.pack(">II", 1, form)]
    for time, event in events:
        packet = b"\4" + event if form == 1002 else event
        stamp = round(time * 1e6) + 62_168_256_000_000_000
        records += [struct.pack(">IIIIq", len(packet), len(packet), controller << 16 | 3, 0, stamp), packet]
    return b"".join(records)
