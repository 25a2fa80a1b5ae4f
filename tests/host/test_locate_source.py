"""Search logs in metres and in degrees, the maps made of them, and their reports."""

import json
import math
import struct
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.seek.source import locate_source
from radiofix.errors import InputError
from radiofix.formats.georeference import Georeference, fit_georeference
from radiofix.formats.search_log import load_search_log
from radiofix.formats.table import Problems
from radiofix_host.pages.page import Page
from radiofix_host.report.flight_report import add_flight, search_logs_in
from radiofix_host.report.source_answer import locate
from tests.core.test_seek_policies import lawn_mower
from tests.support import data, radiofix

SOURCE, EARTH = (7.3, 9.6), Georeference(-33.9, 151.2)


def write(folder, header, rows):
    path = folder / "log.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
    return path


def in_degrees(folder, header="time,lat,lon,z,rssi"):
    return write(
        folder, header, [(s.time, *EARTH.degrees(s.x, s.y), s.z, s.rssi) for s in lawn_mower(SOURCE)]
    )


def report_of(path):
    page, saved = Page("flight"), path.with_suffix(".html")
    add_flight(page, *search_logs_in(str(path)), None, Problems())
    page.save(saved)
    return saved.read_text()


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-3, 3))
def test_a_georeference_is_recovered_from_its_points(lat, lon, east_rad):
    earth, places = Georeference(lat, lon, 5, -7, east_rad), [(0, 0), (90, 10), (-20, 60)]
    fitted = fit_georeference(places, [earth.degrees(*place) for place in places])
    assert math.dist(fitted.metres(*earth.degrees(40, 40)), (40, 40)) < 0.05


def test_a_degree_has_its_published_length():
    assert Georeference(45, 0).metres(45.001, 0.001) == pytest.approx((78.847, 111.132), abs=0.002)


def test_a_log_in_degrees_gives_degrees_and_maps(tmp_path):
    log = in_degrees(tmp_path)
    found = json.loads(radiofix("locate-source", log, "--json", "-o", tmp_path / "map.kml").stdout)
    assert math.dist(EARTH.metres(found["lat"], found["lon"]), SOURCE) < 1
    point = ElementTree.parse(tmp_path / "map.kml").find(".//{*}Point/{*}coordinates").text
    assert json.loads(f"[{point}]") == [found["lon"], found["lat"]]
    assert f"{found['lat']:.6f}, {found['lon']:.6f}" in report_of(log)


def test_degrees_are_not_taken_for_metres(tmp_path):
    with pytest.raises(InputError, match="look like degrees"):
        load_search_log(in_degrees(tmp_path, "time,y,x,z,rssi"))


def test_rows_from_before_a_gps_fix_are_skipped(tmp_path):
    rows = [(1, 0, 0, -60), (2, -33.9, 151.2, -61), (3, -33.9001, 151.2, -62)]
    samples = load_search_log(write(tmp_path, "time,latitude,longitude,rssi", rows)).samples
    assert [round(sample.y) for sample in samples] == [0, -11]


@pytest.mark.parametrize("gain_db", [0, 65, 140])
def test_a_radios_own_decibels_count_and_a_loggers_mark_does_not(tmp_path, gain_db):
    rows = [(s.time, s.x, s.y, s.z, round(s.rssi + gain_db)) for s in lawn_mower(SOURCE, exponent=2)]
    log = load_search_log(write(tmp_path, "time,x,y,z,rssi", [*rows, (2000, 0, 0, 1.5, 127)]))
    found = locate(log, "log")
    assert len(log.samples) == len(rows) and math.dist((found.x, found.y), SOURCE) < 1.5


def test_levels_that_lost_their_sign_are_refused(tmp_path):
    rows = [(s.time, s.x, s.y, s.z, -round(s.rssi)) for s in lawn_mower(SOURCE)]
    with pytest.raises(InputError, match="minus sign"):
        locate(load_search_log(write(tmp_path, "time,x,y,z,rssi", rows)), "log")


def test_a_search_cut_short_has_one_wide_answer(tmp_path):
    log = write(
        tmp_path, "time,x,y,z,rssi", [(s.time, s.x, s.y, s.z, s.rssi) for s in lawn_mower((70, 0))[:200]]
    )
    done = radiofix("locate-source", log, "--json")
    found, report = json.loads(done.stdout), report_of(log)
    assert found["passed_radius_m"] < math.dist((found["x"], found["y"]), (70, 0)) < found["radius_m"]
    assert "cut short" in done.stderr and "cut short" in report and f"{found['radius_m']:.1f} m" in report


@pytest.mark.parametrize(
    ("flight", "source"), [("12-13a", (35.7280671, -78.697304)), ("12-13c", (35.7298513, -78.69711))]
)
def test_real_outdoor_flights(flight, source):
    """Recorded by SunLab, University of Georgia."""
    samples, earth = load_search_log(data(f"outdoor-flights/{flight}.degrees.csv"))
    found = locate_source(samples)
    assert math.dist((found.x, found.y), earth.metres(*source)) < found.radius_m


def ulog_record(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


def test_report_reads_a_ulog_even_one_that_is_cut(tmp_path):
    fields = b"vehicle_local_position:uint64_t timestamp;float x;float y;float z;bool xy_valid;"
    records = [ulog_record("F", fields), ulog_record("A", b"\0\0\0vehicle_local_position")]
    records.append(ulog_record("L", struct.pack("<cQ", b"4", 3_000_000) + b"<Failsafe> activated"))
    for second in range(1, 12):
        records.append(
            ulog_record("D", struct.pack("<HQfff?", 0, second * 10**6, second, 0, -second / 5, second != 4))
        )
    path = tmp_path / "flight.ulg"
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(records)[:-5])
    assert all(
        words in report_of(path) for words in ("9.0 m", "1.8 m", "1.0 s", "&lt;Failsafe&gt; activated")
    )
    path.write_bytes(b"something else entirely")
    with pytest.raises(InputError, match=r"flight\.ulg: cannot be read"):
        report_of(path)
