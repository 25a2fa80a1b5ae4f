import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.capture.windows import Heard, Window, plain_link
from radiofix.core.classic.ranging import RangeLaw
from radiofix.core.classic.trackers import TRACKERS, UNKNOWNS, ImmTracker, RawTracker
from radiofix.core.site.geometry import Floor, Node

FLOOR = Floor((0, 0, 40, 20))
LAW = RangeLaw(-35, 3, 4, -90)
PLACES = ((2, 2), (38, 2), (38, 18), (2, 18), (20, 11))
NODES = [Node(str(index), x, y, 1.0) for index, (x, y) in enumerate(PLACES)]


def window(tick, x, y, nodes=NODES, gain_db=0.0):
    def level(node):
        return -35 + gain_db - 30 * math.log10(max(math.hypot(node.x - x, node.y - y), 0.1))

    return Window(tick, {"phone": Heard({plain_link(node.id): (level(node), 1) for node in nodes})})


def place(fixes):
    return fixes[0].x, fixes[0].y


@pytest.mark.parametrize("unknown", UNKNOWNS)
@pytest.mark.parametrize("name", TRACKERS)
def test_a_clean_walk_is_followed(name, unknown):
    tracker = TRACKERS[name](FLOOR, NODES, LAW, unknown=unknown)
    for tick in range(120):
        fixes = tracker.update(window(tick, 5 + tick / 4, 7))
    assert place(fixes) == pytest.approx((34.75, 7), abs=0.1)
    assert fixes[0].zone == "all"


@pytest.mark.parametrize("name", TRACKERS)
def test_a_device_on_top_of_a_node(name):
    assert place(TRACKERS[name](FLOOR, NODES, LAW).update(window(0, 20, 11))) == pytest.approx(
        (20, 11), abs=0.1
    )


def test_the_power_that_four_nodes_reveal_is_used_with_three():
    errors = {}
    for unknown in ("none", "power"):
        tracker = RawTracker(FLOOR, NODES, LAW, hold_windows=0, unknown=unknown)
        for tick in range(200):
            tracker.update(window(tick, 8, 6, gain_db=-6))
        errors[unknown] = math.dist(place(tracker.update(window(200, 8, 6, NODES[:3], -6))), (8, 6))
    assert errors["power"] < 0.5 < 5 < errors["none"]


def test_held_levels_join_nodes_that_heard_different_bursts():
    tracker = RawTracker(FLOOR, NODES, LAW, hold_windows=2)
    for tick, node in enumerate(NODES[:3]):
        fixes = tracker.update(window(tick, 12, 8, [node]))
    assert place(fixes) == pytest.approx((12, 8), abs=0.05)


@pytest.mark.parametrize(
    ("heard", "told", "divisor"), [(1, (12, 2), 1), (2, (10, 2), 2), (3, (12, 2), 4), (5, (12, 2), 4)]
)
def test_imm_picks_its_model_by_the_number_of_nodes(heard, told, divisor):
    tracker = ImmTracker(FLOOR, NODES, LAW, hold_windows=0, position_sigma_m=4, process_noise_m2_s3=0)
    tracker.update(window(0, 8, 2))
    predicted_variance = 16 / 4 + 0.5
    gain = predicted_variance / (predicted_variance + 16 / divisor)
    fixes = tracker.update(window(1, 12, 2, NODES[:heard]))
    assert place(fixes) == pytest.approx((8 + gain * (told[0] - 8), 2), abs=0.02)


@pytest.mark.parametrize("name", ["kalman", "imm"])
def test_after_a_long_silence_the_old_heading_is_forgotten(name):
    tracker = TRACKERS[name](FLOOR, NODES, LAW, forget_s=86400)
    for tick in range(30):
        tracker.update(window(tick, 5 + tick, 10))
    assert place(tracker.update(window(80000, 10, 5))) == pytest.approx((10, 5), abs=0.1)
    assert place(tracker.update(window(80001, 10, 5))) == pytest.approx((10, 5), abs=0.1)


def test_a_pickled_tracker_carries_on_alike():
    tracker = ImmTracker(FLOOR, NODES, LAW)
    tracker.update(window(0, 8, 2))
    copy = pickle.loads(pickle.dumps(tracker))
    assert place(copy.update(window(1, 9, 3))) == place(tracker.update(window(1, 9, 3)))


coordinates = st.sampled_from([0.0, 20.0, 20.001]) | st.floats(-500, 500)
levels = st.dictionaries(
    st.integers(0, 5), st.sampled_from([-127, -60, -1]) | st.floats(-127, -1), min_size=1
)


@given(
    st.sampled_from(sorted(TRACKERS)),
    st.sampled_from(sorted(UNKNOWNS)),
    st.floats(0.8, 8),
    st.lists(st.tuples(coordinates, coordinates, st.floats(0, 4)), min_size=6, max_size=6),
    st.lists(st.tuples(st.sampled_from([0, 1, 2, 11, 299]), levels), max_size=8),
)
def test_any_nodes_and_levels_give_a_fix_on_the_floor(name, unknown, exponent, places, steps):
    nodes = [Node(str(index), *position) for index, position in enumerate(places)]
    tracker, tick = TRACKERS[name](FLOOR, nodes, RangeLaw(-35, exponent, 4, -90), unknown=unknown), 0
    for gap, heard in steps:
        tick += gap
        links = {plain_link(str(node)): (level, 1) for node, level in heard.items()}
        (fix,) = tracker.update(Window(tick, {"phone": Heard(links)}))
        assert 0 <= fix.x <= 40 and 0 <= fix.y <= 20
        assert 0 < fix.radius_m < 45
