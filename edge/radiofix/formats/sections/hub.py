"""The site file's `[hub]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HubSettings:
    pass
