"""What a simulated LLRP reader answers and reports, without I/O.

The codec is llrpkit's and not sllurp's, so that each checks the other. Like a real reader it does only what
it is asked: a report has the fields, antennas, power and filter of the ROSpec, and no others.
"""

import random
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

from llrpkit.protocol import BitStr, LLRPMessage, enums, impinj, messages, params

from radiofix_host.simulation.rfid.tags import Tags

_IMPINJ = 25882
_POWERS_DBM = [10 + step / 4 for step in range(91)]
_ETSI_KHZ = [865700, 866300, 866900, 867500]
# A hop table is in the order of the hops, not of the frequencies.
_FCC_KHZ = random.Random(0).sample(range(902750, 927500, 500), 50)
_DWELL_S = 0.2
# An unset reader's clock starts in the year 2000.
_BOOT_TIME_S = 946684800
_DUAL_TARGET = 2
_IMMEDIATE = 1
_SUCCESS = params.LLRPStatus()


class Antenna(NamedTuple):
    """One antenna's part in the running inventory."""

    port: int
    power_dbm: float
    channel: int
    masks: list[BitStr]
    # In sessions 2 and 3 a tag that has been read stays quiet, unless the reader turns it back.
    reads_once: bool


class Refused(Exception):
    pass


class Firmware:
    def __init__(self, name: str, ports: list[int], tags: Tags, hops: bool, is_impinj: bool = True) -> None:
        self.name = name
        # The ports that have an antenna on them.
        self.plugged = set(ports)
        self.hops = hops
        self.is_impinj = is_impinj
        # The reason with which to refuse a request, by the request's name.
        self.refusals: dict[str, str] = {}
        # Some makes wait for START_ROSPEC, whatever the ROSpec's trigger says.
        self.starts_by_itself = True
        # Turns a level in dBm into what is reported, as on a reader that leaves it out or has its own scale.
        self.reported_level: Callable[[float], float | None] = float
        self._ports = range(1, max(4, *ports) + 1)
        self._tags = tags
        self.reset()

    def reset(self) -> None:
        self.rospec: params.ROSpec | None = None
        self.antennas: list[Antenna] = []
        self.running = False
        self.extensions = False
        self.keepalive_s = 0.0
        self._turns: Iterator[Antenna] = iter(())
        self._round: deque[tuple[Antenna, str, float]] = deque()
        self._quiet: set[str] = set()

    def notification(self, elapsed_s: float, **event: Any) -> LLRPMessage:
        stamp = params.UTCTimestamp(microseconds=_microseconds(elapsed_s))
        data = params.ReaderEventNotificationData(timestamp=stamp, **event)
        return messages.READER_EVENT_NOTIFICATION(reader_event_notification_data=data)

    def answer(self, request: Any) -> LLRPMessage | None:
        name = type(request).__name__
        if name in ("KEEPALIVE_ACK", "ENABLE_EVENTS_AND_REPORTS"):
            return None
        response = getattr(impinj if name.startswith("IMPINJ") else messages, f"{name}_RESPONSE", None)
        try:
            if name in self.refusals:
                raise Refused(self.refusals[name])
            fields = self._obey(request)
        except Refused as reason:
            status = params.LLRPStatus(
                status_code=enums.StatusCode.M_FieldError, error_description=str(reason)
            )
            return (response or messages.ERROR_MESSAGE)(llrp_status=status)
        if fields is None or response is None:
            status = params.LLRPStatus(status_code=enums.StatusCode.M_UnsupportedMessage)
            return messages.ERROR_MESSAGE(llrp_status=status)
        return response(llrp_status=_SUCCESS, **fields)

    def _obey(self, request: Any) -> dict[str, Any] | None:
        """The fields of the response, or None for a request that this reader does not know."""
        match request:
            case messages.GET_READER_CAPABILITIES():
                return self._capabilities()
            case messages.GET_READER_CONFIG():
                if request.antenna_id and request.antenna_id not in self._ports:
                    raise Refused(f"there is no antenna {request.antenna_id}")
                state = params.AntennaProperties
                each = [
                    state(antenna_id=port, antenna_connected=port in self.plugged) for port in self._ports
                ]
                return {"antenna_properties": each}
            case messages.GET_ROSPECS():
                now = enums.ROSpecState.Active if self.running else enums.ROSpecState.Inactive
                return {"ro_specs": [replace(self.rospec, current_state=now)] if self.rospec else []}
            case impinj.IMPINJ_ENABLE_EXTENSIONS() if self.is_impinj:
                self.extensions = True
            case messages.SET_READER_CONFIG():
                if spec := request.keepalive_spec:
                    self.keepalive_s = (
                        spec.periodic_trigger_value / 1000 if spec.keepalive_trigger_type else 0
                    )
            case messages.ADD_ROSPEC():
                self._add(request.ro_spec)
            case messages.ENABLE_ROSPEC():
                trigger = self._find(request.ro_spec_id).ro_boundary_spec.ro_spec_start_trigger
                self.running = self.starts_by_itself and trigger.ro_spec_start_trigger_type == _IMMEDIATE
            case messages.START_ROSPEC():
                self._find(request.ro_spec_id)
                if self.running:
                    raise Refused("the ROSpec is active already")
                self.running = True
            case messages.STOP_ROSPEC() | messages.DISABLE_ROSPEC():
                self.running = False
            case messages.DELETE_ROSPEC():
                if request.ro_spec_id:
                    self._find(request.ro_spec_id)
                self.rospec, self.running = None, False
            case messages.DELETE_ACCESSSPEC() | messages.CLOSE_CONNECTION():
                pass
            case _:
                return None
        return {}

    def _find(self, id: int) -> params.ROSpec:
        if self.rospec is None or id not in (0, self.rospec.ro_spec_id):
            raise Refused(f"there is no ROSpec {id}")
        return self.rospec

    def _add(self, rospec: params.ROSpec) -> None:
        if self.rospec:
            raise Refused("this reader holds one ROSpec, and has one")
        antennas = []
        for spec in rospec.spec_parameters:
            if not isinstance(spec, params.AISpec):
                raise Refused("this reader runs inventories only")
            given = {
                config.antenna_id: config
                for inventory in spec.inventory_parameter_specs
                for config in inventory.antenna_configurations
            }
            for port in self._ports if 0 in spec.antenna_ids else spec.antenna_ids:
                config = given.get(port) or given.get(0) or params.AntennaConfiguration()
                antennas.append(self._antenna(port, config))
        if rospec.ro_report_spec and rospec.ro_report_spec.custom and not self.extensions:
            raise Refused("extensions are not enabled")
        self.rospec, self.antennas, self._turns = rospec, antennas, cycle(antennas)
        self._round.clear()
        self._quiet.clear()

    def _antenna(self, port: int, config: params.AntennaConfiguration) -> Antenna:
        strongest = params.RFTransmitter(hop_table_id=1, channel_index=1, transmit_power=len(_POWERS_DBM))
        radio = config.rf_transmitter or strongest
        if port not in self._ports or not 1 <= radio.transmit_power <= len(_POWERS_DBM):
            raise Refused(f"antenna {port} or its power is out of range")
        if radio.hop_table_id != 1 if self.hops else not 1 <= radio.channel_index <= len(_ETSI_KHZ):
            raise Refused("there is no such hop table or channel")
        command = next(iter(config.air_protocol_inventory_command_settings), params.C1G2InventoryCommand())
        session = command.c1_g2_singulation_control.session if command.c1_g2_singulation_control else 0
        dual = any(getattr(each, "inventory_search_mode", 0) == _DUAL_TARGET for each in command.custom)
        masks = [each.c1_g2_tag_inventory_mask.tag_mask for each in command.c1_g2_filters]
        power_dbm = _POWERS_DBM[radio.transmit_power - 1]
        return Antenna(port, power_dbm, radio.channel_index, masks, session >= 2 and not dual)

    def reports(self, most: int, elapsed_s: float) -> list[LLRPMessage]:
        """Up to `most` reads, one to a message. With N = 0 a reader keeps them until it stops."""
        spec = self.rospec.ro_report_spec if self.rospec and self.running else None
        if spec is None or not spec.n:
            return []
        for _ in self.antennas:
            if len(self._round) < most:
                self._inventory(next(self._turns), elapsed_s)
        reads = [self._round.popleft() for _ in range(min(most, len(self._round)))]
        data = [self._report(spec, *read, elapsed_s) for read in reads if read[0].port in self.plugged]
        return [messages.RO_ACCESS_REPORT(tag_report_datas=[each]) for each in data]

    def _inventory(self, antenna: Antenna, elapsed_s: float) -> None:
        if antenna.port not in self.plugged:
            return
        for epc, level in self._tags.answers(f"{self.name}/{antenna.port}", antenna.power_dbm, elapsed_s):
            if epc not in self._quiet and all(_starts_with(epc, mask) for mask in antenna.masks):
                self._round.append((antenna, epc, level))
                if antenna.reads_once:
                    self._quiet.add(epc)

    def _report(
        self, spec: params.ROReportSpec, antenna: Antenna, epc: str, level: float, elapsed_s: float
    ) -> params.TagReportData:
        wanted, code = spec.tag_report_content_selector, bytes.fromhex(epc)
        reported = self.reported_level(level)
        level = min(max(reported or 0, -128), 127)
        name = params.EPC_96(epc=code) if len(code) == 12 else params.EPCData(epc=BitStr.from_bytes(code))
        report = params.TagReportData(epc_parameter=name)
        if wanted.enable_antenna_id:
            report.antenna_id = params.AntennaID(antenna_id=antenna.port)
        if wanted.enable_peak_rssi and reported is not None:
            report.peak_rssi = params.PeakRSSI(peak_rssi=round(level))
        if wanted.enable_channel_index:
            hop = int(elapsed_s / _DWELL_S) % len(_FCC_KHZ) + 1
            report.channel_index = params.ChannelIndex(channel_index=hop if self.hops else antenna.channel)
        if wanted.enable_last_seen_timestamp:
            report.last_seen_timestamp_utc = params.LastSeenTimestampUTC(
                microseconds=_microseconds(elapsed_s)
            )
        for selector in spec.custom:
            fine = getattr(selector, "impinj_enable_peak_rssi", None)
            if fine and fine.peak_rssi_mode and reported is not None:
                report.custom.append(impinj.ImpinjPeakRSSI(rssi=round(level * 100)))
        return report

    def _capabilities(self) -> dict[str, Any]:
        device = params.GeneralDeviceCapabilities(
            max_number_of_antenna_supported=len(self._ports),
            has_utc_clock_capability=True,
            device_manufacturer_name=_IMPINJ if self.is_impinj else 0,
            reader_firmware_version="simulated",
            receive_sensitivity_table_entrys=[params.ReceiveSensitivityTableEntry(index=1)],
            gpio_capabilities=params.GPIOCapabilities(),
            per_antenna_air_protocols=[
                params.PerAntennaAirProtocol(antenna_id=port, protocol_id=b"\1") for port in self._ports
            ],
        )
        frequencies = params.FrequencyInformation(hopping=self.hops)
        if self.hops:
            frequencies.frequency_hop_tables = [params.FrequencyHopTable(hop_table_id=1, frequency=_FCC_KHZ)]
        else:
            frequencies.fixed_frequency_table = params.FixedFrequencyTable(frequency=_ETSI_KHZ)
        modes = params.C1G2UHFRFModeTable(c1_g2_uhfrf_mode_table_entrys=[params.C1G2UHFRFModeTableEntry()])
        band = params.UHFBandCapabilities(
            transmit_power_level_table_entrys=[
                params.TransmitPowerLevelTableEntry(index=index, transmit_power_value=round(dbm * 100))
                for index, dbm in enumerate(_POWERS_DBM, 1)
            ],
            frequency_information=frequencies,
            air_protocol_uhfrf_mode_tables=[modes],
        )
        regulatory = params.RegulatoryCapabilities(uhf_band_capabilities=band)
        return {"general_device_capabilities": device, "regulatory_capabilities": regulatory}


def _microseconds(elapsed_s: float) -> int:
    return round((_BOOT_TIME_S + elapsed_s) * 1e6)


def _starts_with(epc: str, mask: BitStr) -> bool:
    spare = len(epc) * 4 - mask.bit_len
    pattern = int.from_bytes(mask.data) >> (len(mask.data) * 8 - mask.bit_len)
    return spare >= 0 and int(epc, 16) >> spare == pattern
