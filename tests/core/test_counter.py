import pickle
import subprocess
import sys
import tomllib
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiofix.core.capture.windows import Heard, Window
from radiofix.core.counting.head_count import HeadCount
from radiofix.core.counting.presence import Presence
from radiofix.core.tracker import Fix
from radiofix.formats.site import parse_site
from radiofix.pipeline.counting import make_counter
from tests.count_support import SITE, START, Scene, write_site

HOUR = 3600


def counter_for(table="", **options):
    return make_counter(parse_site(tomllib.loads(SITE + table)), **options)


def plain(rows):
    return [(row.time - START, row.zone, row.people, row.low, row.high) for row in rows]


def feed(counter, windows):
    return plain(row for window in windows for row in counter.update(window))


def west(scene, table="", **options):
    counter = counter_for(table, **options)
    rows = feed(counter, scene.windows()) + plain(counter.flush())
    return {time: people for time, zone, people, _, _ in rows if zone == "west"}


def busy_day(seed, hours=1):
    scene = Scene(seed)
    end = hours * HOUR
    for index in range(6):
        start, stop = sorted(scene.rng.sample(range(end), 2))
        node = scene.rng.choice("we")
        scene.device(f"d{index}", start, stop, scene.rng.choice((20, 200)), node, random=index == 0)
        scene.phones(1, start, stop, 120, node)
    return scene.device("printer", 0, end // 2, 100).device("renamed", end // 2 + 5, end, 100)


def test_a_device_counts_from_its_stay_to_the_end_of_its_grace():
    scene = Scene().device("phone", 0, 301, by_the_clock=True).device("far", 0, 1200, level=-95)
    assert west(scene, method="tracks") == {0: 0.8, 300: 1.0, 600: 0.0, 900: 0.0}
    assert west(scene, "[count]\ngrace_s = 150", method="tracks")[300] == 0.5


def test_passing_and_weak_devices_are_left_out():
    scene = Scene().device("neighbour", 0, HOUR, level=-95).phones(20, 0, HOUR, level=-95)
    for index in range(50):
        scene.device(f"passer{index}", index * 70, index * 70 + 40, 10)
    assert set(west(scene).values()) == {0}


@pytest.mark.parametrize(
    ("habit", "found_by"),
    [
        ({"every": 120}, HOUR),
        ({"every": 10, "by_the_clock": True}, 300),
        ({"every": 20, "random": True}, HOUR),
    ],
)
def test_a_device_that_is_alone_on_the_site_or_probes_by_the_clock_is_left_out(habit, found_by):
    people = west(Scene().device("printer", 0, 3 * HOUR, **habit))
    assert people[0] > 0.9
    assert {n for time, n in people.items() if time >= found_by + 300} == {0}


def test_a_fixed_device_stays_out_when_its_pseudonym_changes_and_hides_nobody():
    scene = Scene().device("old", 0, 2 * HOUR).device("new", 2 * HOUR, 5 * HOUR)
    people = west(scene.device("visitor", 4 * HOUR, 4 * HOUR + 1800))
    assert {n for time, n in people.items() if HOUR + 300 <= time < 4 * HOUR} == {0}
    assert people[4 * HOUR + 900] == 1


def test_a_fixed_device_whose_level_changes_is_soon_fixed_again():
    scene = Scene().device("printer", 0, HOUR, 10, by_the_clock=True)
    people = west(scene.device("printer", HOUR, 3 * HOUR, 10, level=-70, by_the_clock=True))
    assert {n for time, n in people.items() if time >= 900} == {0}


def test_a_device_that_moves_about_or_a_phone_on_a_desk_is_never_fixed():
    scene = Scene().device("desk", 0, 3 * HOUR, random=True)
    for index, start in enumerate(range(0, 3 * HOUR, 1200)):
        scene.device("walker", start, start + 1200, level=(-45, -65)[index % 2])
    assert {n for time, n in west(scene, method="tracks").items() if time >= 300} == {2}


@pytest.mark.parametrize("people", [5, 50, 500])
def test_the_count_is_in_proportion_to_the_crowd(people):
    assert fmean(west(Scene().phones(people, 0, 1800)).values()) == pytest.approx(people, rel=0.05)


def test_a_fix_chooses_the_zone_and_outside_every_zone_nobody_is_counted():
    for zone, expected in (("east", [0, 1]), ("", [0, 0])):
        counter = counter_for(method="tracks")
        for window in Scene().device("phone", 0, 200).windows():
            counter.update(window, [Fix(window.tick, "phone", 0, 0, 1, zone)])
        assert [count.people for count in counter.live()] == expected
        assert (counter.kind_of("phone"), counter.kind_of("other")) == ("present", "")


def test_the_phones_hold_a_count_that_rests_on_a_rooms_computers():
    head_count = HeadCount([0, 0, 0, 1], phone_weights=[1])
    assert head_count.people("all", [12, 0, 0, 12]) == 12
    assert head_count.people("all", [0, 0, 0, 12]) == 0
    assert head_count.people("all", [100, 0, 0, 12]) > 95


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([7, 60, 300, 900]), st.floats(0, 1))
def test_rows_are_causal_sound_and_survive_a_checkpoint(seed, every_s, share):
    windows = busy_day(seed).windows()
    whole = feed(counter_for(every_s=every_s), windows)
    counter, cut = counter_for(every_s=every_s), int(share * len(windows))
    before = feed(counter, windows[:cut])
    counter.flush(), counter.live()
    assert before + feed(pickle.loads(pickle.dumps(counter)), windows[cut:]) == whole
    assert all((START + t) % every_s == 0 and 0 <= low <= n <= high for t, _, n, low, high in whole)


