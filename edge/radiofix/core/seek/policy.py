"""The interface between a search policy and whatever flies it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radiofix.core.seek.scan import Scan

# How often a policy is asked, in flight and in simulation.
STEP_S = 0.2

SEARCHING = "searching"
ARRIVED = "arrived"
# There is nowhere left to look: the source is silent, or out of reach.
GAVE_UP = "gave up"


class Sample:
    """One packet from the source, and where the vehicle was when it heard it."""

    def __init__(self, time: float, x: float, y: float, z: float, rssi: float) -> None:
        self.time = time
        self.x = x
        self.y = y
        self.z = z
        self.rssi = rssi


class Observation:
    """All that a policy is told. `samples` are the packets since its last step."""

    def __init__(self, time_s: float, x: float, y: float, samples: "Sequence[Sample]", scan: "Scan") -> None:
        self.time_s = time_s
        self.x = x
        self.y = y
        self.samples = samples
        self.scan = scan


class Decision:
    """The velocity that a policy would like. The guard has the last word."""

    def __init__(self, vx: float = 0.0, vy: float = 0.0, status: str = SEARCHING) -> None:
        self.vx = vx
        self.vy = vy
        self.status = status


class Policy:
    def step(self, seen: Observation) -> Decision:
        raise NotImplementedError
