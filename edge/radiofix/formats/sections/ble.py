"""The site file's `[ble]` table."""

from dataclasses import dataclass

from radiofix.formats.sections.wifi import WifiSettings
from radiofix.formats.settings import setting


@dataclass(frozen=True)
class BleSettings(WifiSettings):
    """The channel, where no model has been calibrated. A beacon is some 20 dB softer than a phone's WiFi."""

    # The level of a typical beacon at 1 m.
    p0_dbm: float = setting(-59.0, -120, 30)
    # How fast the level falls with distance; 2 is free space.
    exponent: float = setting(2.2, 0.8, 8)
    # The weakest level that a node hears.
    sensitivity_dbm: float = setting(-97.0, -130, -20)
