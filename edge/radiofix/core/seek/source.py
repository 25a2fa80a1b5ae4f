"""Where the source is, from levels heard at known places. Its power and the path-loss exponent are unknown.

For a source at c the levels are y = P + n·g(c) + e, with g = −10 log10(distance). The errors e are a Gaussian
process, since places near each other share their shadowing and their walls. P and n are solved for each c.
"""

import math

from radiofix.core.arrays import np
from radiofix.core.site.geometry import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import TypeAlias

    from radiofix.core.arrays import Array
    from radiofix.core.seek.policy import Sample

    # x, y, level, independent packets
    Spot: TypeAlias = tuple[float, float, float, float]

# Indoors: the spread and the correlation distance of shadowing, and of the loss to walls.
_ERRORS_DB_M = ((4.0, 6.0), (7.0, 30.0))
_FADING_DB = 5.6  # of one packet under Rayleigh fading
_FLOOR_DB = 1.5  # what no averaging removes
_HALF_WAVELENGTH_M = 0.06
_EXPONENT, _EXPONENT_SPREAD, _LEAST_EXPONENT = 3.0, 0.8, 1.5
_HEIGHT_M = 0.7  # between the vehicle and the source
_REACH_M = 200.0
# How far outside the ground covered the source may well be: after a whole search, and in the middle of one.
_NEARBY_M, _ANYWHERE_M = 3.0, 40.0
_BIN_M = 0.5
# Above this level a receiver may be saturated.
_LOUD_DBM = -30.0
_FINEST = 0.06
MAX_BINS = 20000
GUESSES = 16


class Estimate:
    """The source is within `radius_m` of x, y nine times in ten, and within `median_m` half the time.

    `guesses` are equally likely places for it.
    """

    def __init__(
        self, x: float, y: float, radius_m: float, median_m: float, guesses: "list[tuple[float, float]]"
    ) -> None:
        self.x = x
        self.y = y
        self.radius_m = radius_m
        self.median_m = median_m
        self.guesses = guesses


class LevelMap:
    """The mean power heard in each square of half a metre."""

    def __init__(self) -> None:
        self._bins: "dict[tuple[int, int], list[float]]" = {}
        self._last = (float("inf"), 0.0)
        self._coarseness = _FINEST
        # How many packets of each bin had the highest level yet.
        self._loudest_dbm = _LOUD_DBM
        self._clipped: "dict[tuple[int, int], float]" = {}

    def add(self, samples: "Iterable[Sample]") -> None:
        for sample in samples:
            x, y = sample.x, sample.y
            key = (math.floor(x / _BIN_M), math.floor(y / _BIN_M))
            if key not in self._bins and len(self._bins) >= MAX_BINS:
                continue
            # Fading changes with place, not with time: a packet heard while hovering adds little.
            weight = min(max(distance(x, y, self._last[0], self._last[1]) / _HALF_WAVELENGTH_M, 0.02), 1.0)
            self._last = (x, y)
            sums = self._bins.setdefault(key, [0.0, 0.0, 0.0, 0.0])
            for index, value in enumerate((x, y, 10 ** (sample.rssi / 10), 1.0)):
                sums[index] += weight * value
            if sample.rssi > self._loudest_dbm:
                self._loudest_dbm, self._clipped = sample.rssi, {}
            if sample.rssi == self._loudest_dbm:
                self._clipped[key] = self._clipped.get(key, 0.0) + weight

    def estimate(
        self,
        beyond_m: float = _ANYWHERE_M,
        most_spots: int = 80,
        favour: "Callable[[float, float], float] | None" = None,
    ) -> "Estimate | None":
        """None until something is heard.

        `beyond_m` is how far outside the ground covered the source may well be. The work grows with the
        square of `most_spots`. `favour` multiplies the prior odds of a place.
        """
        if not self._bins:
            return None
        spots = []
        for key, (x, y, power, count) in self._bins.items():
            # A clipped packet was at least that loud. With Rayleigh fading, mean = Σ power / the unclipped.
            unclipped = max(count - self._clipped.get(key, 0.0), min(count, 0.5))
            spots.append((x / count, y / count, _decibels(power / unclipped), min(count, 2 * unclipped)))
        peak = max(spots, key=lambda spot: spot[2] - _FADING_DB / math.sqrt(spot[3]))
        spots = [(x - peak[0], y - peak[1], db - peak[2], n) for x, y, db, n in spots]
        # Starting near the last coarseness saves passes over a long flight's spots.
        self._coarseness = max(self._coarseness / 1.5, _FINEST)
        while len(spots) > most_spots:
            spots = _thinned(spots, self._coarseness)
            self._coarseness *= 1.5 if len(spots) > most_spots else 1.0
        log_odds = _log_likelihood(spots) + _log_prior(spots, beyond_m)
        odds = np.exp(log_odds - np.max(log_odds))
        for index, share in enumerate(odds.tolist() if favour else ()):
            if favour and share > 1e-4:
                odds[index] = share * favour(float(_X[index]) + peak[0], float(_Y[index]) + peak[1])
        return _summary(odds / np.sum(odds), peak[0], peak[1])


def locate_source(samples: "Iterable[Sample]", nearby: bool = True) -> Estimate:
    """The estimate from a whole search log. `nearby` takes it that the search came close to the source."""
    levels = LevelMap()
    levels.add(samples)
    estimate = levels.estimate(_NEARBY_M if nearby else _ANYWHERE_M, most_spots=300)
    if estimate is None:
        raise ValueError("no samples")
    return estimate


