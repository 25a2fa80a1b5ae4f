"""Each habit of real crowds, with the number of people that the counter must give for it uncalibrated."""

from statistics import fmean

import pytest

from radiofix.core.capture.windows import Heard, Window, plain_link
from radiofix.core.counting.bursts import pool_bursts
from radiofix.formats.site import parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import make_counter
from radiofix.pipeline.replay import windows_of
from radiofix_host.simulation.building import Building, Crowd
from tests.count_support import SHOP, START, Crowds

HOUR = 3600
LONE = 'bounds = [0, 0, 8, 8]\nnodes = [{id = "n", position = [4, 4, 2.5]}]\n'
# Addresses in a burst: with the mean and spread of real phones on one channel.
MIXED = (1, 1, 1, 1, 2, 2, 3, 7)
PAVEMENT = (-10, -6, 30, -2)


def mean_of(rows, start=300, end=10**6, what="people"):
    return fmean(getattr(row, what) for row in rows if start <= row.time - START < end)


@pytest.mark.parametrize(("text", "only_node"), [(SHOP, ""), (LONE, "n")], ids=["four nodes", "lone"])
@pytest.mark.parametrize(("people", "error"), [(1, 0.3), (12, 0.2), (60, 0.25)])
def test_a_burst_counts_once_however_many_addresses_it_has(text, only_node, people, error):
    crowds = Crowds(text, people, catch=1 if only_node else 0.8).phones(people, end=900, addresses=MIXED)
    assert mean_of(crowds.count(only_node=only_node)) == pytest.approx(people, rel=error)


@pytest.mark.slow
@pytest.mark.parametrize("addresses", [(1,), (1, 1, 2, 4)])
def test_phones_that_burst_at_once_are_not_taken_for_one(addresses):
    assert mean_of(Crowds().phones(500, end=900, addresses=addresses).count()) == pytest.approx(500, rel=0.2)


def test_a_tracker_gets_the_levels_of_the_whole_burst_and_none_from_another_place():
    def heard(*levels):
        return Heard({plain_link(node): (level, 1) for node, level in zip("abc", levels, strict=False)}, True)

    devices = {"first": heard(-50, -70), "second": heard(-52, -68, -80)}
    pooled = pool_bursts(Window(0, devices)).devices
    assert list(pooled["first"].levels.values()) == [(-51, 2), (-69, 2), (-80, 1)]
    crowded = Window(0, devices | {"elsewhere": heard(-75, -45)})
    assert pool_bursts(crowded) is crowded


@pytest.mark.parametrize("inside", [0, 6])
def test_the_street_is_a_figure_of_its_own(inside):
    rows = Crowds(seed=3).phones(15, area=PAVEMENT, loss_db=6).phones(inside).count()
    assert mean_of(rows) == pytest.approx(inside, abs=1.5)
    assert mean_of(rows, what="outside") == pytest.approx(15, rel=0.2)
    # Each takes half a minute to walk the pavement's 40 m.
    assert mean_of(rows, what="passers_by") == pytest.approx(15 * 120, rel=0.25)


@pytest.mark.parametrize("area", [None, (0, 0, 20, 2), (0, 0, 4, 4)], ids=["spread", "window", "corner"])
def test_people_by_the_window_are_not_taken_for_the_street(area):
    rows = Crowds(seed=4).phones(15, area=area).count()
    assert mean_of(rows) == pytest.approx(15, abs=2)


def test_soft_phones_at_the_edge_of_a_large_floor_are_not_taken_for_the_street():
    nodes = [{"id": f"n{n}", "position": [n % 5 * 28 + 14, n // 5 * 14 + 7, 2.5]} for n in range(25)]
    site = parse_site(
        {"bounds": [0, 0, 140, 70], "wifi": {"exponent": 3, "sensitivity_dbm": -88}, "nodes": nodes}
    )
    crowd = Crowd(200, 1.0, fixed_devices=0, passers_per_hour=0, burst_every_s=45, rotating=0)
    counter = make_counter(site)
    for window in windows_of(Building(site, crowd, 120).readings(), 1.0, Problems()):
        counter.update(window)
    (row,) = counter.live()
    assert row.low <= 200 <= row.high and row.outside < 0.03 * row.people


def test_a_crowd_on_a_floor_that_is_not_the_sites_is_left_out_and_is_no_passer_by():
    crowds = Crowds(seed=5)
    rows = crowds.phones(10).phones(10, loss_db=crowds.site.floor.slab_loss_db).count()
    assert mean_of(rows) == pytest.approx(10, abs=2)
    assert mean_of(rows, what="passers_by") < 0.3 * 10 * 120


@pytest.mark.parametrize("arrive_s", [0, 2 * HOUR], ids=["from the start", "later"])
def test_people_who_sit_for_hours_count_and_printers_do_not(arrive_s):
    leave_s = arrive_s + 3 * HOUR
    crowds = Crowds(seed=6).devices("phone", 10, arrive_s, leave_s, every=120)
    rows = crowds.devices("printer", 2, end=leave_s + HOUR, every=120).count()
    seated = [row for row in rows if arrive_s + 300 <= row.time - START < leave_s - 300]
    assert all(row.low <= 10 <= row.high for row in seated)
    # Printers that were never there alone cannot be told from people yet.
    assert mean_of(seated) == pytest.approx(10 if arrive_s else 12, abs=0.5)
    assert mean_of(rows, leave_s + 900) == 0


def test_a_device_that_is_there_day_and_night_is_fixed_on_a_site_that_is_never_empty():
    crowds = Crowds(LONE, catch=1).phones(3, end=14 * HOUR).devices("printer", 2, 1800, 14 * HOUR)
    rows = crowds.count(only_node="n")
    assert mean_of(rows, HOUR, 11 * HOUR) == pytest.approx(5, abs=0.5)
    assert mean_of(rows, 13 * HOUR) == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize(("probing", "people"), [(0, 8), (8, 8), (14, 14)])
def test_a_joined_phone_that_also_probes_is_one_person(probing, people):
    crowds = Crowds(SHOP + '[sniffer]\nframes = "stations"\n', seed=7)
    rows = crowds.devices("joined", 8, end=900, every=10).phones(probing, end=900).count()
    assert mean_of(rows) == pytest.approx(people, abs=1.2)


def test_the_live_figure_is_useful_after_half_a_minute():
    figures = []
    for seed in range(8):
        crowds = Crowds(seed=seed).phones(24, -200, 32, addresses=MIXED).devices("phone", 6, end=30, every=20)
        crowds.readings = [each for each in crowds.readings if each.time >= START]
        counter = make_counter(crowds.site)
        for window in crowds.windows():
            counter.update(window)
        (row,) = counter.live()
        figures.append(row)
    assert sum(row.low <= 30 <= row.high for row in figures) >= 7
    assert fmean(row.people for row in figures) == pytest.approx(30, rel=0.2)
