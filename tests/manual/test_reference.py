"""The pages that come from the code are current, and explain every flag and key."""

import pytest

from docs import generate
from tests.manual.pages import text_of


@pytest.mark.parametrize("name", generate.PAGES)
def test_the_page_is_current(name):
    assert text_of(f"docs/{name}") == generate.PAGES[name](), "run `make docs`"


def test_every_key_has_a_comment_above_its_field():
    assert not [row for row in generate.keys_page().splitlines() if row.endswith("|  |")]
