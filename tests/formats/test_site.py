"""The site file: what is read, and what each mistake is told."""

import re
from contextlib import suppress
from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.errors import InputError
from radiofix.formats.site import SECTIONS, load_site, parse_site
from tests.support import ROOT

FLOOR = 'name = "Zoë"\nbounds = [0, 0, 20, 10]\n'
NODE = '[[nodes]]\nid = "door"\nposition = [1, 2, 3]\n'


@pytest.mark.parametrize(
    "content",
    [
        (FLOOR + NODE).encode("utf-8-sig"),
        (FLOOR + NODE).replace("\n", "\r\n").encode("utf-16"),
        (FLOOR + NODE).encode("cp1252"),
        (FLOOR + NODE).replace(" =", "\xa0=").replace("ë", "e\u0308").encode(),
    ],
    ids=["mark", "utf-16", "code page", "pasted"],
)
def test_an_untidy_site_reads_the_same(tmp_path, content):
    (tmp_path / "site.toml").write_bytes(content)
    site = load_site(tmp_path / "site.toml")
    assert (site.name, site.floor.bounds, site.node("door").z) == ("Zoë", (0, 0, 20, 10), 3)


def test_a_no_break_space_in_quotes_is_kept(tmp_path):
    (tmp_path / "site.toml").write_text(FLOOR + '[hub]\nbackground\xa0= "a\xa0b.png"\n', "utf-8")
    assert load_site(tmp_path / "site.toml").hub.background == "a\xa0b.png"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the key 'bounds' is missing"),
        (FLOOR + "device_hieght = 1", "'device_hieght'; the nearest valid spelling is 'device_height'"),
        (FLOOR + "[wifi]\nExponent = 2", "'wifi.Exponent'; the nearest valid spelling is 'exponent'"),
        (FLOOR + "[wifi]\nexponent = 20", "wifi.exponent is 20, out of the range 0.8 to 8"),
        (FLOOR + "[wifi]\nexponent = nan", "out of the range"),
        (FLOOR + '[wifi]\nexponent = "2"', "must be a number"),
        (FLOOR + NODE + 'kind = "rifd"', "the nearest valid spelling is 'rfid'"),
        (FLOOR + NODE + "walls = []", "'nodes.walls'; move it above the first [table]"),
        (
            FLOOR + NODE.replace("door", "AA-BB-CC-00-11-22") + NODE.replace("door", "aabbcc001122"),
            "two nodes",
        ),
        (FLOOR + "device_height = 1,5", "use a decimal point"),
        (FLOOR + "[hub]\nbackground = “a.png”", "use straight quotes"),
        (FLOOR + '[hub]\nbackground = "C:\\plans\\a.png"', "in single quotes"),
        ("```toml\n" + FLOOR, "remove the code fence"),
        ("version = 2\nfuture = 1\n", "upgrade radiofix"),
        ('version = "1"\n' + FLOOR, "must be a whole number"),
        ("bounds = " + "[" * 5000, "not valid TOML"),
        ("#" * 2_000_001, "larger than the limit"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_mistake_names_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=rf"site\.toml: .*{re.escape(message)}"):
        load_site(tmp_path / "site.toml")


LAYOUT_KEYS = ["version", "name", "bounds", "device_height", "nodes", "zones", "walls", "wall_loss_db"]
TABLE_KEYS = [(table, each.name) for table, kind in SECTIONS.items() for each in fields(kind)]
values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["id", "position"]), inner),
    max_leaves=6,
)


@given(values)
def test_any_value_of_any_key_is_taken_or_refused_clearly(value):
    changes = [{key: value} for key in [*LAYOUT_KEYS, *SECTIONS]]
    for change in changes + [{table: {key: value}} for table, key in TABLE_KEYS]:
        with suppress(InputError):
            assert 0.1 <= parse_site({"bounds": [0, 0, 20, 10]} | change).floor.width <= 1000


def test_every_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    keys = LAYOUT_KEYS + [key for _, key in TABLE_KEYS]
    assert [key for key in keys if not re.search(rf"`[^`\n]*\b{key}\b[^`\n]*`", manual)] == []
