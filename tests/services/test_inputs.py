"""A command's inputs: faults are counted in one warning, and the order of rows does not matter."""

import gzip
import os
import random
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.errors import InputError
from radiofix.formats.readings import Reading
from radiofix.formats.site import load_site
from radiofix.formats.table import Problems
from radiofix.formats.text import open_binary
from radiofix.pipeline import ordering
from radiofix.pipeline.inputs import Inputs
from radiofix.pipeline.replay import DISORDER_S, windows_of
from tests.support import BIN, radiofix

NODES = ("door", "hall", "AA-BB-CC-00-11-22")
HEADER = "time,node,device,rssi\n"
START = 1_700_000_000
ROWS = [
    f"{START + second + index / 10},{node},tag-{device},{-50 - 7 * index - second % 5}\n"
    for second in range(40)
    for index, node in enumerate(NODES)
    for device in "ab"
]


@pytest.fixture
def site(tmp_path):
    nodes = (
        f'[[nodes]]\nid = "{id}"\nposition = [{9 * i}, {9 * (i % 2)}, 2]\n' for i, id in enumerate(NODES)
    )
    (tmp_path / "site.toml").write_text("bounds = [0, 0, 20, 10]\n" + "".join(nodes))
    return load_site(tmp_path / "site.toml")


def save(site, rows, name="readings.csv"):
    path = site.path.with_name(name)
    path.write_text(HEADER + "".join(rows))
    return path


def replay(site, *paths):
    problems = Problems()
    windows = windows_of(Inputs(site, paths, problems), 1.0, problems)
    return [
        (w.tick, {name: heard.levels for name, heard in w.devices.items()}) for w in windows
    ], problems.counts


@pytest.mark.parametrize("command", ["track", "count"])
def test_every_fault_is_counted_in_one_warning_and_the_rest_is_processed(site, command):
    rows = ROWS.copy()
    rows[1], rows[2] = rows[2], rows[1]  # Within one window.
    rows[50:50] = [f"{START + 8},door,tag-a,{level}\n" for level in (0, 42, -200)]
    rows[90:90] = [f"{START + 14},attic,tag-a,-60\n"] * 2
    faulty = save(site, [*rows, f"{START + 40},door,tag-a,-6"], "faulty.csv")
    done, clean = (radiofix(command, site.path, path) for path in (faulty, save(site, ROWS)))
    assert done.stdout == clean.stdout
    assert done.stdout.count("\n") > 1
    (warning,) = set(done.stderr.splitlines()) - set(clean.stderr.splitlines())
    for part in ("1 readings out of order", "3 impossible levels", "2 readings from unknown", "1 torn last"):
        assert part in warning


def test_a_missing_column_or_a_wrong_key_is_an_error_and_writes_nothing(site):
    path, output = site.path.with_name("readings.csv"), site.path.with_name("fixes.csv")
    path.write_text("time,node,device\n1,door,a\n")
    assert "line 1: missing column rssi" in radiofix("track", site.path, path, "-o", output, status=2).stderr
    site.path.write_text("bonds = [0, 0, 5, 5]\n")
    assert "spelling is 'bounds'" in radiofix("track", site.path, path, "-o", output, status=2).stderr
    assert sorted(os.listdir(path.parent)) == ["readings.csv", "site.toml"]


@pytest.mark.parametrize(
    "rows",
    [sorted(ROWS, key=lambda row: row.split(",")[2]), ROWS[::-1], random.Random(1).sample(ROWS, len(ROWS))],
    ids=["by device", "newest first", "shuffled"],
)
def test_a_file_in_any_order_is_sorted(site, rows, monkeypatch):
    monkeypatch.setattr(ordering, "_SORT_RUN", 50)
    monkeypatch.setattr(ordering, "_SORT_BLOCK", 7)
    packed = site.path.with_name("second.csv.gz")
    packed.write_bytes(gzip.compress((HEADER + "".join(rows[1::2])).encode()))
    windows, counts = replay(site, save(site, rows[::2], "first.csv"), packed)
    assert windows == replay(site, save(site, ROWS))[0]
    assert list(counts) == ["readings out of order, put right"]


