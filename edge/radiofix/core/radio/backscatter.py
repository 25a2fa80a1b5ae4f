"""The link model of passive UHF RFID (chapter 2): out from one patch antenna, and back to one."""

import math

from radiofix.core.arrays import np
from radiofix.core.radio.link_model import LinkModel, Tunable
from radiofix.core.radio.patch_antenna import PEAK_GAIN_DBI, PRINTED_BEAMWIDTH_DEG, PatchAntenna

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence
    from typing import Any

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Link
    from radiofix.core.site.geometry import Floor, Node

_LIGHT_M_PER_US = 299.792458
# τ, the share of the reflected power that carries data, and ρ, a linear tag in a circular field.
_MODULATION_EFFICIENCY = 0.5
_POLARISATION_LOSS = 0.5
# Keeps the level finite for a tag on top of an antenna.
_NEAREST_M = 0.1
_STEP_M = 0.002


def decibels(ratio: float) -> float:
    return 10 * math.log(ratio) / math.log(10)


class Backscatter(LinkModel):
    """A link is (receiving antenna, powering antenna, -1). The second is "" where one antenna does both.

    The tag's antenna has 0 dBi. `backscatter` is μ|Γ|², and `gain_db` is what calibration adds to it.
    """

    min_measurements = 2

    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        frequency_mhz: float = 865.7,
        power_mw: float = 1000.0,
        bistatic: bool = False,
        backscatter: float = 0.006,
        tag_sensitivity_dbm: float = -20.0,
        reader_sensitivity_dbm: float = -75.0,
        sigma_db: float = 4.0,
        antenna_gain_dbi: float = PEAK_GAIN_DBI,
        beamwidth_deg: float = PRINTED_BEAMWIDTH_DEG,
        front_to_back_db: float = 20.0,
        exponent: float = 2.0,
        gain_db: float = 0.0,
        device_spread_db: float = 2.0,
        antenna_power_mw: "Mapping[str, float] | None" = None,
    ) -> None:
        links = [(node.id, "", -1) for node in nodes]
        if bistatic:
            links += [(rx.id, tx.id, -1) for rx in nodes for tx in nodes if tx is not rx]
        super().__init__(floor, nodes, links, sigma_db, reader_sensitivity_dbm)
        # Indoors most of the error is multipath, which stays while a tag is still.
        self.shadowing_db, self.fading_db = 0.85 * sigma_db, 0.53 * sigma_db
        self.device_spread_db = device_spread_db
        self.tag_sensitivity_dbm = tag_sensitivity_dbm
        self.beamwidth_deg = beamwidth_deg
        self.exponent = exponent
        self.gain_db = gain_db
        self.wavelength_m = _LIGHT_M_PER_US / frequency_mhz
        self._antenna = PatchAntenna(antenna_gain_dbi, beamwidth_deg, front_to_back_db)
        powers = antenna_power_mw or {}
        self._sent_dbm = {n.id: decibels(powers.get(n.id, power_mw) * _POLARISATION_LOSS) for n in nodes}
        self._reflection_db = decibels(_MODULATION_EFFICIENCY * backscatter) + gain_db
        # An antenna of a bistatic site is part of many links, which callers ask about at the same places.
        self._memo: "tuple[Array, Array, dict[tuple[str, str], Array]] | None" = None
        self._bistatic = bistatic

    def mean_dbm(self, link: "Link", x: "Array", y: "Array") -> "Array":
        return self._levels_dbm(link, x, y)[1]

    def margin_db(self, link: "Link", x: "Array", y: "Array") -> "Array":
        at_tag, at_reader = self._levels_dbm(link, x, y)
        # (2.11): the tag must wake, and the reader must hear its answer.
        return np.minimum(at_tag - self.tag_sensitivity_dbm, at_reader - self.sensitivity_dbm)

    def gradient(self, link: "Link", x: "Array", y: "Array") -> "tuple[Array, Array]":
        out, back = self._both_ways("slopes", self._one_way_slopes, link, x, y)
        return out[0] + back[0], out[1] + back[1]

    def measurement(self, link: "Link") -> "Link":
        # (2.12) counts a pair of antennas once, whichever of them powers the tag.
        receiver, sender, sector = link
        return (sender, receiver, sector) if sender > receiver else link

    def tunables(self) -> "list[Tunable]":
        return [
            Tunable("gain_db", self.gain_db, 20.0, -60.0, 60.0),
            Tunable("exponent", self.exponent, 0.7, 0.4, 4.0),
            Tunable("beamwidth_deg", self.beamwidth_deg, 40.0, 20.0, 175.0),
        ]

    def _levels_dbm(self, link: "Link", x: "Array", y: "Array") -> "tuple[Array, Array]":
        """The power that reaches the tag, and the power that comes back."""
        out_db, back_db = self._both_ways("gain", self._one_way_db, link, x, y)
        # (2.10): Pᵢ = ρ P Gᵢ L(dᵢ)
        at_tag = out_db + self._sent_dbm[link[1] or link[0]]
        # (2.1): Pᵢⱼ = Pᵢ τ μ|Γ|² Gⱼ L(dⱼ)
        return at_tag, at_tag + back_db + self._reflection_db

    def _both_ways(
        self,
        what: str,
        compute: "Callable[[Node, Array, Array], Any]",
        link: "Link",
        x: "Array",
        y: "Array",
    ) -> "tuple[Any, Any]":
        """`compute` for the powering antenna and for the receiving one."""
        receiver, sender = link[0], link[1] or link[0]
        known = self._known_at(x, y) if self._bistatic else {}
        for antenna in (sender, receiver):
            if (what, antenna) not in known:
                known[what, antenna] = compute(self.nodes[antenna], x, y)
        return known[what, sender], known[what, receiver]

    def _known_at(self, x: "Array", y: "Array") -> "dict[tuple[str, str], Array]":
        memo = self._memo
        if memo is None or len(x) != len(memo[0]) or np.any(x != memo[0]) or np.any(y != memo[1]):
            memo = self._memo = (x * 1.0, y * 1.0, {})
        return memo[2]

    def _one_way_db(self, node: "Node", x: "Array", y: "Array") -> "Array":
        gain_db = self._in_the_open_db(node, x, y)
        return gain_db - self.wall_loss_db(node, x, y) if self.floor.walls or node.slabs else gain_db

    def _one_way_slopes(self, node: "Node", x: "Array", y: "Array") -> "tuple[Array, Array]":
        gain_db, step = self._in_the_open_db, _STEP_M
        return (
            (gain_db(node, x + step, y) - gain_db(node, x - step, y)) / (2 * step),
            (gain_db(node, x, y + step) - gain_db(node, x, y - step)) / (2 * step),
        )

    def _in_the_open_db(self, node: "Node", x: "Array", y: "Array") -> "Array":
        dx, dy, drop = x - node.x, y - node.y, node.z - self.floor.device_height
        squared_range = np.maximum(dx * dx + dy * dy + drop * drop, _NEAREST_M**2)
        # (2.3): L = (λ / 4π)² / dⁿ, with n = 2 in free space
        at_1_m_db = 2 * decibels(4 * math.pi / self.wavelength_m)
        loss_db = np.log10(squared_range) * (5 * self.exponent) + at_1_m_db
        return self._antenna.gain_dbi(node, dx, dy, drop) - loss_db
