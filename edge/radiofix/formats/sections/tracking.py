"""The site file's `[tracking]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting


@dataclass(frozen=True)
class TrackingSettings:
    window_s: float = setting(1.0, 0.1, 60)
    # A device that is silent for this long starts a new track.
    forget_s: float = setting(300.0, 1, 86400)
    max_devices: int = setting(5000, 1, 50000)
    # The rest is for the raw, kalman and imm trackers alone. First, sample-and-hold's L.
    hold_windows: int = setting(3, 0, 100)
    # Which of P0 and n are estimated for each device.
    unknown: str = setting("power", choices=("none", "power", "exponent", "both"))
    # σ_M. By default it follows from the nodes' spacing and the channel's noise.
    position_sigma_m: float | None = setting(None, 0.01, 1000)
    process_noise_m2_s3: float = setting(0.05, 1e-6, 100)
