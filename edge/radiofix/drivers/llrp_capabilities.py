"""What an LLRP reader can do, and the inventory that is asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sllurp.llrp_proto import LLRPROSpec

ROSPEC_ID = 1
_IMPINJ = 25882
# Impinj's search mode that turns tags back after each round, so that they keep answering in any session.
_DUAL_TARGET = 2
# Gen2's first guess at the number of tags. The reader adapts from there.
_TAG_POPULATION = 32
# A power of 500 mW is 26.99 dBm, and means the table's 27.
_POWER_SLACK_DB = 0.05


class ReaderError(Exception):
    """Why a reader cannot be used just now, as words that follow its name."""


@dataclass(frozen=True)
class Inventory:
    """What the site wants of one reader."""

    # Transmit power by antenna port.
    power_dbm: Mapping[int, float]
    frequency_mhz: float = 865.7
    session: int = 0
    epc_prefixes: tuple[str, ...] = ()
    keepalive_s: float = 5.0


def printable(text: bytes) -> str:
    """A reader's own words, made safe for a terminal and a log."""
    return "".join(
        each if each.isprintable() else " " for each in text[:300].decode(errors="replace")
    ).strip()


class Capabilities:
    def __init__(self, response: Mapping[str, Any]) -> None:
        try:
            device = response["GeneralDeviceCapabilities"]
            band = response["RegulatoryCapabilities"]["UHFBandCapabilities"]
            self.ports: int = device["MaxNumberOfAntennaSupported"]
            self.impinj: bool = device["DeviceManufacturerName"] == _IMPINJ
            self.firmware = printable(device["ReaderFirmwareVersion"])
            entries = band["TransmitPowerLevelTableEntry"]
            self.power_table_dbm = {each["Index"]: each["TransmitPowerValue"] / 100 for each in entries}
            frequencies = band["FrequencyInformation"]
            self.hops: bool = frequencies["Hopping"]
            table = frequencies["FrequencyHopTable"][0] if self.hops else frequencies["FixedFrequencyTable"]
            self._hop_table_id = table.get("HopTableId", 0)
            self.channels_mhz: list[float] = [khz / 1000 for khz in table["Frequency"]]
        except KeyError as error:
            raise ReaderError(f"reports capabilities that lack {error.args[0]}") from None

    def frequency_mhz(self, channel: int) -> float:
        """Channels count from 1, in the order of the reader's own table. An unknown one gives 0."""
        return self.channels_mhz[channel - 1] if 1 <= channel <= len(self.channels_mhz) else 0.0

    def fixed_channel(self, frequency_mhz: float) -> int:
        """The channel nearest a frequency. A reader that hops ignores it."""
        if self.hops:
            return 1
        gaps = [abs(each - frequency_mhz) for each in self.channels_mhz]
        return gaps.index(min(gaps)) + 1

    def power_index(self, wanted_dbm: float) -> int:
        """The strongest setting that is no stronger than wanted, since the wish may be the legal limit."""
        table = self.power_table_dbm
        allowed = [index for index, dbm in table.items() if dbm <= wanted_dbm + _POWER_SLACK_DB]
        if not allowed:
            weakest_dbm = min(table.values())
            raise ReaderError(
                f"cannot send as little as {wanted_dbm:.1f} dBm; "
                f"raise the site's power to {10 ** (weakest_dbm / 10):.0f} mW or more"
            )
        return max(allowed, key=table.__getitem__)

    def rospec(self, inventory: Inventory, extensions: bool, filtered: bool) -> dict[str, Any]:
        """An endless inventory that reports every read by itself."""
        ports = sorted(inventory.power_dbm)
        if ports[-1] > self.ports:
            raise ReaderError(f"has {self.ports} antenna ports, and the site names port {ports[-1]}")
        spec = LLRPROSpec(
            None,
            ROSPEC_ID,
            antennas=ports,
            tx_power={port: self.power_index(inventory.power_dbm[port]) for port in ports},
            tag_content_selector={
                "EnableAntennaID": True,
                "EnablePeakRSSI": True,
                "EnableChannelIndex": True,
                "EnableROSpecID": False,
                # Readers' clocks are often years out, so reads are stamped as they arrive.
                "EnableLastSeenTimestamp": False,
                "EnableTagSeenCount": False,
            },
            session=inventory.session,
            tag_population=_TAG_POPULATION,
            tag_filter_mask=inventory.epc_prefixes if filtered else (),
            impinj_search_mode=_DUAL_TARGET if extensions else None,
            frequencies={
                "HopTableId": self._hop_table_id,
                "ChannelList": [self.fixed_channel(inventory.frequency_mhz)],
            },
        )
        # With any other N a reader folds a tag's reads into one, and keeps only the strongest level.
        spec["ROReportSpec"]["N"] = 1
        if extensions:
            spec["ROReportSpec"]["ImpinjTagReportContentSelector"] = {
                "ImpinjEnablePeakRSSI": {"PeakRSSIMode": 1}
            }
        return dict(spec)
