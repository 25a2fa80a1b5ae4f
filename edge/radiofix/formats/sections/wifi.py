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

    # The level of a typical device at 1 m.
    p0_dbm: float = setting(-40.0, -120, 30)
    # How fast the level falls with distance; 2 is free space.
    exponent: float = setting(2.5, 0.8, 8)
    # The scatter of one reading about the model.
    sigma_db: float = setting(5.0, 0.001, 30)
    # The weakest level that a node hears.
    sensitivity_dbm: float = setting(-92.0, -130, -20)

    def link_model(self, floor: Floor, nodes: Sequence[Node], folder: Path, **fitted: float) -> LinkModel:
        from radiofix.core.radio.path_loss import PathLoss  # A sniffer reads its site without numpy.

        return PathLoss(floor, nodes, **(asdict(self) | fitted))
