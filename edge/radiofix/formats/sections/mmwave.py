"""The site file's `[mmwave]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MmwaveSettings:
    pass
