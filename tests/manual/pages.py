"""The manual's pages, and the code in them."""

import re

from tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("boards/*/README.md")])
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(text, language):
    return [code for tag, code in _FENCED.findall(text) if tag == language]


def prose(text):
    return _FENCED.sub("", text)
