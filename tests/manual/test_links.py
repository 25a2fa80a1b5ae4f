"""The manual's links lead somewhere, and the README leads to every page."""

import re

import pytest

from tests.manual.pages import PAGES, prose, text_of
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    broken = [
        f"{path.relative_to(ROOT)}#{heading}"
        for path, heading in links(page)
        if not path.exists() or (heading and heading not in headings(path))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    assert not set(ROOT.glob("docs/*.md")) - {path for path, _ in links(ROOT / "README.md")}
