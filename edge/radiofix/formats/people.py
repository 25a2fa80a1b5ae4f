"""The model file's `people` part: how probe rates turn into head counts."""

from dataclasses import dataclass, field

from radiofix.core.counting.head_count import EVIDENCE
from radiofix.formats.settings import setting

# Version 1 was fitted to addresses, behind a threshold alone. It goes on being given those.
VERSION = 2
_NOT_NEGATIVE = {"low": 0, "high": 1e6, "most": 10_000}


@dataclass(frozen=True)
class PeopleModel:
    # The filter that the weights were fitted behind.
    min_dbm: float = setting(low=-127, high=-20)
    stay_s: int = setting(low=0, high=1800)
    grace_s: int = setting(low=1, high=3600)
    fixed_after_s: int = setting(low=600, high=86400)
    # The 90% interval, in σ below and above the figure, and the least that its upper end can be.
    interval: tuple[float, float] = setting(low=0, high=1e6)
    unheard: float = setting(low=0, high=1e6)
    # People for each unit of evidence, by its name: from all of it, and from the phones alone.
    weights: dict[str, float] = field(default_factory=dict, metadata=_NOT_NEGATIVE)
    phone_weights: dict[str, float] = field(default_factory=dict, metadata=_NOT_NEGATIVE)
    # Each zone's gain, and the background that is taken off afterwards.
    zones: dict[str, tuple[float, float]] = field(default_factory=dict, metadata=_NOT_NEGATIVE)
    # The fields from here on came with version 2, and their defaults are what version 1 meant.
    version: int = setting(1, 1, 1000)
    # As in HeadCount.
    habits: float = setting(1.0, 0, 100)
    scale_spread: float = setting(0.15, 0, 10)
    phone_limits: tuple[float, float, float] = setting((1.0, 1.0, 2.0), 0, 100)
    # What it was fitted for, so that another site is noticed: the name, each node's x and y, and the frames.
    site: str = ""
    nodes: dict[str, tuple[float, float]] = field(default_factory=dict, metadata={"most": 10_000})
    frames: str = setting("probes", choices=("probes", "stations"))

    def __post_init__(self) -> None:
        if self.version > VERSION:
            raise ValueError(
                f"its version is {self.version}, and this radiofix reads {VERSION}; upgrade radiofix"
            )
        for name in (*self.weights, *self.phone_weights):
            if name not in EVIDENCE:
                raise ValueError(f"{name!r} is none of {', '.join(EVIDENCE)}")
