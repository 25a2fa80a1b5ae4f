import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiofix.core import bayes
from radiofix.core.bayes import BayesTracker, smoother
from radiofix.core.bayes.grid import Grid
from radiofix.core.bayes.parameters import Parameters
from radiofix.core.bayes.posterior import STILL, STROLLING, WALKING, Posterior
from radiofix.core.bayes.transition import Transition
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


def follow(heard, model=None, **changes):
    tracker = BayesTracker(model or known_channel(), parameters=Parameters(**changes))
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


def test_a_still_device_wanders_less_once_it_learns_that_its_levels_flicker():
    quiet, path = known_channel(), [(108, 206)] * 40
    quiet.fading_db = 1.0
    learning_m, trusting_m = (
        np.mean([errors(follow(windows(path, seed), quiet, **changes), path)[20:] for seed in range(8)])
        for changes in ({}, {"fading_above": 2})
    )
    assert learning_m < 0.85 * trusting_m


def test_bursts_that_only_the_strongest_node_hears_still_track():
    def keep_strongest(window, rng):
        heard = window.devices["d"]
        heard.levels = dict([max(heard.levels.items(), key=lambda item: item[1])])

    guessing_m = np.mean([math.dist(place, FLOOR.centre) for place in walk(0.5)[5:]])
    assert mean_error(keep_strongest) < 0.65 * guessing_m


def test_a_node_that_is_down_counts_as_absent():
    dead, place = plain_link("n111-202"), [(111, 204)] * 60
    working = known_channel([node for node in NODES if node.id != dead[0]])
    heard, told = windows(place, model=working), BayesTracker(known_channel(), cells=500)
    told.set_down([dead[0]])
    without = BayesTracker(working, cells=500)
    for window in heard:
        (one,), (other,) = told.update(window), without.update(window)
        assert (one.x, one.y) == pytest.approx((other.x, other.y), abs=0.01)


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
    assert 2 <= len({(fix.x, fix.y, fix.radius_m) for fix in first[30:]}) <= 4

    moved = [
        tracker.update(Window(tick, crowd | {"d00": heard_at(124.0, 215.0)}))[0] for tick in range(90, 94)
    ]
    assert (moved[0].x, moved[0].y) != (first[-1].x, first[-1].y)
    assert math.dist((moved[-1].x, moved[-1].y), (124, 215)) < 3


def test_the_radius_widens_when_the_levels_fit_the_model_badly():
    path, inside, radii = walk(0.7), [], {0: [], 6: []}
    for seed, spread_db in itertools.product(range(10), radii):
        heard, rng = windows(path, seed), np.random.default_rng(seed)
        offsets_db = {link: rng.normal(0, spread_db) for link in known_channel().links}
        for window in heard:
            levels = window.devices["d"].levels
            levels.update({link: (level + offsets_db[link], 1) for link, (level, _) in levels.items()})
        fixes = follow(heard)
        radii[spread_db] += [fix.radius_m for fix in fixes]
        inside += list(errors(fixes, path) <= radii[spread_db][-len(path) :]) * bool(spread_db)
    assert np.mean(radii[6]) > 1.5 * np.mean(radii[0])
    assert np.mean(inside) >= 0.75


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("level_dbm", [-48.0, -60.0])
def test_a_resting_fix_follows_a_node_that_starts_to_hear(shared, level_dbm):
    hall = Floor((0, 0, 80, 10))
    model = PathLoss(hall, [Node("west", 5, 5, 2.5), Node("middle", 40, 5, 2.5), Node("east", 75, 5, 2.5)])
    tracker, middle = BayesTracker(model), {plain_link("middle"): (-78.0, 3)} if shared else {}
    for tick in range(50):
        (fix,) = tracker.update(Window(tick, {"d": Heard({plain_link("west"): (level_dbm, 3)} | middle)}))
    assert fix.x < 20
    (fix,) = tracker.update(Window(50, {"d": Heard({plain_link("east"): (level_dbm, 3)} | middle)}))
    assert fix.x > 60