@pytest.mark.parametrize("seed", range(3))
def test_what_lies_beyond_the_counters_memory_has_next_to_no_effect(seed):
    windows, table, start = busy_day(seed, 4).windows(), "[count]\nfixed_after_s = 1800", 3 * HOUR
    whole, counter = feed(counter_for(table), windows), counter_for(table)
    again = feed(counter, [w for w in windows if w.tick >= START + start - counter.memory_s])
    assert counter.memory_s < start
    expected = [row[2] for row in whole if row[0] >= start]
    assert [row[2] for row in again if row[0] >= start] == pytest.approx(expected, abs=0.05)


def test_live_use_gives_the_rows_of_a_replay_and_zeros_for_its_silences():
    windows = Scene().phones(5, 100, 1000).phones(9, 2 * HOUR + 70, 2 * HOUR + 900).windows()
    replayed = feed(counter_for(), windows)
    counter, by_tick, live = counter_for(), {window.tick: window for window in windows}, []
    for tick in range(START - 500, windows[-1].tick + 1):
        live += plain(counter.advance(tick)) + feed(counter, [by_tick[tick]] if tick in by_tick else [])
    assert set(replayed) < set(live)
    assert not [row for row in replayed if row[0] == HOUR]
    assert [row[2] for row in live if row[0] == HOUR] == [0, 0]


def test_a_zone_whose_nodes_are_down_has_no_row_and_the_outage_does_not_thin_its_count():
    counter, rows = counter_for(), []
    for window in Scene().phones(50, 0, 1800, node="e").windows():
        down = 450 <= window.tick - START < 1000
        rows += plain(counter.advance(window.tick, {"w"} if down else None))
        if down:
            assert [count.zone for count in counter.live()] == ["west"]
        else:
            counter.update(window)
    east = {time: people for time, zone, people, _, _ in rows if zone == "east"}
    assert list(east) == [0, 300, 900, 1200]
    assert list(east.values()) == pytest.approx([50] * 4, rel=0.2)


def test_with_no_node_listening_there_is_no_live_figure():
    counter = counter_for()
    feed(counter, Scene().phones(5, 0, 100).windows())
    counter.advance(START + 110, ())
    assert counter.live() == []


@pytest.mark.parametrize("step_s", [-900, -86400, 10**9])
def test_a_clock_that_steps_makes_no_crowd_and_no_flood_of_rows(step_s):
    windows = Scene().phones(20, 0, 3600).windows()
    for window in windows:
        window.tick += step_s if window.tick >= START + 1800 else 0
    rows = feed(counter_for(), windows)
    assert len(rows) <= 26
    assert 15 < max(row[2] for row in rows) < 30


def test_windows_of_another_length_keep_the_periods():
    counter = counter_for("[tracking]\nwindow_s = 0.3")
    ticks = range(round(START / 0.3), round((START + 610) / 0.3), 15)
    rows = feed(
        counter, [Window(tick, {str(tick): Heard({("w", "", -1): (-50, 1)}, True)}) for tick in ticks]
    )
    assert [(row[0], round(row[2])) for row in rows if row[1] == "west"] == [(0, 10), (300, 10)]


def test_a_full_table_drops_the_longest_silent_and_says_so():
    presence = Presence(stay_s=0, max_devices=10)
    for index in range(30):
        presence.hear(index, f"d{index}", False, [(-50, 0)])
    assert (list(presence.staying), presence.evicted) == ([f"d{index}" for index in range(20, 30)], 20)
    counter = counter_for("[tracking]\nmax_devices = 10")
    scene = Scene()
    for index in range(30):
        scene.device(f"d{index}", index * 70, index * 70 + 69, 5)
    feed(counter, scene.windows())
    assert "tracking.max_devices" in counter.doubts()[0]


def test_a_flood_of_addresses_takes_no_numpy_and_no_memory_and_loses_no_tracked_device(tmp_path):
    script = f"""
import sys
from radiofix.core.capture.windows import Heard, Window
from radiofix.formats.site import load_site
from radiofix.pipeline.counting import make_counter
counter = make_counter(load_site({str(write_site(tmp_path))!r}), method="tracks")
levels = {{("w", "", -1): (-50, 1)}}
for tick in range(400):
    devices = {{f"{{tick}}-{{n}}": Heard(levels, True) for n in range(500)}}
    counter.update(Window(tick, {{"phone": Heard(levels)}} if tick in (0, 1, 2, 70, 390) else devices))
    counter.update(Window(tick, {{"phone": Heard(levels)}} if tick < 70 else {{}}))
    if tick == 100:
        blocks = sys.getallocatedblocks()
assert sys.getallocatedblocks() < blocks + 1000 and "numpy" not in sys.modules
assert counter.live()[0].people == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)
