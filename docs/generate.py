"""Writes the reference pages that come from the code: commands.md and keys.md. `make docs` runs it."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from radiofix import cli as edge_cli
from radiofix.dispatch import Command, Group
from radiofix.formats.layout import FloorEntry, Layout, NodeEntry, ZoneEntry
from radiofix.formats.secrets import Secrets
from radiofix.formats.site import SECTIONS
from radiofix_host import cli as host_cli

FOLDER = Path(__file__).resolve().parent
PROGRAMS = Group("", "", {"radiofix": host_cli.COMMANDS, "radiofix-edge": edge_cli.COMMANDS})
TABLES: dict[str, Any] = {
    "": Layout,
    "[[floors]]": FloorEntry,
    "[[nodes]]": NodeEntry,
    "[[zones]]": ZoneEntry,
    **{f"[{name}]": kind for name, kind in SECTIONS.items()},
    "secrets.toml": Secrets,
}

_NOTICE = "<!-- `make docs` writes this page from the code. Change it there. -->"
_COMMANDS_OPENING = """\
Each command's `--help` says more, and has an example. An exit status of 2 means bad input, and 1 that the
work failed or found a fault."""
_KEYS_OPENING = """\
The site file is TOML. Lengths are in metres, and a key's ending gives any other unit. An unknown key or a
value out of range is an error. `radiofix init` writes a commented example, and `secrets.toml` beside it."""
# Wider ranges only keep arithmetic finite.
_WIDEST_USEFUL_RANGE = 1e6


def commands(group: Group = PROGRAMS, *words: str) -> Iterator[tuple[str, Command]]:
    for word, entry in group.commands.items():
        if isinstance(entry, Group):
            yield from commands(entry, *words, word)
        else:
            yield " ".join((*words, word)), entry


def parser_of(command: Command) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(allow_abbrev=False, add_help=False)
    importlib.import_module(command.module).add_arguments(parser)
    return parser


def commands_page() -> str:
    parts = ["# Commands and flags", _NOTICE, _COMMANDS_OPENING]
    arguments = {name: list(_arguments(parser_of(command))) for name, command in commands()}
    # A flag that many commands take in the same sense is explained once.
    uses = Counter(row for rows in arguments.values() for row in rows)
    common = sorted({row[0]: row for row, times in reversed(uses.most_common()) if times > 2}.values())
    parts += ["## Common arguments", _table(("argument", "meaning"), common)]
    for name, command in commands():
        summary = f"{command.summary[0].upper()}{command.summary[1:]}."
        if shared := [row[0] for row in arguments[name] if row in common]:
            summary += f" It takes {', '.join(shared)}."
        own = [row for row in arguments[name] if row not in common]
        parts += [f"## {name}", summary] + [_table(("argument", "meaning"), own)] * bool(own)
    return "\n\n".join(parts) + "\n"


def _arguments(parser: argparse.ArgumentParser) -> Iterator[tuple[str, str]]:
    for action in parser._actions:
        if action.help == argparse.SUPPRESS:
            continue
        if not action.help:
            raise ValueError(f"{action.option_strings or action.dest} has no help text")
        value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
        words = [", ".join(action.option_strings)] * bool(action.option_strings)
        if action.nargs != 0:
            words.append(f"{value}{'...' * (action.nargs in ('+', '*'))}")
        yield f"`{' '.join(words)}`", _plain(action.help % vars(action))


def keys_page() -> str:
    parts = ["# The site file's keys", _NOTICE, _KEYS_OPENING]
    for heading, kind in TABLES.items():
        parts.append(f"## `{heading}`" if heading else "## At the top of the file")
        if not (kind.__doc__ or "").startswith(f"{kind.__name__}("):
            parts.append(inspect.cleandoc(kind.__doc__))
        meanings = _comments(kind)
        rows = [
            (f"`{field.name}`", _default(field), _allowed(field), _plain(meanings[field.name]))
            for field in dataclasses.fields(kind)
            if field.name != "version" and f"[[{field.name}]]" not in TABLES
        ]
        parts.append(_table(("key", "default", "range", "meaning"), rows))
    return "\n\n".join(parts) + "\n"


def _comments(kind: type) -> dict[str, str]:
    """The comment above each field, in the class or the nearest base class that has the field."""
    found: dict[str, str] = {}
    for each in reversed(kind.__mro__[:-1]):
        lines = inspect.getsource(each).splitlines()
        (definition,) = ast.parse("\n".join(lines)).body
        for statement in ast.iter_child_nodes(definition):
            if isinstance(statement, ast.AnnAssign):
                above = (line.strip() for line in reversed(lines[: statement.lineno - 1]))
                comment = list(itertools.takewhile(lambda line: line.startswith("# "), above))
                found[ast.unparse(statement.target)] = " ".join(line[2:] for line in reversed(comment))
    return found


def _default(field: dataclasses.Field[Any]) -> str:
    if field.default is field.default_factory is dataclasses.MISSING:
        return "required"
    if field.default in (None, "", (), dataclasses.MISSING):
        return ""
    value = field.default
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _allowed(field: dataclasses.Field[Any]) -> str:
    if choices := field.metadata.get("choices"):
        return ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
    low, high = field.metadata.get("low", -math.inf), field.metadata.get("high", math.inf)
    return f"{low:.10g}…{high:.10g}" if high - low <= _WIDEST_USEFUL_RANGE else ""


def _plain(text: str) -> str:
    """Keeps Markdown from reading signs outside code as markup."""
    return re.sub(r"(`[^`]*`)|([*<])", lambda found: found[1] or f"\\{found[2]}", " ".join(text.split()))


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


PAGES = {"commands.md": commands_page, "keys.md": keys_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (FOLDER / name).write_text(page(), encoding="utf-8")
