"""The CSV reader, on files as people save them and as power cuts leave them."""

import csv
import gzip
import io
import lzma
import os
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.errors import InputError
from radiofix.formats.counts import read_heads
from radiofix.formats.fixes import read_positions
from radiofix.formats.node_names import NodeNames
from radiofix.formats.output import open_output
from radiofix.formats.readings import Reading, ReadingsTable, ReadingsWriter
from radiofix.formats.table import MAX_LINE_LENGTH, Problems
from radiofix.formats.text import decode, decode_table, open_binary

HEADER = "time,node,device,rssi\n"
ROWS = "1700000000.25,door,Zoë,-67.5\n1700000001.5,hall,tag,-102\n"
READINGS = [Reading(1700000000.25, "door", "Zoë", -67.5), Reading(1700000001.5, "hall", "tag", -102)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "in.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def read(path):
    problems = Problems()
    with open_binary(path) as stream:
        table = ReadingsTable(NodeNames("in.csv"), problems)
        return list(table.readings(decode_table(stream, "in.csv"))), problems.counts


UNTIDY = {
    "byte-order mark": (HEADER + ROWS).encode("utf-8-sig"),
    "UTF-16": (HEADER + ROWS).encode("utf-16"),
    "UTF-16 with no mark": (HEADER + ROWS).encode("utf-16-be"),
    "gzip": gzip.compress((HEADER + ROWS).encode()),
    "CR": (HEADER + ROWS).replace("\n", "\r"),
    "no last line end": HEADER + ROWS[:-1],
    "decimal commas": (HEADER + ROWS).replace(",", ";").replace(".", ","),
    "spaces": (HEADER + ROWS).replace(",", " , "),
    "title": "sep=,\nExported at this time\n\n" + HEADER + ROWS,
    "units": "Time (s),NODE,Device,RSSI [dBm]\n" + ROWS,
    "filler": HEADER + ",,,\n# moved the door node, at last,,\n\n" + ROWS + "\x1a",
    "an unfilled last column": HEADER[:-1] + ",note\n" + ROWS[:-1],
    "joined": HEADER + ROWS.split("\n")[0] + "\n\ufeffrssi;device;node;time\n-102;tag;hall;1700000001,5\n",
}


@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_file_reads_the_same_and_in_silence(saved, form):
    assert read(saved(UNTIDY[form])) == (READINGS, {})


def test_a_code_page_is_a_guess_and_says_so(saved):
    readings, counts = read(saved((HEADER + ROWS).encode("cp1252")))
    assert readings == READINGS
    assert "read as Windows-1252" in next(iter(counts))


def test_joined_files_that_swap_x_and_y(saved):
    rows = read_positions(saved("time,device,x,y\n1,a,2,3\ntime,device,y,x\n2,a,3,2\n"))
    assert [(row.x, row.y) for row in rows] == [(2, 3), (2, 3)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("title\ntime,node,rssi\n1,a,-60\n", "line 2: missing column device"),
        ("time,node,device,rssi,RSSI\n", "line 1: the column rssi appears twice"),
        (HEADER + "1,a,b,67\n2,a,b,70\n", "line 2: the levels have no minus sign"),
        (HEADER + "01/02/2026 10:00,a,b,-60\n", "line 2: time .* the day or the month"),
        (HEADER + ROWS + "2026-02-01 10:00,a,b,-60\n", "line 4: time .* no time zone"),
        (HEADER + "1,a,b,-60,5\n", "line 2: .*decimal comma"),
        (HEADER + "x" * (MAX_LINE_LENGTH + 1), "line 2: longer than the limit of 65,536"),
        (b"PK\x03\x04 and so on", "save it as CSV"),
        (lzma.compress(b"time"), "unpack it"),
        (gzip.compress((HEADER + ROWS).encode(), mtime=0)[:-9], "damaged gzip"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_file_that_cannot_be_read_names_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_decimal_comma_against_thousands(saved):
    assert next(read_positions(saved('time,device,x,y\n"1,5",a,"1,234","2,5"\n'))).x == 1.234
    assert next(read_positions(saved("time;device;x;y\n1.5;a;1,234;2,5\n"))).x == 1.234
    for row in ('time,device,x,y\n1,a,"1,234",2.5\n', "time;device;x;y\n1;a;1.234;2,5\n"):
        with pytest.raises(InputError, match=r"line 2: x .* a decimal or thousands"):
            list(read_positions(saved(row)))
    with pytest.raises(InputError, match=r"line 2: people .* a decimal or thousands"):
        list(read_heads(saved('time,zone,people\n1,hall,"1,200"\n')))


@pytest.mark.parametrize(
    "line",
    ["#N/A,door,a,-60", "########,door,a,-60", '1,"door,a,-60', "1,door,,-60", "\0" * 70_000],
    ids=range(5),
)
def test_a_damaged_line_is_counted_and_costs_only_itself(saved, line):
    readings, counts = read(saved(HEADER + line + "\n" + ROWS))
    assert (readings, list(counts)) == (READINGS, ["unreadable lines skipped"])


def test_a_mark_for_not_heard_is_no_missing_minus_sign(saved):
    assert read(saved(HEADER + "1,a,b,100\n" * 99 + ROWS)) == (READINGS, {"impossible levels skipped": 99})


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (0, 3, 1, 2)])
def test_no_cut_of_the_last_line_passes_in_silence(saved, order):
    rows = [HEADER[:-1], "1700000000,door,tag-1,-60", "1700000001,hall,tag-2,-102"]
    header, first, last = (",".join(row.split(",")[place] for place in order) for row in rows)
    for length in range(1, len(last)):
        readings, counts = read(saved(f"{header}\n{first}\n{last[:length]}"))
        assert sum(counts.values()) == 1, last[:length]
        # Only a name can be cut and still be read.
        assert len(readings) == 1 or (order[-1] == 2 and "perhaps cut" in next(iter(counts)))
    readings, counts = read(saved(f"{header}\n{first}\n{last}"))
    assert (len(readings), counts) == (2, {})


def test_a_short_last_line_that_is_whole_is_kept(saved):
    assert read(saved(HEADER + "1,a,b,-14\n2,a,b,-9"))[0][-1].rssi == -9
    heads = read_heads(saved("time,zone,people\n0,hall,12\n300,hall,9"), Problems())
    assert [row.people for row in heads] == [12, 9]


names = st.text("xyzë東 ,;|\t\"'=+-@#", min_size=1, max_size=8).filter(lambda name: name == name.strip())
times = st.integers(0, 4 * 10**12).map(lambda milliseconds: milliseconds / 1000)
levels = st.integers(-254, -2).map(lambda halves: halves / 2)
reading_lists = st.lists(
    st.builds(Reading, times, names, names, levels, st.booleans(), st.just(0.0), st.just(""), st.just(-1)),
    max_size=6,
)


@given(
    reading_lists,
    st.permutations(range(6)),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_is_written_reads_back_however_it_is_saved_again(
    saved, readings, order, separator, encoding, quoting
):
    written, again = io.StringIO(), io.StringIO()
    writer = ReadingsWriter(written)
    for reading in readings:
        writer.write(reading)
    rows = list(csv.reader(io.StringIO(written.getvalue())))
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row[1:3])
    csv.writer(again, delimiter=separator, quoting=quoting).writerows([row[i] for i in order] for row in rows)
    path = saved(again.getvalue().encode(encoding))
    assert read(path) == (readings, {})
    with open_binary(path) as stream:
        blocks = ReadingsTable(NodeNames(""), Problems()).skim_times(decode(stream, ""))
        skimmed = [time for block in blocks for time in block]
    assert skimmed == [reading.time for reading in readings]


@given(st.binary(max_size=60) | st.text('01-.,;"#a\n\r\0 ', max_size=60).map(str.encode), st.booleans())
def test_any_bytes_give_sound_readings_or_a_clear_error(saved, junk, after_rows):
    with suppress(InputError):
        readings, _ = read(saved((HEADER + ROWS).encode() * after_rows + junk))
        assert readings[:2] == READINGS
        assert all(-127 <= each.rssi <= -1 and each.time >= 0 for each in readings)


def test_an_output_appears_whole_or_not_at_all(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), open_output(path) as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), path.read_text()) == (["out.csv"], "old")
    (tmp_path / "link.csv").symlink_to(path)
    with open_output(tmp_path / "link.csv") as stream:
        stream.write("new")
    assert path.read_text() == "new"
