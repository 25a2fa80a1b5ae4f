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
