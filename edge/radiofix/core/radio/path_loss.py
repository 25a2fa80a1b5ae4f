"""The log-distance link model (equation 4.2), with walls."""

import math

from radiofix.core.arrays import np
from radiofix.core.capture.windows import plain_link
from radiofix.core.radio.link_model import LinkModel, Tunable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Link
    from radiofix.core.site.geometry import Floor, Node

# Keeps the level finite for a device on top of a node.
_NEAREST_M = 0.1


class PathLoss(LinkModel):
    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        p0_dbm: float = -40.0,
        exponent: float = 2.5,
        sigma_db: float = 5.0,
        sensitivity_dbm: float = -92.0,
    ) -> None:
        super().__init__(floor, nodes, [plain_link(node.id) for node in nodes], sigma_db, sensitivity_dbm)
        self.p0_dbm = p0_dbm
        self.exponent = exponent

    def mean_dbm(self, link: "Link", x: "Array", y: "Array") -> "Array":
        node = self.nodes[link[0]]
        # p = P0 − 10 n log10(d / 1 m) − walls
        spreading_db = np.log10(self._squared_range(node, x, y)) * (5 * self.exponent)
        return -spreading_db + self.p0_dbm - self.wall_loss_db(node, x, y)

    def gradient(self, link: "Link", x: "Array", y: "Array") -> "tuple[Array, Array]":
        node = self.nodes[link[0]]
        # ∂p/∂x = −(10 n / ln 10) (x − xᵢ) / d²
        scale = self._squared_range(node, x, y) * (-math.log(10) / (10 * self.exponent))
        return (x - node.x) / scale, (y - node.y) / scale

    def tunables(self) -> "list[Tunable]":
        return [
            Tunable("p0_dbm", self.p0_dbm, 30.0, -120.0, 30.0),
            Tunable("exponent", self.exponent, 1.0, 0.8, 8.0),
        ]

    def _squared_range(self, node: "Node", x: "Array", y: "Array") -> "Array":
        dx, dy, dz = x - node.x, y - node.y, self.floor.device_height - node.z
        return dx * dx + dy * dy + max(dz * dz, _NEAREST_M**2)
