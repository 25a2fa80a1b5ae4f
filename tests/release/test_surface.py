"""What an earlier release offered is still offered. `surface.py` says where the lists come from."""

import importlib.util
import json
from pathlib import Path

import pytest

from radiofix.drivers import receivers
from radiofix.formats.sections.seek import SeekSettings
from tests.release import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
# Defaults that are now unset, so that the code can tell when a site has chosen, and what stands in for each.
# The changelog tells of the one difference: with no margin set, the vehicle may crawl through a narrow door.
RESPELLED = {
    "seek.margin_m is by default 0.25": lambda: SeekSettings().keep_off_m == SeekSettings().radius_m + 0.25,
    "seek.receiver_silence_s is by default 10.0": lambda: receivers._SILENCE_S == 10,
}
# Internal modules whose code was rewritten and not moved, so that no old name could stand for a new one.
REWRITTEN = {
    f"radiofix.core.bayes.{name}" for name in ("belief", "motion", "population", "ranking", "silence")
}


def promised(release, area):
    lines = release.read_text(encoding="utf-8").splitlines()
    facts = {line.removeprefix(f"{area}: ") for line in lines if line.startswith(f"{area}: ")}
    assert len(facts) > 50
    return facts


def holds(fact, present):
    """A command may need less than it did, and a key may span more."""
    for verb, is_no_narrower in (
        (" needs ", lambda then, now: set(now) <= set(then)),
        (" spans ", lambda then, now: now[0] <= then[0] and then[1] <= now[1]),
    ):
        subject, found, then = fact.partition(verb)
        if found:
            now = [each.partition(verb)[2] for each in present if each.startswith(subject + verb)]
            return bool(now) and is_no_narrower(json.loads(then), json.loads(now[0]))
    return fact in present or (fact in RESPELLED and RESPELLED[fact]())


@pytest.mark.parametrize("area", ["flags", "keys", "names", "hub"])
def test_nothing_is_taken_away(area):
    present = set(surface.AREAS[area]())
    for release in RELEASES:
        assert not sorted(fact for fact in promised(release, area) if not holds(fact, present)), release.stem


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_module_is_where_it_was_or_in_moved_py(release):
    assert {name for name in promised(release, "modules") if not importlib.util.find_spec(name)} == REWRITTEN


def test_a_narrower_promise_is_noticed():
    assert holds("a.b spans [1, 5]", {"a.b spans [0, 5]"})
    assert not holds("a.b spans [1, 5]", {"a.b spans [1, 4]"})
    assert not holds('run needs ["#1"]', {'run needs ["#1", "--node"]'})
    assert not holds('run needs ["#1"]', set())
