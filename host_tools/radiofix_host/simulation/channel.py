"""The one simulated channel: a link model's mean, plus shadowing and fading that belong to places."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radiofix.core.capture.windows import Link
from radiofix.core.radio.link_model import LinkModel

Floats = NDArray[np.float64]

_SHADOWING_WAVES = 48
_FADING_PATHS = 16


class Channel:
    """Shadowing and fading are fixed fields per link, so a device that stays put stays in its fade.

    `shadowing_m` is the distance at which shadowing's correlation falls to 1/e. `rician_k` is the ratio of
    direct to scattered power: 0 is Rayleigh fading, None is no fading. `noise_db` is new with every reading.
    """

    def __init__(
        self,
        model: LinkModel,
        rng: np.random.Generator,
        shadowing_db: float = 0.0,
        shadowing_m: float = 8.0,
        rician_k: float | None = None,
        wavelength_m: float = 0.125,
        noise_db: float = 0.0,
    ) -> None:
        self.model = model
        self._rng = rng
        self._shadowing_db = shadowing_db
        self._rician_k = rician_k
        self._noise_db = noise_db
        self._shadowing: dict[Link, Floats] = {}
        self._fading: dict[Link, Floats] = {}
        for link in model.links:
            # Wavenumbers from the spectrum of exp(−d / shadowing_m), by its inverse distribution function.
            spectrum = np.sqrt(1 / (1 - rng.random(_SHADOWING_WAVES)) ** 2 - 1) / shadowing_m
            self._shadowing[link] = _plane_waves(rng, spectrum)
            self._fading[link] = _plane_waves(rng, np.full(_FADING_PATHS, 2 * np.pi / wavelength_m))

    def levels(self, link: Link, x: ArrayLike, y: ArrayLike, gain_db: ArrayLike = 0.0) -> Floats:
        """One reading in dBm for each position, or NaN where it is not heard.

        `gain_db` is how much louder the device is than the model's.
        """
        x, y = np.atleast_1d(np.asarray(x, float)), np.atleast_1d(np.asarray(y, float))
        departure = np.zeros(len(x)) + np.asarray(gain_db, float)
        if self._shadowing_db:
            waves = np.cos(_phases(self._shadowing[link], x, y)).sum(axis=1)
            departure += self._shadowing_db * np.sqrt(2 / _SHADOWING_WAVES) * waves
        if self._rician_k is not None:
            # h = √(K / (K + 1)) + √(1 / (K + 1)) Σ exp(jφ) / √paths
            phases = _phases(self._fading[link], x, y)
            scattered = (np.cos(phases).sum(axis=1) + 1j * np.sin(phases).sum(axis=1)) / np.sqrt(
                _FADING_PATHS
            )
            power = np.abs(np.sqrt(self._rician_k) + scattered) ** 2 / (self._rician_k + 1)
            departure += 10 * np.log10(np.maximum(power, 1e-9))
        if self._noise_db:
            departure += self._rng.normal(0, self._noise_db, len(x))
        heard = self.model.margin_db(link, x, y) + departure >= 0
        return np.where(heard, self.model.mean_dbm(link, x, y) + departure, np.nan)


def _plane_waves(rng: np.random.Generator, wavenumbers: Floats) -> Floats:
    heading, phase = rng.uniform(0, 2 * np.pi, (2, len(wavenumbers)))
    return np.stack([wavenumbers * np.cos(heading), wavenumbers * np.sin(heading), phase])


def _phases(waves: Floats, x: Floats, y: Floats) -> NDArray[np.float32]:
    phases = np.outer(x, waves[0]) + np.outer(y, waves[1]) + waves[2]
    # Single precision is ample within one turn, and its sines are far faster.
    return (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
