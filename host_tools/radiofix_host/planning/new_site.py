"""Names the nodes that a plan adds, and writes the site file that holds the new layout."""

import json
import os
import statistics
from collections.abc import Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any

import tomli_w

from radiofix.core.site.geometry import Node
from radiofix.errors import InputError
from radiofix.formats.layout import NodeEntry
from radiofix.formats.limits import MAX_NODES
from radiofix.formats.output import open_output, tidy
from radiofix.formats.settings import read_toml
from radiofix.formats.site import Site, parse_site

_ABOVE_DEVICES_M = {"wifi": 1.5, "ble": 1.5, "rfid": 1.0, "mmwave": 1.0}


def new_nodes(site: Site, kind: str, wanted: int) -> list[Node]:
    """Like the site's own nodes in height and elements, and not yet placed."""
    if len(site.nodes) + wanted > MAX_NODES:
        raise InputError(f"{site.path}: {wanted} more nodes would pass the limit of {MAX_NODES}")
    own = site.nodes_of(kind)
    height = statistics.median_high([n.z for n in own] or [site.floor.device_height + _ABOVE_DEVICES_M[kind]])
    elements = own[-1].elements if own else NodeEntry.elements
    return [
        Node(id, *site.floor.centre, height, kind, elements=elements)
        for id in islice(_free_ids(site, kind), wanted)
    ]


def _free_ids(site: Site, kind: str) -> Iterator[str]:
    stem = "station" if kind == "mmwave" else "node"
    if kind == "rfid":
        readers = [*site.rfid.readers, *(node.id.rpartition("/")[0] for node in site.nodes_of(kind))]
        stem = next((reader for reader in reversed(readers) if reader), "reader") + "/"
    taken = {node.id for node in site.nodes}
    return (id for number in count(len(site.nodes_of(kind)) + 1) if (id := f"{stem}{number}") not in taken)


def write_site(site: Site, kind: str, nodes: Sequence[Node], path: str) -> Site:
    """The site with `nodes` in place of its nodes of that kind. Its other keys stay; its comments do not."""
    document = read_toml(site.path)
    document.pop("nodes", None)
    patterns = site.mmwave.patterns
    if patterns and not os.path.isabs(patterns):
        folder = (site.path.parent / patterns).resolve()
        document["mmwave"]["patterns"] = os.path.relpath(folder, Path(path).parent.resolve())
    entries = [_entry(node) for node in (*(n for n in site.nodes if n.kind != kind), *nodes)]
    written = parse_site(document | {"nodes": entries}, path)
    with open_output(path) as stream:
        stream.write(
            f"# The {kind} nodes were placed by `radiofix plan --optimize`.\n{tomli_w.dumps(document)}"
        )
        for entry in entries:
            # These values are spelled the same in JSON, which keeps a list on one line.
            lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in entry.items())
            stream.write("\n[[nodes]]\n" + "".join(lines))
    return written


def _entry(node: Node) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "id": node.id,
        "kind": node.kind,
        "position": [tidy(v, 9) for v in (node.x, node.y, node.z)],
    }
    if node.kind != "wifi":
        entry["azimuth"] = tidy(node.azimuth, 9)
    if node.kind == "rfid":
        entry["downtilt"] = tidy(node.downtilt, 9)
    if node.kind == "mmwave":
        entry["elements"] = node.elements
    return entry
