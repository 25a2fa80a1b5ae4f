"""The maximum-likelihood position, for any link model (equations 2.29 and 3.10).

A link that was heard counts by its level. A link that stayed silent counts against the places from which it
should have been heard. Patterns with side lobes give many local minima, so a coarse grid picks several
starts, and damped Gauss-Newton descends from each. While the fit is poorer than the noise explains, it starts
again along the bearing from the loudest node, and then from rings around the best point. Within about 2 m of
an mmWave station, on the very centre of a sector, it can still end in a wrong minimum.
"""

import math

from radiofix.core.arrays import FLOAT, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Link
    from radiofix.core.radio.link_model import LinkModel

# Stands for the level of a link that did not hear the device.
SILENT = -1000.0

_MAX_STEPS = 25
_STARTS_IN_A_RING = 5
_RANGE_SCALES = (0.12, 0.25, 0.45, 0.7, 1.4)
# These are in cells of the coarse grid.
_START_SPACING = 3
_LONGEST_STEP = 6.0
_SETTLED_STEP = 0.003
# A board's 32-bit floats need the longer probe.
_PROBE_STEP = 0.00002 if np.array([1 + 1e-12], dtype=FLOAT)[0] > 1 else 0.003
_RINGS = (1.0, 0.4, 2.5)
# How many pairs of a device and a cell are scored at once.
_BLOCK = 200000


def _pick(condition: "Array", if_so: "Array | float", if_not: "Array") -> "Array":
    """np.where, which crashes ulab's WebAssembly build."""
    share = condition * 1.0
    return share * if_so - (share - 1) * if_not


def _sum_of_squares(misfits: "list[Array]") -> "Array":
    return np.sum(np.array(misfits) ** 2, axis=0)


def _links_heard(levels: "Sequence[Array]") -> "Array":
    return np.sum(np.array(np.array(levels) > SILENT, dtype=FLOAT), axis=0)


