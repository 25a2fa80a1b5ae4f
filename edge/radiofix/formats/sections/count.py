"""The site file's `[count]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting


@dataclass(frozen=True)
class CountSettings:
    # A device that keeps its address counts once it has stayed this long.
    stay_s: int = setting(60, 0, 1800)
    # The longest that a silent device still counts. One that is heard often is missed sooner.
    grace_s: int = setting(300, 1, 3600)
    # Weaker devices are outside. By default, 15 dB below the weakest level expected inside, or as calibrated.
    min_dbm: float | None = setting(None, -127, -20)
    # A device that lies still this long is no person. By default 12 hours.
    fixed_after_s: int | None = setting(None, 600, 86400)
    # A recording that is silent for longer was not running.
    silence_s: int = setting(1800, 60, 86400)
    # With no head counts: the mean time between one phone's bursts.
    burst_every_s: float = setting(45.0, 1, 3600)
    # With no head counts: how many devices a person carries.
    devices_per_person: float = setting(1.0, 0.05, 20)
