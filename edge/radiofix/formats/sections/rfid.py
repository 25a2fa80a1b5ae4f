"""The site file's `[rfid]` table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from radiofix.core.radio.link_model import LinkModel
from radiofix.core.site.geometry import Floor, Node
from radiofix.formats import cells
from radiofix.formats.settings import setting

LLRP_PORT = 5084
MAX_READERS = 64
MAX_REFERENCE_TAGS = 1500
_FAR = 2e7
_ADDRESS = re.compile(
    r"(?:\[(?P<v6>[\w:.%]+)\]|(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::(?P<port>\d{1,5}))?", re.ASCII
)
_RADIO_KEYS = (
    "frequency_mhz",
    "power_mw",
    "antenna_power_mw",
    "bistatic",
    "backscatter",
    "tag_sensitivity_dbm",
    "reader_sensitivity_dbm",
    "sigma_db",
    "device_spread_db",
    "antenna_gain_dbi",
    "beamwidth_deg",
    "front_to_back_db",
    "exponent",
)


def parse_address(text: str) -> tuple[str, int]:
    """The host and port in `host`, `host:port` or `[IPv6]:port`."""
    match = _ADDRESS.fullmatch(text.strip())
    port = int(match["port"] or LLRP_PORT) if match else 0
    if not match or not 0 < port < 65536:
        raise ValueError(f'{text!r} is not an address such as "192.0.2.7" or "reader.local:{LLRP_PORT}"')
    return match["v6"] or match["host"], port


@dataclass(frozen=True)
class RfidSettings:
    # The carrier; a reader that does not hop takes its nearest channel.
    frequency_mhz: float = setting(865.7, 840, 960)
    # At each antenna's port. The default is legal with the default antenna.
    power_mw: float = setting(400.0, 1, 10000)
    # Another power for single antennas, by id.
    antenna_power_mw: dict[str, float] = field(default_factory=dict, metadata={"low": 1, "high": 10000})
    # Whether antennas also hear tags that another antenna powers.
    bistatic: bool = False
    # The tag's power transfer efficiency times its squared differential reflection coefficient.
    backscatter: float = setting(0.006, 1e-6, 1)
    # The least power that wakes a tag.
    tag_sensitivity_dbm: float = setting(-20.0, -60, 10)
    # The weakest reply that the reader hears.
    reader_sensitivity_dbm: float = setting(-80.0, -130, -20)
    # The scatter of one reading about the model.
    sigma_db: float = setting(4.0, 0.001, 30)
    # How much tags differ; the default suits one kind, mounted alike.
    device_spread_db: float = setting(2.0, 0, 30)
    # An antenna's gain along its axis.
    antenna_gain_dbi: float = setting(8.886, -40, 25)
    # The beam's full width at half power.
    beamwidth_deg: float = setting(60.0, 20, 175)
    # How much weaker an antenna is behind than in front.
    front_to_back_db: float = setting(20.0, 0, 60)
    # The path loss exponent of one way; 2 is free space.
    exponent: float = setting(2.0, 0.4, 4)

    # Each reader's address, by the name that starts its antennas' ids.
    readers: dict[str, str] = field(default_factory=dict, metadata={"most": 255})
    # The Gen2 session. Only in 0 does a tag answer every round.
    session: int = setting(0, 0, 3)
    # Keep only tags whose hexadecimal EPC starts with one of these.
    epc_prefixes: tuple[str, ...] = setting((), most=124)
    # How often a reader must show that it is alive.
    keepalive_s: float = setting(5.0, 0.1, 600)
    # An antenna that reads nothing for this long is flagged.
    silent_s: float = setting(60.0, 0.5, 86400)
    # Tags that stay at known places, as EPC = [x, y].
    reference_tags: dict[str, tuple[float, float]] = field(
        default_factory=dict, metadata={"low": -_FAR, "high": _FAR, "most": MAX_REFERENCE_TAGS}
    )

    def __post_init__(self) -> None:
        if len(self.readers) > MAX_READERS:
            raise ValueError(f"{len(self.readers)} readers are past the limit of {MAX_READERS}")
        for name, address in self.readers.items():
            try:
                parse_address(address)
            except ValueError as error:
                raise ValueError(f"readers.{name}: {error}") from None
        for prefix in self.epc_prefixes:
            if not re.fullmatch("[0-9a-fA-F]+", prefix):
                raise ValueError(f"epc_prefixes: {prefix!r} is not hexadecimal digits")
        for tag in self.reference_tags:
            try:
                cells.device_name(tag)
            except (ValueError, cells.Ambiguous) as error:
                raise ValueError(f"reference_tags: {tag!r} {error}") from None
        if len(self.reference_places()) < len(self.reference_tags):
            raise ValueError("reference_tags lists one tag in two spellings")

    def reference_places(self) -> dict[str, tuple[float, float]]:
        """Where each reference tag is, by the name that it has in readings."""
        return {cells.device_name(tag): place for tag, place in self.reference_tags.items()}

    def power_dbm(self, antenna: str) -> float:
        return 10 * math.log10(self.antenna_power_mw.get(antenna, self.power_mw))

    def power_warning(self) -> str:
        """A sentence if power plus gain passes the usual legal limit of the band, or else nothing."""
        # 2 W ERP in the European band (EN 302 208), and 4 W EIRP in the American one (47 CFR 15.247).
        limit_dbm = 35.15 if self.frequency_mhz < 900 else 36.0
        strongest_mw = max([self.power_mw, *self.antenna_power_mw.values()])
        eirp_dbm = 10 * math.log10(strongest_mw) + self.antenna_gain_dbi
        if eirp_dbm <= limit_dbm:
            return ""
        return (
            f"{strongest_mw:g} mW into {self.antenna_gain_dbi:.1f} dBi is {eirp_dbm:.1f} dBm EIRP, "
            f"past the usual legal limit of {limit_dbm:g} dBm at {self.frequency_mhz:g} MHz; "
            "lower rfid.power_mw unless cable loss or local rules allow it"
        )

    def link_model(self, floor: Floor, nodes: Sequence[Node], folder: Path, **fitted: float) -> LinkModel:
        from radiofix.core.radio.backscatter import Backscatter  # A sniffer reads its site without numpy.

        keywords: dict[str, Any] = {key: getattr(self, key) for key in _RADIO_KEYS} | fitted
        return Backscatter(floor, nodes, **keywords)
