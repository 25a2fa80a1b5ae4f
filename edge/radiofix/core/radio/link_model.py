"""The level that each link should show for a device at a given place on one floor.

Trackers, searches, bounds, calibration and simulators know a radio only through this interface. In every
method `x` and `y` are one-dimensional arrays of equal length, and the result has that length too.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.arrays import Array
    from radiofix.core.capture.windows import Link
    from radiofix.core.site.geometry import Floor, Node

_GRADIENT_STEP_M = 0.002


class Tunable:
    """A parameter that calibration fits: believed to be `value` give or take `spread`, within low..high."""

    def __init__(self, name: str, value: float, spread: float, low: float, high: float) -> None:
        self.name = name
        self.value = value
        self.spread = spread
        self.low = low
        self.high = high


class LinkModel:
    # How far levels stray from the mean, in dB, where no survey has measured it: the part that stays
    # while a device is still, the part that changes with each reading, and one device from another.
    shadowing_db = 5.0
    fading_db = 4.0
    device_spread_db = 4.5
    # The share of shadowing that is a link's own and follows a device everywhere, and the share of the rest
    # that outlasts a few steps.
    lasting_share = 0.7
    step_correlation = 0.7
    # Fades are deeper than peaks are high: (spread below − spread above) / their sum.
    skew = 0.0
    # How far all devices together may be from the model's level, where no survey has fitted it.
    budget_spread_db = 15.0
    # How far a map that was learned without places may be bent, in metres. It widens every radius.
    warp_m = 0.0
    # How many independent measurements a position needs.
    min_measurements = 3

    def __init__(
        self,
        floor: "Floor",
        nodes: "Sequence[Node]",
        links: "Sequence[Link]",
        sigma_db: float,
        sensitivity_dbm: float,
    ) -> None:
        self.floor = floor
        self.nodes = {node.id: node for node in nodes}
        self.links = list(links)
        # The whole error of one measurement, as bounds and searches take it.
        self.sigma_db = sigma_db
        self.sensitivity_dbm = sensitivity_dbm

    def mean_dbm(self, link: "Link", x: "Array", y: "Array") -> "Array":
        """The expected level. It is finite everywhere, on top of a node and in an antenna's nulls too."""
        raise NotImplementedError

    def margin_db(self, link: "Link", x: "Array", y: "Array") -> "Array":
        """How much the link has to spare. It is heard where this is not negative."""
        return self.mean_dbm(link, x, y) - self.sensitivity_dbm

    def gradient(self, link: "Link", x: "Array", y: "Array") -> "tuple[Array, Array]":
        """The level's slope along x and y, in dB per metre. The step at a wall is no slope."""
        node = self.nodes[link[0]]

        def level(at_x: "Array", at_y: "Array") -> "Array":
            return self.mean_dbm(link, at_x, at_y) + self.wall_loss_db(node, at_x, at_y)

        step = _GRADIENT_STEP_M
        return (
            (level(x + step, y) - level(x - step, y)) / (2 * step),
            (level(x, y + step) - level(x, y - step)) / (2 * step),
        )

    def tabulate(self, x: "Array", y: "Array") -> "tuple[list[Array], list[Array], Array]":
        """What a tracker tabulates: each link's level and margin, and how likely a device is to be there."""
        levels = [self.mean_dbm(link, x, y) for link in self.links]
        return levels, [self.margin_db(link, x, y) for link in self.links], x * 0.0 + 1.0

    def measurement(self, link: "Link") -> "Link":
        """Links with the same result here count as one towards `min_measurements`."""
        return link

    def tunables(self) -> "list[Tunable]":
        """What calibration may fit. Each name is a keyword of the constructor."""
        return []

    def wall_loss_db(self, node: "Node", x: "Array", y: "Array") -> "Array":
        """The loss to walls, and to the slabs between the node's floor and this one, one way."""
        floor = self.floor
        return (
            floor.walls_between(node.x, node.y, x, y) * floor.wall_loss_db + node.slabs * floor.slab_loss_db
        )
