"""How well each place explains the levels. The source's power and the path-loss exponent are unknown.

For a source at c the levels are y = P + n·g(c) + e, with g = −10 log10(distance in three dimensions). The
errors e are a Gaussian process, since places near each other share their shadowing and their walls. P and n
are solved for each c.
"""

import math

from radiofix.core.arrays import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from radiofix.core.arrays import Array

    # x, y, z, mean level, drift since it was heard, independent packets. x, y and the level count from the
    # loudest spot's.
    Spot: TypeAlias = tuple[float, float, float, float, float, float]

# Indoors: the spread and the correlation distance of shadowing, and of the loss to walls.
_ERRORS_DB_M = ((4.0, 6.0), (7.0, 30.0))
FADING_DB = 5.6  # of one packet under Rayleigh fading
_FLOOR_DB = 1.5  # what no averaging removes
_EXPONENT, _EXPONENT_SPREAD, _LEAST_EXPONENT = 3.0, 0.8, 1.5
# The change in level for each e-fold change in distance.
SLOPE_DB = 10 * _EXPONENT / math.log(10)
# A phone is about this high, and never taken to be nearer than this to the vehicle's plane.
_SOURCE_HEIGHT_M, _LEAST_GAP_M = 1.0, 0.7
# From higher than this, antenna patterns and shadows spread over the ground in proportion to the height.
_INDOOR_GAP_M = 5.0
_NULL_DEPTH = 0.1
# The share of the allowed drift that is expected along any one direction.
_DRIFT_SHARE = 0.4


def height_gap_m(z: float) -> float:
    return max(abs(z - _SOURCE_HEIGHT_M), _LEAST_GAP_M)


def scale_at(z: float) -> float:
    return max(height_gap_m(z) / _INDOOR_GAP_M, 1.0)


def difference_variance(apart_m: float) -> float:
    """Of the error in one burst's level against another's, heard so far away, in dB²."""
    shadowing = sum(2 * db * db * (1 - math.exp(-apart_m / length_m)) for db, length_m in _ERRORS_DB_M)
    return FADING_DB**2 + shadowing


def log_likelihood(spots: "list[Spot]", xs: "Array", ys: "Array", areas: "Array", scale: float) -> "Array":
    size = len(spots)
    x, y, z, level = [np.array([spot[index] for spot in spots]).reshape((size, 1)) for index in range(4)]
    apart_m = np.sqrt((x - x.transpose()) ** 2 + (y - y.transpose()) ** 2 + (z - z.transpose()) ** 2)
    # K = Σ σ² exp(−d / L) + each spot's own noise
    covariance = np.eye(size) * np.array([_noise_variance(spot) for spot in spots])
    for spread_db, length_m in _ERRORS_DB_M:
        covariance = covariance + np.exp(apart_m / (-length_m * scale)) * spread_db**2
    # W = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1 weights residuals whatever the source's power.
    inverse = np.linalg.inv(covariance)
    sums = np.sum(inverse, axis=1).reshape((size, 1))
    weights = inverse - np.dot(sums, sums.transpose()) / np.sum(sums)
    # A column of g for each candidate. A large cell is never right on top of a spot.
    gap = np.array([height_gap_m(spot[2]) ** 2 for spot in spots]).reshape((size, 1))
    along = (x - xs) ** 2 + (y - ys) ** 2 + areas / 6
    gain = np.log(along + gap) * (-5 / math.log(10))
    fit = _log_fit(weights, level, gain)
    if scale == 1:
        return fit
    # From high up it matters that upright antennas are deaf straight up and down: cos² of the elevation at
    # each end. They may be upright or not.
    null = np.log(along / (along + gap) + _NULL_DEPTH) * (20 / _EXPONENT / math.log(10))
    upright = _log_fit(weights, level, gain + null)
    best = max(float(np.max(fit)), float(np.max(upright)))
    return np.log(np.exp(fit - best) + np.exp(upright - best) + 1e-30)


def _log_fit(weights: "Array", level: "Array", gain: "Array") -> "Array":
    weighted = np.dot(weights, gain)
    gg = np.sum(weighted * gain, axis=0) + 1 / _EXPONENT_SPREAD**2
    gy = np.sum(weighted * level, axis=0) + _EXPONENT / _EXPONENT_SPREAD**2
    yy = np.sum(np.dot(weights, level) * level) + (_EXPONENT / _EXPONENT_SPREAD) ** 2
    # χ²(n) = yᵀWy − 2n gᵀWy + n² gᵀWg, with the prior on n, is least at n = gᵀWy / gᵀWg.
    exponent = np.maximum(gy / gg, _LEAST_EXPONENT)
    misfit = exponent * (exponent * gg - gy * 2) + yy
    # Levels that fit no place as well as they should are noisier than assumed.
    noisier = max(1.0, float(np.min(misfit)) / len(level))
    return (misfit / noisier + np.log(gg)) * -0.5


def _noise_variance(spot: "Spot") -> float:
    x, y, z, _, drift_m, packets = spot
    # A misplaced spot errs in level the more, the nearer the source, which is taken to be near the peak.
    misplaced = (SLOPE_DB * _DRIFT_SHARE * drift_m) ** 2 / (x * x + y * y + height_gap_m(z) ** 2 + 4)
    return FADING_DB**2 / packets + _FLOOR_DB**2 + misplaced
