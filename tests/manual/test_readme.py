"""What the README says of the project, and its commands that are not in `sh` blocks."""

import re
import shlex
import subprocess
import tomllib

from tests.manual.pages import blocks, text_of
from tests.support import ROOT, need

README = text_of("README.md")
MAKE, INSTALL = (
    [shlex.split(line, comments=True) for line in block.splitlines()] for block in blocks(README, "console")
)


def test_it_is_short():
    assert len(README.split()) < 900


def test_make_has_the_targets():
    for (_, target), program in zip(MAKE, ("radiofix demo", "pytest"), strict=True):
        steps = subprocess.check_output([need("make"), "--dry-run", target], cwd=ROOT, text=True)
        assert f".venv/bin/{program}" in steps


def test_the_extras_are_the_projects():
    extras = tomllib.loads(text_of("pyproject.toml"))["project"]["optional-dependencies"]
    assert set(re.findall(r"`\[(\w+)\]`", README)) == extras.keys() - {"dev"}
    assert all(words[:2] == ["pip", "install"] and "[all]" in words[2] for words in INSTALL)


def test_its_figures_are_those_that_the_bench_wrote():
    table = [
        line for line in README.partition("## How well")[2].partition("\n## ")[0].splitlines() if "|" in line
    ]
    figures = re.findall(r"\d+(?:\.\d+)?(?: m\b| s\b| people|%)?", "".join(table))
    measured = text_of("docs/figures.md")
    assert len(figures) > 5
    assert not [each for each in figures if not re.search(rf"(?<![\d.]){re.escape(each)}(?!\d)", measured)]
