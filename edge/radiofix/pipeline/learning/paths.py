"""The forward-backward algorithm over a site's cells, for many stretches at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radiofix.pipeline.cells import Cells, Floats
from radiofix.pipeline.learning.tracks import Stretch

# Diffusion along each axis; and the chance, in a second, of turning up anywhere, such as on another floor.
_DIFFUSION_M2_S = 0.5
_JUMP_PER_S = 1e-4
# Gaps within this ratio of each other share a kernel.
_GAP_RATIO = 1.5


class Paths:
    """Rows are the stretches' steps, one stretch after another."""

    def __init__(self, cells: Cells, prior: Floats, stretches: Sequence[Stretch]) -> None:
        self._prior = prior.astype(np.float32)
        lengths = np.array([len(each.times_s) for each in stretches])
        self.starts = np.cumsum(lengths) - lengths
        # The rows of every stretch's first step, then of the second steps, and so on.
        self._rows = [self.starts[lengths > step] + step for step in range(lengths.max())]
        gaps_s = np.concatenate(
            [np.abs(np.diff(each.times_s, prepend=0.0)).clip(0.5, 600) for each in stretches]
        )
        powers, self._gap = np.unique(np.round(np.log(gaps_s) / np.log(_GAP_RATIO)), return_inverse=True)
        self._jump = (gaps_s * _JUMP_PER_S).astype(np.float32)[:, None]
        variances_m2 = _DIFFUSION_M2_S * _GAP_RATIO**powers
        self._kernels = [(_kernels(y, variances_m2), _kernels(x, variances_m2)) for x, y in cells.axes]

    def smooth(self, log_likelihood: Floats) -> Floats:
        """By row, the chance of each cell given the whole stretch."""
        likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=1, keepdims=True), -25))
        chances = np.empty_like(likelihood)
        for step, rows in enumerate(self._rows):
            predicted = self._prior
            if step:
                predicted = self._diffuse(chances[rows - 1], rows) + self._jump[rows] * self._prior
            joint = predicted * likelihood[rows]
            chances[rows] = joint / joint.sum(axis=1, keepdims=True) + 1e-20
        # From here on `likelihood` is that of a row's levels and all the later ones.
        for rows in self._rows[:0:-1]:
            later = likelihood[rows] / likelihood[rows].max(axis=1, keepdims=True) + 1e-12
            back = self._diffuse(later, rows) + self._jump[rows] * (later @ self._prior)[:, None]
            likelihood[rows - 1] *= back
            joint = chances[rows - 1] * back
            chances[rows - 1] = joint / joint.sum(axis=1, keepdims=True)
        return chances

    def _diffuse(self, by_cell: Floats, rows: NDArray[np.intp]) -> Floats:
        """The kernels are symmetric, so this is its own transpose."""
        gap, floors, first = self._gap[rows], [], 0
        for across, along in self._kernels:
            shape = (len(rows), across.shape[1], along.shape[1])
            floor = by_cell[:, first : first + shape[1] * shape[2]].reshape(shape)
            floors.append((across[gap] @ floor @ along[gap]).reshape(len(rows), -1))
            first += shape[1] * shape[2]
        return np.concatenate(floors, axis=1)


def _kernels(centres_m: Floats, variances_m2: Floats) -> Floats:
    """For each variance, diffusion between cells in a line whose ends reflect: exp(t × the Laplacian)."""
    count = len(centres_m)
    waves = np.arange(count) * np.pi / count
    modes = np.cos(np.outer(np.arange(count) + 0.5, waves))
    modes /= np.linalg.norm(modes, axis=0)
    decay = np.exp(np.outer(variances_m2 / (centres_m[1] - centres_m[0]) ** 2, np.cos(waves) - 1))
    kernels = (modes * decay[:, None]) @ modes.T
    return np.where(kernels > 1e-7, kernels, 0.0).astype(np.float32)
