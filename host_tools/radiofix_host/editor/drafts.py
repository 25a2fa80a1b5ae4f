"""A draft is what the page edits: the name, and lists of floors, nodes and zones.

Each entry's `source` is its index in the site file, or null for a new one. Nodes and zones are otherwise as
the file has them. A floor always has its own bounds, walls and picture, whichever of them it inherits.
"""

import copy
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

from radiofix.formats.picture import picture_name
from radiofix.formats.site import parse_site
from radiofix_host.site_text import Origins

Draft = dict[str, Any]
# A site file, or one of its tables.
Document = dict[str, Any]

# What a floor takes from the top of the file, and what holds where that is silent too.
_INHERITED: dict[str, Any] = {"bounds": None, "walls": [], "picture": ""}
_FIRST_KEYS = ("id", "kind", "floor")


class Changed(NamedTuple):
    document: Document
    origins: Origins


def draft_of(document: Document, describe: Callable[[str], dict[str, Any]]) -> Draft:
    """`describe` takes a picture's name, and gives what else the page needs of it."""
    site, floors = parse_site(document), []
    listed: dict[int | None, Document] = dict(enumerate(document.get("floors", []))) or {None: {"id": ""}}
    for source, entry in listed.items():
        floor = site.floor_named(_composed(entry["id"]))
        name = picture_name(site, floor)
        floors.append(
            {
                "source": source,
                "id": floor.id,
                "elevation": floor.elevation,
                "bounds": list(floor.bounds),
                "walls": [list(wall) for wall in floor.walls],
                "picture": {"name": name, "bounds": list(floor.picture_bounds)} | describe(name)
                if name
                else None,
            }
        )
    draft: Draft = {"name": site.name, "floors": floors}
    for key in ("nodes", "zones"):
        draft[key] = [
            entry | {"source": source} | ({"floor": _composed(entry["floor"])} if "floor" in entry else {})
            for source, entry in enumerate(document.get(key, []))
        ]
    return draft


def changed(base: Document, draft: Draft) -> Changed:
    """`base` with the draft's layout. What the draft leaves as it was is left as the file spells it."""
    document, origins = copy.deepcopy(base), {}
    _put(document, "name", draft["name"], "site")
    _put_floors(document, draft["floors"])
    for key in ("nodes", "zones"):
        document[key] = [
            {name: entry[name] for name in (*_FIRST_KEYS, *entry) if name in entry and name != "source"}
            for entry in draft[key]
        ]
    for key in ("floors", "nodes", "zones"):
        origins[key] = [entry["source"] for entry in draft[key]] if document[key] else []
    return Changed(document, origins)


def _put_floors(document: Document, floors: list[dict[str, Any]]) -> None:
    old = document.get("floors", [])
    entries: list[Document] = [{} if floor["source"] is None else old[floor["source"]] for floor in floors]
    lowest = min(floors, key=lambda floor: floor["elevation"])
    background = document.get("hub", {}).get("background")
    hidden = entries[floors.index(lowest)].get("picture", document.get("picture"))
    if background and not hidden and background != _value(lowest, "picture"):
        del document["hub"]["background"]
    for key, default in _INHERITED.items():
        top_set = False
        for floor, entry in zip(floors, entries, strict=True):
            value = _value(floor, key)
            if key == "picture" and floor is lowest and value == background:
                value = ""
            # The top of the file follows the first floor that inherits from it.
            if key not in entry and not top_set:
                top_set = True
                _put(document, key, value, default)
            _put(entry, key, value, document.get(key, default))
    _place_pictures(document, floors, entries)
    document["floors"] = [
        _identity(floor) | entry | _identity(floor)
        for floor, entry in zip(floors, entries, strict=True)
        if floor["id"] or len(floors) > 1
    ]


def _place_pictures(document: Document, floors: list[dict[str, Any]], entries: list[Document]) -> None:
    key, top_placed = "picture_bounds", False
    for floor, entry in zip(floors, entries, strict=True):
        inherits = "picture" not in entry
        if not floor["picture"]:
            entry.pop(key, None)
            continue
        if inherits and key not in entry and not top_placed:
            top_placed = True
            _put(document, key, floor["picture"]["bounds"], floor["bounds"])
        _put(entry, key, floor["picture"]["bounds"], (inherits and document.get(key)) or floor["bounds"])
    if not any(floor["picture"] for floor in floors):
        document.pop(key, None)


def _identity(floor: dict[str, Any]) -> Document:
    return {"id": floor["id"], "elevation": floor["elevation"]}


def _value(floor: dict[str, Any], key: str) -> Any:
    if key == "picture":
        return floor["picture"]["name"] if floor["picture"] else ""
    return floor[key]


def _put(table: Document, key: str, value: Any, otherwise: Any) -> None:
    """Writes a key only where the table would not give that value as it is."""
    if table.get(key, otherwise) != value:
        table[key] = value


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)
