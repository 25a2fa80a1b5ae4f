import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiofix.core import bayes
from radiofix.core.bayes import BayesTracker
from radiofix.core.capture.windows import Heard, Window, plain_link
from radiofix.core.radio.path_loss import PathLoss
from radiofix.core.site.geometry import Floor, Node, Zone
from radiofix_host.simulation.channel import Channel

FLOOR = Floor(
    (100, 200, 130, 220),
    zones=[
        Zone("west", [(100, 200), (115, 200), (115, 220), (100, 220)]),
        Zone("east", [(115, 200), (130, 200), (130, 215), (115, 215)]),
    ],
)
NODES = [Node(f"n{x}-{y}", x, y, 2.5) for x in (102, 111, 119, 128) for y in (202, 218)]


def known_channel(nodes=NODES):
    model = PathLoss(FLOOR, nodes)
    model.budget_spread_db, model.lasting_share, model.shadowing_db, model.fading_db = 0.0, 0.3, 2.0, 3.0
    return model


def windows(path, seed=0, gain_db=0.0, model=None):
    model = model or known_channel()
    channel = Channel(model, np.random.default_rng(seed), shadowing_db=2.0, shadowing_m=2.0, noise_db=3.0)
    levels = {link: channel.levels(link, *np.transpose(path), gain_db) for link in model.links}
    return [
        Window(tick, {"d": Heard({link: (own[tick], 1) for link, own in levels.items() if own[tick] < 0})})
        for tick in range(len(path))
    ]


def follow(heard, model=None):
    tracker = BayesTracker(model or known_channel())
    return [tracker.update(window)[0] for window in heard]


def errors(fixes, path):
    return np.array([math.dist((fix.x, fix.y), place) for fix, place in zip(fixes, path, strict=True)])


def walk(speed_m_s=1.0):
    return np.linspace((104, 205), (126, 213), round(23.4 / speed_m_s))


def mean_error(spoil=lambda window, rng: None, path=None, **options):
    path = walk(0.5) if path is None else path
    means = []
    for seed in range(6):
        heard, rng = windows(path, seed, **options), np.random.default_rng(seed)
        for window in heard:
            spoil(window, rng)
        means.append(errors(follow(heard), path)[5:].mean())
    return np.mean(means)


@pytest.mark.parametrize("speed_m_s", [0.1, 0.5, 1.4])
def test_it_follows_a_walker_better_than_single_windows_do(speed_m_s):
    path, tracker = walk(speed_m_s), BayesTracker(known_channel())
    alone = [
        tracker.update(Window(0, {f"{seed}-{window.tick}": window.devices["d"]}))[0]
        for seed in range(3)
        for window in windows(path, seed)
    ]
    assert mean_error(path=path) < 0.9 * errors(alone, np.tile(path, (3, 1))).mean()


@pytest.mark.parametrize("gain_db", [-12, 12])
def test_a_louder_or_softer_device_costs_little(gain_db):
    assert mean_error(gain_db=gain_db) < 1.2 * mean_error()


def test_wild_levels_cost_little():
    def spoil(window, rng):
        levels = window.devices["d"].levels
        for link in levels:
            if rng.random() < 0.05:
                levels[link] = (levels[link][0] + rng.choice([-30, 30]), 1)

    assert mean_error(spoil) < 1.25 * mean_error()


def test_bursts_that_only_the_strongest_node_hears_still_track():
    def keep_strongest(window, rng):
        heard = window.devices["d"]
        heard.levels = dict([max(heard.levels.items(), key=lambda item: item[1])])

    guessing_m = np.mean([math.dist(place, FLOOR.centre) for place in walk(0.5)[5:]])
    assert mean_error(keep_strongest) < 0.65 * guessing_m


def test_a_dead_node_does_not_push_devices_away():
    dead, place = plain_link("n111-202"), [(111, 204)] * 60
    working = known_channel([node for node in NODES if node.id != dead[0]])
    gaps = []
    for seed in range(5):
        heard = windows(place, seed, model=working)
        unaware, aware = follow(heard)[-1], follow(heard, working)[-1]
        gaps.append(math.dist((unaware.x, unaware.y), (aware.x, aware.y)))
    assert np.mean(gaps) < 0.5


