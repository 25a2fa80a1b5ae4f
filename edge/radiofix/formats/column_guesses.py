"""Guesses from a table's first rows which column is which, to suggest a mapping to the user."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import zip_longest

from radiofix.errors import Ambiguous
from radiofix.formats import cells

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
            found["node"] = free(lambda column: any(cell in node_ids for cell in column))[:1]
        if "device" in wanted:
            found["device"] = sorted(free(are_addresses, are_names), key=self._variety)[-1:]
        if "node" in wanted and not found["node"]:
            found["node"] = sorted(free(are_names), key=self._variety)[:1]
        return {name: places for name, places in found.items() if places}

    def _variety(self, place: int) -> int:
        return len(set(self.columns[place]))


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
