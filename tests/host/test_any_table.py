"""Tables as other people name, shape and save them, and what no command may do with its files."""

import io
import os
import random
import shlex
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.dispatch import dispatch
from radiofix.errors import InputError
from radiofix.formats.fixes import read_positions
from radiofix.formats.node_names import NodeNames
from radiofix.formats.problems import Problems
from radiofix.formats.readings import Reading, ReadingsTable, read_survey, usable_readings
from radiofix.formats.site import load_site
from radiofix.pipeline.inputs import Inputs
from radiofix_host.cli import COMMANDS
from tests.sniffer_support import START, pcap, probe
from tests.support import radiofix

IDS = ("door", "hall", "gateway")
SITE = 'bounds = [0, 0, 10, 10]\ntime_zone = "Europe/Prague"\n' + "".join(
    f'[[nodes]]\nid = "{id}"\nposition = [{4 * place}, {place % 2 * 9}, 2]\n' for place, id in enumerate(IDS)
)
HEARD = [
    (START + second, id, "tag", -50 - second - 12 * at) for second in range(12) for at, id in enumerate(IDS)
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "site.toml").write_text(SITE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys, caplog):
    """A command in this process, which is quicker. Returns its error message, if any."""
    for package in ("radiofix", "radiofix_host"):
        caplog.set_level("INFO", package)  # So that the levels which the command sets are put back.

    def run(*arguments, status=0):
        assert dispatch("radiofix", COMMANDS, arguments) == status, capsys.readouterr().err
        return capsys.readouterr().err

    return run


def local(time):
    return datetime(2026, 3, 1, 13) + timedelta(seconds=time - START)


def save(header, form, name="table.csv", heard=HEARD):
    lines = (
        form.format(t=t, ms=t * 1000, at=local(t), n=n, d=d, r=r, plus=-r, own=r + 100)
        for t, n, d, r in heard
    )
    with open(name, "w") as file:
        file.writelines(f"{line}\n" for line in (header, *lines) if line)


def save_wide(header, form="{t},tag,{0},{1},{2}"):
    with open("table.csv", "w") as file:
        file.write(header + "\n")
        for start in range(0, len(HEARD), 3):
            file.write(form.format(*(row[3] for row in HEARD[start : start + 3]), t=HEARD[start][0]) + "\n")


def read(*arguments):
    problems = Problems()
    return [each[:4] for each in Inputs(load_site("site.toml"), arguments, problems)], problems.summary()


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Timestamp,sensor,MAC,Rx Power [dBm]", "{t},{n},{d},{r}"),
        ("Tag ID;Gateway;Signal strength (dBm);Time (ms);Battery level", "{d};{n};{r},0;{ms};80"),
        ("Date,Time,Receiver,Beacon,RSS", "{at:%d.%m.%Y},{at:%H:%M:%S},{n},{d},{r}"),
        ("dateTime\tscannerId\tmacAddress\tname\trssi_dbm\tfreq", "{at}\t{n}\t{d}\tAda\t{r}\t2.4 GHz"),
        ("# time   node device rssi", "{t}   {n} {d}  {r}"),
        ("timestamp,time,node,mac,device,power,rssi", "0,{t},{n},x,{d},4,{r}"),
    ],
)
def test_usual_names_units_and_local_times(header, form):
    save(header, form)
    assert read("table.csv") == (HEARD, "")


def test_other_tables_know_the_usual_names_and_units_too():
    save("Timestamp,Tag,Pos X (cm),y_mm", "{t},{d},150,2500")
    assert {row[2:4] for row in read_positions("table.csv")} == {(1.5, 2.5)}


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Zeit;Ort;Wer;Pegel", "{t};{n};{d};{r}"),
        ("Export\nTag der Messung,Uhrzeit,Pegel,Wer,Ort", "{at:%Y-%m-%d},{at:%H:%M:%S},{r},{d},{n}"),
        ('time,sensor,receiver,device,"Pegel, roh"', "{t},{n},pi,{d},{r}"),
        ("", "{t},{n},{d},{r},3"),
    ],
)
def test_the_error_suggests_a_mapping_that_works(run, header, form):
    save(header, form)
    message = run("track", "site.toml", "table.csv", status=2)
    run(*shlex.split(message.partition("run: radiofix")[2]))
    assert read("converted.csv") == (HEARD, "")


