"""The site file's `[wifi]` table."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats.settings import setting


@dataclass(frozen=True)
class WifiSettings:
    """The channel, where no model has been calibrated."""

    # The level at 1 m, and how fast it falls from there.
    p0_dbm: float = setting(-40.0, -120, 30)
    exponent: float = setting(2.5, 0.8, 8)
    sigma_db: float = setting(5.0, 0.001, 30)
    sensitivity_dbm: float = setting(-92.0, -130, -20)

    def link_model(self, floor: Floor, nodes: Sequence[Node], folder: Path, **fitted: float) -> LinkModel:
        from radiofix.core.radio.path_loss import PathLoss  # A sniffer reads its site without numpy.

        return PathLoss(floor, nodes, **(asdict(self) | fitted))
