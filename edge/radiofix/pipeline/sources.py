"""From a command's INPUT arguments to the files that they mean."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.header import Column, HeaderFinder
from radiofix.formats.node_names import NodeNames, listing
from radiofix.formats.pcap import CAPTURE_MARKS
from radiofix.formats.problems import Problems
from radiofix.formats.readings import ReadingsTable
from radiofix.formats.site import Site
from radiofix.formats.table import find_header
from radiofix.formats.text import StrPath, decode, display_name, open_binary

log = logging.getLogger(__name__)

MAX_FILES = 500
BTSNOOP_MARK = b"btsnoop\0"
_RECORDING_SUFFIXES = {".csv", ".tsv", ".xlsx", ".pcap", ".pcapng", ".cap", ".db", ".sqlite", ".kismet"}
# What stands beside recordings, and is never one.
_OTHER_SUFFIXES = {".toml", ".json", ".md", ".html", ".png", ".jpg", ".svg", ".pdf", ".tlog", ".ulg", ".pub"}
_OTHER_ENDINGS = ("-wal", "-shm", "-journal", ".lock", ".part", ".ballast")
# What macOS and Excel leave behind.
_LITTER = ("._", ".DS_Store", "~$")
# The columns that tell a search log, fixes or their truth, and counts or head counts.
_OTHER_TABLES = (("time", "x", "y"), ("time", "lat", "lon"), ("time", "people"))


class Source(NamedTuple):
    path: str
    # The node, or the RFID reader, that made all of it, where the user named one.
    node: str | None = None
    # The node that each of these names in the file stands for.
    renames: Mapping[str, str] = {}


class Sources:
    """`files` are to be read. The rest of a folder's are `other_tables` of radiofix's own, or `strangers`."""

    def __init__(self, site: Site | None, arguments: Iterable[StrPath], node: str | None = None) -> None:
        self.other_tables: list[str] = []
        self.strangers: list[str] = []
        self._site = site
        # A file that is named twice, as by itself and by its folder, is read once.
        unique: dict[tuple[str, str | None], Source] = {}
        for argument in arguments:
            named = self._parse(os.fspath(argument), node)
            for path in self._files_in(named) if os.path.isdir(named.path) else [named.path]:
                key = os.path.realpath(path), named.node
                first = unique.get(key, named._replace(path=path))
                unique[key] = first._replace(renames={**first.renames, **named.renames})
        given = {path for path, node in unique if node}
        self.files = [
            each for (path, node), each in unique.items() if node or each.renames or path not in given
        ]
        if len(self.files) > MAX_FILES:
            raise InputError(f"{len(self.files)} input files are past the limit of {MAX_FILES}")

    def tell_of_the_rest(self, problems: Problems) -> None:
        """Once, however often the files are read."""
        if self.other_tables:
            log.info("passed over, being tables of another kind: %s", listing(self.other_tables))
        cause = "files in folders passed over, being hidden or of no known kind"
        problems.note(cause, listing(self.strangers), len(self.strangers))
        self.other_tables, self.strangers = [], []

    def _parse(self, argument: str, node: str | None) -> Source:
        if "=" not in argument or os.path.exists(argument):
            return Source(argument, node)
        node = argument.partition("=")[0]
        if self._site:
            ids = _ids(self._site)
            named = [each for each in (*ids, *_readers(self._site)) if argument.startswith(f"{each}=")]
            node = max(named, key=len) if named else self._site.node(node).id
        path = os.path.expanduser(argument[len(node) + 1 :])
        if not os.path.exists(path):
            for at in (at for at, letter in enumerate(path) if letter == "@"):
                if path[:at] == "-" or os.path.exists(path[:at]):
                    return Source(path[:at], None, {path[at + 1 :]: node})
        return Source(path, node)

    def _files_in(self, folder: Source) -> list[str]:
        found = []
        for file in sorted(Path(folder.path).rglob("*")):
            plain = Path(file.name.lower().removesuffix(".gz"))
            if file.name.startswith(_LITTER) or file.name.endswith(_OTHER_ENDINGS):
                continue
            if plain.suffix in _OTHER_SUFFIXES or not file.is_file():
                continue
            source = folder._replace(path=str(file))
            # The survey that `pull` fetches repeats the readings of the hub's database.
            if file.name.startswith("hub-survey.") or (
                plain.suffix in (".csv", ".tsv") and self._is_other(source)
            ):
                self.other_tables.append(source.path)
            elif not file.name.startswith(".") and (
                plain.suffix in _RECORDING_SUFFIXES or self._fits(source)
            ):
                found.append(source.path)
            else:
                self.strangers.append(source.path)
        if not found:
            raise InputError(f"{folder.path}: the folder holds no readings, captures or databases")
        return found

    def _fits(self, source: Source) -> bool:
        """Whether its content is a capture's, or has a header of readings."""
        with open_binary(source.path) as stream, suppress(InputError):
            if not stream.peek(8).startswith((*CAPTURE_MARKS, BTSNOOP_MARK)):
                finder = ReadingsTable(node_names(self._site, source), Problems()).finder
                find_header(decode(stream, source.path), finder)
            return True
        return False

    def _is_other(self, source: Source) -> bool:
        for names in _OTHER_TABLES:
            with open_binary(source.path) as stream, suppress(InputError):
                finder = HeaderFinder(source.path, [Column(name, str) for name in names])
                find_header(decode(stream, source.path), finder)
                return not self._fits(source)
        return False


def node_names(site: Site | None, source: Source, kind: str = "wifi") -> NodeNames:
    name = display_name(source.path)
    if site is None:
        return NodeNames(name, (), source.node, None, source.renames)
    ids, sniffers = _ids(site), [node.id for node in site.nodes_of(kind)]
    # A file belongs to the node that it, or its own folder, is named after.
    stems = (
        Path(source.path.removesuffix(".gz")).stem,
        cells.file_stem(source.path),
        Path(source.path).parent.name,
    )
    only = sniffers if len(sniffers) == 1 else ids if len(ids) == 1 else []
    likely = next((each for each in (*stems, *only) if each in ids), None)
    hosts = {
        address.strip().lower().partition(":")[0]: reader for reader, address in site.rfid.readers.items()
    }
    return NodeNames(name, ids, source.node, likely, source.renames, hosts)


def _ids(site: Site) -> list[str]:
    return [node.id for node in (*site.nodes, *site.disabled_nodes)]


def _readers(site: Site) -> set[str]:
    return {id.rpartition("/")[0] for id in _ids(site) if "/" in id}
