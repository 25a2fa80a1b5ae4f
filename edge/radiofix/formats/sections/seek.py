"""The site file's `[seek]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting

POLICIES = ("belief", "qlearn", "qlearn-fixed", "single-state")
ENDINGS = ("land", "hover", "home")
MAX_SPEED_MPS = 3.0
MAX_DRIFT = 0.2
_HEADROOM_M = 0.5
_USUAL_MARGIN_M, _LEAST_MARGIN_M = 0.25, 0.08
_WIDEST_FENCE_DEG = 0.1


@dataclass(frozen=True)
class SeekSettings:
    # The top speed. In a corridor 3 m wide the guard allows little more than 1.
    speed_mps: float = setting(1.0, 0.1, MAX_SPEED_MPS)
    # The cruising height above the take-off point.
    height_m: float = setting(1.5, 0.5, 10)
    # From over 1 m higher, `belief` comes down to this, clear of the source, for the last metres.
    approach_height_m: float = setting(1.5, 0.5, 10)
    # Above this it lands. At least 0.5 m over `height_m`.
    ceiling_m: float = setting(2.5, 1, 12)
    # The vehicle's radius, with its propellers.
    radius_m: float = setting(0.3, 0.05, 1)
    # The gap always kept from obstacles. Unset, it is 0.25, and 0.08 at a crawl through a narrow door.
    margin_m: float | None = setting(None, 0.1, 2)
    # The braking that can be counted on.
    brake_mps2: float = setting(1.0, 0.2, 3)
    # How far from its estimate `belief` stops. It keeps 1.5 m in any case.
    standoff_m: float = setting(1.8, 0.5, 5)
    # After the search: land clear of the source, hover until told or the battery is low, or fly home.
    after_search: str = setting("land", choices=ENDINGS)
    # Without GPS, the position's error as a share of the distance flown. The radius allows for it.
    drift: float = setting(0.03, 0, MAX_DRIFT)
    # With GPS, the fence as [south, west, north, east] in degrees, in place of `bounds`.
    fence_deg: tuple[float, float, float, float] | None = setting(None, -180, 180)
    # From arming until it lands.
    time_limit_s: float = setting(1200.0, 5, 3600)
    # Below this it lands. With `after_search = "home"` it turns back in time to be home above it.
    battery_percent: float = setting(30.0, 10, 90)
    # A receiver with no sign of life this long is dead. Unset: 10, or 600 with `--source any`.
    receiver_silence_s: float | None = setting(None, 1, 600)
    # How long a Q-learner holds a heading.
    averaging_s: float = setting(4.0, 0.2, 60)
    # The level at which a Q-learner stops. The default suits the simulator: measure yours from 2 m.
    arrive_dbm: float = setting(-9.0, -100, -1)

    def __post_init__(self) -> None:
        if self.ceiling_m < self.height_m + _HEADROOM_M:
            raise ValueError(f"ceiling_m must be at least {_HEADROOM_M:g} m above height_m")
        if self.fence_deg:
            south, west, north, east = self.fence_deg
            spans = (north - south, (east - west) % 360)
            if not (south >= -85 and north <= 85 and all(0 < span < _WIDEST_FENCE_DEG for span in spans)):
                raise ValueError(
                    f"fence_deg must be [south, west, north, east], under {_WIDEST_FENCE_DEG:g}° across"
                )

    @property
    def keep_off_m(self) -> float:
        """How far the vehicle's centre stays from anything."""
        return self.radius_m + (self.margin_m or _USUAL_MARGIN_M)

    @property
    def least_keep_off_m(self) -> float:
        """The same, at a crawl."""
        return self.radius_m + (self.margin_m or _LEAST_MARGIN_M)
