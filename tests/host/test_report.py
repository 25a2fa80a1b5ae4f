import json
import math
import re
from html import unescape

import pytest

from radiofix.drivers.database import WINDOW_COLUMNS, open_for_writing
from tests.count_support import SITE, START, Scene, write_site
from tests.support import radiofix

HOUR = 3600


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
    assert "with a median of 30 min" in html and "uncalibrated" in html
    assert rows["w"] == [[f"{sum(row[1] == 'w' for row in scene.heard):,}", "0", "0.0%", ""]]
    assert rows["e"][1] == ["Mon 2025-01-06 18:31", "Mon 2025-01-06 20:00", "89 min"]
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="(.{5})', html))
    assert "<script" not in html and "laptop" not in html and html.count("<img") >= 7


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