def test_a_mapping_that_names_no_column_says_what_there_is(run):
    save("time,node,device,rssi", "{t},{n},{d},{r}")
    message = run("convert", "table.csv", "--columns", "rssi=Pegel", status=2)
    assert "rssi=Pegel" in message and "'rssi'" in message


@pytest.mark.parametrize(
    ("cell", "flags"), [("{plus}", ["--levels", "unsigned"]), ("{own}", ["--add-db", "-100"])]
)
def test_levels_in_another_scale_are_refused_and_converted_on_request(run, cell, flags):
    save("time,node,device,rssi", "{t},{n},{d}," + cell)
    assert flags[0] in run("track", "site.toml", "table.csv", status=2)
    run("convert", "table.csv", *flags, "-o", "converted.csv")
    assert read("converted.csv") == (HEARD, "")


def test_a_few_negative_levels_do_not_pass_a_radios_own_db_for_dbm():
    save("time,node,device,rssi", "{t},{n},{d},{own}", heard=[(START, "door", "tag", -103), *HEARD])
    with pytest.raises(InputError, match="no minus sign"):
        read("table.csv")


@pytest.mark.parametrize("labels", ["door,hall,gateway", "RSSI Door,hall (dBm),gateway_rssi"])
def test_a_column_for_each_node(labels):
    save_wide(f"time,device,{labels}")
    with open("table.csv", "a") as file:
        file.write(f"{START + 20},tag,100,-200,\n{START + 21},tag,NaN,-\n")
    assert read("table.csv") == (HEARD, "")


def test_a_column_of_levels_that_names_no_node_is_reported_and_can_be_mapped():
    save_wide("time,device,door,hall,B,note,longitude", "{t},tag,{0},{1},{2},fine,-73.9")
    assert "12 readings from unknown nodes skipped (first: table.csv: 'B'," in read("table.csv")[1]
    assert read("gateway=table.csv@B") == (HEARD, "")


def test_a_wide_table_converts_with_no_site(run):
    save_wide("time,device,door,hall,B")
    run("convert", "table.csv", "-o", "converted.csv")
    assert read("gateway=converted.csv@B") == (HEARD, "")


@pytest.mark.parametrize("site", [[], ["--site", "site.toml"]])
def test_round_trip_times_beside_the_levels_are_not_levels(run, site):
    save_wide("time,tag,door RTT(mm),door RSS(dBm),hall RSS(dBm),gateway RSS(dBm)", "{t},tag,{0},{0},{1},{2}")
    run("convert", "table.csv", *site, "-o", "converted.csv")
    with open("converted.csv") as converted:
        assert [line.split(",")[1] for line in converted][1:] == [row[1] for row in HEARD]


def test_the_suggestion_knows_a_node_by_its_address_in_any_spelling(folder, run):
    (folder / "site.toml").write_text(SITE.replace("door", "B8:27:EB:45:21:B4"))
    save("", "{t},b827eb4521b4,e78f135624ce,{r}")
    assert "node=2,device=3" in run("convert", "table.csv", "--site", "site.toml", status=2)


def test_a_table_of_fingerprints_is_a_survey(run):
    save_wide("X,Y,door,hall,gateway", "1,2,{0},{1},{2}")
    problems = Problems()
    rows = list(read_survey("table.csv", problems, node_ids=IDS))
    assert [(each.node, each.rssi, x, y) for each, x, y in rows] == [(row[1], row[3], 1, 2) for row in HEARD]
    assert "no time" in problems.summary()
    run("convert", "table.csv", "--site", "site.toml", "-o", "converted.csv")
    assert list(read_survey("converted.csv", Problems())) == rows


def test_an_unknown_mark_for_silence_is_pointed_out(run):
    save_wide("time,device,door,hall,gateway", "{t},tag,{0},{1},{2}\n{t},tag,-110,-110,-110")
    warning = read("table.csv")[1]
    run(*shlex.split(warning.partition("run: radiofix")[2].rstrip(")")))
    assert read("converted.csv") == (HEARD, "")


