import csv
import json
import math
import re
import sqlite3
from contextlib import closing
from datetime import UTC, date
from html import unescape
from statistics import fmean

import pytest
from playwright.sync_api import sync_playwright

from radiofix.drivers.database import WINDOW_COLUMNS, open_for_writing
from radiofix.formats.site import load_site
from radiofix.services.hub.questions import Days, history
from radiofix_host.simulation.history import fill_history
from tests.count_support import SITE, START, Scene, write_site
from tests.editor.rig import Sheet
from tests.support import need, radiofix

HOUR = 3600
SHOP = """
bounds = [0, 0, 24, 14]
time_zone = "Asia/Kolkata"
picture = "plan.png"
picture_bounds = [-3.75, -5, 30.25, 16.5]
floors = [{id = "ground", elevation = 0}, {id = "loft", elevation = 3}]
zones = [
  {id = "小说区", floor = "ground", polygon = [[0, 0], [9, 0], [9, 14], [0, 14]]},
  {id = "مقهى", floor = "ground", polygon = [[9, 0], [24, 0], [24, 14], [9, 14]], capacity = 2},
]
nodes = [
  {id = "a", floor = "ground", position = [2, 2, 2.5]},
  {id = "b", floor = "ground", position = [20, 12, 2.5]},
  {id = "c", floor = "loft", position = [12, 7, 2.5]},
  {id = "d", floor = "ground", position = [12, 7, 2.5], kind = "ble"},
]
"""


def tables(html):
    """Each table row's cells, by its first."""
    rows = [re.findall(r"<td>(.*?)</td>", row) for row in re.findall(r"<tr>(.*?)</tr>", html)]
    found = {}
    for row in filter(None, rows):
        found.setdefault(unescape(row[0]), []).append(row[1:])
    return found


