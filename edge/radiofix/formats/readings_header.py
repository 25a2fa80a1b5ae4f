"""The shapes that a table of readings comes in: a row for each reading, or a column for each node."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from radiofix.errors import InputError
from radiofix.formats import cells, other_tools
from radiofix.formats.column_guesses import (
    Sample,
    are_addresses,
    are_levels,
    are_names,
    are_times,
    suggestion,
)
from radiofix.formats.column_names import meaning_of, squashed, units_in_one
from radiofix.formats.header import REQUIRED, Column, Header, HeaderFinder, date_and_time, split
from radiofix.formats.hints import Hints
from radiofix.formats.limits import MAX_LINKS
from radiofix.formats.node_names import NodeNames

_LEVEL_WORDS = re.compile(r"(?<![a-z])(?:rssi?|dbm|signal)(?![a-z])", re.I)


class ReadingsFinder(HeaderFinder):
    """Where a table has a column for each node, their levels follow the other values: see `wide`."""

    helpers = ("date", "interface", "reader", "antenna", "frame_type")

    def __init__(self, file: str, columns: Sequence[Column], nodes: NodeNames, hints: Hints) -> None:
        super().__init__(file, columns)
        self.nodes, self.hints = nodes, hints
        self._headless = bool(hints.columns) and all(
            re.fullmatch(r"[\d+]+", each) for chosen in hints.columns.values() for each in chosen
        )

    @property
    def wide(self) -> list[Column]:
        return self.header.columns[len(self.columns) :]

    def is_header(self, line: str, number: int) -> bool:
        other_tools.refuse_airodump(self.file, line)
        return not self._headless and super().is_header(line, number)

    def _adapt(self, header: Header, mapping: Mapping[str, Sequence[str]] | None = None) -> None:
        places, mapping = header.places, mapping or self.hints.columns
        if other_tools.is_item_test(header) and "rssi" in places:
            header.splitter = other_tools.item_test_splitter(header)
        levels = self._place_as_told(header, mapping)
        if "time" not in mapping:
            super()._adapt(header)
        if other_tools.is_tshark(header):
            other_tools.adapt_to_tshark(header, self.hints.frames)
        if "frequency_mhz" in places and squashed(header.labels[places["frequency_mhz"]]) != "frequencymhz":
            header.change("frequency_mhz", parse=lru_cache(256)(cells.likely_frequency_mhz))
        if self.hints.device and "device" not in places:
            header.change("device", default=self.hints.device)
        if levels or ("rssi" not in mapping and (levels := self._columns_of_nodes(header))):
            self._spread(header, levels)
        elif "node" not in places and "node" not in header.rivals:
            self._find_nodes(header)
        if "time" not in places and (self.hints.row_s or (levels and {"x", "y"} <= set(places))):
            header.change("time", default=math.nan)

    def _place_as_told(self, header: Header, mapping: Mapping[str, Sequence[str]]) -> dict[int, str]:
        """Returns the columns of levels, if they are several."""
        levels = {}
        for name, chosen in mapping.items():
            found = [place for each in chosen for place in _places_of(each, header.labels)]
            parts = [_places_of(part, header.labels)[:1] for part in chosen[0].split("+")]
            header.change(name, parse=next((each.parse for each in self.columns if each.name == name), str))
            for other in [other for other, place in header.places.items() if place in found or other == name]:
                del header.places[other]
            if name == "rssi" and len(found) > 1:
                levels = {place: _node_in(header.labels[place]) or header.labels[place] for place in found}
            elif found:
                header.place(name, found[0], units_in_one(header.labels[found[0]], name))
            elif len(parts) == 2 and all(parts) and name == "time":
                header.join(name, parts[0][0], parts[1][0], date_and_time)
            elif len(parts) == 2 and all(parts) and name == "node":
                header.places |= {"reader": parts[0][0], "antenna": parts[1][0]}
            if not all(_places_of(each, header.labels) for each in chosen) and not all(parts[:2]):
                header.columns = [*header.columns, Column(f"{name}={','.join(chosen)}", str)]  # Missing.
        return levels

    def _columns_of_nodes(self, header: Header) -> dict[int, str]:
        """Each column that may be a node's levels, if any is known to be."""
        if any(squashed(label) in ("rssi", "node") for label in header.labels):
            return {}
        named = {place for place, label in enumerate(header.labels) if self._node_of(label)}
        if not self.nodes.ids and "node" not in header.places:
            named |= {at for at, label in enumerate(header.labels) if _node_in(label) not in ("", label)}
        if len(named) < (1 if self.nodes.ids and "rssi" not in header.places else 2):
            return {}
        # A column that names no node is read too, so that its levels are reported and not lost in silence.
        known = (*self._names, "x", "y", "z", "lat", "lon")
        # But beside `AP1 RSS` and `AP2 RSS`, a column such as `AP1 RTT` holds something else.
        all_say_so = all(_LEVEL_WORDS.search(header.labels[place]) for place in named)
        return {
            place: _node_in(label) or label
            for place, label in enumerate(header.labels)
            if place in named
            or (
                (_LEVEL_WORDS.search(label) if all_say_so else label)
                and place not in header.places.values()
                and not meaning_of(label, known)
            )
        }

    def _node_of(self, label: str) -> str | None:
        return self.nodes.in_header(label) or self.nodes.in_header(_node_in(label)) if label else None

    def _spread(self, header: Header, levels: dict[int, str]) -> None:
        if len(levels) > MAX_LINKS:
            raise InputError(f"{self.file}: {len(levels):,} columns are past the limit of {MAX_LINKS:,}")
        for name in [name for name, at in header.places.items() if at in levels or name in ("node", "rssi")]:
            del header.places[name]
        header.change("node", default="")
        header.change("rssi", default=math.nan)
        if header.column("device").default is REQUIRED and not {"device"} & {*header.places, *header.rivals}:
            header.change("device", default=cells.file_stem(self.file))
        level = lru_cache(1024)(cells.level_or_silence)
        for place, name in levels.items():
            node = self._node_of(header.labels[place])
            parse = level if node or not self.nodes.ids else _level_if_any
            header.places[key := f"rssi {node or name}"] = place
            if any(each.name == key for each in header.columns):
                raise InputError(f"{self.file}: the column of the node {node or name!r} appears twice")
            header.columns = [*header.columns, Column(key, parse, None)]

    def _find_nodes(self, header: Header) -> None:
        places, nodes = header.places, self.nodes
        tags = "device" in places and re.search("epc|tag", squashed(header.labels[places["device"]]))
        resolve: Callable[[str], str]
        if "antenna" in places and ("reader" in places or tags):
            reader = places.get("reader")
            joined = "{}/{}".format if reader is not None else "/{1}".format
            header.join("node", places["antenna"] if reader is None else reader, places["antenna"], joined)
            resolve = nodes.of_antenna
        elif "reader" in places or "interface" in places:
            places["node"] = places.get("reader", places.get("interface", 0))
            resolve = nodes.in_column if "reader" in places else nodes.of_source
        else:
            if nodes.default:
                header.change("node", default=nodes.default)
            return
        header.change("node", parse=lru_cache(1024)(lambda cell: resolve(cells.name(cell))))

    def _without_a_known_header(self, top: list[tuple[int, str]]) -> list[tuple[int, str]]:
        """Two shapes leave no doubt. For any other, the error suggests a mapping."""
        last = top[-2:][0][1].strip()  # The very last line may be torn.
        spaced = re.fullmatch(r"[^,]+ -\d+(,-\d+)+", last)  # Its commas only part one frame's levels.
        separator = next((each for each in ("\t;|" if spaced else "\t;|,") if each in last), " ")
        start = next((at for at, (_, line) in enumerate(top) if _is_data(split(line, separator))), len(top))
        rows = [split(line, separator) for _, line in top[start:]]
        sample = Sample(rows)
        headed = start > 0 and len(split(top[start - 1][1], separator)) >= max(2, len(sample.columns) - 1)
        number, line = top[start - 1] if headed else top[min(start, len(top) - 1)]
        if not rows:
            number, line = min(top, key=lambda each: len(self.closest(each[1], each[0]).missing))
            separator, headed = self.closest(line, number).separator, True
        numbered = [str(place + 1) for place in range(len(sample.columns))]
        header = self._header(split(line, separator) if headed else numbered, separator, number)
        if not header.missing and self._headless:
            self.header = header
            return top[start:]
        if not self.hints.columns and (evident := self._evident(header, sample, headed)):
            header = evident
            if not header.missing:
                self.header = header
                return top[start:]
        raise InputError(
            self._complaint(number, header) + suggestion(header, sample, headed, self.nodes, self.hints)
        )

    def _evident(self, header: Header, sample: Sample, headed: bool) -> Header | None:
        """tshark's fields with no header, or, with no site, nothing but levels beside the known columns."""
        taken = header.places.values()
        times, addresses, levels = (sample.where(test) for test in (are_times, are_addresses, are_levels))
        if not headed and len(times) == len(addresses) == 1 and len(levels) == len(sample.columns) - 2 > 0:
            if len(levels) > 1 and (header.separator != "," or levels[0] != 2):
                return None
            names = {
                times[0]: "frame.time_epoch",
                addresses[0]: "wlan.sa",
                levels[0]: "radiotap.dbm_antsignal",
            }
            return self._header([names[place] for place in range(3)], header.separator, 1)
        levels = sample.where(are_levels, taken)
        if not headed or self.nodes.ids or len(levels) < 2 or {"node", "rssi"} & set(header.places):
            return None
        if sample.where(are_names, taken) or max(levels) >= len(header.labels):
            return None
        # A node that none of these rows has heard shows only marks for silence.
        silent = sample.where(_are_silences, taken) + [
            at for at, each in enumerate(sample.columns) if not each
        ]
        wide = Header(header.separator, header.labels, self.columns)
        self._place_by_name(wide)
        places = sorted(
            at for at in {*levels, *silent} - {*taken} if header.labels[at : at + 1] not in ([], [""])
        )
        self._adapt(wide, {"rssi": [str(place + 1) for place in places]})
        return wide


