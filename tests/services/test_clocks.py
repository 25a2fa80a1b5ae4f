"""Captures whose clocks disagree are put in step, and devices on the ignore list are left out."""

import random
from dataclasses import replace

import pytest

from radiofix.formats.secrets import new_secrets, save_secrets
from radiofix.pipeline.clocks import find_clocks
from radiofix_host import api
from tests import learning_support as hall
from tests.support import radiofix

START = 1_736_154_000
# Well within the second that a burst lasts.
IN_STEP_S = 0.25


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return hall.write_hall(
        tmp_path_factory.mktemp("hall"), **{f"n{n}": "enabled = false" for n in range(4, 9)}
    )


def bursts(seconds, every_s, lasting=False, nodes=("n0", "n1", "n2", "n3"), seed=0):
    draw = random.Random(seed)
    times = sorted(draw.uniform(0, seconds) for _ in range(round(seconds / every_s)))
    return [
        api.Reading(round(START + time, 3), node, name, -60.0, not lasting)
        for time in times
        for name in [f"phone{draw.randrange(6)}" if lasting else f"{draw.getrandbits(48):x}"]
        for node in nodes
        if draw.random() < 0.8
    ]


def with_clocks(readings, **ahead):
    shifted = (
        each._replace(time=each.time + ahead.get(each.node, lambda _: 0)(each.time - START))
        for each in readings
    )
    return sorted(shifted)


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("offset_s", [1.5, -95.0, 3600.0, -86000.0])
def test_an_offset_of_up_to_a_day_is_found(site, offset_s, lasting):
    clocks = find_clocks(site, with_clocks(bursts(900, 3, lasting), n2=lambda _: offset_s), lambda: 1.0)
    assert list(clocks.wrong) == ["n2"] and clocks.right == {"n0", "n1", "n3"}
    assert clocks.wrong["n2"].usual_s == pytest.approx(offset_s, abs=0.05)


def test_drift_is_followed_through_a_day(site):
    true = bursts(86400, 40)
    wrong = with_clocks(true, n1=lambda elapsed_s: 20 + 1e-4 * elapsed_s)
    clocks = find_clocks(site, wrong, lambda: 1.0)
    assert "gains 0.36 s an hour" in clocks.wrong["n1"].describe("n1")
    time_of = {each[1:3]: each.time for each in true}
    assert max(abs(each.time - time_of[each[1:3]]) for each in clocks.corrected(wrong)) < IN_STEP_S


def test_the_count_is_that_of_clocks_in_step_and_the_command_says_so(site, tmp_path):
    true = bursts(900, 3)
    wrong = with_clocks(true, n1=lambda _: 95, n2=lambda _: -240)
    right = radiofix("count", site.path, hall.save(tmp_path / "right.csv", true))
    mended = radiofix("count", site.path, hall.save(tmp_path / "wrong.csv", wrong))
    assert mended.stdout == right.stdout and "clock" not in right.stderr
    assert (
        "n1's clock is 95 s fast; corrected" in mended.stderr and "n2's clock is 240 s slow" in mended.stderr
    )


def test_a_node_that_shares_nothing_is_named_and_left_alone(site):
    apart = bursts(900, 3, nodes=("n0", "n1", "n2")) + bursts(900, 3, nodes=("n3",), seed=1)
    clocks = find_clocks(site, sorted(apart), lambda: 1.0)
    assert clocks.unshared == ["n3"] and not clocks.wrong


def test_ignored_devices_are_dropped_by_name_and_by_address(tmp_path):
    site = hall.write_hall(tmp_path)
    save_secrets(replace(new_secrets(), ignored=("till", "02:AA:BB:CC:DD:EE")), tmp_path / "secrets.toml")
    names = ("till", "02:aa:bb:cc:dd:ee", "02:aa:bb:cc:dd:ef", "ada")
    readings = [api.Reading(START + day * 86400, "n0", name, -60.0) for day in (0, 1) for name in names]
    kept = list(api.read_readings(site, hall.save(tmp_path / "readings.csv", readings)))
    assert len(kept) == 4 and [each.device for each in kept].count("ada") == 2
