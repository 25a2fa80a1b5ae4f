"""The site file's `[count]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CountSettings:
    pass
