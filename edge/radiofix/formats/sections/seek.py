"""The site file's `[seek]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting

POLICIES = ("belief", "qlearn", "qlearn-fixed", "single-state")
MAX_SPEED_MPS = 3.0
_HEADROOM_M = 0.5


@dataclass(frozen=True)
class SeekSettings:
    speed_mps: float = setting(1.0, 0.1, MAX_SPEED_MPS)
    # Above the take-off point.
    height_m: float = setting(1.5, 0.5, 10)
    ceiling_m: float = setting(2.5, 1, 12)
    radius_m: float = setting(0.3, 0.05, 1)
    margin_m: float = setting(0.25, 0.1, 2)
    brake_mps2: float = setting(1.0, 0.2, 3)
    standoff_m: float = setting(1.8, 0.5, 5)
    time_limit_s: float = setting(1200.0, 5, 3600)
    battery_percent: float = setting(30.0, 10, 90)
    receiver_silence_s: float = setting(10.0, 1, 600)
    # For the Q-learners only.
    averaging_s: float = setting(4.0, 0.2, 60)
    arrive_dbm: float = setting(-9.0, -100, -1)

    def __post_init__(self) -> None:
        if self.ceiling_m < self.height_m + _HEADROOM_M:
            raise ValueError(f"ceiling_m must be at least {_HEADROOM_M:g} m above height_m")

    @property
    def keep_off_m(self) -> float:
        """How far the vehicle's centre stays from anything."""
        return self.radius_m + self.margin_m
