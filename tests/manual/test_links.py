"""The manual's links lead somewhere, and the README leads to every page."""

import re

import pytest

from tests.manual.pages import GUIDES, PAGES, name_of, prose, text_of
from tests.support import ROOT


def links(page):
    """The file and the heading of each link that stays inside the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(text_of(page))):
        if "://" not in target:
            path, _, heading = target.partition("#")
            yield (page.parent / path).resolve() if path else page, heading


def headings(page):
    titles = re.findall(r"^#+ (.*)", prose(text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    broken = [
        f"{path.relative_to(ROOT)}#{heading}"
        for path, heading in links(page)
        if not path.exists() or (heading and heading not in headings(path))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    assert not {*ROOT.glob("docs/*.md"), *GUIDES} - {path for path, _ in links(ROOT / "README.md")}


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`([\w./]+/(?:\w+\.\w+)?)`", text_of(page))
    roots = (ROOT, ROOT / "edge/radiofix", ROOT / "host_tools/radiofix_host")
    assert len(named) > 10
    assert not [name for name in named if not any((root / name).exists() for root in roots)]
