"""Measures the areas named on the command line, or all, and rewrites their sections of docs/figures.md.

An area is a module here with a TITLE, a docstring that gives its method, and `figures()`.
"""

import fcntl
import importlib
import os
import platform
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from bench.measure import ROOT, Figure, Unavailable

AREAS = (
    "tracking",
    "ablation",
    "learning",
    "classic",
    "counting",
    "capture",
    "inputs",
    "hub",
    "rfid",
    "planner",
    "seeker",
    "px4",
)
PAGE = ROOT / "docs" / "figures.md"
INTRODUCTION = """# Measured figures

`make bench` writes this page, and `make bench ARGS=AREA` one section of it. [The recordings](recordings.md)
are public, and are not part of the project. Nothing here was measured on a Raspberry Pi, an ESP32, a live
reader or an aircraft.

"""


def section(area: str) -> str:
    module = importlib.import_module(f"bench.{area}")
    machine = f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    rows = "\n".join(_rows(module.figures()))
    return (
        f"<!-- {area} -->\n## {module.TITLE}\n\n{(module.__doc__ or '').strip()}\n\n"
        f"| figure | measured | peer | command |\n|---|---|---|---|\n{rows}\n\n"
        f"From `make bench ARGS={area}` on {machine}.\n\n"
    )


def _rows(figures: Iterable[Figure]) -> Iterable[str]:
    for figure in figures:
        cells = (figure.what, figure.measured, figure.peer, figure.command and f"`{figure.command}`")
        row = "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
        # A target is for whoever runs the bench. The page says what is.
        missed = "MISSED " if figure.met is not None and not figure.met else ""
        print(row, f"{missed}target: {figure.target}" if figure.target else "", flush=True)
        yield row


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.machine()


def store(area: str, text: str) -> None:
    with PAGE.open("a+", encoding="utf-8") as page:
        fcntl.flock(page, fcntl.LOCK_EX)
        page.seek(0)
        parts = re.split(r"(?m)^(?=<!-- \w+ -->$)", page.read())[1:]
        sections = {part.split()[1]: part.rstrip() + "\n\n" for part in parts} | {area: text}
        page.truncate(0)
        page.write((INTRODUCTION + "".join(sections.get(name, "") for name in AREAS)).rstrip() + "\n")


def main(areas: list[str]) -> int:
    if unknown := set(areas) - set(AREAS):
        print(f"unknown area {', '.join(sorted(unknown))}; there are {', '.join(AREAS)}", file=sys.stderr)
        return 2
    for area in areas or AREAS:
        print(f"== {area}", flush=True)
        try:
            store(area, section(area))
        except Unavailable as reason:
            print(f"skipped, and its figures kept: {reason}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
