"""Says which of the site's nodes a name in one file stands for. Two sources never become one node unasked."""

import shlex
from collections.abc import Iterable, Mapping, Sequence

from radiofix.errors import InputError
from radiofix.formats.cells import node_key, numbered
from radiofix.formats.column_names import squashed

MAX_LISTED = 12


def listing(names: Iterable[str]) -> str:
    every = list(names)
    more = f" and {len(every) - MAX_LISTED} more" if len(every) > MAX_LISTED else ""
    return ", ".join(repr(name[:60]) for name in every[:MAX_LISTED]) + more


class NodeNames:
    """A name that stands for no node comes back as it is. With no `ids` there is no site.

    `given` is the NODE of NODE=PATH, and `renames` comes from NODE=PATH@NAME. `likely` is the node for a file
    that does not say: the one that it is named after, or the only one. `readers` has RFID readers by host.
    """

    def __init__(
        self,
        file: str,
        ids: Iterable[str] = (),
        given: str | None = None,
        likely: str | None = None,
        renames: Mapping[str, str] | None = None,
        readers: Mapping[str, str] | None = None,
    ) -> None:
        self.file = file
        self.ids = list(ids)
        self.default = given or likely
        # The readers that were taken for the site's only one, by their names in the file.
        self.assumed: dict[str, str] = {}
        self._given = given
        self._renames = {node_key(name): node for name, node in (renames or {}).items()}
        self._used_renames: set[str] = set()
        self._spellings = {node_key(id): id for id in self.ids}
        self._loosely = {squashed(node_key(id)): id for id in self.ids}
        self._readers = dict(readers or {})
        self._holders: dict[str, str] = {}

    @property
    def unused_renames(self) -> list[str]:
        return [name for name in self._renames if name not in self._used_renames]

    def spelled(self, name: str) -> str:
        """An id that is an address or a number gets the spelling that it has in the site file."""
        known = self._renamed(name) or self._spellings.get(node_key(name))
        return known or self._spellings.get(numbered(name), name)

    def in_column(self, name: str) -> str:
        """For a cell of a table's own column of nodes."""
        node = self.spelled(name)
        if not self._given or self._renamed(name):
            return node
        if node != self._given and node in self.ids:
            raise InputError(f"{self.file}: this file names its own nodes, such as {node!r}; leave out NODE=")
        return self._claim(self._given, name)

    def in_header(self, label: str) -> str | None:
        """For the label of a column that may be one node's levels."""
        return (
            self._renamed(label) or self._spellings.get(node_key(label)) or self._loosely.get(squashed(label))
        )

    def of_source(self, name: str, sources: Sequence[str] = ()) -> str:
        """For a capture's interface or a log's data source, among the `sources` that the file declares."""
        if renamed := self._renamed(name):
            return renamed
        if self._given:
            return self._claim(self._given, name, sources)
        if node := self._spellings.get(node_key(name)):
            return self._claim(node, name, sources) if node == self.default else node
        if self.default and len(sources) < 2:
            return self._claim(self.default, name, sources)
        if not name:
            raise InputError(f"{self.file}: the file does not say which node made it; {self.how_to_say}")
        return name

    def of_antenna(self, name: str) -> str:
        """For READER/PORT, where the reader may be an address, with or without LLRP's port, or absent."""
        reader, _, port = name.rpartition("/")
        name = f"{reader}/{(port := numbered(port))}"
        if node := self._renamed(name) or self._spellings.get(port):
            return node
        host = reader.rpartition(":")[0] if reader.count(":") == 1 else reader
        own = sorted({id.rpartition("/")[0] for id in self.ids if "/" in id})
        if known := self._renamed(reader) or self._renamed(host):
            return self.spelled(f"{known}/{port}")
        if self._given:
            return self._claim(self._given, name if self._given in self.ids else host) + (
                "" if self._given in self.ids else f"/{port}"
            )
        known = next(
            (each for each in own if node_key(each) == node_key(host)), self._readers.get(host.lower())
        )
        if known:
            self._holders.setdefault(known, known)
            return f"{self._claim(known, known)}/{port}"
        if len(own) == 1 and self._holders.get(own[0]) != own[0]:
            if host:
                self.assumed[host] = own[0]
            return f"{self._claim(own[0], host)}/{port}"
        return f"{host or 'reader'}/{port}"

    @property
    def how_to_say(self) -> str:
        return "give it as NODE=PATH" if self.ids else "give --node ID"

    def how_to_map(self, name: str) -> str:
        return f"say which node a name stands for, as in {shlex.quote(f'NODE={self.file}@{name[:60]}')}"

    def _renamed(self, name: str) -> str | None:
        if (key := node_key(name)) in self._renames:
            self._used_renames.add(key)
        return self._renames.get(key)

    def _claim(self, node: str, name: str, sources: Sequence[str] = ()) -> str:
        holder = self._holders.setdefault(node, name)
        if holder != name:
            raise InputError(
                f"{self.file}: it has several sources ({listing(dict.fromkeys([*sources, holder, name]))}), "
                f"which would all become {node!r}; a source is the node of its own name, "
                f"or {self.how_to_map(name)}"
            )
        return node
