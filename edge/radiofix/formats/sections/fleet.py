"""The site file's `[fleet]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FleetSettings:
    pass