def test_a_device_that_takes_the_stairs_changes_floor():
    def storey(number):
        floor = Floor(FLOOR.bounds, id=f"f{number}", slab_loss_db=10)
        nodes = [
            Node(f"{node.id}-{own}", node.x, node.y, 2.5 + 3 * (own - number))
            for own in range(2)
            for node in NODES[::2]
        ]
        for node in nodes:
            node.slabs = int(not node.id.endswith(str(number)))
        return PathLoss(floor, nodes)

    models = [storey(0), storey(1)]
    below, above = (windows([(110, 205)] * 40, model=model) for model in models)
    fixes = follow(below[:20] + above[20:], models)
    assert {(fix.floor, fix.zone) for fix in fixes[2:20]} == {("f0", "f0")}
    assert {(fix.floor, fix.zone) for fix in fixes[23:]} == {("f1", "f1")}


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


GRID = Grid([known_channel()], cells=1350)


@settings(max_examples=25)
@given(st.sampled_from([STILL, STROLLING, WALKING]), st.floats(0.2, 2))
def test_a_gait_diffuses_at_its_rate(gait, elapsed_s):
    parameters = Parameters(still_for_s=1e9, moving_for_s=1e9, pace_for_s=1e9)
    cell = GRID.cell_at(0, 0, 0)
    chances = np.zeros((3, len(GRID.walkable)), np.float32)
    chances[gait, cell] = 1
    prior = Transition(GRID, parameters, elapsed_s).predict(Posterior(chances, 0, chances[0] * 0, 1), 0)
    whole, x, y, squares, _ = GRID.moments.astype(float) @ prior.chances[gait]
    rate_m2_s = (0, parameters.strolling_m2_s, parameters.walking_m2_s)[gait]
    variance = (squares / whole - (x / whole) ** 2 - (y / whole) ** 2) / 2
    assert variance == pytest.approx(rate_m2_s * elapsed_s, rel=0.06, abs=1e-3)


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.integers(0, GRID.rows - 3), st.floats(0.2, 100))
def test_the_backward_pass_is_the_transpose_of_the_prediction(seed, row, elapsed_s):
    rng, width, transition = (
        np.random.default_rng(seed),
        GRID.row_cells,
        Transition(GRID, Parameters(), elapsed_s),
    )
    posterior = Posterior(rng.random((3, 3 * width), np.float32), row * width, np.zeros(3 * width), 1)
    prior = transition.predict(posterior, 0)
    later = rng.random(prior.chances.shape, np.float32)
    back = transition.carry_back(later, prior.start, posterior.start, posterior.stop)
    assert (back * posterior.chances).sum() == pytest.approx((later * prior.chances).sum(), rel=1e-4)


def smoothed(heard):
    tracker = smoother.Smoother(known_channel())
    return [fix for window in heard for fix in tracker.update(window)] + tracker.finish()


def test_the_smoother_beats_the_filter():
    path = walk(1.0)
    filtered_m, smoothed_m = (
        np.mean([errors(method(windows(path, seed)), path) for seed in range(6)])
        for method in (follow, smoothed)
    )
    assert smoothed_m < 0.92 * filtered_m


def test_the_smoother_does_not_smear_a_jump():
    path = [(103, 203)] * 20 + [(127, 217)] * 20
    assert errors(smoothed(windows(path)), path).max() < 5


def test_the_smoother_holds_back_a_bounded_part_of_a_recording(monkeypatch):
    path = np.tile(np.vstack([walk(), walk()[::-1]]), (8, 1))
    heard, tracker, given_out = windows(path), smoother.Smoother(known_channel()), []
    for window in heard:
        given_out += tracker.update(window)
        assert window.tick - len(given_out) <= 2 * smoother.LAG_S
    whole = given_out + tracker.finish()
    assert [fix.tick for fix in whole] == list(range(len(path)))

    monkeypatch.setattr(smoother, "MAX_WAITING_CELLS", 10000)
    tracker = smoother.Smoother(known_channel())
    tight = [fix for window in heard for fix in tracker.update(window)]
    assert len(tight) > len(path) - 60
    assert errors(tight + tracker.finish(), path).mean() < 1.05 * errors(whole, path).mean()
