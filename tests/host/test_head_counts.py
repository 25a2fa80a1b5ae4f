"""Head counts as people keep them, the models fitted to them, and the hub's clicker."""

import tomllib
from dataclasses import replace
from statistics import fmean

import pytest

from radiofix.errors import InputError
from radiofix.formats.head_counts import read_truth
from radiofix.formats.model import Model
from radiofix.formats.site import parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import make_counter
from radiofix.pipeline.head_counts import click, refit
from radiofix.pipeline.people_model import default_people_model
from tests.count_support import SHOP, SITE, START, Crowds, Scene, people_in, storeys, write_site
from tests.support import radiofix


def site_of(text):
    return parse_site(tomllib.loads(text))


@pytest.fixture
def truth_of(tmp_path):
    def read(table, text=SITE, problems=None):
        (tmp_path / "heads.csv").write_text(table)
        truth = read_truth(site_of(text), tmp_path / "heads.csv", problems or Problems())
        return {(time - START, place): people for (time, place), people in truth.items()}

    return read


def test_a_head_count_may_cover_a_zone_a_floor_or_the_site(truth_of):
    assert truth_of(f"time,people\n{START},4\n{START + 60},6\n") == {(0, ""): 5}
    assert truth_of(f"time,zone,people\n{START},Total,9\n{START},west,2\n") == {(0, ""): 9, (0, "west"): 2}
    assert truth_of(f"time,floor,people\n{START},f1,7\n", storeys(2)) == {(0, "f1"): 7}


def test_local_times_are_the_sites_and_an_hour_that_comes_twice_is_named(truth_of):
    berlin, table = 'time_zone = "Europe/Berlin"\n' + SITE, "time,people\n2025-01-06 10:00,3\n"
    assert truth_of(table, berlin) == {(0, ""): 3}
    with pytest.raises(InputError, match="line 3: time '2025-10-26 02:30' is ambiguous"):
        truth_of(table + "2025-10-26 02:30,4\n", berlin)


def test_a_door_counters_ins_and_outs_become_the_mean_number_inside(truth_of):
    passages = [(0, 4, 0), (150, 2, 0), (300, 0, 1), (600, 0, 5), (900, 0, 0)]
    table = "time,in,out\n" + "".join(f"{START + t},{ins},{outs}\n" for t, ins, outs in passages)
    assert truth_of(table) == {(0, ""): 5, (300, ""): 5, (600, ""): 0}


def test_a_door_counters_running_totals_are_recognised(truth_of):
    table = "Time,Entries,Exits\n" + "".join(f"{START + 300 * n},{3 * n + 3},{2 * n}\n" for n in range(9))
    assert list(truth_of(table).values()) == [3, 4, 5, 6, 7, 8, 9, 10]


def test_a_door_counters_drift_is_named_and_does_not_last_the_night(truth_of):
    passages, problems = [(0, 5, 0), (300, 0, 3), (86400, 1, 0), (86700, 0, 1)], Problems()
    table = "time,in,out\n" + "".join(f"{START + t},{ins},{outs}\n" for t, ins, outs in passages)
    assert truth_of(table, SITE, problems) == {(0, ""): 5, (86400, ""): 1}
    assert "2 people whom the door counter never saw leave" in problems.summary()


def test_ins_without_outs_are_refused(truth_of):
    with pytest.raises(InputError, match="both its ins and its outs"):
        truth_of(f"time,in\n{START},3\n{START + 300},2\n")


def test_a_few_totals_calibrate_the_zones(tmp_path):
    site, heads, model = write_site(tmp_path), tmp_path / "heads.csv", tmp_path / "model.json"
    scene = Scene().phones(6, 0, 1800, every=20).phones(12, 0, 1800, every=20, node="e")
    readings = scene.write(tmp_path / "r.csv")
    heads.write_text("time,people\n" + "".join(f"{START + time},18\n" for time in range(0, 1800, 300)))
    radiofix("calibrate", site, readings, "--people", heads, "-o", model)
    people = people_in(radiofix("count", site, readings, "--model", model).stdout)
    assert (people[1200, "west"], people[1200, "east"]) == pytest.approx((6, 12), rel=0.15)


def test_clicks_correct_the_live_figure_and_narrow_its_interval():
    crowds = Crowds().phones(20, end=3600, every=25)
    counter, clicks, rows = make_counter(crowds.site), [], []
    for window in crowds.windows():
        if counter.update(window) and window.tick // 300 % 2:
            rows += counter.live()
            clicks.append(click(crowds.site, counter.live(), window.tick, "", 20))
            counter.adopt(make_counter(crowds.site, Model(people=refit(crowds.site, None, clicks))))
    widths = [(row.high - row.low) / row.people for row in rows]
    assert rows[0].people > 30 and fmean(row.people for row in rows[-3:]) == pytest.approx(20, rel=0.1)
    assert widths[-1] < widths[1] < widths[0] and widths[-1] < 0.7 * widths[0]


@pytest.mark.parametrize(
    ("place", "people", "complaint"),
    [
        ("wset", 3, "'west'"),
        ("west", -1, "from 0 to"),
        ("west", "3", "from 0 to"),
        ("", 3, "no node is listening"),
    ],
)
def test_a_click_that_cannot_be_used_is_refused(place, people, complaint):
    with pytest.raises(InputError, match=complaint):
        click(site_of(SITE), [], START, place, people)


def test_another_sites_people_model_is_refused_and_a_changed_site_is_warned_of():
    model = Model(people=default_people_model(site_of(SHOP)))
    assert make_counter(site_of(SHOP), model).doubts() == []
    with pytest.raises(InputError, match="fitted for 'shop'"):
        make_counter(site_of(SITE), model)
    for changed, doubt in (
        (SHOP.replace("[18, 2,", "[12, 2,"), "moved or removed since the people model was fitted: n2"),
        (SHOP + '[sniffer]\nframes = "stations"', 'frames = "probes"'),
        (SHOP.replace('"shop"', '"branch"'), "this site is 'branch'"),
    ):
        assert doubt in make_counter(site_of(changed), model).doubts()[0]


def test_a_first_version_model_goes_on_counting_addresses_and_says_so():
    crowds = Crowds().phones(10, end=900, addresses=(2,))
    model = Model(people=replace(default_people_model(crowds.site), version=1))
    assert crowds.count(model=model)[1].people == pytest.approx(20, rel=0.15)
    assert "counts addresses" in make_counter(crowds.site, model).doubts()[0]
