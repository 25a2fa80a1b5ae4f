"""Names the nodes that a plan adds, and writes the site file that holds the new layout."""

import os
import statistics
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any

from radiofix.core.site.geometry import Floor, Node
from radiofix.errors import InputError
from radiofix.formats.layout import NodeEntry
from radiofix.formats.limits import MAX_NODES
from radiofix.formats.output import open_output, tidy
from radiofix.formats.settings import parse_toml, toml_text
from radiofix.formats.site import Site, parse_site
from radiofix_host.site_text import rewrite

_ABOVE_DEVICES_M = {"wifi": 1.5, "ble": 1.5, "rfid": 1.0, "mmwave": 1.0}
# The keys that name a file, relative to the site file.
_PATHS = {
    "floors": ("picture",),
    "mmwave": ("patterns",),
    "hub": ("background", "ca_file", "certificate"),
    "fleet": ("ssh_key",),
}


def new_nodes(site: Site, kind: str, wanted: int, floor: Floor | None = None) -> list[Node]:
    """Like the site's own nodes in height and elements, and not yet placed."""
    if len(site.nodes) + len(site.disabled_nodes) + wanted > MAX_NODES:
        raise InputError(f"{site.path}: {wanted} more nodes would pass the limit of {MAX_NODES}")
    own, floor = site.nodes_of(kind), floor or site.floor
    height = statistics.median_high([n.z for n in own] or [site.floor.device_height + _ABOVE_DEVICES_M[kind]])
    elements = own[-1].elements if own else NodeEntry.elements
    return [
        Node(id, *floor.centre, height, kind, elements=elements, floor=floor.id)
        for id in islice(_free_ids(site, kind), wanted)
    ]


def _free_ids(site: Site, kind: str) -> Iterator[str]:
    stem = "station" if kind == "mmwave" else "node"
    if kind == "rfid":
        readers = [*site.rfid.readers, *(node.id.rpartition("/")[0] for node in site.nodes_of(kind))]
        stem = next((reader for reader in reversed(readers) if reader), "reader") + "/"
    taken = {node.id for node in site.nodes + site.disabled_nodes}
    return (id for number in count(len(site.nodes_of(kind)) + 1) if (id := f"{stem}{number}") not in taken)


def write_site(site: Site, kind: str, nodes: Sequence[Node], path: str) -> Site:
    """The site with `nodes` in place of its enabled nodes of that kind. All else stays, comments too."""
    text = toml_text(site.path)
    document = parse_toml(text, site.path)
    waiting, replaced = {node.id: node for node in nodes}, {node.id for node in site.nodes_of(kind)}
    entries: list[tuple[int | None, dict[str, Any]]] = []
    for index, entry in enumerate(document.get("nodes", [])):
        id = unicodedata.normalize("NFC", entry["id"])
        if id in waiting:
            entries.append((index, entry | _place(waiting.pop(id))))
        elif id not in replaced:
            entries.append((index, entry))
    entries += [(None, node_entry(node)) for node in waiting.values()]
    document["nodes"] = [entry for _, entry in entries]
    _move_paths(document, site.path.parent.resolve(), Path(path).parent.resolve())
    written = parse_site(document, path)
    origins = {"nodes": [index for index, _ in entries], "floors": range(len(document.get("floors", [])))}
    text = rewrite(text, document, origins)
    with open_output(path) as stream:
        stream.write(text)
    return written


def _move_paths(document: dict[str, Any], old: Path, new: Path) -> None:
    places = [(document, "picture")]
    for name, keys in _PATHS.items():
        tables = document.get(name, [])
        places += [
            (table, key) for table in (tables if isinstance(tables, list) else [tables]) for key in keys
        ]
    for table, key in places:
        if old != new and table.get(key) and not os.path.isabs(os.path.expanduser(table[key])):
            table[key] = Path(os.path.relpath(old / table[key], new)).as_posix()


def node_entry(node: Node) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": node.id, "kind": node.kind}
    if node.floor:
        entry["floor"] = node.floor
    if node.kind == "mmwave":
        entry["elements"] = node.elements
    return entry | _place(node)


def _place(node: Node) -> dict[str, Any]:
    entry: dict[str, Any] = {"position": [tidy(value, 9) for value in (node.x, node.y, node.z)]}
    if node.kind in ("rfid", "mmwave"):
        entry["azimuth"] = tidy(node.azimuth, 9)
    if node.kind == "rfid":
        entry["downtilt"] = tidy(node.downtilt, 9)
    return entry
