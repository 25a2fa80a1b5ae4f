"""Checks TOML against dataclasses: unknown keys, wrong types and values out of range are errors."""

import dataclasses
import math
import re
import tomllib
import types
import typing
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeVar

from radiofix.errors import InputError
from radiofix.formats.text import StrPath, read_text

T = TypeVar("T")
MAX_TOML_CHARACTERS = 2_000_000
# Text copied from a web page has no-break spaces. Inside quotes they may be meant.
_STRING_OR_ODD_SPACE = re.compile(r"""(#.*|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?)|[\xa0\u200b\u202f\u3000]""")
_TYPE_NAMES = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}
_type_hints = cache(typing.get_type_hints)


def setting(
    default: Any = dataclasses.MISSING,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: Iterable[object] = (),
    most: int = 1000,
) -> Any:
    """A field. `low`, `high` and `choices` hold for each value in it, and `most` for each length."""
    return dataclasses.field(
        default=default, metadata={"low": low, "high": high, "choices": tuple(choices), "most": most}
    )


def read_toml(path: StrPath) -> dict[str, Any]:
    return parse_toml(toml_text(path), path)


def toml_text(path: StrPath) -> str:
    return _STRING_OR_ODD_SPACE.sub(lambda found: found[1] or " ", read_text(path, MAX_TOML_CHARACTERS))


def parse_toml(text: str, path: StrPath) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid TOML: a value is too long or nested too deeply") from None


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[“”‘’„]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "; use a decimal point, not a comma"
    if line.startswith("```"):
        return "; remove the code fence (```)"
    if "\\" in line:
        return "; put text that holds a backslash in single quotes"
    if re.search("[\u2212\u2013]\\d", line):
        return "; use a plain minus sign (-)"
    return ""


def check_version(found: object, supported: int, file: StrPath) -> None:
    if type(found) is not int or found < 1:
        raise InputError(
            f"{file}: version is {_shown(found)}; it must be a whole number, such as {supported}"
        )
    if found > supported:
        raise InputError(f"{file}: version is {found}, and this radiofix reads {supported}; upgrade radiofix")


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint that names the nearest valid spelling."""
    import difflib  # Only a failure needs it.

    match = difflib.get_close_matches(word.lower()[:200], list(known), 1, 0.0)
    return f"; the nearest valid spelling is {match[0]!r}" if match else ""


def load_settings(kind: type[T], table: Any, file: str, place: str = "") -> T:
    """Builds the dataclass `kind` from a TOML table.

    Fields may be float, int, bool, str, `X | None`, tuples, `dict[str, X]` or further dataclasses.
    A `__post_init__` may raise ValueError for a rule that spans keys.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"{file}: {place} must be a table of keys")
    fields = {field.name: field for field in dataclasses.fields(typing.cast(Any, kind))}
    prefix = f"{place}." if place else ""
    hints = _type_hints(typing.cast(Any, kind))
    values = {}
    for key, value in table.items():
        if key not in fields:
            raise InputError(f"{file}: unknown key {prefix + key!r}{nearest(key, fields)}")
        values[key] = _check(hints[key], value, fields[key].metadata, file, prefix + key)
    for key, field in fields.items():
        if key not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{file}: the key {prefix + key!r} is missing")
    try:
        return kind(**values)
    except ValueError as error:
        raise InputError(f"{file}: {place}: {error}" if place else f"{file}: {error}") from None


def _check(kind: Any, value: Any, rules: Mapping[str, Any], file: str, place: str) -> Any:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return _check(parts[0], value, rules, file, place)
    if dataclasses.is_dataclass(kind):
        return load_settings(typing.cast(type, kind), value, file, place)
    most = rules.get("most", 1000)
    if isinstance(value, list | dict | str) and len(value) > most:
        raise InputError(f"{file}: {place} has a length of {len(value):,}; the limit is {most:,}")
    if origin is dict:
        if not isinstance(value, dict):
            raise InputError(f"{file}: {place} must be a table of keys")
        return {
            unicodedata.normalize("NFC", key): _check(parts[1], item, rules, file, f"{place}.{key}")
            for key, item in value.items()
        }
    if origin is tuple:
        any_length = parts[-1] is Ellipsis
        if not isinstance(value, list) or not (any_length or len(value) == len(parts)):
            wanted = "a list" if any_length else f"a list of {len(parts)} values"
            raise InputError(f"{file}: {place} must be {wanted}, not {_shown(value)}")
        return tuple(
            _check(parts[0 if any_length else index], item, rules, file, f"{place}[{index + 1}]")
            for index, item in enumerate(value)
        )
    return _check_scalar(kind, value, rules, f"{file}: {place}")


def _check_scalar(kind: Any, value: Any, rules: Mapping[str, Any], where: str) -> Any:
    if type(value) not in ((int, float) if kind is float else (kind,)):
        raise InputError(f"{where} must be {_TYPE_NAMES[kind]}, not {_shown(value)}")
    choices = rules.get("choices")
    if choices and value not in choices:
        hint = nearest(value, choices) if kind is str else ""
        raise InputError(f"{where} is {_shown(value)}, not one of {', '.join(map(str, choices))}{hint}")
    if kind is str:
        return unicodedata.normalize("NFC", value)
    low, high = max(rules.get("low", -math.inf), -1e18), min(rules.get("high", math.inf), 1e18)
    if not low <= value <= high:
        raise InputError(f"{where} is {_shown(value)}, out of the range {low:g} to {high:g}")
    return kind(value)


def _shown(value: Any) -> str:
    return repr(value)[:60]