def _places_of(chosen: str, labels: Sequence[str]) -> list[int]:
    if chosen in labels:
        return [labels.index(chosen)]
    if chosen.isdecimal():
        return [int(chosen) - 1] if 1 <= int(chosen) <= len(labels) else []
    if "*" in chosen:
        pattern = chosen.lower().replace("[", "[[]")
        return [place for place, label in enumerate(labels) if fnmatchcase(label.lower(), pattern)]
    return [place for place, label in enumerate(labels) if squashed(label) == squashed(chosen) != ""][:1]


def _node_in(label: str) -> str:
    """`AP1 RSS (dBm)` is AP1's."""
    bare = _LEVEL_WORDS.sub("", label)
    return label if bare == label else bare.strip(" _-.:()[]")


def _level_if_any(cell: str) -> float:
    return cells.level_or_silence(cell) if are_levels([cell]) else cells.NOT_HEARD[0]


def _are_silences(column: list[str]) -> bool:
    return all(cells.is_silence(cell) for cell in column)


def _is_data(row: list[str]) -> bool:
    """Whether a line is a row: a header and a title hold no level, and few numbers."""
    filled = [text for cell in row if (text := cells.text(cell))]
    numeric = sum(bool(re.fullmatch(r"[-−+]?\d[\d.,:/ TZ+-]*", cell)) for cell in filled)
    return len(filled) > 1 and (numeric > 1 or any(are_levels([cell]) for cell in filled))
