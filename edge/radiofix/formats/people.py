"""The model file's `people` part: how probe rates turn into head counts."""

from dataclasses import dataclass, field

from radiofix.core.counting.head_count import EVIDENCE
from radiofix.formats.settings import setting

_NOT_NEGATIVE = {"low": 0, "high": 1e6}


@dataclass(frozen=True)
class PeopleModel:
    # The filter that the weights were fitted behind.
    min_dbm: float = setting(low=-127, high=-20)
    stay_s: int = setting(low=0, high=1800)
    grace_s: int = setting(low=1, high=3600)
    fixed_after_s: int = setting(low=600, high=86400)
    # The 90% interval, in spreads below and above the figure, and the least that its upper end can be.
    interval: tuple[float, float] = setting(low=0, high=1e6)
    unheard: float = setting(low=0, high=1e6)
    # People for each unit of evidence, by its name: from all of it, and from the phones alone.
    weights: dict[str, float] = field(default_factory=dict, metadata=_NOT_NEGATIVE)
    phone_weights: dict[str, float] = field(default_factory=dict, metadata=_NOT_NEGATIVE)
    # Each zone's gain, and the background that is taken off afterwards.
    zones: dict[str, tuple[float, float]] = field(default_factory=dict, metadata=_NOT_NEGATIVE)

    def __post_init__(self) -> None:
        for name in (*self.weights, *self.phone_weights):
            if name not in EVIDENCE:
                raise ValueError(f"{name!r} is none of {', '.join(EVIDENCE)}")
