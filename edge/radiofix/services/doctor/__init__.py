"""Checks of a node. Each gives findings that say what is wrong and how to mend it. None changes anything."""

from pathlib import Path
from typing import NamedTuple

OK, WARNING, FAULT = "ok", "warning", "fault"
ADAPTER_ADVICE = "use a USB adapter with monitor mode in the mainline kernel, such as an MT7612U or AR9271"


class Finding(NamedTuple):
    state: str
    check: str
    found: str
    cure: str = ""


def number_in(path: Path) -> int:
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return 0
