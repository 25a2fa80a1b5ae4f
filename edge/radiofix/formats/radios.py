"""The one table of radios. A new kind is a row here, and a field of `Site` with the same name."""

from typing import NamedTuple

from radiofix.formats.sections.ble import BleSettings
from radiofix.formats.sections.mmwave import MmwaveSettings
from radiofix.formats.sections.rfid import RfidSettings
from radiofix.formats.sections.wifi import WifiSettings


class Radio(NamedTuple):
    # Its table in the site file, whose `link_model` method builds its link model.
    settings: type
    # Whether a device that nobody enrolled may be drawn and named. Tags may; people's devices may not.
    shows_strangers: bool
    # Whether such a device counts towards the people in a zone.
    counts_strangers: bool


RADIOS = {
    "wifi": Radio(WifiSettings, shows_strangers=False, counts_strangers=True),
    "ble": Radio(BleSettings, shows_strangers=False, counts_strangers=False),
    "rfid": Radio(RfidSettings, shows_strangers=True, counts_strangers=False),
    "mmwave": Radio(MmwaveSettings, shows_strangers=True, counts_strangers=False),
}
