"""Every `sh` block of the README and the guides runs as it is written, in order, in an empty folder."""

import csv
import importlib
import math
import os
import re
import subprocess

import pytest

from tests.manual.pages import GUIDES, blocks, follow, name_of, text_of
from tests.support import ROOT, need

FIRST_RUN, MICROPYTHON = "docs/guides/first-run.md", "docs/guides/micropython.md"
# These have tests of their own, which also look at the results.
CHECKED = (FIRST_RUN, MICROPYTHON, "docs/guides/python.md")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name_of(page), marks=[pytest.mark.slow] * (page in GUIDES))
        for page in (ROOT / "README.md", *GUIDES)
        if name_of(page) not in CHECKED
    ],
)
def test_a_page_runs(page, tmp_path):
    follow(page, tmp_path)
    assert list(tmp_path.iterdir())


def test_the_first_run_counts_and_tracks(tmp_path):
    printed, site = follow(FIRST_RUN, tmp_path), tmp_path / "shop"
    # Guessing the floor's centre is 9 m out.
    assert float(re.search(r"mean error +([\d.]+) m", printed)[1]) < 6
    counted = {(row["time"], row["zone"]): row for row in rows(site / "counts.csv")}
    pairs = [(counted[true["time"], true["zone"]], true) for true in rows(site / "tuesday/people.truth.csv")]
    held = [float(count["low"]) <= float(true["people"]) <= float(count["high"]) for count, true in pairs]
    assert sum(held) >= len(held) - 1 >= 3
    assert "shop" in (site / "report.html").read_text(encoding="utf-8")


def test_the_micropython_guide_runs_on_micropython_in_a_small_heap(tmp_path):
    follow(MICROPYTHON, tmp_path)
    (tmp_path / "main.py").write_text("".join(blocks(text_of(MICROPYTHON), "python")))
    command = [need("micropython"), "-X", "heapsize=192K", "main.py"]
    printed = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | {"MICROPYPATH": "lib"}, text=True
    )
    places = {name: (float(x), float(y)) for name, x, y, *_ in map(str.split, printed.splitlines())}
    assert math.dist(places["trolley"], (3, 2)) < 1
    assert math.dist(places["arrived"], (12, 5)) < 2.5


def test_the_names_that_a_board_can_rely_on_exist_and_cover_the_examples():
    page = text_of(MICROPYTHON)
    listed = {
        f"radiofix.core.{module}": re.findall(r"`([A-Z]\w+|plain_link)`", cell)
        for module, cell in re.findall(r"^\| `([\w.]+)` \|(.*)", page, re.MULTILINE)
    }
    for module, names in listed.items():
        assert names and all(hasattr(importlib.import_module(module), name) for name in names)
    for module, names in re.findall(r"^from (radiofix\S+) import (.*)", page, re.MULTILINE):
        assert set(names.split(", ")) <= set(listed[module])