def test_node_equals_path_takes_a_table():
    for id in IDS:
        save("Timestamp,MAC,RSSI", "{t},{d},{r}", f"{id}-1.csv", [row for row in HEARD if row[1] == id])
    assert read(*(f"{id}={id}-1.csv" for id in IDS)) == (HEARD, "")
    with pytest.raises(InputError, match="give it as NODE=PATH"):
        read("door-1.csv")
    save("time,node,device,rssi", "{t},{n},{d},{r}")
    with pytest.raises(InputError, match="names its own nodes"):
        read("door=table.csv")


def test_convert_conceals_a_tables_addresses_and_keeps_that_they_are_self_assigned(run):
    save("time,node,mac,rssi", "{t},{n},DA-5E-07-C1-B3-F9,{r}")
    for flags, start in (([], "p"), (["--keep-addresses"], "da:5e")):
        run("convert", "table.csv", *flags, "-o", "converted.csv")
        readings = Inputs(load_site("site.toml"), ["converted.csv"], Problems())
        assert {(each.device[: len(start)], each.random) for each in readings} == {(start, True)}


@pytest.mark.parametrize(
    ("device", "marks", "unmarked"),
    [
        ("3c:22:fb:9a:41:d7", {False}, 0),
        ("\x1b[32mda:5e:07:c1:b3:f9\x1b[0m", {True}, 0),
        ("9f86d0", {False}, 36),
    ],
)
def test_what_a_table_leaves_open_about_its_addresses_stays_open(run, device, marks, unmarked):
    save("time,node,device,rssi", "{t},{n}," + device + ",{r}")
    run("convert", "table.csv", "-o", "converted.csv")
    for name in ("table.csv", "converted.csv"):
        inputs = Inputs(load_site("site.toml"), [name], Problems())
        assert {each.random for each in inputs} == marks
        assert inputs.unmarked.get(name, 0) == unmarked


def test_nodes_that_are_numbers_match_as_pandas_writes_them(folder):
    (folder / "site.toml").write_text(SITE.replace("door", "1").replace("hall", "1.10"))
    save("time,node,device,rssi", "{t},{n},{d},{r}", heard=[(START, id, "a", -60) for id in ("1.0", "1.10")])
    assert [each.node for each in Inputs(load_site("site.toml"), ["table.csv"], Problems())] == ["1", "1.10"]


def save_workbook():
    book = openpyxl.Workbook()
    book.active.append(["What this is"])
    sheet = book.create_sheet("Monday")
    for row in [
        ["Walk, first try"],
        [],
        ["Time", "Sensor", "Tag", "RSSI"],
        *([local(t), *rest] for t, *rest in HEARD),
    ]:
        sheet.append(row)
    book.save("book.xlsx")


def test_a_workbook(run, caplog):
    save_workbook()
    assert read("book.xlsx") == (HEARD, "")
    assert caplog.text.count("'Monday' is read, and not Sheet") == 1
    assert "it has Sheet, Monday" in run("convert", "book.xlsx", "--sheet", "Friday", status=2)


def test_a_damaged_workbook_is_a_clear_error(folder):
    save_workbook()
    chance = random.Random(1)
    with zipfile.ZipFile("book.xlsx") as sound:
        parts = {name: sound.read(name) for name in sound.namelist()}
    for damaged in parts:
        with zipfile.ZipFile("book.xlsx", "w") as archive:
            for name, content in parts.items():
                archive.writestr(
                    name, content[: chance.randrange(len(content))] if name == damaged else content
                )
        with suppress(InputError):
            assert read("book.xlsx")[0] == HEARD


def parse(text):
    return list(ReadingsTable(NodeNames("table", IDS), Problems()).readings(io.StringIO(text)))


