"""The model file's `people` part: how probe rates turn into head counts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PeopleModel:
    pass
