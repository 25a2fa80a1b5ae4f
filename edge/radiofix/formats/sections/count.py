"""The site file's `[count]` table."""

from dataclasses import dataclass

from radiofix.formats.settings import setting


@dataclass(frozen=True)
class CountSettings:
    # A device counts once it has stayed for `stay_s`, and until `grace_s` after it was last heard.
    stay_s: int = setting(60, 0, 1800)
    grace_s: int = setting(300, 1, 3600)
    # Weaker devices are outside, and one that is steady for this long is fixed. Calibration chooses each
    # of these that the site leaves out.
    min_dbm: float | None = setting(None, -127, -20)
    fixed_after_s: int | None = setting(None, 600, 86400)
    # A recording that is silent for longer was not running.
    silence_s: int = setting(1800, 60, 86400)
    # What stands in for calibration: how often a randomising phone is heard under a new address.
    burst_every_s: float = setting(45.0, 1, 3600)
    devices_per_person: float = setting(1.0, 0.05, 20)
