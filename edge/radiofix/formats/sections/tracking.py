"""The site file's `[tracking]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting


@dataclass(frozen=True)
class TrackingSettings:
    window_s: float = setting(1.0, 0.1, 60)
    # Sample-and-hold for the raw, kalman and imm trackers.
    hold_windows: int = setting(3, 0, 100)
    # A device that is silent for this long starts a new track.
    forget_s: float = setting(300.0, 1, 86400)
    max_devices: int = setting(5000, 1, 50000)
