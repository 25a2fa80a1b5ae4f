"""The places that a burst can come from, inside and outside, and the level that each node would hear."""

import math

from radiofix.core.arrays import np
from radiofix.core.counting.evidence import OTHER_FLOOR, STREET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    from radiofix.core.radio.link_model import LinkModel
    from radiofix.core.site.geometry import Floor

    # A zone's id, its floor's number, what it loses on top of that floor's map, and its cells.
    Place: TypeAlias = tuple[str, int, float, list[tuple[float, float]]]

# A floor has two patches for each node, within these limits for the floor and for the site.
_FEWEST_PATCHES, _MOST_PATCHES = 12, 200
_CELLS_ACROSS_A_PATCH = 3
# The distance from the bounds and the loss of each stretch of street: behind glass, and behind a wall.
_STREETS = ((4.0, 4.0), (4.0, 8.0), (4.0, 13.0), (10.0, 6.0), (20.0, 8.0))
# Heavy tails carry part of the spread.
_SCALE_OF_T = 0.85
_BEYOND_THE_CORNER_M = 8.0
_CELLS_ALONG_A_STREET = 8


class PlaceMap:
    """Tables with a row for each node and a column for each cell. `models` has one for each floor."""

    def __init__(self, models: "Sequence[LinkModel]") -> None:
        first, places = models[0], []
        for storey, model in enumerate(models):
            patches = min(2 * len(first.links), _MOST_PATCHES) // len(models)
            places += _inside(model.floor, storey, max(patches, _FEWEST_PATCHES))
        self.inside_cells = sum(len(place[3]) for place in places)
        places += streets(first.floor, len(first.links)) + _other_floors([each.floor for each in models])
        self.zone_of_place = [place[0] for place in places]
        self.zones = sorted(set(self.zone_of_place) - {STREET, OTHER_FLOOR}) + [STREET, OTHER_FLOOR]
        self.area = np.array([float(len(place[3])) for place in places])
        self.nodes, self.cells = len(first.links), sum(len(place[3]) for place in places)
        self.sigma_db = max(first.sigma_db, 3.0) * _SCALE_OF_T
        self.gain_spread_db = first.device_spread_db * _SCALE_OF_T
        self.cell_to_place = np.zeros((self.cells, len(places)))
        self.place_to_zone = np.zeros((len(places), len(self.zones)))
        cells: "list[tuple[int, float, float, float]]" = []
        for number, (zone, storey, loss_db, points) in enumerate(places):
            self.cell_to_place[len(cells) : len(cells) + len(points), number] = 1 / len(points)
            self.place_to_zone[number, self.zones.index(zone)] = 1.0
            cells += [(storey, loss_db, x, y) for x, y in points]
        levels, margins = (np.zeros((self.nodes, self.cells)) for _ in range(2))
        for storey, model in enumerate(models):
            own = [number for number, cell in enumerate(cells) if cell[0] == storey]
            losses_db, x, y = (np.array([cells[number][axis] for number in own]) for axis in (1, 2, 3))
            for table, rows in zip((levels, margins), model.tabulate(x, y)[:2]):
                block = np.array([(row - losses_db).tolist() for row in rows])
                for column, number in enumerate(own):
                    table[:, number] = block[:, column]
        # Levels are kept about their middle, so that sums of their squares lose no digits.
        self.middle_dbm = float(np.mean(levels))
        self.levels = levels - self.middle_dbm
        self.squared_levels = self.levels * self.levels
        # The logistic curve nearest to Φ(margin / σ).
        self.slope = 1.7 / max(first.sigma_db, 3.0)
        self.audible = 1.0 / (np.exp(np.minimum(margins * -self.slope, 30.0)) + 1.0)


def _grid(floor: "Floor", cells: int) -> "tuple[int, int]":
    side_m = math.sqrt(floor.width * floor.depth / cells)
    return min(max(round(floor.width / side_m), 1), cells), min(max(round(floor.depth / side_m), 1), cells)


def _point(floor: "Floor", across: float, up: float) -> "tuple[float, float]":
    return floor.bounds[0] + across * floor.width, floor.bounds[1] + up * floor.depth


def _inside(floor: "Floor", storey: int, patches: int) -> "list[Place]":
    """Each zone's part of each patch. What lies in no zone has an empty id."""
    fine = _CELLS_ACROSS_A_PATCH
    columns, rows = (count * fine for count in _grid(floor, patches))
    parts: "dict[tuple[str, int, int], list[tuple[float, float]]]" = {}
    for column in range(columns):
        for row in range(rows):
            x, y = _point(floor, (column + 0.5) / columns, (row + 0.5) / rows)
            parts.setdefault((floor.zone_at(x, y), column // fine, row // fine), []).append((x, y))
    found = {key[0] for key in parts}
    for zone in floor.zones:
        if zone.id not in found:  # It is smaller than a cell.
            x0, y0, x1, y1 = zone.bounds
            parts[zone.id, 0, 0] = [((x0 + x1) / 2, (y0 + y1) / 2)]
    return [(key[0], storey, 0.0, parts[key]) for key in sorted(parts)]


def streets(floor: "Floor", nodes: int) -> "list[Place]":
    x0, y0, x1, y1 = floor.bounds
    count = max(_CELLS_ALONG_A_STREET, int(2 * math.sqrt(nodes)))

    def along(low: float, high: float) -> "list[float]":
        length_m = high - low + 2 * _BEYOND_THE_CORNER_M
        return [low - _BEYOND_THE_CORNER_M + (step + 0.5) * length_m / count for step in range(count)]

    places: "list[Place]" = []
    for gap_m, loss_db in _STREETS:
        places += [(STREET, 0, loss_db, [(x, y) for x in along(x0, x1)]) for y in (y0 - gap_m, y1 + gap_m)]
        places += [(STREET, 0, loss_db, [(x, y) for y in along(y0, y1)]) for x in (x0 - gap_m, x1 + gap_m)]
    return places


def _other_floors(floors: "Sequence[Floor]") -> "list[Place]":
    """One slab above the highest floor, and one below the lowest."""
    places: "list[Place]" = []
    for storey in sorted({0, len(floors) - 1}):
        floor = floors[storey]
        columns, rows = _grid(floor, 24)
        points = [
            _point(floor, (i + 0.5) / columns, (j + 0.5) / rows) for i in range(columns) for j in range(rows)
        ]
        places.append((OTHER_FLOOR, storey, floor.slab_loss_db, points))
    return places
