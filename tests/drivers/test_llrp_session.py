"""The client's side, in sllurp's codec, against the simulated reader's, in llrpkit's."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from llrpkit.protocol import BitStr, decode_message, impinj, messages, params

from radiofix.drivers.llrp_capabilities import Inventory, ReaderError
from radiofix.drivers.llrp_session import AntennaChange, LlrpSession, Notice, TagRead
from radiofix_host.simulation.rfid.reader_firmware import Firmware
from radiofix_host.simulation.rfid.tags import Tags
from tests.rfid_support import GREETING, frame, write_site
from tests.support import data

EPC = "3000abcdef00000000000003"
FOUR_PORTS = dict.fromkeys((1, 2, 3, 4), 26.0)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"))


class Wire:
    """A session and a reader, with no socket between them."""

    def __init__(self, site, power_dbm=FOUR_PORTS, hops=False, is_impinj=True, **inventory):
        self.reader = Firmware("dock", [1, 2, 3, 4], Tags(site, 20), hops, is_impinj)
        self.session = LlrpSession(Inventory(power_dbm, **inventory))
        self.requests = []

    def start(self):
        self.session.receive(GREETING)
        self.settle()
        return self

    def settle(self):
        while outgoing := self.session.take_outgoing():
            while outgoing:
                length = struct.unpack_from("!I", outgoing, 2)[0]
                request, outgoing = decode_message(outgoing[:length]), outgoing[length:]
                self.requests.append(request)
                if answer := self.answer(request):
                    self.session.receive(answer.to_bytes(request.message_id))

    def answer(self, request):
        return self.reader.answer(request)

    def hear(self, *sent):
        self.session.take_events()
        self.session.receive(b"".join(each if isinstance(each, bytes) else each.to_bytes() for each in sent))
        return self.session.take_events()

    def reads(self, count=200):
        return self.hear(*self.reader.reports(count, 0.0))


def report(port=1, rssi=-50, channel=None, epc=EPC, custom=()):
    tag = params.TagReportData(
        epc_parameter=params.EPCData(epc=BitStr.from_bytes(bytes.fromhex(epc))),
        antenna_id=port and params.AntennaID(antenna_id=port),
        peak_rssi=rssi and params.PeakRSSI(peak_rssi=rssi),
        channel_index=None if channel is None else params.ChannelIndex(channel_index=channel),
        custom=list(custom),
    )
    return messages.RO_ACCESS_REPORT(tag_report_datas=[tag])


def test_every_antenna_reports_its_port_and_level(site):
    reads = Wire(site).start().reads()
    assert {read.port for read in reads} == {1, 2, 3, 4}
    assert all(isinstance(read, TagRead) and -81 < read.rssi < -10 for read in reads)


def test_every_setting_reaches_the_reader_and_none_is_ignored(site):
    settings = {"frequency_mhz": 866.8, "session": 1, "epc_prefixes": ("35A",), "keepalive_s": 1.5}
    reader = Wire(site, {2: 20.0, 4: 30.0}, **settings).start().reader
    assert [(each.port, each.power_dbm, each.channel) for each in reader.antennas] == [(2, 20, 3), (4, 30, 3)]
    assert reader.antennas[0].masks == [BitStr(12, bytes.fromhex("35a0"))]
    assert reader.keepalive_s == 1.5
    config = reader.rospec.spec_parameters[0].inventory_parameter_specs[0].antenna_configurations[0]
    assert config.air_protocol_inventory_command_settings[0].c1_g2_singulation_control.session == 1


@pytest.mark.parametrize(("wanted", "sent"), [(10, 10), (20, 20), (26.15, 26), (26.99, 27), (40, 32.5)])
def test_power_is_from_the_readers_table_and_not_above_the_wish(site, wanted, sent):
    wire = Wire(site, {1: wanted}).start()
    assert wire.reader.antennas[0].power_dbm == sent
    assert any(isinstance(event, Notice) for event in wire.session.take_events()) == (wanted == 40)


def test_a_power_of_0_dbm_does_not_mean_full_power(site):
    wire = Wire(site, {1: 0.0})
    with pytest.raises(ReaderError, match=r"cannot send as little as 0\.0 dBm.* 10 mW"):
        wire.start()
    assert wire.reader.rospec is None


def test_a_port_that_the_reader_lacks_is_named(site):
    with pytest.raises(ReaderError, match="has 4 antenna ports, and the site names port 5"):
        Wire(site, {1: 20.0, 5: 20.0}).start()


@pytest.mark.parametrize(
    ("settings", "again"),
    [({"is_impinj": False}, True), ({"session": 2}, True), ({"session": 2, "is_impinj": False}, False)],
)
def test_tags_keep_answering_unless_the_site_asks_for_a_quiet_session(site, settings, again):
    wire = Wire(site, **settings).start()
    assert wire.reads()
    assert bool(wire.reads()) == again


def test_impinjs_level_is_in_hundredths_and_is_preferred(site):
    wire = Wire(site).start()
    assert any(read.rssi % 1 for read in wire.reads())
    assert wire.hear(report(rssi=-57, custom=[impinj.ImpinjPeakRSSI(rssi=-5650)]))[0].rssi == -56.5


def test_another_make_is_sent_no_extensions(site):
    wire = Wire(site, is_impinj=False).start()
    assert not any(isinstance(each, impinj.IMPINJ_ENABLE_EXTENSIONS) for each in wire.requests)
    assert {read.rssi % 1 for read in wire.reads()} == {0}


def test_an_impinj_that_refuses_extensions_is_used_without(site):
    wire = Wire(site)
    wire.reader.refusals["IMPINJ_ENABLE_EXTENSIONS"] = "old firmware"
    assert wire.start().reads()
    assert "whole-dB" in wire.session.summary


def test_a_refused_filter_is_applied_here_instead(site):
    class NoFilters(Wire):
        def answer(self, request):
            self.reader.refusals = {"ADD_ROSPEC": "no filters"} if "C1G2Filter(" in repr(request) else {}
            return super().answer(request)

    wire = NoFilters(site, epc_prefixes=("35000000000000000000001",)).start()
    assert wire.reader.antennas[0].masks == []
    assert {read.epc[-2] for read in wire.reads()} == {"1"}


def test_several_prefixes_are_alternatives(site):
    wire = Wire(site, epc_prefixes=("30", "E2")).start()
    heard = wire.hear(*(report(epc=epc) for epc in ("3001", "3101", "e201")))
    assert [read.epc for read in heard] == ["3001", "e201"]


def test_channels_count_from_one_in_a_real_readers_hop_table(site):
    capabilities = frame(
        11, data("llrp/impinj-messages/GetReaderCapabilitiesResponse-000.bytes").read_bytes()
    )

    class Real(Wire):
        def answer(self, request):
            asked = isinstance(request, messages.GET_READER_CAPABILITIES)
            return decode_message(capabilities) if asked else super().answer(request)

    heard = Real(site, hops=True).start().hear(*(report(channel=each) for each in (1, 2, 50, 0, 51)))
    assert [read.frequency_mhz for read in heard] == [909.25, 908.25, 904.75, 0, 0]


def test_a_european_reader_has_fixed_channels_and_no_hop_table(site):
    assert {read.frequency_mhz for read in Wire(site, frequency_mhz=867.5).start().reads()} == {867.5}


def test_an_omitted_antenna_is_the_last_one_and_no_level_is_invented(site):
    wire = Wire(site).start()
    first, second, third, fourth = wire.hear(report(None), report(3), report(None), report(3, None))
    assert (second.port, third.port) == (3, 3)
    assert first == fourth == Notice("reports reads with no level, tag or antenna, which are skipped")


def test_what_an_earlier_client_left_is_deleted_and_its_reads_are_dropped(site):
    wire = Wire(site, {2: 15.0})
    wire.reader = Wire(site).start().reader
    assert wire.hear(report(2)) == []
    assert {read.port for read in wire.start().reads()} == {2}
    assert any(isinstance(each, messages.DELETE_ACCESSSPEC) for each in wire.requests)


def test_a_keepalive_is_answered_with_its_own_id(site):
    wire = Wire(site).start()
    wire.hear(frame(62, id=77))
    assert wire.session.take_outgoing() == frame(72, id=77)


def test_the_readers_events_are_passed_on_as_plain_text(site):
    wire = Wire(site).start()
    events = [
        {"antenna_event": params.AntennaEvent(event_type=0, antenna_id=2)},
        {"reader_exception_event": params.ReaderExceptionEvent(message="too\x1b\nhot")},
        {"connection_attempt_event": params.ConnectionAttemptEvent(status=4)},
    ]
    assert wire.hear(*(wire.reader.notification(0, **event) for event in events)) == [
        AntennaChange(2, False),
        Notice("reports a fault: too  hot"),
        Notice("turned another client away"),
    ]


def test_a_real_readers_goodbye_ends_the_session(site):
    wire = Wire(site).start()
    with pytest.raises(ReaderError, match="closed the connection"):
        wire.hear(frame(63, data("llrp/impinj-messages/ReaderEventNotification-000.bytes").read_bytes()))


def test_leaving_undoes_everything(site):
    wire = Wire(site).start()
    wire.session.leave()
    wire.settle()
    assert wire.session.closed and isinstance(wire.requests[-1], messages.CLOSE_CONNECTION)
    assert (wire.reader.rospec, wire.reader.running, wire.reader.keepalive_s) == (None, False, 0)


def test_a_real_stream_reads_the_same_byte_by_byte(site):
    stream = data("llrp/streams/ro_access_reports.bin").read_bytes()
    whole, wire = Wire(site).start().hear(stream + stream[:25]), Wire(site).start()
    assert len(whole) == 45
    assert [read for byte in stream for read in wire.hear(bytes([byte]))] == whole


def test_an_unreadable_message_costs_only_itself(site):
    bad, good = Wire(site).start().hear(frame(61, b"\x00\xf0\x00\x06\x81\x01"), report())
    assert bad == Notice("sent an unreadable message of type 61, skipped")
    assert good == TagRead(EPC, 1, -50, 0)


@pytest.mark.parametrize(
    "sent",
    [b"HTTP/1.1 400 Bad Request\r\n", struct.pack("!HII", 1085, 0, 0), struct.pack("!HII", 1085, 2**31, 0)],
)
def test_a_stream_that_is_not_llrp_is_refused_at_once(site, sent):
    with pytest.raises(ReaderError, match="not LLRP"):
        Wire(site).hear(sent)


@given(st.lists(st.tuples(st.integers(0, 70), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_report_gives_reads_notices_or_a_reader_error(site, damage):
    sent = bytearray(report(channel=1, custom=[impinj.ImpinjPeakRSSI(rssi=-5650)]).to_bytes())
    for place, value in damage:
        sent[place % len(sent)] = value
    with suppress(ReaderError):
        for event in Wire(site).start().hear(bytes(sent)):
            assert isinstance(event, Notice) or (event.port in FOUR_PORTS and bytes.fromhex(event.epc))
