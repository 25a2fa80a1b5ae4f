"""One cell at a time: every spelling gives the same value, and a doubtful one is never guessed."""

import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.formats import cells

MOMENT = 1772375400  # 2026-03-01T14:30:00Z


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        (" -67\n", -67),
        ("-67,5", -67.5),
        ("\u221267 dBm", -67),
        ("'-67", -67),
        ("\uff0d\uff16\uff17", -67),
        ("17,865", 17.865),
        ("0,125", 0.125),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\xa0234,5", 1234.5),
        ("1'234", 1234),
        ("5,412,345", 5412345),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert cells.number(cell) == value


@pytest.mark.parametrize("cell", ["", "nan", "-inf", "n/a", "(67)", "67-", "50 cm", "5mm", "1,2,3", "1,23.4"])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError, match="is not a"):
        cells.number(cell)


@pytest.mark.parametrize(
    "cell",
    [
        "1772375400",
        "1772375400,0",
        "1772375400000",
        "1772375400000000",
        "1772375400000000000",
        "1,772,375,400",
        "1.772.375.400.000",
        "2026-03-01T14:30:00Z",
        "2026-03-01 15:30:00+01:00",
        "2026-03-01 15:30:00 +0100",
        "2026/03/01 14:30 UTC",
        "20260301T143000Z",
    ],
)
def test_spellings_of_a_time(cell):
    assert cells.unix_time(cell) == MOMENT


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("01/03/2026 14:30", "the day or the month"),
        ("2026-03-01 14:30:00", "no time zone"),
        ("1.77238E+09", "rounded by a spreadsheet"),
        ("1,77238E+12", "rounded by a spreadsheet"),
        ("2E+09", "rounded by a spreadsheet"),
    ],
)
def test_an_ambiguous_time_names_its_cause(cell, cause):
    with pytest.raises(cells.Ambiguous, match=cause):
        cells.unix_time(cell)


@pytest.mark.parametrize("cell", ["-1", "nan", "14:30", "202603011430", "20260301143000", "177.237.540.002"])
def test_what_is_no_time(cell):
    with pytest.raises(ValueError, match="is not a"):
        cells.unix_time(cell)


@given(st.integers(946_684_800_000, 4_000_000_000_000), st.integers(-48, 56))
def test_a_moment_reads_alike_in_every_unit_and_zone(milliseconds, quarter_hours):
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)
    zoned = moment.astimezone(timezone(timedelta(minutes=15 * quarter_hours)))
    for cell in (f"{milliseconds / 1000:.3f}", str(milliseconds), f"{milliseconds}000", zoned.isoformat()):
        assert cells.unix_time(cell) == pytest.approx(milliseconds / 1000, abs=1e-6, rel=0)


@given(st.binary(min_size=6, max_size=6))
def test_an_address_reads_alike_in_every_spelling(address):
    spellings = [address.hex(), address.hex("-").upper(), address.hex(" "), address.hex(".", 2)]
    spellings += [address.hex("-", 2), address.hex("-", 3), ":".join(f"{byte:x}" for byte in address)]
    assert {cells.device_name(each) for each in spellings} == {address.hex(":")}
    assert {cells.node_key(f"{each}/2") for each in spellings} == {address.hex(":") + "/2"}


@given(
    st.integers(10**15, 2 * 10**15),
    st.sampled_from(["%Y-%m-%d %H:%M:%S.%f%z", "%b %d, %Y %I:%M:%S,%f %p %Z"]),
)
def test_a_local_date_is_exact_to_the_microsecond(microseconds, form):
    moment = (datetime.fromtimestamp(0, UTC) + timedelta(microseconds=microseconds)).astimezone(
        ZoneInfo("Europe/Prague")
    )
    assert cells.time_parser("Europe/Prague")(moment.strftime(form)) == moment.timestamp()


def test_a_floor_keeps_its_id_unless_that_is_a_respelled_whole_number():
    spelled = ("1.0", "-1,00", "1.5", "01", "Erdgeschoß", "")
    assert [cells.floor_id(each) for each in spelled] == ["1", "-1", "1.5", "01", "Erdgeschoß", ""]


def test_names():
    assert cells.device_name("E280 1160 6000 0209") == cells.device_name("0xe280116060000209")
    assert cells.device_name(" Zoe\u0308\u200b\0") == "Zoë"
    assert cells.device_name("Fork-Lift 2") == "Fork-Lift 2"
    with pytest.raises(cells.Ambiguous, match="rounded"):
        cells.device_name("3.00834E+23")
    with pytest.raises(ValueError, match="longer than 128"):
        cells.name("x" * 129)


@given(st.text(max_size=30) | st.text("0123456789+-.,:/ eETZ'", max_size=30))
def test_any_cell_gives_a_finite_value_or_a_known_error(cell):
    for parse in (cells.number, cells.whole_number, cells.flag, cells.unix_time):
        with suppress(ValueError, cells.Ambiguous):
            assert math.isfinite(parse(cell))
    with suppress(ValueError, cells.Ambiguous):
        assert 0 < len(cells.device_name(cell)) <= cells.MAX_NAME_LENGTH
