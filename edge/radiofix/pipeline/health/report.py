"""What is wrong with a node, in an installer's words."""

from typing import NamedTuple

FAULTS = ("loud", "soft", "stuck", "moved", "silent", "clock")


class NodeReport(NamedTuple):
    id: str
    # One of FAULTS, or None.
    fault: str | None = None
    # The fault and what to do about it, as whole sentences that name the node. Empty for a sound node.
    advice: str = ""
    # How much too loud it reads, beyond what the site file and the model know. None where that is unknown.
    offset_db: float | None = None
    # How far its clock is ahead of the others'. None where that is unknown.
    clock_s: float | None = None


def wrong_gain(id: str, gain_db: float, known_db: float) -> NodeReport:
    fault, cause = (
        ("loud", "It may have another adapter or a larger antenna than the rest")
        if gain_db > 0
        else ("soft", "Look for a loose antenna, or metal in front of it")
    )
    advice = (
        f"{id} reads {abs(gain_db):.0f} dB {fault}. {cause}; "
        f"if it is to stay so, give it offset_db = {known_db + gain_db:.0f} in the site file."
    )
    return NodeReport(id, fault, advice, round(gain_db, 1))


def stuck(id: str, level_dbm: float | None) -> NodeReport:
    level = "much the same level" if level_dbm is None else f"{level_dbm:g} dBm"
    advice = f"{id} reads {level} whatever it hears. Its driver gives no true levels: change its adapter."
    return NodeReport(id, "stuck", advice)


def moved(id: str, place_of: str | None, mutual: bool) -> NodeReport:
    if place_of and not mutual:
        advice = f"{id} seems to hang where {place_of} should. Move its card, or correct the site file."
    elif place_of:
        first, second = sorted((id, place_of))
        advice = (
            f"{first} and {second} look swapped. Change their cards over, or their places in the site file."
        )
    else:
        advice = f"{id}'s levels do not fit its place. See that it hangs where the site file says."
    return NodeReport(id, "moved", advice)


def silent(id: str, ever_heard: bool) -> NodeReport:
    what = "has fallen silent" if ever_heard else "has heard nothing"
    advice = (
        f"{id} {what}, though devices were within its range. "
        "Check its power and its adapter, or give it enabled = false in the site file."
    )
    return NodeReport(id, "silent", advice)