@pytest.mark.parametrize("time", [0, 4 * START])
@pytest.mark.parametrize("place", [0, 100, len(ROWS)])
def test_one_wild_time_costs_only_its_own_row(site, time, place):
    windows, counts = replay(site, save(site, [*ROWS[:place], f"{time},door,tag-a,-60\n", *ROWS[place:]]))
    assert windows == replay(site, save(site, ROWS))[0]
    assert counts["readings with a wild time skipped"] == 1


def test_a_lone_reading_after_a_long_silence_is_kept(site):
    windows, counts = replay(site, save(site, [*ROWS, f"{START + 90 * 86400},door,tag-a,-60\n"]))
    assert (len(windows), counts) == (41, {})


def test_a_node_that_is_an_address_matches_in_any_spelling(site):
    respelled = save(site, [row.replace(NODES[2], "aa:bb:cc:00:11:22") for row in ROWS], "other.csv")
    assert replay(site, respelled) == (replay(site, save(site, ROWS))[0], {})


@pytest.mark.parametrize("every_s", [1, 9001])
def test_a_spreadsheets_days_are_not_taken_for_seconds(site, every_s):
    with pytest.raises(InputError, match="a spreadsheet's days"):
        replay(site, save(site, [f"{46082.6 + row * every_s / 86400},door,a,-60\n" for row in range(20)]))
    assert (
        len(replay(site, save(site, [f"{46082.6 + second},door,a,-60\n" for second in range(20)]))[0]) == 20
    )


def test_a_folder_gives_each_recording_once(site):
    path = save(site, ROWS)
    path.with_name("flight-0001.csv").write_text("time,x,y,z,rssi\n1,2,3,4,-60\n")
    for other in ("hub-survey.csv", "._readings.csv"):
        path.with_name(other).write_text("not readings")
    assert replay(site, path.parent, path) == replay(site, path)


def test_standard_input(site):
    expected = radiofix("track", site.path, save(site, ROWS)).stdout
    leap = f"{START + 3600},door,tag-a,-60\n"
    piped = radiofix("track", site.path, "-", input=HEADER + "".join([*ROWS[:100], leap, *ROWS[100:]]))
    assert (piped.stdout, "1 readings with a wild time" in piped.stderr) == (expected, True)
    by_device = ROWS[::2] + ROWS[1::2]
    assert "not a pipe" in radiofix("track", site.path, "-", input=HEADER + "".join(by_device)).stderr
    with save(site, by_device).open() as redirected:
        assert radiofix("track", site.path, "-", stdin=redirected).stdout == expected


def test_a_pipe_that_trickles_still_shows_its_format(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "packed").write_bytes(gzip.compress(HEADER.encode()))
    trickle = "import time\nwith open('pipe', 'wb', 0) as pipe:\n for b in open('packed', 'rb').read():"
    trickle += " pipe.write(bytes([b])); time.sleep(0.002)"
    with (
        subprocess.Popen([BIN / "python", "-c", trickle], cwd=tmp_path),
        open_binary(tmp_path / "pipe") as pipe,
    ):
        assert pipe.read() == HEADER.encode()


def test_a_compressed_database_is_refused(site):
    site.path.with_name("hub.db.gz").write_bytes(gzip.compress(b"SQLite format 3\0"))
    with pytest.raises(InputError, match="cannot be piped or compressed"):
        replay(site, site.path.with_name("hub.db.gz"))


@given(st.lists(st.lists(st.integers(0, 12).map(float), max_size=4), max_size=4))
def test_the_skim_finds_exactly_the_disorder_that_streaming_cannot_mend(blocks):
    times = [time for block in blocks for time in block]
    expected = any(max(times[: index + 1]) - time > DISORDER_S for index, time in enumerate(times))
    assert ordering.needs_sorting(blocks) == expected


@given(st.lists(st.integers(0, 40) | st.just(START), max_size=80), st.sampled_from([0.1, 1.0, 7.0]))
def test_in_any_order_each_reading_is_used_or_counted(times, window_s):
    problems = Problems()
    readings = [Reading(time, "door", f"tag-{index}", -60) for index, time in enumerate(times)]
    windows = windows_of(ordering.without_wild_times(readings, "", problems), window_s, problems)
    used = sum(len(window.devices) for window in windows)
    assert used + sum(count for cause, count in problems.counts.items() if "skipped" in cause) == len(times)