def _decibels(power: float) -> float:
    return 10 * math.log(power) / math.log(10)


def _rings() -> "tuple[Array, Array, Array]":
    """Candidate places round the strongest level, and their areas: fine near it and coarse far away."""
    xs, ys, areas, radius_m = [0.0], [0.0], [0.126], 0.4
    while radius_m < _REACH_M:
        step_m = max(0.4, 0.14 * radius_m)
        count = round(2 * math.pi * radius_m / step_m)
        for k in range(count):
            xs.append(radius_m * math.cos(2 * math.pi * k / count))
            ys.append(radius_m * math.sin(2 * math.pi * k / count))
            areas.append(step_m * step_m)
        radius_m += step_m
    return np.array(xs), np.array(ys), np.array(areas)


_X, _Y, _AREA = _rings()


def _thinned(spots: "list[Spot]", coarseness: float) -> "list[Spot]":
    """Merges the spots in squares whose side is about `coarseness` times their distance from the peak."""
    groups: "dict[tuple[int, int, int], list[Spot]]" = {}
    for spot in spots:
        scale = math.frexp(max(distance(0, 0, spot[0], spot[1]) * coarseness, _BIN_M / 2))[1]
        key = (scale, math.floor(spot[0] / 2.0**scale), math.floor(spot[1] / 2.0**scale))
        groups.setdefault(key, []).append(spot)
    return [group[0] if len(group) == 1 else _merged(group) for group in groups.values()]


def _merged(group: "list[Spot]") -> "Spot":
    count = sum(spot[3] for spot in group)
    x, y, level = [sum(spot[index] * spot[3] for spot in group) / count for index in range(3)]
    return x, y, level, count


def _log_likelihood(spots: "list[Spot]") -> "Array":
    size = len(spots)
    x, y, level = [np.array([spot[index] for spot in spots]).reshape((size, 1)) for index in range(3)]
    apart_m = np.sqrt((x - x.transpose()) ** 2 + (y - y.transpose()) ** 2)
    # K = Σ σ² exp(−d / L) + fading
    covariance = np.eye(size) * np.array([_FADING_DB**2 / spot[3] + _FLOOR_DB**2 for spot in spots])
    for spread_db, length_m in _ERRORS_DB_M:
        covariance = covariance + np.exp(apart_m / -length_m) * spread_db**2
    # W = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1 weighs residuals whatever the source's power.
    inverse = np.linalg.inv(covariance)
    sums = np.sum(inverse, axis=1).reshape((size, 1))
    weights = inverse - np.dot(sums, sums.transpose()) / np.sum(sums)
    # A column of g for each candidate. A large cell is never right on top of a spot.
    gain = np.log((x - _X) ** 2 + (y - _Y) ** 2 + (_AREA / 6 + _HEIGHT_M**2)) * (-5 / math.log(10))
    weighted = np.dot(weights, gain)
    gg = np.sum(weighted * gain, axis=0) + 1 / _EXPONENT_SPREAD**2
    gy = np.sum(weighted * level, axis=0) + _EXPONENT / _EXPONENT_SPREAD**2
    yy = np.sum(np.dot(weights, level) * level) + (_EXPONENT / _EXPONENT_SPREAD) ** 2
    # χ²(n) = yᵀWy − 2n gᵀWy + n² gᵀWg, with the prior on n, is least at n = gᵀWy / gᵀWg.
    exponent = np.maximum(gy / gg, _LEAST_EXPONENT)
    misfit = exponent * (exponent * gg - gy * 2) + yy
    # Levels that fit no place as well as they should are noisier than assumed.
    noisier = max(1.0, float(np.min(misfit)) / size)
    return (misfit / noisier + np.log(gg)) * -0.5


def _log_prior(spots: "list[Spot]", beyond_m: float) -> "Array":
    """Even over the ground that was covered, with a heavy tail beyond it."""
    xs, ys = [spot[0] for spot in spots], [spot[1] for spot in spots]
    beyond_x = np.maximum(np.maximum(_X - max(xs), -_X + min(xs)), 0.0)
    beyond_y = np.maximum(np.maximum(_Y - max(ys), -_Y + min(ys)), 0.0)
    return np.log(_AREA) - np.log((beyond_x**2 + beyond_y**2) / beyond_m**2 + 1) * 2


def _summary(chance: "Array", peak_x: float, peak_y: float) -> Estimate:
    # The spatial median, by Weiszfeld's iteration, has the least expected error.
    x, y = float(np.sum(chance * _X)), float(np.sum(chance * _Y))
    for _ in range(12):
        apart_m = np.sqrt((_X - x) ** 2 + (_Y - y) ** 2 + _AREA / 6)
        pull = chance / apart_m
        x, y = float(np.sum(pull * _X) / np.sum(pull)), float(np.sum(pull * _Y) / np.sum(pull))
    likely = sorted(place for place in zip(apart_m.tolist(), chance.tolist(), _X, _Y) if place[1] > 1e-5)
    guesses: "list[tuple[float, float]]" = []
    total = median_m = radius_m = 0.0
    for range_m, share, guess_x, guess_y in likely:
        median_m = range_m if total < 0.5 else median_m
        radius_m = range_m if total < 0.9 else radius_m
        total += share
        while total * GUESSES > len(guesses) + 0.5:
            guesses.append((float(guess_x) + peak_x, float(guess_y) + peak_y))
    return Estimate(x + peak_x, y + peak_y, radius_m, median_m, guesses)
