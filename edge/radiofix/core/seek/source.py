"""Where the source is: levels are averaged into spots, whose likelihood times a prior is the posterior."""

import math

from radiofix.core.arrays import np
from radiofix.core.seek.estimate import Estimate
from radiofix.core.seek.likelihood import FADING_DB, log_likelihood, scale_at
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.seek.likelihood import Spot
    from radiofix.core.seek.policy import Sample

_HALF_WAVELENGTH_M = 0.06
# Packets further apart than this belong to two bursts.
BURST_GAP_S = 2.5
# One packet's level in dB is on average this far below its mean power's.
_FADING_BIAS_DB = 2.5
_REACH_M = 200.0
# How far outside the ground covered the source may well be: after a whole search, and in the middle of one.
_NEARBY_M, _ANYWHERE_M = 3.0, 40.0
_LOG_SPOTS = 300
_BIN_M = 0.5
# Above this level a receiver may be saturated.
_LOUD_DBM = -30.0
_FINEST = 0.06
# One burst can be a deep fade or a leak from another channel, far more often than a Gaussian allows.
_BURSTS_TEMPER = 1.5
# The most that one phone's level falls within these metres: at one place, and for each metre more.
_DROWNED_M, _DROWNED_DB, _DROWNED_DB_PER_M = 5.0, 18.0, 4.0
_RIVAL_M, _RIVAL_DB, _VALLEY_DB = 5.0, 8.0, 8.0
MAX_BINS = 20000


class LevelMap:
    """The mean power heard in each square of half a metre, at each metre of height."""

    def __init__(self) -> None:
        self._bins: "dict[tuple[int, int, int], list[float]]" = {}
        self._last = (float("inf"), 0.0, 0.0)
        self._coarseness = _FINEST
        # How many packets of each bin had the highest level yet.
        self._loudest_dbm = _LOUD_DBM
        self._clipped: "dict[tuple[int, int, int], float]" = {}
        # Where the level was highest, as of the last estimate.
        self.peak = (0.0, 0.0)

    def add(self, samples: "Iterable[Sample]") -> None:
        for sample in samples:
            x, y = sample.x, sample.y
            key = (math.floor(x / _BIN_M), math.floor(y / _BIN_M), math.floor(sample.z))
            if key not in self._bins and len(self._bins) >= MAX_BINS:
                continue
            # Fading changes with place, hardly with time: a packet heard while hovering adds little.
            least = 0.02 if sample.time - self._last[2] < BURST_GAP_S else 0.7
            weight = min(max(distance(x, y, self._last[0], self._last[1]) / _HALF_WAVELENGTH_M, least), 1.0)
            self._last = (x, y, sample.time)
            sums = self._bins.setdefault(key, [0.0] * 6)
            for index, value in enumerate((x, y, sample.z, 10 ** (sample.rssi / 10), sample.drift_m, 1.0)):
                sums[index] += weight * value
            if sample.rssi > self._loudest_dbm:
                self._loudest_dbm, self._clipped = sample.rssi, {}
            if sample.rssi == self._loudest_dbm:
                self._clipped[key] = self._clipped.get(key, 0.0) + weight

    def estimate(
        self,
        drift_m: "float | None" = None,
        whole_search: float = 0.0,
        most_spots: int = 64,
        prior_odds: "Callable[[float, float], float] | None" = None,
        bursty: bool = False,
        covered: "Sequence[tuple[float, float]]" = (),
    ) -> "Estimate | None":
        """None until something is heard.

        `drift_m` is that of the frame in which to answer: by default the loudest spot's. `whole_search` is
        the prior chance that the source is on or beside the ground covered. The work grows with the square of
        `most_spots`. `prior_odds` multiplies the prior of a place.
        `covered` are places that count as ground covered though nothing was heard there.
        """
        if not self._bins:
            return None
        spots = [self._spot(key) for key in self._bins]
        spots = _undrowned(spots) if bursty and len(spots) < _LOG_SPOTS else spots
        peak = max(spots, key=_sure_level)
        if scale_at(peak[2]) == 1 and (rival := _rival(spots, peak)):
            # It keeps to the one that it has chosen.
            if distance(rival[0], rival[1], *self.peak) < distance(peak[0], peak[1], *self.peak):
                peak, rival = rival, peak
            spots = [spot for spot in spots if 1.3 * _apart_m(spot, peak) < _apart_m(spot, rival)]
        self.peak, scale = (peak[0], peak[1]), scale_at(peak[2])
        drift_m = peak[4] if drift_m is None else drift_m
        spots = [
            (x - peak[0], y - peak[1], z, db - peak[3], abs(drift_m - then_m), packets)
            for x, y, z, db, then_m, packets in spots
        ]
        # Starting near the last coarseness saves passes over a long flight's spots.
        self._coarseness = max(self._coarseness / 1.5, _FINEST)
        while len(spots) > most_spots:
            spots = _thinned(spots, self._coarseness, scale)
            self._coarseness *= 1.5 if len(spots) > most_spots else 1.0
        xs, ys, areas = _X * scale, _Y * scale, _AREA * scale**2
        ground = [spot[:2] for spot in spots] + [(x - peak[0], y - peak[1]) for x, y in covered]
        prior = _prior(ground, xs, ys, _ANYWHERE_M * scale) * (1 - whole_search)
        if whole_search:
            prior = prior + _prior(ground, xs, ys, _NEARBY_M * scale) * whole_search
        fit = log_likelihood(spots, xs, ys, areas, scale)
        odds = np.exp((fit - np.max(fit)) / (_BURSTS_TEMPER if bursty else 1.0)) * prior
        odds, xs, ys = odds / np.max(odds), xs + peak[0], ys + peak[1]
        if prior_odds:
            places = zip(odds.tolist(), xs.tolist(), ys.tolist())
            odds = np.array([share * prior_odds(x, y) if share > 1e-4 else share for share, x, y in places])
        return Estimate(xs, ys, areas, odds / np.sum(odds), drift_m)

    def _spot(self, key: "tuple[int, int, int]") -> "Spot":
        x, y, z, power, drift_m, count = self._bins[key]
        # A clipped packet was at least that loud. With Rayleigh fading, mean = Σ power / the unclipped.
        unclipped = max(count - self._clipped.get(key, 0.0), min(count, 0.5))
        level = 10 * math.log(power / unclipped) / math.log(10) + _FADING_BIAS_DB / max(count, 1.0)
        return x / count, y / count, z / count, level, drift_m / count, min(count, 2 * unclipped)