class Search:
    """Keeps 4 × links × `cells` floats, so a board should ask for a few hundred cells.

    `miss_chance` is how often a link with plenty to spare stays silent all the same. With `unknown_power`,
    a device may be louder or quieter than the model's by any amount. With `mean`, the answer is the
    likelihood's centre of mass in place of its peak. That lowers the RMSE where two places fit alike, but it
    needs levels that are smooth over a cell: RFID and WiFi, not narrow mmWave beams.
    """

    def __init__(
        self,
        model: "LinkModel",
        unknown_power: bool = False,
        miss_chance: float = 0.001,
        cells: int = 4096,
        starts: int = 4,
        mean: bool = False,
    ) -> None:
        self.model = model
        self._unknown_power = unknown_power
        self._miss_chance = miss_chance
        self._starts = starts
        self._mean = mean
        floor = model.floor
        self._cell_m = math.sqrt(floor.width * floor.depth / cells)
        columns = min(cells, max(1, round(floor.width / self._cell_m)))
        rows = max(1, cells // columns)
        self._columns, self._rows = columns, rows
        cell_x, cell_y = floor.width / columns, floor.depth / rows
        x0, y0 = floor.bounds[:2]
        self._x = np.array([x0 + (i % columns + 0.5) * cell_x for i in range(rows * columns)])
        self._y = np.array([y0 + (i // columns + 0.5) * cell_y for i in range(rows * columns)])
        shape = (len(model.links), len(self._x))
        self._weight, self._weighted, self._if_heard, self._if_silent = (np.zeros(shape) for _ in range(4))
        for row, link in enumerate(model.links):
            expected = model.mean_dbm(link, self._x, self._y)
            slope_x, slope_y = model.gradient(link, self._x, self._y)
            # The device is anywhere in the cell, so a steep level is that much less sure.
            variance = ((slope_x * cell_x) ** 2 + (slope_y * cell_y) ** 2) / 12 + model.sigma_db**2
            self._weight[row, :] = variance**-1
            self._weighted[row, :] = expected / variance
            self._if_heard[row, :] = expected * expected / variance + np.log(variance)
            if not unknown_power:
                margin = model.margin_db(link, self._x, self._y)
                self._if_silent[row, :] = self._silence_cost(margin / np.sqrt(variance))

    def locate(self, levels: "Mapping[Link, float]") -> "tuple[float, float] | None":
        """The likeliest place, given the level in dBm of each link that heard. None if none did."""
        if not any(link in levels for link in self.model.links):
            return None
        x, y = self.locate_many([np.array([float(levels.get(link, SILENT))]) for link in self.model.links])
        return float(x[0]), float(y[0])

    def locate_many(self, levels: "Sequence[Array]") -> "tuple[Array, Array]":
        """Many devices at once. For each of the model's links, an array of their levels or SILENT."""
        count = len(levels[0])
        x, y = np.zeros(count * self._starts), np.zeros(count * self._starts)
        centres = np.zeros((3, count))
        block = max(1, _BLOCK // len(self._x))
        for first in range(0, count, block):
            costs = self._cell_costs(np.array([level[first : first + block] for level in levels]))
            for row in range(costs.shape[0]):
                if self._mean:
                    centres[:, first + row] = self._centre_of_mass(costs[row])
                for start, cell in enumerate(self._best_cells(costs[row])):
                    slot = start * count + first + row
                    x[slot], y[slot] = self._x[cell], self._y[cell]
        x, y, cost = self._best_descent(levels, x, y, self._starts)
        x, y = self._escape(levels, x, y, cost)
        # The grid cannot resolve a likelihood that is narrower than its cells.
        wide = centres[2] > self._cell_m
        return _pick(wide, centres[0], x), _pick(wide, centres[1], y)

    def _centre_of_mass(self, costs: "Array") -> "Array":
        """x, y, and the spread about them."""
        weights = np.exp(np.maximum((costs - np.min(costs)) * -0.5, -60.0))
        weights = weights / np.sum(weights)
        x, y = np.sum(weights * self._x), np.sum(weights * self._y)
        return np.array([x, y, math.sqrt(np.sum(weights * ((self._x - x) ** 2 + (self._y - y) ** 2)))])

    def _escape(
        self, levels: "Sequence[Array]", x: "Array", y: "Array", cost: "Array"
    ) -> "tuple[Array, Array]":
        """Looks again for a better minimum wherever the fit is poor."""
        heard = _links_heard(levels)
        x0, y0, x1, y1 = self.model.floor.bounds
        for reach in (None,) + _RINGS:
            # The cost at the truth is about χ², with a degree of freedom for each link that heard.
            poor = cost > heard + np.sqrt(heard * 2) * 2 + 2
            if not np.any(poor):
                break
            own, at_x, at_y = [level[poor] for level in levels], x[poor], y[poor]
            starts = self._ring(at_x, at_y, reach) if reach else self._along_bearing(own, at_x, at_y)
            start_x = np.clip(np.concatenate(tuple(start[0] for start in starts)), x0, x1)
            start_y = np.clip(np.concatenate(tuple(start[1] for start in starts)), y0, y1)
            new_x, new_y, new_cost = self._best_descent(own, start_x, start_y, len(starts))
            better = new_cost < cost[poor]
            x[poor], y[poor] = _pick(better, new_x, at_x), _pick(better, new_y, at_y)
            cost[poor] = np.minimum(new_cost, cost[poor])
        return x, y

    def _ring(self, x: "Array", y: "Array", reach: float) -> "list[tuple[Array, Array]]":
        """Starts around each point, since a pattern's null is a ridge that no descent crosses."""
        radius = reach * self._cell_m
        turns = [2 * math.pi * start / _STARTS_IN_A_RING + reach for start in range(_STARTS_IN_A_RING)]
        return [(x + radius * math.cos(turn), y + radius * math.sin(turn)) for turn in turns]

    def _along_bearing(self, levels: "list[Array]", x: "Array", y: "Array") -> "list[tuple[Array, Array]]":
        """Starts nearer to the loudest node and further from it, where beams are narrower than the grid."""
        node_x, node_y, loudest = x, y, x * 0 + SILENT
        for link, level in zip(self.model.links, levels):
            node, louder = self.model.nodes[link[0]], level > loudest
            node_x, node_y = _pick(louder, node.x, node_x), _pick(louder, node.y, node_y)
            loudest = np.maximum(level, loudest)
        return [(node_x + (x - node_x) * scale, node_y + (y - node_y) * scale) for scale in _RANGE_SCALES]

    def _best_descent(
        self, levels: "Sequence[Array]", x: "Array", y: "Array", starts: int
    ) -> "tuple[Array, Array, Array]":
        """`x` and `y` hold every device's first start, then every device's second, and so on."""
        count = len(levels[0])
        x, y, cost = self._descend([np.concatenate((level,) * starts) for level in levels], x, y)
        best_x, best_y, least = x[:count] * 1, y[:count] * 1, cost[:count] * 1
        for start in range(1, starts):
            low, high = start * count, (start + 1) * count
            better = cost[low:high] < least
            best_x, best_y = _pick(better, x[low:high], best_x), _pick(better, y[low:high], best_y)
            least = np.minimum(least, cost[low:high])
        return best_x, best_y, least

    def _cell_costs(self, by_link: "Array") -> "Array":
        """−2 ln likelihood: a row for each device and a column for each cell."""
        levels = by_link.transpose()
        heard = np.array(levels > SILENT, dtype=FLOAT)
        levels = levels * heard
        # Σ (s − p)² / v = Σ s² / v − 2 Σ s p / v + Σ p² / v
        cost = np.dot(levels * levels, self._weight) - np.dot(levels * 2, self._weighted)
        cost += np.dot(heard, self._if_heard)
        if self._unknown_power:
            # The best offset takes away (Σ (s − p) / v)² / Σ 1 / v
            excess = np.dot(levels, self._weight) - np.dot(heard, self._weighted)
            return cost - excess * excess / (np.dot(heard, self._weight) + 1e-12)
        return cost + np.dot(-heard + 1, self._if_silent)

    def _best_cells(self, costs: "Array") -> "list[int]":
        """The cheapest cells that are not next to each other. It spoils `costs`."""
        cells = []
        for _ in range(self._starts):
            cell = int(np.argmin(costs))
            cells.append(cell)
            row, column = divmod(cell, self._columns)
            left, right = max(0, column - _START_SPACING), min(self._columns, column + _START_SPACING + 1)
            for near in range(max(0, row - _START_SPACING), min(self._rows, row + _START_SPACING + 1)):
                costs[near * self._columns + left : near * self._columns + right] = 1e30
        return cells

    def _descend(self, levels: "list[Array]", x: "Array", y: "Array") -> "tuple[Array, Array, Array]":
        """Levenberg-Marquardt from each start. Only the points that still move are worked on."""
        x0, y0, x1, y1 = self.model.floor.bounds
        misfits = self._misfits(levels, x, y)
        cost = _sum_of_squares(misfits)
        damping = x * 0 + 0.01
        end_x, end_y, end_cost = x * 1, y * 1, cost * 1
        active = x * 0 + 1
        for _ in range(_MAX_STEPS):
            step_x, step_y = self._step(levels, x, y, misfits, damping)
            new_x, new_y = np.clip(x + step_x, x0, x1), np.clip(y + step_y, y0, y1)
            new_misfits = self._misfits(levels, new_x, new_y)
            new_cost = _sum_of_squares(new_misfits)
            better = new_cost < cost
            # Beside a null, a tiny step can still change the fit a lot.
            stride = (abs(new_x - x) + abs(new_y - y)) / (_SETTLED_STEP * self._cell_m)
            moving = np.maximum(stride, abs(new_cost - cost)) > 1
            x, y, cost = _pick(better, new_x, x), _pick(better, new_y, y), np.minimum(new_cost, cost)
            slots = active > 0
            end_x[slots], end_y[slots], end_cost[slots] = x, y, cost
            if not np.any(moving):
                break
            active[slots] = np.array(moving, dtype=FLOAT)
            damping = _pick(better, damping * 0.2, damping * 5 + 0.1)[moving]
            misfits = [_pick(better, new, old)[moving] for new, old in zip(new_misfits, misfits)]
            levels = [level[moving] for level in levels]
            x, y, cost = x[moving], y[moving], cost[moving]
        return end_x, end_y, end_cost

    def _step(
        self, levels: "list[Array]", x: "Array", y: "Array", misfits: "list[Array]", damping: "Array"
    ) -> "tuple[Array, Array]":
        floor = self.model.floor
        # Differences, since a margin's slope need not be its level's. They are taken inwards.
        probe = _PROBE_STEP * self._cell_m
        probe_x, probe_y = (
            (x < floor.centre[0]) * (2 * probe) - probe,
            (y < floor.centre[1]) * (2 * probe) - probe,
        )
        along_x, along_y = self._misfits(levels, x + probe_x, y), self._misfits(levels, x, y + probe_y)
        xx = xy = yy = pull_x = pull_y = x * 0
        for here, beside, above in zip(misfits, along_x, along_y):
            slope_x, slope_y = (beside - here) / probe_x, (above - here) / probe_y
            xx, xy, yy = xx + slope_x * slope_x, xy + slope_x * slope_y, yy + slope_y * slope_y
            pull_x, pull_y = pull_x - slope_x * here, pull_y - slope_y * here
        # A point that presses on the floor's edge slides along it.
        x0, y0, x1, y1 = floor.bounds
        free_x = _pick(pull_x < 0, x - x0, -x + x1) > 0
        free_y = _pick(pull_y < 0, y - y0, -y + y1) > 0
        pull_x, pull_y, xy = pull_x * free_x, pull_y * free_y, xy * free_x * free_y
        # δ = −(JᵀJ + λI)⁻¹ Jᵀr. λ follows the weaker direction, along which a narrow valley runs.
        weaker = abs(xx * yy - xy * xy) / (xx + yy + 1e-12)
        ridge = weaker * damping + (xx + yy) * (damping * 1e-4 + 1e-6) + 1e-9
        xx, yy = xx + ridge, yy + ridge
        determinant = xx * yy - xy * xy
        step_x, step_y = (yy * pull_x - xy * pull_y) / determinant, (xx * pull_y - xy * pull_x) / determinant
        excess = np.maximum((abs(step_x) + abs(step_y)) / (_LONGEST_STEP * self._cell_m), 1.0)
        return step_x / excess, step_y / excess

    def _misfits(self, levels: "list[Array]", x: "Array", y: "Array") -> "list[Array]":
        """For each link, a number whose square is its part of −2 ln likelihood."""
        model = self.model
        misfits, offset = [], x * 0
        for link, level in zip(model.links, levels):
            misfits.append((level - model.mean_dbm(link, x, y)) * (level > SILENT))
        if self._unknown_power:
            offset = np.sum(np.array(misfits), axis=0) / np.maximum(_links_heard(levels), 1.0)
        for row, link in enumerate(model.links):
            misfit = (misfits[row] - offset) / model.sigma_db
            silent = levels[row] <= SILENT
            if np.any(silent):
                margin = model.margin_db(link, x, y) + offset
                misfit[silent] = np.sqrt(self._silence_cost(margin[silent] / model.sigma_db))
            misfits[row] = misfit
        return misfits

    def _silence_cost(self, margin: "Array") -> "Array":
        """−2 ln P(silent), for a margin in standard deviations."""
        z = np.clip(margin, -7.0, 7.0)
        # Φ(−z) ≈ 1 / (1 + exp(1.5976 z + 0.0706 z³)), since ulab's numpy has no erf
        below = (np.exp(z * (z * z * 0.0706 + 1.5976)) + 1) ** -1
        return abs(np.log(below * (1 - self._miss_chance) + self._miss_chance)) * 2
