"""Where a period's addresses come from: a mixture over places inside and outside, fitted by EM.

One address says little, since a soft phone inside sounds like a loud one in the street. Many say how the
crowd is spread. A *place* is a patch of a zone, a stretch of street or an unlisted floor, and has cells:

    p(levels | cell)  = t(levels − map − offset; σ for each link, σ_gain for all) · Π silent (1 − P(heard))
    p(levels | place) = the mean of p(levels | cell)
    share of place k  ∝ w_k p(levels | k)                    w_k ← Σ shares + prior

All phones may be softer or louder than the map has it. That `offset`, and the chance that a node in range
catches a burst, are fitted from time to time.
"""

from radiofix.core.arrays import np, total
from radiofix.core.counting.evidence import OTHER_FLOOR, STREET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.counting.bursts import Signature
    from radiofix.core.counting.place_map import PlaceMap

# Student's t: one reading in twenty is far from any map.
_DEGREES_OF_FREEDOM = 12.0
_ROUNDS = 30
# The prior on the weights, in addresses: so many are added inside, and taken from each place outside.
_INSIDE_PRIOR = 3.0
_OUTSIDE_TOLL = 1.0
# Where the levels cannot tell, people are inside: a place outside must fit better by this much, in
# log-likelihood, for each node that heard. Each adds a shadow of its own that the map does not know.
_BENEFIT_OF_DOUBT = 0.08
_OUTSIDE_FLOOR = 0.01
# The chance that a device which stays is outside, before its levels are seen.
_STAYS_OUTSIDE = 0.1
# The chance that a node in range catches a burst, until fitted, and that it has heard a device that stays.
_CATCH, _CATCH_STAYING = 0.75, 0.9
_OFFSETS_DB = (0.0, -5.0, -10.0)
_OFFSET_SPREAD_DB = 5.0
# A crowd upstairs sounds much like soft phones inside, and to miss those would be the worse mistake.
_UPSTAIRS_ODDS = 0.65
# The same phones send again and again, so one sample is worth at most this many independent addresses.
_INDEPENDENT = 30
_TUNE_EVERY_S = 600
_TUNINGS_KEPT = 6
_TUNING_SAMPLE = 120
_FIT_SAMPLE = 600
_FIT_SPAN_S = 300
_FIT_EVERY_S = 60
_BLOCK_ELEMENTS = 50_000


class Mixture:
    """What has been fitted by one moment. It never changes, so a look ahead can be thrown away."""

    def __init__(
        self,
        second: int,
        sample: "list[tuple[int, Signature]]",
        weights: "Array | None" = None,
        tunings: "Sequence[tuple[int, float, Sequence[float]]]" = (),
    ) -> None:
        self.second = second
        self.sample = sample
        self.weights = weights
        # When it was made, the chance of a catch, and the log-likelihood of each offset.
        self.tunings = tunings
        self.catch = tunings[-1][1] if tunings else _CATCH
        scores = [
            (sum(each[2][slot] for each in tunings) - (offset / _OFFSET_SPREAD_DB) ** 2 / 2, offset)
            for slot, offset in enumerate(_OFFSETS_DB)
        ]
        self.offset_db = max(scores)[1]


