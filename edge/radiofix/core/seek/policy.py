"""The interface between a search policy and whatever flies it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.seek.scan import Scan

# How often a policy is asked, in flight and in simulation.
STEP_S = 0.2

SEARCHING = "searching"
# The source is near, and in sight.
ARRIVED = "arrived"
# The source is located, but no way leads there.
UNREACHABLE = "unreachable"
# Everywhere has been searched, and the levels point to no one place.
GAVE_UP = "gave up"


class Sample:
    """One packet from the source, and where the vehicle was when it heard it.

    `drift_m` is how far that position may by then have strayed from the site's frame.
    """

    def __init__(self, time: float, x: float, y: float, z: float, rssi: float, drift_m: float = 0.0) -> None:
        self.time = time
        self.x = x
        self.y = y
        self.z = z
        self.rssi = rssi
        self.drift_m = drift_m


class Observation:
    """All that a policy is told. `samples` are the packets since its last step."""

    def __init__(
        self,
        time_s: float,
        x: float,
        y: float,
        samples: "Sequence[Sample]",
        scan: "Scan",
        z: float = 1.5,
        drift_m: float = 0.0,
    ) -> None:
        self.time_s = time_s
        self.x = x
        self.y = y
        self.samples = samples
        self.scan = scan
        self.z = z
        self.drift_m = drift_m


class Decision:
    """The velocity that a policy asks for. The guard has the last word.

    `narrow` asks for the guard's least margin, at a crawl. `height_m` asks to fly below the site's height.
    """

    def __init__(
        self,
        vx: float = 0.0,
        vy: float = 0.0,
        status: str = SEARCHING,
        narrow: bool = False,
        height_m: "float | None" = None,
    ) -> None:
        self.vx = vx
        self.vy = vy
        self.status = status
        self.narrow = narrow
        self.height_m = height_m


class Policy:
    def step(self, seen: Observation) -> Decision:
        raise NotImplementedError
