"""docs/api.md is a promise: it lists exactly the public names, and the guide's examples run."""

import inspect
import json
import re
from contextlib import chdir

import pytest

from radiofix_host import api
from tests.manual.pages import blocks, follow, text_of
from tests.support import radiofix

PAGE, GUIDE = text_of("docs/api.md"), "docs/guides/python.md"
FUNCTIONS = dict(re.findall(r"^\| `(\w+)(\(.*?\))` \|", PAGE, re.MULTILINE))
TYPES = dict(re.findall(r"^\| `([A-Z]\w+)` \|(.*?)\|", PAGE, re.MULTILINE))


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The folder in which the guide's examples ran, and their variables after each."""
    folder, names, after = tmp_path_factory.mktemp("api"), {}, []
    follow(GUIDE, folder)
    with chdir(folder):
        for code in blocks(text_of(GUIDE), "python"):
            exec(code, names)
            after.append(dict(names))
    return folder, *after


def test_the_page_lists_every_public_name_and_no_other():
    assert sorted([*FUNCTIONS, *TYPES]) == sorted(api.__all__)
    assert all(inspect.isclass(getattr(api, name)) for name in TYPES)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_the_arguments_that_are_listed(name):
    parameters = inspect.signature(getattr(api, name)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == FUNCTIONS[name]


def test_the_types_have_the_attributes_that_are_listed(example):
    _, first, second = example
    site = first["site"]
    radio = second["Orchard"](site.floor, site.nodes)
    samples = [api.Reading(0, "n1", "phone", -60), first["fixes"][0], first["row"], first["score"], site]
    samples += [second["fit"], radio, radio.tunables()[0], api.check(site, samples[:1])[0]]
    for name, cell in TYPES.items():
        for attribute in re.findall(r"`(\w+)`", cell):
            (sample,) = (each for each in samples if isinstance(each, getattr(api, name)))
            assert hasattr(sample, attribute), (name, attribute)


def test_the_example_gives_what_the_commands_give(example):
    folder, first, _ = example
    site, model = first["site"], api.load_model(folder / "model.json")
    inputs = ["shop/site.toml", "sim/readings.csv", "--model", "model.json"]
    radiofix("track", *inputs, "-o", "fixes.csv", cwd=folder)
    written = api.read_positions(folder / "fixes.csv")
    assert first["fixes"] == [pytest.approx(fix, abs=0.1) for fix in written] != []
    counts = api.count(site, api.read_readings(site, folder / "sim/readings.csv"), model)
    printed = [line.split(",") for line in radiofix("count", *inputs, cwd=folder).stdout.splitlines()[1:]]
    assert [(zone, float(people)) for _, zone, people, _, _ in printed] == [
        (c.zone, c.people) for c in counts
    ]
    planned = json.loads(radiofix("plan", "shop/site.toml", "--json", cwd=folder).stdout)
    assert api.plan(site)["median_bound_m"] == planned["median_bound_m"]


def test_a_radio_of_ones_own_is_calibrated_tracked_and_planned(example):
    folder, first, second = example
    assert "db_per_m" in second["fit"].lines[0]
    assert second["score"].mean_m < 1.5 * first["score"].mean_m
    assert api.plan(second["orchard"]) != api.plan(first["site"])
    readings = api.read_readings(first["site"], folder / "sim/readings.csv")
    assert sum(row.people for row in api.count(second["orchard"], readings, second["fit"].model)) > 0


def test_bad_arguments_and_unknown_nodes_are_named(example, caplog):
    site = example[1]["site"]
    with pytest.raises(api.InputError, match="tracker is 'best'"):
        next(api.track(site, [], tracker="best"))
    with pytest.raises(api.InputError, match="every_s is 0"):
        next(api.count(site, [], every_s=0))
    with pytest.raises(api.InputError, match="kind is 'lora'"):
        api.plan(site, kind="lora")
    assert list(api.track(site, [api.Reading(0, "nowhere", "phone", -60)])) == []
    assert "1 levels skipped" in caplog.text


def test_another_sites_model_is_refused(example, tmp_path):
    folder, first, _ = example
    (tmp_path / "site.toml").write_text((folder / "shop/site.toml").read_text().replace('id = "n', 'id = "z'))
    other, model = api.load_site(tmp_path / "site.toml"), first["model"]
    for use in (api.track, api.count):
        with pytest.raises(api.InputError, match="knows none of the nodes"):
            list(use(other, [], model))
    with pytest.raises(api.InputError, match="knows none of the nodes"):
        api.plan(other, model)
