"""From a frame's bytes to a pseudonym, as on a board."""

from binascii import unhexlify

from radiofix.core.capture.channels import scheduled_channel
from radiofix.core.capture.frames import FrameParser
from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.core.capture.radio_headers import read_radiotap

RADIOTAP = unhexlify("00000f002a000000100085090000c4")
PROBE_WITH_FCS = unhexlify("40000000ffffffffffffda5e07c1b3f9ffffffffffff1000000048ad5580")


def run():
    parser, pseudonyms = FrameParser(), Pseudonyms(bytes(range(32)))
    pseudonyms.set_time(1772366400)
    data = RADIOTAP + PROBE_WITH_FCS
    address, level, mhz = parser.parse(data, read_radiotap(data))
    assert (level, mhz) == (-60, 2437)
    assert parser.parse(data + b"!", read_radiotap(data)) is None
    assert parser.parse(PROBE_WITH_FCS[:-4], (0, 0, -70, 2412)) == (address, -70, 2412)
    channel = scheduled_channel((1, 6, 11), 250, 1772366400300)
    return [list(pseudonyms.identify(address)), parser.bad_fcs, channel]
