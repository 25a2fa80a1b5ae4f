"""What the counter knows to be doubtful about its own figures."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

    from radiofix.core.counting.estimator import Estimator
    from radiofix.core.counting.tally import Tally

# One-off addresses are too many past this number, and this many for each that lasted: where the input says
# which addresses are randomised, and where it does not.
_MANY_ONE_OFFS = ((50, 20), (5, 1))
_ENOUGH_PEOPLE = 10


def doubts(tally: "Tally", estimator: "Estimator", unmarked: "Collection[str]") -> "list[str]":
    presence, (inside, outside) = tally.presence, estimator.seen
    found = []
    if presence.evicted:
        found.append(
            f"more devices stayed than tracking.max_devices ({presence.max_devices}), so the count is too low"
        )
    least, per_lasting = _MANY_ONE_OFFS[bool(unmarked)]
    if presence.one_off >= max(least, per_lasting * presence.lasted, 0 if unmarked else tally.bursts):
        why = (
            f"{', '.join(unmarked)} does not say whether they are randomised"
            if unmarked
            else "they are not marked as randomised"
        )
        found.append(
            f"{presence.one_off} devices were heard for a moment only, and are not counted because {why}; "
            "if they are phones' throw-away addresses, add a column `random` with 1 for them"
        )
    if not estimator.calibrated and outside > max(_ENOUGH_PEOPLE, 2 * inside):
        found.append(
            f"{round(100 * outside / (inside + outside))}% of the phones heard were judged to be outside; "
            "unless the site is that quiet, check its bounds, wifi.p0_dbm and count.min_dbm"
        )
    offset_db = tally.mixture.offset_db if tally.mixture else 0.0
    if abs(offset_db) >= 10:
        found.append(
            f"phones are heard about {round(-offset_db)} dB softer than expected, which makes inside hard "
            "to tell from outside; check wifi.p0_dbm, or run `radiofix calibrate`"
        )
    return found
