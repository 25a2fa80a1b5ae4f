"""Guesses from a table's first rows which column is which, to suggest a mapping to the user."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import zip_longest

from radiofix.errors import Ambiguous
from radiofix.formats import cells
from radiofix.formats.header import Header
from radiofix.formats.hints import Hints
from radiofix.formats.node_names import NodeNames, listing

_IN_PLACE_OF_A_COLUMN = {
    "time": ("--row-seconds", "1"),
    "node": ("--node", "ID"),
    "device": ("--device", "NAME"),
}
_YEAR_2000 = 946_684_800
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[a-z]{3,9} +\d\d?, \d{4}", re.I)
_CLOCK = re.compile(r"(?<![\w:])\d\d?:\d\d(?::\d\d)?(?![\w:])|T\d\d:\d\d")


class Sample:
    """Each column's filled cells, among the first rows."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        columns = zip_longest(*rows, fillvalue="")
        self.columns = [[text for cell in column if (text := cells.text(cell))] for column in columns]

    def where(self, test: Callable[[list[str]], bool], taken: Collection[int] = ()) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column and at not in taken and test(column)]

    def guess(
        self, wanted: Sequence[str], taken: Collection[int], node_ids: Collection[str]
    ) -> dict[str, list[int]]:
        """The likeliest places of the wanted columns. A time may have two, and the levels many."""
        found: dict[str, list[int]] = {}

        def free(*tests: Callable[[list[str]], bool]) -> list[int]:
            used = {*taken, *(place for places in found.values() for place in places)}
            return next((places for test in tests if (places := self.where(test, used))), [])

        if "time" in wanted:
            apart = free(_all(_DATE.fullmatch))[:1] + free(_all(_CLOCK.match))[:1]
            found["time"] = free(are_times)[:1] or (apart if len(apart) == 2 else free(_rise)[:1])
        if "rssi" in wanted:
            found["rssi"] = free(are_levels) or free(_are_magnitudes)[:1]
        if "node" in wanted:
            keys = set(map(cells.node_key, node_ids))
            found["node"] = free(lambda column: not keys.isdisjoint(map(cells.node_key, column)))[:1]
        if "device" in wanted:
            found["device"] = sorted(free(are_addresses, are_names), key=self._variety)[-1:]
        if "node" in wanted and not found["node"]:
            found["node"] = sorted(free(are_names), key=self._variety)[:1]
        return {name: places for name, places in found.items() if places}

    def _variety(self, place: int) -> int:
        return len(set(self.columns[place]))


def suggestion(header: Header, sample: Sample, headed: bool, nodes: NodeNames, hints: Hints) -> str:
    """The end of the message about a header with columns missing: what it has, and a command to run."""
    has = f", and has {listing(header.labels)}" if headed else ", and the file seems to have none"
    if any("=" in name for name in header.missing):
        return has
    read = {each.name for each in header.columns}
    taken = [place for name, place in header.places.items() if name in read]
    guessed = sample.guess(header.missing, taken, nodes.ids)
    guessed |= {
        name: [header.labels.index(each[0])] for name, each in header.rivals.items() if name in header.missing
    }
    if header.missing == ["node"] and not guessed:
        return f"{has}. If one node made the file, {nodes.how_to_say}"
    wide = len(guessed.get("rssi", ())) > 1 and "node" not in {*guessed, *header.places}
    pairs = [f"{name}={each}" for name, chosen in hints.columns.items() for each in chosen]
    flags: list[str] = []
    for name in header.missing:
        labels = [_label(header.labels, place) for place in guessed.get(name, ())]
        if name == "rssi" and wide:
            pairs += [f"rssi={each}" for each in labels]
        elif labels:
            pairs.append(f"{name}={'+'.join(labels) if name == 'time' else labels[0]}")
        elif name not in _IN_PLACE_OF_A_COLUMN:
            pairs.append(f"{name}=COLUMN")
        elif name == "time" or not wide:
            flags += _IN_PLACE_OF_A_COLUMN[name]
    flags += ["--columns", ",".join(pairs)] if pairs else []
    return f"{has}. If this guess is right, run: {hints.convert_command(nodes.file, *flags)}"


def _label(labels: list[str], place: int) -> str:
    """Or its number, where the label would not come through --columns."""
    text = labels[place] if place < len(labels) else ""
    return text if text and not re.search("[=+*]", text) and labels.count(text) == 1 else str(place + 1)


def are_times(column: list[str]) -> bool:
    return all(_DATE.search(cell) and _CLOCK.search(cell) for cell in column) or all(
        value >= _YEAR_2000 for value in _numbers(column) or [0]
    )


def are_levels(column: list[str]) -> bool:
    with suppress(ValueError):
        heard = [level for cell in column if (level := cells.level_or_silence(cell)) not in cells.NOT_HEARD]
        return bool(heard) and -127 <= min(heard) <= -20 and max(heard) <= 0
    return False


def are_addresses(column: list[str]) -> bool:
    with suppress(ValueError, Ambiguous):
        return all(cells.is_address(cells.device_name(cell)) for cell in column)
    return False


def are_names(column: list[str]) -> bool:
    return not _numbers(column) and not are_levels(column) and not any(map(_DATE.match, column))


def _are_magnitudes(column: list[str]) -> bool:
    return all(10 <= value <= 127 for value in _numbers(column) or [0])


def _rise(column: list[str]) -> bool:
    values = _numbers(column)
    return len(set(values)) > 1 and values == sorted(values) and values[0] >= 0


def _all(match: Callable[[str], object]) -> Callable[[list[str]], bool]:
    return lambda column: all(map(match, column))


def _numbers(column: list[str]) -> list[float]:
    with suppress(ValueError):
        return [cells.number(cell) for cell in column]
    return []
