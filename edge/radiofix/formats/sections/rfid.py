"""The site file's `[rfid]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RfidSettings:
    pass