def write_flight(path, source=(12, 6)):
    places = [(x / 2, y) for y in (1, 5, 9) for x in range(50)]
    rows = [
        f"{START + index},{x},{y},1.5,{-40 - 22 * math.log10(math.dist((x, y), source) + 0.5):.1f}\n"
        for index, (x, y) in enumerate(places)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("time,x,y,z,rssi\n" + "".join(rows))
    return path


def test_a_sites_report_tells_what_the_recording_holds(tmp_path):
    site = write_site(tmp_path, SITE.replace('"west"', '"<script>$x$"'))
    scene = Scene().phones(12, HOUR, 2 * HOUR).device("printer", 0, 3 * HOUR, 10, by_the_clock=True)
    scene.device("laptop", 0, 1801, node="e", by_the_clock=True).device("passer", 0, 20, 5)
    scene.device("neighbour", 2 * HOUR, 3 * HOUR, node="e", level=-99, by_the_clock=True)
    html = radiofix("report", site, scene.write(tmp_path / "r.csv"), "--timezone", "Asia/Tokyo").stdout
    rows = tables(html)
    assert rows["<script>$x$"][0][-1] == "19:00 to 20:00"
    assert float(rows["19:00 to 20:00"][0][0]) == pytest.approx(12, abs=1)
    kinds = ("tracked", "fixed", "passing", "outside", "randomised bursts")
    assert [rows[kind][0][1] for kind in kinds] == ["1", "1", "1", "1", "960"]
    assert "Under 5 stays could be timed" in html and "uncalibrated" in html
    assert rows["w"] == [[f"{sum(row[1] == 'w' for row in scene.heard):,}", "0", "0.0%", ""]]
    assert rows["e"][1] == ["Mon 2025-01-06 18:31", "Mon 2025-01-06 20:00", "89 min"]
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="(.{5})', html))
    assert "<script" not in html and "laptop" not in html and html.count("<figure") >= 7


def test_a_pulled_folder_gives_the_site_and_its_flights_even_after_a_clock_that_began_in_1970(tmp_path):
    write_flight(tmp_path / "pulled/drone/flights/flight-0001.csv")
    (tmp_path / "pulled/drone/flights/flight-0001.json").write_text(
        json.dumps({"version": 1, "outcome": "<b>"})
    )
    (tmp_path / "pulled/drone/flights/flight-0002.csv").write_text("time,x,y,z,rssi\n")
    Scene().phones(3, -START, 600 - START).phones(5, 0, 900).write(tmp_path / "pulled/readings.csv")
    html = radiofix("report", write_site(tmp_path), tmp_path / "pulled", "--timezone", "UTC").stdout
    for expected in ("People per zone", "1970-01-01", "Outcome: &lt;b&gt;", "never heard"):
        assert expected in html


def test_a_flights_report_needs_no_site_and_finds_the_source(tmp_path):
    html = radiofix("report", write_flight(tmp_path / "log.csv")).stdout
    x, y = map(float, re.findall(r"[\d.]+", tables(html)["estimate of the source"][0][0]))
    assert math.dist((x, y), (12, 6)) < 2.5
    assert html.count("<img") == 2


def test_a_database_shows_that_a_silent_node_was_listening(tmp_path):
    database = open_for_writing(tmp_path / "hub.db", f"CREATE TABLE windows ({WINDOW_COLUMNS});", 4096, "OFF")
    for node in "we":
        for second in range(0, HOUR + 1, 10):
            heard = '[["phone", 0, -50, 1]]' if second in (0, HOUR) else "[]"
            if node == "w" or not 1200 <= second < 2400:
                row = (node, "boot", second, (START + second) * 1000, heard)
                database.execute("INSERT INTO windows VALUES (?, ?, ?, ?, ?)", row)
    database.close()
    rows = tables(radiofix("report", write_site(tmp_path), tmp_path / "hub.db").stdout)
    assert [rows[node][0][1::2] for node in "we"] == [["0", ""], ["1", "20 min"]]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Two floors with a plan, beacons, and names in three scripts, and ten minutes of its readings."""
    folder = tmp_path_factory.mktemp("shop")
    Sheet(8, (30, 20, 50, 40)).save(folder / "plan.png")
    (folder / "site.toml").write_text(SHOP, encoding="utf-8")
    flags = ("--people", 12, "--minutes", 10, "--beacons", 1, "--dwell", 90, "--randomising", 0.5)
    radiofix("simulate", "building", folder / "site.toml", *flags, "-o", folder / "heard")
    radiofix("report", folder / "site.toml", folder / "heard/readings.csv", "-o", folder / "report.html")
    return folder


@pytest.mark.slow
def test_a_report_has_the_numbers_of_count_and_a_map_of_each_floor(shop):
    html = (shop / "report.html").read_text(encoding="utf-8")
    counts = radiofix("count", shop / "site.toml", shop / "heard/readings.csv").stdout
    rows, people = tables(html), {}
    for row in csv.DictReader(counts.splitlines()):
        people.setdefault(row["zone"], []).append(float(row["people"]))
    assert {zone: float(rows[zone][0][0]) for zone in people} == pytest.approx(
        {zone: fmean(each) for zone, each in people.items()}, abs=0.06
    )
    assert rows["مقهى"][1][:2] == ["2", f"{max(people['مقهى']):.0f}"] and "Tags and beacons" in html
    assert html.count('alt="Mean people per 100 m²"') == 2 and html.count("image/webp") == 1
    assert "Times are in Asia/Kolkata" in html


@pytest.mark.slow
def test_a_report_fits_a_phone_and_an_arabic_name_leaves_its_row_in_order(shop):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=need("chromium")).new_page()
        page.goto((shop / "report.html").as_uri())
        cells = page.locator("tr", has_text="مقهى").first.locator("td").all()
        lefts = [cell.bounding_box()["x"] for cell in cells]
        assert len(lefts) == 6 and lefts == sorted(lefts)
        assert page.locator("figcaption", has_text="小说区").count() == 1
        page.set_viewport_size({"width": 390, "height": 800})
        wider = (
            "[...document.querySelectorAll('html, .table')].filter(e => e.scrollWidth > e.clientWidth).length"
        )
        assert page.evaluate(wider) == 0


@pytest.mark.parametrize("summed", [True, False])
def test_a_hubs_report_has_the_pages_numbers_for_the_days_whose_readings_have_expired(tmp_path, summed):
    path = write_site(tmp_path, f'time_zone = "UTC"\n{SITE}')
    site = load_site(path)
    fill_history(site, tmp_path / "hub", START, days=15)
    span = Days(date(2024, 12, 1), date(2025, 2, 1), UTC)
    on_page = {
        each["id"]: each for each in history(site, tmp_path / "hub/hub.db", "month", span, "")["zones"]
    }
    with closing(sqlite3.connect(tmp_path / "hub/hub.db")) as database, database:
        row = ("w", "boot", 1, (START + HOUR) * 1000, '[["phone", 0, -50, 1]]')
        database.execute("INSERT INTO windows VALUES (?, ?, ?, ?, ?)", row)
        if not summed:
            database.execute("DROP TABLE hours")
    html = radiofix("report", path, tmp_path / "hub").stdout
    rows = tables(html)
    for zone in ("west", "east"):
        figures, stays = on_page[zone], on_page[zone]["dwell"]
        assert float(rows[zone][0][0]) == pytest.approx(figures["people"], abs=0.06)
        assert rows[zone][0][2] == "{peak:.0f} ({peak_low:.0f} to {peak_high:.0f})".format(**figures)
        assert rows[zone][1][:2] == [f"{stays['stays']:,}", f"{stays['median_min']:.0f} min"]
    assert "is simulated" in html and "by weekday" in html


def test_a_site_of_tags_counts_no_people(tmp_path):
    site = write_site(
        tmp_path, 'bounds = [0, 0, 9, 9]\nnodes = [{id = "r/1", position = [5, 5, 2], kind = "rfid"}]'
    )
    html = radiofix("report", site, Scene().device("tag", 0, 1, node="r/1").write(tmp_path / "r.csv")).stdout
    assert "tags are not people" in html and tables(html)["r/1"][0][0] == "1"


def test_bad_input_is_refused_and_nothing_is_overwritten(tmp_path):
    site, readings = write_site(tmp_path), Scene().write(tmp_path / "r.csv")
    log = write_flight(tmp_path / "log.csv")
    for arguments, complaint in (
        ((site,), "give an INPUT"),
        ((site, readings), "no reading"),
        ((site, readings, "--timezone", "Mars"), "not a time zone"),
        ((log, readings), "site file first"),
        ((log, "-o", log), "also an input"),
    ):
        assert complaint in radiofix("report", *arguments, status=2).stderr