class Places:
    def __init__(self, place_map: "PlaceMap") -> None:
        self.map = place_map
        self.zones = place_map.zones
        outside = np.array(
            [1.0 if zone in (STREET, OTHER_FLOOR) else 0.0 for zone in place_map.zone_of_place]
        )
        inside = (1.0 - outside) * place_map.area
        self._inside = inside / total(inside)
        self._outside = outside / total(outside)
        self._prior = self._inside * _INSIDE_PRIOR - outside * _OUTSIDE_TOLL
        self._handicap = (outside * -_BENEFIT_OF_DOUBT).reshape((1, len(outside)))
        # Each zone as one place, evenly filled, and each place outside as itself.
        groups = [
            number if far else zone
            for number, (zone, far) in enumerate(zip(place_map.zone_of_place, outside))
        ]
        columns = {group: column for column, group in enumerate(sorted(set(groups), key=str))}
        spread = np.zeros((len(groups), len(columns)))
        for number, group in enumerate(groups):
            spread[number, columns[group]] = place_map.area[number]
        upstairs = np.array(
            [_UPSTAIRS_ODDS if zone == OTHER_FLOOR else 1.0 for zone in place_map.zone_of_place]
        )
        self._to_coarse = spread / total(spread, axis=0) * _column(upstairs)

    def fit(
        self,
        before: Mixture,
        second: int,
        heard: "list[tuple[int, Signature]]",
        staying: "Sequence[Signature]",
    ) -> Mixture:
        """The mixture after the addresses `heard` since `before`, each with its second."""
        sample = [each for each in before.sample if 0 <= second - each[0] <= _FIT_SPAN_S] + heard
        if before.weights is not None and 0 <= second - before.second < min(_FIT_EVERY_S, len(before.sample)):
            return Mixture(before.second, sample[-4 * _FIT_SAMPLE :], before.weights, before.tunings)
        signatures = _thinned([each[1] for each in sample], _FIT_SAMPLE)
        tunings = [each for each in before.tunings if 0 <= second - each[0] < _TUNINGS_KEPT * _TUNE_EVERY_S]
        if not tunings or second // _TUNE_EVERY_S != tunings[-1][0] // _TUNE_EVERY_S:
            some = _thinned(signatures + list(staying), _TUNING_SAMPLE)
            if some:
                catch = self._catch(_thinned(signatures, _TUNING_SAMPLE)) if signatures else _CATCH
                tunings.append((second, catch, self._offset_scores(some, catch)))
        mixture = Mixture(second, sample[-4 * _FIT_SAMPLE :], None, tunings)
        if signatures:
            mixture.weights = self._weights(self._likelihoods(signatures, mixture.offset_db, mixture.catch))
        return mixture

    def shares(self, mixture: Mixture, signatures: "Sequence[Signature]") -> "Array":
        """For each address of the crowd, a row with its share in each of `zones`."""
        weights = self._inside if mixture.weights is None else mixture.weights
        return self._shares(self._likelihoods(signatures, mixture.offset_db, mixture.catch) * weights)

    def zones_of_staying(self, mixture: Mixture, signatures: "Sequence[Signature]") -> "list[str]":
        """Devices that stay are another crowd than the street's, so each is judged alone."""
        weights = self._inside * (1 - _STAYS_OUTSIDE) + self._outside * _STAYS_OUTSIDE
        zones = []
        for row in self._shares(
            self._likelihoods(signatures, mixture.offset_db, _CATCH_STAYING) * weights
        ).tolist():
            # The two outside come last.
            slots = range(len(row) - 2, len(row)) if row[-2] + row[-1] > 0.5 else range(len(row) - 2)
            zones.append(self.zones[max((row[slot], slot) for slot in slots)[1]])
        return zones

    def sums(self, shares: "Array", terms: "Sequence[Sequence[float]]") -> "dict[str, list[float]]":
        """Each zone's share of the addresses' terms."""
        rows = np.dot(shares.transpose(), np.array(terms)).tolist()
        return {zone: row for zone, row in zip(self.zones, rows) if row[0] > 1e-4}

    def _shares(self, joint: "Array") -> "Array":
        return np.dot(joint / _column(total(joint, axis=1)), self.map.place_to_zone)

    def _weights(self, likelihoods: "Array") -> "Array":
        weights = (self._inside + self._outside) / 2
        transposed, least = likelihoods.transpose().copy(), self._outside * _OUTSIDE_FLOOR
        for step in range(_ROUNDS):
            counts = weights * np.dot(transposed, 1.0 / np.dot(likelihoods, weights))
            # The toll comes late, when the places outside have had time to gather their own.
            weights = np.maximum(counts + self._prior * min(2 * step / _ROUNDS, 1.0), least)
        return weights / total(weights)

    def _catch(self, signatures: "Sequence[Signature]") -> float:
        # Every address was caught once, or it would not be here. The others in range tell the chance.
        nearest = np.argmax(self._cell_likelihoods(signatures, 0.0, None)[:, : self.map.inside_cells], axis=1)
        in_range = total(self.map.audible * _column(self._up(signatures)), axis=0).tolist()
        chances = sum(
            max(in_range[int(cell)], len(each)) - 1 for cell, each in zip(nearest.tolist(), signatures)
        )
        return float(
            min((sum(len(each) - 1 for each in signatures) + 4 * _CATCH) / (chances + 4), _CATCH_STAYING)
        )

    def _offset_scores(self, signatures: "Sequence[Signature]", catch: float) -> "list[float]":
        scores = []
        for offset_db in _OFFSETS_DB:
            # With patches free to crowd along one wall, soft phones inside would pass for any street.
            coarse = np.dot(self._likelihoods(signatures, offset_db, catch), self._to_coarse)
            weights = np.ones(coarse.shape[1])
            for _ in range(_ROUNDS):
                weights = weights * np.dot(coarse.transpose(), 1.0 / np.dot(coarse, weights))
            mean = total(np.log(np.dot(coarse, weights))) / len(signatures)
            scores.append(float(mean) * min(len(signatures), _INDEPENDENT))
        return scores

    def _up(self, signatures: "Sequence[Signature]") -> "Array":
        """A node that heard none of these may be down, so its silence says nothing."""
        up = np.zeros(self.map.nodes)
        for node in {node for signature in signatures for _, node in signature}:
            up[node] = 1.0
        return up

    def _likelihoods(self, signatures: "Sequence[Signature]", offset_db: float, catch: float) -> "Array":
        """p(levels | place): a row for each address."""
        place_map = self.map
        caught = place_map.audible * _column(self._up(signatures)) * catch
        missed = np.log(1.0 - caught)
        # How that changes for each dB by which the phone is louder.
        per_db = caught * (1.0 - place_map.audible) * place_map.slope / (caught - 1.0)
        rows = np.zeros((len(signatures), len(place_map.zone_of_place)))
        step = max(_BLOCK_ELEMENTS // place_map.cells, 1)
        for first in range(0, len(signatures), step):
            cells = self._cell_likelihoods(signatures[first : first + step], offset_db, (missed, per_db))
            rows[first : first + step, :] = np.dot(cells, place_map.cell_to_place)
        nodes_heard = _column(np.array([float(len(each)) for each in signatures]))
        return rows * np.exp(np.dot(nodes_heard, self._handicap)) + 1e-30

    def _cell_likelihoods(
        self, signatures: "Sequence[Signature]", offset_db: float, silence: "tuple[Array, Array] | None"
    ) -> "Array":
        place_map = self.map
        heard, levels = (np.zeros((len(signatures), place_map.nodes)) for _ in range(2))
        for row, signature in enumerate(signatures):
            for level, node in signature:
                heard[row, node], levels[row, node] = 1.0, level - offset_db - place_map.middle_dbm
        count = _column(total(heard, axis=1))
        # With r = level − map: Q = (Σr² − κ (Σr)²) / σ², where κ = σ_gain² / (σ² + n σ_gain²).
        sums = _column(total(levels, axis=1)) - np.dot(heard, place_map.levels)
        squares = np.dot(heard, place_map.squared_levels) - np.dot(levels * 2.0, place_map.levels)
        squares += _column(total(levels * levels, axis=1))
        shrink = 1.0 / (count + (place_map.sigma_db / place_map.gain_spread_db) ** 2)
        squares -= sums * sums * shrink
        scaled = squares * (1 / (_DEGREES_OF_FREEDOM * place_map.sigma_db**2)) + 1.0
        log_likelihood = np.log(scaled) * ((count + _DEGREES_OF_FREEDOM) * -0.5)
        if silence:
            # A soft phone is missed by all the far nodes at once, so the gain is integrated out here too.
            pull = np.dot(1.0 - heard, silence[1])
            log_likelihood += np.dot(1.0 - heard, silence[0])
            log_likelihood += pull * shrink * (sums + pull * (place_map.sigma_db**2 / 2))
        return np.exp(log_likelihood + count * 0.5)


def _column(vector: "Array") -> "Array":
    return vector.reshape((len(vector), 1))


def _thinned(items: "list[Signature]", most: int) -> "list[Signature]":
    return items if len(items) <= most else [items[number * len(items) // most] for number in range(most)]
