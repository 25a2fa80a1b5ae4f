"""The site file's `[seek]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeekSettings:
    pass