@given(
    st.lists(st.tuples(*[st.integers(-94, -13) | st.sampled_from([100, -200, ""])] * 3), max_size=5),
    st.permutations(range(5)),
    st.sampled_from(",;\t|"),
)
def test_a_wide_table_gives_exactly_its_levels(levels, order, separator):
    rows = [("Timestamp", "MAC", *IDS), *((START + at, "tag", *row) for at, row in enumerate(levels))]
    text = "".join(separator.join(str(row[place]) for place in order) + "\n" for row in rows)
    cells = [
        (START + at, id, "tag", each)
        for at, row in enumerate(levels)
        for id, each in zip(IDS, row, strict=True)
    ]
    assert sorted(each[:4] for each in parse(text)) == sorted(c for c in cells if c[3] not in (100, -200, ""))


WORDS = "time Date MAC wlan.sa wlan.fc.type_subtype EPC TID Antenna reader RSSI door hall x 1 4 -60 -61,-62 "
WORDS += f'100 {START} 12:00:00 2026-03-01 aa:bb:cc:00:11:22 // # " '
junk_rows = st.lists(st.sampled_from(WORDS.split(" ")), max_size=7)


@given(
    st.sampled_from(["", "time,wlan.sa,RSSI,node,", "time,EPC,TID,Antenna,RSSI,", "time,"]),
    st.lists(junk_rows, max_size=5),
    st.sampled_from(",;\t "),
)
def test_any_table_gives_sound_readings_or_a_clear_error(start, rows, separator):
    with suppress(InputError):
        readings = parse(start.replace(",", separator) + "\n".join(separator.join(row) for row in rows))
        assert all(-127 <= each.rssi <= -1 and each.time >= 0 and each.node for each in readings)


def test_no_file_of_a_folder_is_dropped_in_silence(folder, caplog):
    caplog.set_level("INFO")
    os.mkdir("logs")
    save("time,node,device,rssi", "{t},{n},{d},{r}", "logs/flight-deck.csv", HEARD[:9])
    save("time,node,device,rssi", "{t},{n},{d},{r}", "logs/more.txt", HEARD[9:])
    save("time,x,y,z,rssi", "{t},1,2,3,{r}", "logs/flight-0001.csv")
    save("time,zone,people", "{t},all,3", "logs/heads.csv")
    (folder / "logs/door.pcap1").write_bytes(pcap([(START + 13, probe())]))
    (folder / "logs/notes.txt").write_text("It rained.")
    readings, warning = read("logs")
    assert (readings[:-1], readings[-1][1]) == (HEARD, "door")
    assert "notes.txt" in warning
    assert "flight-0001.csv" in caplog.text and "heads.csv" in caplog.text


@pytest.mark.parametrize(
    "command",
    [
        "count site.toml table.csv --secrets kept.toml -o kept.toml",
        "track site.toml table.csv -o secrets.toml",
        "track site.toml door=link.csv -o table.csv",
        "calibrate site.toml . -o table.csv",
        "convert table.csv --site site.toml -o site.toml",
        "report site.toml table.csv -o link.csv",
    ],
)
def test_no_output_replaces_an_input(folder, run, command):
    save("time,node,device,rssi,x,y", "{t},{n},{d},{r},1,1")
    os.link("table.csv", "link.csv")
    for name in ("kept.toml", "secrets.toml"):
        (folder / name).touch(0o600)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "is also an input" in run(*command.split(), status=2)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_nor_the_file_on_standard_input():
    save("time,node,device,rssi", "{t},{n},{d},{r}")
    with open("table.csv") as table:
        assert "is also an input" in radiofix("convert", "-", "-o", "table.csv", stdin=table, status=2).stderr


@pytest.mark.parametrize(
    "command", ["track site.toml", "count site.toml", "calibrate site.toml", "report site.toml", "convert"]
)
def test_nothing_usable_is_an_error_and_leaves_no_output(run, command):
    save("time,node,device,rssi", "", heard=[])
    run(*command.split(), "table.csv", "-o", "out", status=2)
    assert not os.path.exists("out")


def test_a_callers_own_readings_are_held_to_the_files_rules():
    problems, nan = Problems(), float("nan")
    readings = [
        Reading(time, "door", "tag", level) for time, level in ((1, -60), (2, nan), (3, 60), (nan, -60))
    ]
    assert list(usable_readings(readings, problems)) == readings[:1]
    assert sum(problems.counts.values()) == 3
