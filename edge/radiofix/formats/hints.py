"""What the site file or the user says of a recording, beyond what it shows itself."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Hints:
    site_path: str = ""
    time_zone: str = ""
    frames: str = "probes"
    ignore_checksums: bool = False
    # For each of our columns, the file's: a label, a number from 1, FIRST+SECOND, or a pattern with *.
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheet: str = ""
    date_order: str = ""
    device: str = ""
    row_s: float = 0.0
    unsigned: bool = False
    add_db: float = 0.0
    not_heard: Sequence[float] = ()

    def convert_command(self, file: str, *flags: str) -> str:
        site = ["--site", self.site_path] if self.site_path else []
        path = "-" if file == "standard input" else file
        return shlex.join(["radiofix", "convert", path, *site, *flags, "-o", "converted.csv"])
