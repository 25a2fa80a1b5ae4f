"""The numbers behind the hub's page and the report."""

import random
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from radiofix.core.counting.counter import Count
from radiofix.core.counting.presence import FIXED, PRESENT
from radiofix.core.site.geometry import Floor
from radiofix.core.tracker import Fix
from radiofix.formats.counts import Heads
from radiofix.pipeline.occupancy.activity import Activity
from radiofix.pipeline.occupancy.dwell import basis, dwell
from radiofix.pipeline.occupancy.heat import heat_map
from radiofix.pipeline.occupancy.hours import (
    WHOLE_SITE,
    busy_hours,
    by_zone,
    daily,
    hourly,
    merged,
    midnight,
    periods,
    usual_day,
)
from tests.hub_rig import START, write_site

BERLIN, DELHI = ZoneInfo("Europe/Berlin"), ZoneInfo("Asia/Kolkata")


def hours_of(people_at, start, days, zone):
    counts = [Heads(t, "a", people_at(t)) for t in range(start, start + days * 86400, 1800)]
    return by_zone(hourly(periods(counts, 1800), zone))["a"]


@pytest.mark.parametrize("every_s", [7, 300, 2700, 86400])
def test_gathering_keeps_the_time_that_people_spent(every_s):
    draw = random.Random(every_s)
    times = sorted(draw.sample(range(START, START + 400 * every_s, every_s), 200))
    counts = [Heads(time, zone, draw.randrange(40)) for time in times for zone in "ab"]
    site = merged(by_zone(daily(hourly(periods(counts, every_s), DELHI), DELHI))[WHOLE_SITE])
    assert site.seconds == 200 * every_s
    assert site.people == pytest.approx(sum(count.people for count in counts) / 200, abs=0.02)
    assert site.peak == max(a.people + b.people for a, b in zip(counts[::2], counts[1::2], strict=True))


def test_hours_and_days_are_local():
    assert {datetime.fromtimestamp(h.time, DELHI).minute for h in hours_of(bool, START, 1, DELHI)} == {0}
    days = daily(hours_of(bool, midnight(date(2025, 10, 25), BERLIN), 3, BERLIN), BERLIN)
    assert [day.seconds / 3600 for day in days] == [24, 25, 23]


def test_a_total_that_lacks_a_zone_says_so():
    spans = periods([Heads(0, "a", 3), Heads(0, "b", 4), Heads(60, "a", 3)], 60, zones=2)
    assert [(span.people, span.partial_s) for span in by_zone(spans)[WHOLE_SITE]] == [(7, 0), (3, 60)]


def test_a_holiday_does_not_move_the_usual_day_and_summer_time_does_not_shift_it():
    def people(time):
        local = datetime.fromtimestamp(time, BERLIN)
        return 20 * (local.weekday() == 1 and local.hour == 9 and local.date() != date(2025, 3, 18))

    hours = hours_of(people, midnight(date(2025, 3, 3), BERLIN), 42, BERLIN)
    usual = usual_day(hours, date(2025, 4, 15), BERLIN)
    assert [(each.hour, each.people, each.days) for each in usual if each.people] == [(9, 20, 6)]
    assert usual_day(hours, date(2025, 3, 11), BERLIN) == []
    table = np.array(busy_hours(hours, BERLIN))
    assert (table[1, 9], table.sum()) == (16.67, 16.67)
    assert busy_hours(hours[:1], UTC)[0][0] is None


def an_hour(site, west, east, fixes_at, kinds=None):
    """`fixes_at` gives a second's devices and their places."""
    activity, ended = Activity(site, 300), []
    for second in range(0, 3601, 5):
        if second and second % 300 == 0:
            time = START + second - 300
            ended += activity.count([Count(time, "west", west, 0, 0), Count(time, "east", east, 0, 0)])
        fixes = [Fix(0, name, x, y, 1, site.floor.zone_at(x, y)) for name, x, y in fixes_at(second)]
        activity.hear(START + second, fixes, lambda name: (kinds or {}).get(name, PRESENT))
    (hour,) = ended + activity.finish()
    return hour


def test_heat_shows_where_a_crowd_stood_and_adds_up_to_the_count(tmp_path):
    site = write_site(tmp_path)
    crowd = [(f"p{n}", 3, 9) for n in range(6)] + [(f"printer{n}", 11, 1) for n in range(3)]
    hour = an_hour(site, 6, 1, lambda _: crowd, {f"printer{n}": FIXED for n in range(3)})
    heat = heat_map(site.floor, hour.heat)
    assert (heat.hours, heat.people[4, 1], heat.people[0, 5]) == (1, 6, 0)
    assert heat.people.sum() == pytest.approx(7, 0.01)
    assert heat_map(Floor((-10, 0, 10, 12)), hour.heat).people[4, 6] == 6


@pytest.mark.parametrize(("east", "randomising"), [(1, False), (2, True), (10, False)])
def test_heat_never_shows_one_persons_path(tmp_path, east, randomising):
    """Somebody paces the east zone: alone, with many addresses, or as the only one tracked in a crowd."""
    site = write_site(tmp_path)

    def fixes_at(second):
        walker = (f"walker{second * randomising}", 17 + second // 5 % 11, 5)
        return [walker, *((f"p{n}", 3, 9) for n in range(20))]

    people = heat_map(site.floor, an_hour(site, 20, east, fixes_at).heat).people
    assert np.ptp(people[:, 7:]) == 0 < people[0, 8]


def test_stays_are_timed_through_stray_fixes(tmp_path):
    def fixes_at(second):
        x = 16 if second % 200 == 100 else 14
        return [(f"p{n}", x if second < 900 else 25, 5) for n in range(6) if second <= 1080]

    west, east = an_hour(write_site(tmp_path), 3, 0, fixes_at).stays
    found = dwell([west], 3 * 3600)
    assert (found.stays, found.mean_min, dwell([east], 0).mean_min) == (6, 14.9, 3)
    assert 10 < found.median_min < 20
    assert "6 stays" in basis(found) and "50%" in basis(found)
    assert dwell([west._replace(bins=(0, 0, 0, 4, 0, 0, 0, 0))], 1).median_min is None
