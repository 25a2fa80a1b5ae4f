"""Simulated RFID tags: the site's reference tags, and others that drift about the floor."""

import numpy as np

from radiofix.core.radio.link_model import LinkModel
from radiofix.formats.site import Site
from radiofix.pipeline.radios import formula_model
from radiofix_host.simulation.channel import Channel, Floats

# The header of a general-purpose 96-bit EPC.
_EPC_PREFIX = "35"
_EPC_DIGITS = 24
# Tags keep this share of the floor's sides clear of its edges.
_EDGE = 0.05


class Tags:
    """Levels are the link model's, with the site's `sigma_db` of noise on every read."""

    def __init__(
        self, site: Site, count: int, speed_m_s: float = 0.0, seed: int = 0, model: LinkModel | None = None
    ) -> None:
        self._site = site
        self._rng = np.random.default_rng(seed)
        # They are all on the first antenna's floor.
        self.floor = next((site.floor_named(node.floor) for node in site.nodes_of("rfid")), site.floor)
        model = model or formula_model(site, "rfid", floor=self.floor)
        self._channel = Channel(model, self._rng, noise_db=site.rfid.sigma_db)
        references = {tag: place for tag, place in site.rfid.reference_places().items() if _is_epc(tag)}
        prefix = next(iter(site.rfid.epc_prefixes), _EPC_PREFIX).lower()
        digits = max(_EPC_DIGITS, (len(prefix) + 8) // 4 * 4) - len(prefix)
        self.moving = [f"{prefix}{serial:0{digits}x}" for serial in range(1, count + 1)]
        self.epcs = [*self.moving, *references]
        size = np.array([self.floor.width, self.floor.depth])
        self._corner = np.array(self.floor.bounds[:2]) + _EDGE * size
        self._size = size * (1 - 2 * _EDGE)
        self._start = self._rng.random((count, 2)) * self._size
        heading = self._rng.uniform(0, 2 * np.pi, count)
        self._velocity = speed_m_s * np.column_stack([np.cos(heading), np.sin(heading)])
        self._fixed = np.array(list(references.values())).reshape(-1, 2)

    def places(self, elapsed_s: float) -> Floats:
        """A row of x, y for each of `epcs`. A moving tag goes straight, and rebounds at the edges."""
        unfolded = (self._start + self._velocity * elapsed_s) % (2 * self._size)
        return np.vstack([self._corner + self._size - abs(unfolded - self._size), self._fixed])

    def answers(self, antenna: str, power_dbm: float, elapsed_s: float) -> list[tuple[str, float]]:
        """One inventory round: the EPC and level of each tag that the antenna hears, in random order."""
        x, y = self.places(elapsed_s).T
        levels = self._channel.levels((antenna, "", -1), x, y, power_dbm - self._site.rfid.power_dbm(antenna))
        heard = self._rng.permutation(np.flatnonzero(np.isfinite(levels)))
        return [(self.epcs[index], float(levels[index])) for index in heard]


def _is_epc(name: str) -> bool:
    return len(name) % 4 == 0 and set(name) <= set("0123456789abcdef")
