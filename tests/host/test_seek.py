"""The flight simulator, and the commands round it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from radiofix.core.seek.guard import Guard
from radiofix.core.seek.policy import Decision, Policy
from radiofix.core.seek.scan import SECTOR_RAD
from radiofix.core.site.geometry import Floor
from radiofix.formats.sections.seek import SeekSettings
from radiofix.formats.site import load_site
from radiofix_host.simulation.flight import world
from radiofix_host.simulation.flight.search import Trial, fly
from radiofix_host.studies.uav import SOURCE, START, aisles
from tests.support import ROOT, radiofix, radiofix_edge

DEAD_ENDS = ROOT / "examples/dead-ends.toml"
# A room with a door 1.4 m wide in its far corner, and another room behind it.
TWO_ROOMS = Floor((0, 0, 16, 8), walls=[(8, 0, 8, 5.6), (8, 7, 8, 8)])
CLUTTER = Floor(
    (0, 0, 12, 9), walls=[(3, 2, 6, 5), (6, 5, 9, 1), (8, 6, 8, 8), (2, 7, 2.1, 7), (0, 4, 2, 4.5)]
)
BRIEF = SeekSettings(time_limit_s=150)


class Ram(Policy):
    """Charges the nearest obstacle that is far enough off for a run-up."""

    command, next_s = (0.0, 0.0), 0.0

    def step(self, seen):
        if seen.time_s >= self.next_s:
            targets = [
                k for k, range_m in enumerate(seen.scan.clear_m) if seen.scan.solid[k] and range_m > 2.5
            ]
            azimuth = targets[int(seen.time_s * 7) % len(targets)] * SECTOR_RAD if targets else seen.time_s
            self.command, self.next_s = (99 * math.cos(azimuth), 99 * math.sin(azimuth)), seen.time_s + 7
        return Decision(*self.command)


def places(xs, ys):
    return np.column_stack(np.broadcast_arrays(xs, ys, 1.5)).astype(float)


def test_the_channel_has_the_stated_loss_fading_and_shadowing():
    floor = Floor((-200, -200, 200, 200), device_height=1.5, walls=[(-5, -200, -5, 200)], wall_loss_db=3)
    along = np.arange(400) * 0.1 - 20
    expected_dbm = 20 - 128.1 - 37.6 * np.log10(np.hypot(30, along) / 1000)
    means, wall_losses, deep = [], [], []
    for seed in range(40):
        place = world.World(floor, [(0, 0)], np.random.default_rng(seed))
        excess, beyond = (place.levels(places(x, along)) - expected_dbm for x in (30, -30))
        means.append(np.nanmean(excess))
        wall_losses.append(np.nanmean(excess) - np.nanmean(beyond))
        power = 10 ** (excess[:20] / 10)
        deep.append(np.mean(power < power.mean() / 10))
        assert len(set(place.levels(places([9] * 9, 9)))) == 1
    # Rayleigh fading is 2.5 dB down on average, and 10 dB down a tenth of the time.
    assert np.mean(means) == pytest.approx(-2.5, abs=1) and np.mean(deep) == pytest.approx(0.095, abs=0.035)
    assert 1.2 < np.std(means) < 4 and np.mean(wall_losses) == pytest.approx(3, abs=1.5)
    assert np.nanmin(place.levels(places(500, np.arange(3000)))) == -95


def test_the_nearest_range_is_the_distance_to_the_nearest_wall():
    place, rng = world.World(CLUTTER, [(1, 1)], np.random.default_rng(0)), np.random.default_rng(1)
    ends = np.array(CLUTTER.walls, float)
    points = np.concatenate([np.linspace(wall[:2], wall[2:], 2000) for wall in ends])
    for here in rng.uniform((0, 0), (12, 9), (100, 2)):
        assert place.true_ranges(*here).min() == pytest.approx(np.hypot(*(points - here).T).min(), abs=0.01)


@pytest.mark.parametrize(("speed_mps", "view_deg"), [(1, 360), (3, 360), (3, 87)])
def test_a_policy_that_rams_walls_hits_none(speed_mps, view_deg):
    flight = fly(Trial(CLUTTER, replace(BRIEF, speed_mps=speed_mps), (1, 1), (11, 8), Ram(), 0, view_deg))
    assert not flight.collided and 0.35 < flight.nearest_wall_m < 0.8
    assert all(CLUTTER.clamp(*point) == point for point in flight.path)


def test_without_the_guard_that_policy_collides(monkeypatch):
    monkeypatch.setattr(Guard, "steer", lambda self, command, *_: (command[0] / 99, command[1] / 99, 0.0))
    assert fly(Trial(CLUTTER, BRIEF, (1, 1), (11, 8), Ram())).collided


def test_belief_crosses_the_aisles_from_where_the_source_is_barely_heard():
    flight = fly(Trial(aisles(), SeekSettings(), START, SOURCE))
    assert flight.reached and flight.time_s < 400
    assert sum(sample.time < 10 for sample in flight.samples) < 80


@pytest.mark.parametrize("view_deg", [360, 87])
def test_belief_takes_the_door_rather_than_stop_behind_the_wall(view_deg):
    flight = fly(Trial(TWO_ROOMS, replace(BRIEF, time_limit_s=300), (2, 2), (10.5, 1.5), view_deg=view_deg))
    assert flight.reached and 0.8 < math.dist(flight.path[-1], (10.5, 1.5)) <= 3


@pytest.mark.parametrize("source_dbm", [20.0, -25.0])
def test_belief_needs_no_knowledge_of_the_power(monkeypatch, source_dbm):
    monkeypatch.setattr(world, "SOURCE_DBM", source_dbm)
    assert fly(Trial(Floor((0, 0, 45, 3)), BRIEF, (1.5, 1.5), (40, 1.5))).reached


def test_a_source_that_is_shut_in_is_unreachable_and_placed():
    flight = fly(Trial(Floor((0, 0, 16, 5), walls=[(8, 0, 8, 5), (9, 0, 9, 5)]), BRIEF, (2, 2), (13, 2)))
    assert flight.outcome == "unreachable" and flight.within_radius and not flight.collided


def test_silence_is_no_reason_to_give_up():
    sealed = Floor((0, 0, 16, 5), walls=[(8, 0, 8, 5), (9, 0, 9, 5)], wall_loss_db=100)
    assert fly(Trial(sealed, BRIEF, (2, 2), (13, 2))).outcome == "time limit"


@pytest.mark.slow
def test_simulate_seek_backs_out_of_dead_ends_and_locate_source_reads_its_log(tmp_path):
    plot, log = tmp_path / "flights.png", tmp_path / "log.csv"
    places = ("--start", "3.5,4.5", "--source", "55.5,34.5")
    score = json.loads(
        radiofix("simulate", "seek", DEAD_ENDS, *places, "--json", "-o", plot, "--log", log).stdout
    )
    assert (score["reached"], score["collisions"]) == (1, 0) and 128 < score["median_s"] < 700
    assert plot.read_bytes().startswith(b"\x89PNG")
    done = radiofix("locate-source", log, "--json", "--site", DEAD_ENDS, "-o", tmp_path / "map.svg")
    found = json.loads(done.stdout)
    assert math.dist((found["x"], found["y"]), (55.5, 34.5)) < 2 and (tmp_path / "map.svg").exists()
    assert not done.stderr
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:150]))
    assert "cut short" in radiofix("locate-source", log).stderr


@pytest.fixture
def simulate(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text("bounds = [0, 0, 60, 9]\nwalls = [[5, 0, 5, 4]]\n[seek]\ntime_limit_s = 30")
    return lambda *more, **options: radiofix(
        "simulate", "seek", site, "--start", "2,2", "--source", "58,2", *more, **options
    )


@pytest.mark.slow
def test_a_failed_run_counts_as_the_time_limit_and_a_seed_repeats(simulate):
    first, again = (simulate("--policy", "qlearn", "--runs", 4, "--json").stdout for _ in "ab")
    assert first == again and (json.loads(first)["reached"], json.loads(first)["median_s"]) == (0, 30)


@pytest.mark.slow
def test_a_table_is_saved_loaded_and_checked(simulate, tmp_path):
    table = tmp_path / "q.json"
    simulate("--policy", "qlearn", "--table", table)
    stored = json.loads(table.read_text())
    assert any(any(row) for row in stored["values"])
    stored["values"][9][0] = 123.0
    table.write_text(json.dumps(stored))
    simulate("--policy", "qlearn-fixed", "--table", table)
    assert json.loads(table.read_text())["values"][9][0] == 123
    assert "1 × 8" in simulate("--policy", "single-state", "--table", table, status=2).stderr
    table.write_text(json.dumps(stored | {"version": 2}))
    assert "upgrade" in simulate("--policy", "qlearn", "--table", table, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--start", "5.1,2"), "of a wall"),
        (("--start", "70,2"), "inside the bounds"),
        (("--source", "2"), "X,Y"),
    ],
)
def test_impossible_places_are_refused(simulate, flags, words):
    assert words in simulate(*flags, status=2).stderr


def test_reproduce_uav_sweeps_every_learner(tmp_path):
    done = radiofix(
        "reproduce",
        "uav",
        "--speed",
        3,
        "--averaging",
        4,
        "--runs",
        1,
        "--limit",
        30,
        "-o",
        tmp_path / "f.png",
    )
    assert all(word in done.stdout for word in ("qlearn-fixed", "single-state", "belief", "Collisions: 0"))
    assert (tmp_path / "f.png").stat().st_size > 10000


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "never heard"),
        ("1,0,0,1,60\n2,1,0,1,61\n", "minus sign"),
        ("1,0,0,1,-60\n2,9000,0,1,-61\n", "millimetres"),
    ],
)
def test_a_useless_log_is_refused(tmp_path, rows, words):
    (tmp_path / "log.csv").write_text("time,x,y,z,rssi\n" + rows)
    assert words in radiofix("locate-source", tmp_path / "log.csv", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [(("--arm",), "--start and --heading"), (("--arm", "--advise"), "not allowed"), ((), "needs --source")],
)
def test_seek_refuses_bad_usage_before_it_opens_anything(tmp_path, flags, words):
    link = ("--autopilot", f"serial:{tmp_path}/none", "--levels", "wifi:none0")
    assert words in radiofix_edge("seek", DEAD_ENDS, *link, *flags, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_the_example_is_the_floor_of_the_sweep():
    assert sorted(load_site(ROOT / "examples/aisles.toml").floor.walls) == sorted(aisles().walls)
