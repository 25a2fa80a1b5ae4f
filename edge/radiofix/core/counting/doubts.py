"""What the counter knows to be doubtful about its own figures."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radiofix.core.counting.estimator import Estimator
    from radiofix.core.counting.tally import Tally

_MANY_ADDRESSES = 50
_ONE_OFFS_PER_LASTING = 20
_ENOUGH_PEOPLE = 10


def doubts(tally: "Tally", estimator: "Estimator") -> "list[str]":
    presence, (inside, outside) = tally.presence, estimator.seen
    found = []
    if presence.evicted:
        found.append(
            f"more devices stayed than tracking.max_devices ({presence.max_devices}), so the count is too low"
        )
    if presence.one_off >= max(_MANY_ADDRESSES, _ONE_OFFS_PER_LASTING * presence.lasted, tally.bursts):
        found.append(
            f"{presence.one_off} devices were heard for a moment only and are not marked as randomised, so they "
            "are not counted; if they are phones' throw-away addresses, add a column `random` with 1 for them"
        )
    if not estimator.calibrated and outside > max(_ENOUGH_PEOPLE, 2 * inside):
        found.append(
            f"{round(100 * outside / (inside + outside))}% of the phones heard were judged to be outside; if the "
            "site is that quiet, all is well, and if not, check its bounds, wifi.p0_dbm and count.min_dbm"
        )
    offset_db = tally.mixture.offset_db if tally.mixture else 0.0
    if abs(offset_db) >= 10:
        found.append(
            f"phones are heard about {round(-offset_db)} dB softer than expected, which makes inside hard to tell "
            "from outside; check wifi.p0_dbm, or run `radiofix calibrate`"
        )
    return found
