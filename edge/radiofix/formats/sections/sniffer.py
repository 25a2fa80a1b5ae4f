"""The site file's `[sniffer]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SnifferSettings:
    pass