def locate_source(samples: "Iterable[Sample]") -> Estimate:
    """The estimate from a search log, which does not tell whether its search was cut short.

    The place is the best one if the search passed the source, and `passed_radius_m` holds in that case.
    `radius_m` gives even odds to a search that never came near. A sharp peak makes the two alike.
    """
    levels = LevelMap()
    levels.add(samples)
    passed = levels.estimate(whole_search=1.0, most_spots=_LOG_SPOTS)
    either = levels.estimate(whole_search=0.5, most_spots=_LOG_SPOTS)
    if not (passed and either):
        raise ValueError("no samples")
    passed.radius_m = max(either.radius_about(passed.x, passed.y), passed.radius_m)
    return passed


def _sure_level(spot: "Spot") -> float:
    return spot[3] - FADING_DB / math.sqrt(spot[5])


def _apart_m(spot: "Spot", other: "Spot") -> float:
    return distance(spot[0], spot[1], other[0], other[1])


def _undrowned(spots: "list[Spot]") -> "list[Spot]":
    """Without the bursts that are far weaker than one heard close by, which a further phone has sent."""

    def drowns(loud: "Spot", weak: "Spot") -> bool:
        excess_db = loud[3] - weak[3] - _DROWNED_DB
        return excess_db > 0 and _apart_m(loud, weak) < min(excess_db / _DROWNED_DB_PER_M, _DROWNED_M)

    return [spot for spot in spots if not any(drowns(other, spot) for other in spots)]


def _rival(spots: "list[Spot]", peak: "Spot") -> "Spot | None":
    """A second phone's peak: about as loud, some way off, and with a valley between that no shadow makes."""
    loud = [spot for spot in spots if spot[3] > peak[3] - _RIVAL_DB and _apart_m(spot, peak) > _RIVAL_M]
    if len(loud) < 3:
        return None
    rival = max(loud, key=_sure_level)
    x, y, reach_m = (peak[0] + rival[0]) / 2, (peak[1] + rival[1]) / 2, _apart_m(rival, peak) / 6
    between = [spot[3] for spot in spots if distance(x, y, spot[0], spot[1]) < reach_m]
    return rival if between and sum(between) / len(between) < rival[3] - _VALLEY_DB else None


def _rings() -> "tuple[Array, Array, Array]":
    """Candidate places round the strongest level, and their areas: fine near it and coarse far away."""
    xs, ys, areas, radius_m = [0.0], [0.0], [0.126], 0.4
    while radius_m < _REACH_M:
        step_m = max(0.4, 0.14 * radius_m, 0.25 * radius_m - 1.5)
        count = round(2 * math.pi * radius_m / step_m)
        for k in range(count):
            xs.append(radius_m * math.cos(2 * math.pi * k / count))
            ys.append(radius_m * math.sin(2 * math.pi * k / count))
            areas.append(step_m * step_m)
        radius_m += step_m
    return np.array(xs), np.array(ys), np.array(areas)


_X, _Y, _AREA = _rings()


def _thinned(spots: "list[Spot]", coarseness: float, scale: float) -> "list[Spot]":
    """Merges the spots in cubes whose side is about `coarseness` times their distance from the peak."""
    groups: "dict[tuple[float, float, float, float], list[Spot]]" = {}
    for spot in spots:
        x, y, z = spot[:3]
        side_m = 2.0 ** math.frexp(max(math.sqrt(x * x + y * y) * coarseness, _BIN_M * scale / 2))[1]
        groups.setdefault((side_m, x // side_m, y // side_m, z // max(side_m, 2.0)), []).append(spot)
    return [group[0] if len(group) == 1 else _merged(group) for group in groups.values()]


def _merged(group: "list[Spot]") -> "Spot":
    x = y = z = level = drift_m = count = 0.0
    for a, b, c, db, since_m, n in group:
        x, y, z, level, drift_m = x + a * n, y + b * n, z + c * n, level + db * n, drift_m + since_m * n
        count += n
    return x / count, y / count, z / count, level / count, drift_m / count, count


def _prior(ground: "list[tuple[float, float]]", xs: "Array", ys: "Array", beyond_m: float) -> "Array":
    """Even over the ground that was covered, with a heavy tail beyond it."""
    across, up = [place[0] for place in ground], [place[1] for place in ground]
    beyond_x = np.maximum(np.maximum(xs - max(across), -xs + min(across)), 0.0)
    beyond_y = np.maximum(np.maximum(ys - max(up), -ys + min(up)), 0.0)
    odds = _AREA / ((beyond_x**2 + beyond_y**2) / beyond_m**2 + 1) ** 2
    return odds / np.sum(odds)
