"""Changes a site file's values and nothing else: comments, order and spelling stay as the user has them.

The text is cut at its headers. A table whose values are the same is kept byte for byte, and tomlkit edits the
others one at a time. Comment lines between tables belong to neither, so they outlive a deleted one.
"""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit
from tomlkit.items import Array

from radiofix.errors import InputError

# For each array of tables, such as nodes: the old index of each new entry, or None for one that is new.
# Arrays that the file lacks are added in this order.
Origins = Mapping[str, Sequence[int | None]]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*|[][{}\n]''', re.S
)
_WIDEST_LINE = 100


@dataclass
class _Table:
    # Empty for the keys at the top of the file.
    header: str
    body: str = ""
    # The blank lines and comments after its last key.
    gap: str = ""

    @property
    def path(self) -> list[str]:
        names, inner = [], tomllib.loads(self.header)
        while isinstance(inner, dict) and inner:
            [(name, inner)] = inner.items()
            names.append(name)
        return names


def rewrite(text: str, wanted: dict[str, Any], origins: Origins) -> str:
    """`text` with the values of `wanted`."""
    old, tables = tomllib.loads(text), _cut(text)
    top = tables[0]
    inline = tomllib.loads(top.body)
    for number, (name, sources) in enumerate(origins.items()):
        if name not in inline:
            later = [[each] for each in list(origins)[number + 1 :]]
            end = next((place for place, table in enumerate(tables) if table.path in later), len(tables))
            _rewrite_entries(tables, name, wanted.get(name, []), sources, end)
    for table in tables[1:]:
        if len(path := table.path) == 1 and isinstance(old.get(path[0]), dict):
            own = tomllib.loads(table.body)
            table.body = _edited(table.body, {k: v for k, v in wanted[path[0]].items() if k in own})
    added = wanted.keys() - old.keys() - origins.keys()
    top.body = _edited(top.body, {key: wanted[key] for key in wanted if key in inline or key in added})
    result = "".join(table.header + table.body + table.gap for table in tables)
    if _pruned(tomllib.loads(result)) != _pruned(wanted):
        raise InputError(
            "the site file is laid out in a way that cannot be changed safely; nothing was saved"
        )
    return result


def _pruned(document: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in document.items() if value != []}


def _statements(text: str) -> Iterator[str]:
    """Lines, where a value that spans several is one."""
    start = depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and not depth:
            yield text[start : token.end()]
            start = token.end()


def _cut(text: str) -> list[_Table]:
    tables = [_Table("")]
    for statement in _statements(text if text.endswith("\n") or not text else text + "\n"):
        table, first = tables[-1], statement.strip()[:1]
        if first == "[":
            tables.append(_Table(statement))
        elif first in ("", "#"):
            table.gap += statement
        else:
            table.body, table.gap = table.body + table.gap + statement, ""
    return tables


def _rewrite_entries(
    tables: list[_Table],
    name: str,
    entries: Sequence[dict[str, Any]],
    sources: Sequence[int | None],
    end: int,
) -> None:
    """Those that stay keep their order. A new one goes before the next of them, or else last.

    Where the file has none yet, they go before the table at `end`.
    """
    places = [place for place, table in enumerate(tables) if table.path == [name]]
    old, kept = [tables[place] for place in places], dict(zip(sources, entries, strict=True))
    place = places[-1] + 1 if places else end
    for source, entry in reversed(list(zip(sources, entries, strict=True))):
        if source is None:
            _insert(tables, place, _Table(f"[[{name}]]\n", _edited("", entry)))
        else:
            place = places[source]
    for index, table in enumerate(old):
        if index in kept:
            table.body = _edited(table.body, kept[index])
        else:
            remarks = "".join(line for line in _statements(table.body) if line.lstrip().startswith("#"))
            table.header, table.body, table.gap = "", "", remarks + table.gap.lstrip("\n")


def _insert(tables: list[_Table], place: int, table: _Table) -> None:
    """Comments right above the next header stay with it. Others, such as settings that are off, stay put."""
    before = tables[place - 1]
    above, blank, below = ("\n" + before.gap).rpartition("\n\n")
    if blank and place < len(tables):
        before.gap, table.gap = (above + blank)[1:], "\n" + below
    else:
        before.gap, table.gap = before.gap + "\n", "\n" * (place < len(tables))
    tables.insert(place, table)


def _edited(body: str, wanted: Mapping[str, Any]) -> str:
    if tomllib.loads(body) == wanted:
        return body
    document = tomlkit.parse(body)
    _patch(document, wanted)
    return tomlkit.dumps(document)


def _patch(table: Any, wanted: Mapping[str, Any]) -> None:
    old = table.unwrap()
    for key in old.keys() - wanted.keys():
        del table[key]
    for key, value in wanted.items():
        if key in old and old[key] == value:
            continue
        if isinstance(old.get(key), dict):
            _patch(table[key], value)
        elif isinstance(old.get(key), list) and "#" in table[key].as_string():
            _patch_array(table[key], value)
        else:
            table[key] = _item(value)


def _patch_array(array: Array, wanted: list[Any]) -> None:
    """Item by item, so that those that stay keep their comments."""
    old, new = ([repr(_alike(item)) for item in each] for each in (array.unwrap(), wanted))
    for change, start, end, first, last in reversed(
        difflib.SequenceMatcher(None, old, new, False).get_opcodes()
    ):
        if change == "equal":
            continue
        shared = min(end - start, last - first)
        for index in reversed(range(start + shared, end)):
            del array[index]
        for offset, value in enumerate(wanted[first:last]):
            if offset < shared:
                array[start + offset] = _item(value)
            else:
                array.insert(start + offset, _item(value))


def _alike(value: Any) -> Any:
    """So that 1 and 1.0 compare equal as text."""
    if isinstance(value, list):
        return [_alike(item) for item in value]
    return float(value) if isinstance(value, int) else value


def _item(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table
    if not isinstance(value, list):
        return value
    array = tomlkit.array()
    array.extend(map(_item, value))
    return array.multiline(len(array.as_string()) > _WIDEST_LINE)