def test_the_radius_holds_the_truth_about_nine_times_in_ten():
    rng, inside = np.random.default_rng(1), []
    for seed in range(40):
        start, end = rng.uniform((102, 202), (128, 218), (2, 2))
        path = np.linspace(start, start if seed % 2 else end, 30)
        fixes = follow(windows(path, seed, gain_db=rng.normal(0, 3)))
        inside += list(errors(fixes, path) <= [fix.radius_m for fix in fixes])
    assert 0.8 <= np.mean(inside) <= 0.97


def test_a_seated_crowd_keeps_its_fixes_until_one_of_it_moves():
    model, tracker = known_channel(), BayesTracker(known_channel())

    def heard_at(x, y):
        return Heard(
            {link: (model.mean_dbm(link, np.array([x]), np.array([y]))[0], 3) for link in model.links}
        )

    crowd = {f"d{seat:02}": heard_at(104.0 + seat, 206.0) for seat in range(20)}
    first = [tracker.update(Window(tick, crowd))[0] for tick in range(90)]
    assert [fix.tick for fix in first] == list(range(90))
    assert 4 <= len({(fix.x, fix.y, fix.radius_m) for fix in first[30:]}) <= 10

    moved = [
        tracker.update(Window(tick, crowd | {"d00": heard_at(124.0, 215.0)}))[0] for tick in range(90, 94)
    ]
    assert (moved[0].x, moved[0].y) != (first[-1].x, first[-1].y)
    assert math.dist((moved[-1].x, moved[-1].y), (124, 215)) < 3


def test_a_still_device_by_a_border_keeps_its_zone():
    changes = 0
    for seed in range(6):
        fixes = follow(windows([(114.7, 208)] * 600, seed))
        changes += sum(a.zone != b.zone for a, b in itertools.pairwise(fixes[30:]))
        assert all(fix.zone == FLOOR.zone_at(round(fix.x, 3), round(fix.y, 3)) for fix in fixes)
    assert changes <= 12  # in an hour


def test_the_zone_follows_a_device_that_leaves_after_a_long_stay():
    path = np.vstack([[(110, 208)] * 300, np.linspace((110, 208), (122, 208), 12), [(122, 208)] * 5])
    fixes = follow(windows(path))
    assert (fixes[299].zone, fixes[-1].zone) == ("west", "east")


def test_outside_every_zone_the_zone_is_empty():
    assert follow(windows([(127, 219)] * 20))[-1].zone == ""


def test_a_device_that_jumps_is_found_again_at_once():
    path = [(103, 203)] * 40 + [(127, 217)] * 4
    assert errors(follow(windows(path)), path)[-1] < 4


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 1, 2, 30, 299, 10**6]),
            st.dictionaries(st.integers(0, 2), st.floats(-127, -1), min_size=1),
        ),
        max_size=12,
    ),
    st.sampled_from([0.1, 1.0, 60.0]),
)
def test_any_levels_and_silences_give_a_fix_on_the_floor(steps, window_s):
    in_a_line = [Node(str(index), 105.0 + 10 * index, 210.0, 1.0) for index in range(3)]
    tracker, tick = BayesTracker(PathLoss(FLOOR, in_a_line), window_s, forget_s=86400), 0
    for silence, levels in steps:
        tick += silence
        heard = Heard({plain_link(str(index)): (level, 1) for index, level in levels.items()})
        (fix,) = tracker.update(Window(tick, {"d": heard}))
        assert FLOOR.clamp(fix.x, fix.y) == (fix.x, fix.y)
        assert 0 < fix.radius_m < 60


def test_one_off_addresses_make_room_before_a_lasting_device(monkeypatch):
    monkeypatch.setattr(bayes, "MAX_STORED_CELLS", 20000)
    tracker, level = BayesTracker(known_channel()), {plain_link("n111-202"): (-70.0, 1)}
    tracker.update(Window(0, {"phone": Heard(level)}))
    for tick in range(1, 20):
        tracker.update(Window(tick, {f"{tick}-{n}": Heard(level, random=True) for n in range(20)}))
    assert sum(track.cells for track in tracker.states()) <= 20000
    assert len(tracker) < 100
    assert tracker.evicted == 0
