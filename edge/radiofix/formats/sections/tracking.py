"""The site file's `[tracking]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting


@dataclass(frozen=True)
class TrackingSettings:
    # The length of a window. There is at most one fix for a device in each.
    window_s: float = setting(1.0, 0.1, 60)
    # A device that is silent for this long starts a new track.
    forget_s: float = setting(300.0, 1, 86400)
    # The most tracks at once. The longest silent makes room.
    max_devices: int = setting(5000, 1, 50000)
    # For `raw`, `kalman` and `imm`: the windows for which a level is held, the dissertation's L.
    hold_windows: int = setting(3, 0, 100)
    # For those three: which of the level at 1 m and the exponent are estimated for each device.
    unknown: str = setting("power", choices=("none", "power", "exponent", "both"))
    # For those three: one estimate's error; default: from the nodes' spacing and the channel's noise.
    position_sigma_m: float | None = setting(None, 0.01, 1000)
    # For `kalman` and `imm`: the spectral density of acceleration.
    process_noise_m2_s3: float = setting(0.05, 1e-6, 100)
