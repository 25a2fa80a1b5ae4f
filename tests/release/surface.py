"""Lists what the radiofix that is imported offers, one fact to a line: flags, keys, names, routes and so on.

Each release's list is kept beside this file, and is never edited. To make one, at that release's commit:

    python -m tests.release.surface > tests/release/VERSION.txt
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil
import tempfile
import warnings
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

import radiofix
import radiofix_host
from radiofix import cli as edge_cli
from radiofix.dispatch import Group
from radiofix.formats.layout import Layout, NodeEntry, ZoneEntry
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import SECTIONS
from radiofix_host import api
from radiofix_host import cli as host_cli
from tests.hub_rig import SECRETS, Client, HubProgram, LiveNodes, query, write_site
from tests.support import wait_until

# What the manual names outside radiofix_host.api.
DOCUMENTED = {
    "radiofix.core.bayes": ["BayesTracker"],
    "radiofix.core.seek.policy": ["Policy", "Observation", "Decision", "Sample"],
    "radiofix.core.sender": ["Sender", "MemoryBacklog"],
}
TABLES = ("counts", "fixes", "readings")


def flags(group=None, *words):
    group = group or Group("", "", {"radiofix": host_cli.COMMANDS, "radiofix-edge": edge_cli.COMMANDS})
    for word, entry in group.commands.items():
        name = " ".join((*words, word))
        if isinstance(entry, Group):
            yield from flags(entry, name)
            continue
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(entry.module).add_arguments(parser)
        positionals = [action for action in parser._actions if not action.option_strings]
        needed = []
        for action in parser._actions:
            spellings = action.option_strings or [f"#{positionals.index(action) + 1}"]
            needed += spellings[:1] * action.required
            for flag in spellings:
                yield f"{name} {flag} takes {1 if action.nargs is None else action.nargs}"
                yield from (f"{name} {flag} may be {choice}" for choice in action.choices or ())
        yield f"{name} needs {json.dumps(needed)}"


def keys():
    tables = {"": Layout, "nodes.": NodeEntry, "zones.": ZoneEntry, "secrets.toml ": Secrets}
    for prefix, kind in (tables | {f"{name}.": kind for name, kind in SECTIONS.items()}).items():
        for field in dataclasses.fields(kind):
            name, rules = prefix + field.name, field.metadata
            yield name
            if field.default is not dataclasses.MISSING:
                yield f"{name} is by default {field.default!r}"
            if "low" in rules:
                yield f"{name} spans {json.dumps([rules['low'], rules['high']])}"
            yield from (f"{name} may be {choice}" for choice in rules.get("choices", ()))


def names():
    for module, own in (DOCUMENTED | {api.__name__: api.__all__}).items():
        for name in own:
            thing = getattr(importlib.import_module(module), name)
            yield f"{module}.{name}"
            yield from _parameters(f"{module}.{name}", thing)
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_") and inspect.isfunction(value):
                    yield from _parameters(f"{module}.{name}.{member}", value)


def _parameters(name, thing):
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        for place, each in enumerate(inspect.signature(thing).parameters.values(), 1):
            yield f"{name} takes {each.name}" + f" in place {place}" * (each.kind != each.KEYWORD_ONLY)
            if each.default is not each.empty:
                yield f"{name} can do without {each.name}"


def modules():
    for package in (radiofix, radiofix_host):
        yield from (found.name for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."))


def hub():
    """What a real hub serves and publishes, with live nodes."""
    with tempfile.TemporaryDirectory() as folder:
        site = write_site(Path(folder), every_s=1)
        with HubProgram(site) as program:
            program.ready()
            with Client(site.hub.broker_port, "#") as client, LiveNodes(site) as nodes:
                nodes.standing["Ada"] = (27, 3)
                wait_until(lambda: all(program.get(name)[name] for name in TABLES), "stored rows")
                client.wait_for("radiofix/test%20floor/devices/Ada", lambda text: json.loads(text)["x"])
                yield from _routes(program)
                for topic, payload in dict(client.seen).items():
                    yield from _shape(f"topic {topic}", json.loads(payload) if "{" in payload else None)
            for table in ("windows", "readings", "fixes", "counts"):
                columns = query(program.state / "hub.db", f"PRAGMA table_info({table})")
                yield from (f"hub.db {table}.{column[1]}" for column in columns)


def _routes(program):
    for route in ("site", "live", "nodes", "survey", *TABLES):
        yield from _shape(f"GET /api/v1/{route}", program.get(route))
    for table in TABLES:
        header = program.request(f"/api/v1/{table}.csv")[1].splitlines()[0].split(",")
        yield from (
            f"GET /api/v1/{table}.csv column {place} is {name}" for place, name in enumerate(header, 1)
        )
    for route in ("/", "/background", "/api/v1/survey.csv", "/api/v1/model.json"):
        yield f"GET {route} answers {program.request(route)[0]}"
    for action in ("spot", "undo", "calibrate", "discard"):
        login = {"Authorization": f"Bearer {SECRETS.page_password}".encode().decode("latin-1")}
        status, text = program.request(f"/api/v1/survey/{action}", {"device": "Ada", "x": 3, "y": 8}, **login)
        yield from _shape(f"POST /api/v1/survey/{action} answers {status}", json.loads(text))
    for family in text_string_to_metric_families(program.request("/metrics")[1]):
        if family.name.startswith("radiofix_"):
            yield f"metric {family.name} is a {family.type}"
            yield from (
                f"metric {family.name} has {label}" for each in family.samples for label in each.labels
            )


def _shape(place, value):
    """The names in a JSON value. A node's status and the tallies by reason come and go."""
    yield place
    if isinstance(value, list):
        for item in value:
            yield from _shape(place, item)
    elif isinstance(value, dict) and not place.endswith((" status", " dropped", " dropped_windows")):
        for key, item in value.items():
            yield from _shape(f"{place} {key}", item)


AREAS = {area.__name__: area for area in (flags, keys, names, modules, hub)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for title, area in AREAS.items():
        print(*(f"{title}: {fact}" for fact in sorted(set(area()))), sep="\n")
