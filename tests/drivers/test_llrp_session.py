"""The client's side, in sllurp's codec, against the simulated reader's, in llrpkit's."""

import re
import struct
import subprocess
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from llrpkit.protocol import BitStr, decode_message, impinj, messages, params

from radiofix.drivers.llrp_capabilities import Inventory, ReaderError
from radiofix.drivers.llrp_session import AntennaChange, LlrpSession, Notice, TagRead, UnusableRead
from radiofix_host.simulation.rfid.reader_firmware import Firmware
from radiofix_host.simulation.rfid.tags import Tags
from tests.rfid_support import GREETING, frame, write_site
from tests.sniffer_support import pcap
from tests.support import data, need

EPC = "3000abcdef00000000000003"
FOUR_PORTS = dict.fromkeys((1, 2, 3, 4), 26.0)
# What Wireshark must find in each message of a whole conversation.
MEANT = [
    ("Get Reader Capabilities", "Requested Capabilities: All"),
    ("Custom Message", "Impinj", "Enable extensions"),
    ("Enable Events And Reports",),
    ("Delete AccessSpec", r"Access Spec ID: .*\b0\b"),
    ("Delete ROSpec", r"ROSpec ID: .*\b0\b"),
    ("Set Reader Config", "Settings: No", "ROSpec event", "Antenna event", "Periodic", "interval: 5000"),
    (
        "Get Reader Config",
        r"Antenna ID: All.* Antenna Properties.* GPI Port Number: All.* GPO Port Number: All",
    ),
    (
        "Add ROSpec",
        "start trigger type: 1",
        "Antenna ID: 2",
        "Channel index: 3",
        "Transmit power value: 41",
        "Tag mask: 35a0",
        "Session: 1",
        "N: 1",
        "peak RSSI: Yes",
    ),
    ("Enable ROSpec", "ROSpec ID: 1"),
    ("Start ROSpec", "ROSpec ID: 1"),
    ("Get ROSpecs",),
    ("Keepalive Ack", "ID: 77"),
    ("Delete ROSpec", "ROSpec ID: 1"),
    ("Set Reader Config", "trigger type: Null"),
    ("Close Connection",),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"))


class Wire:
    """A session and a reader, with no socket between them."""

    def __init__(self, site, power_dbm=FOUR_PORTS, hops=False, is_impinj=True, **inventory):
        self.reader = Firmware("dock", [1, 2, 3, 4], Tags(site, 20), hops, is_impinj)
        self.session = LlrpSession(Inventory(power_dbm, **inventory))
        self.requests, self.sent = [], []

    def start(self):
        self.session.receive(GREETING)
        self.settle()
        return self

    def settle(self):
        while outgoing := self.session.take_outgoing():
            while outgoing:
                length = struct.unpack_from("!I", outgoing, 2)[0]
                self.sent.append(outgoing[:length])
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


def whole_conversation(site):
    wire = Wire(site, {2: 20.0}, frequency_mhz=866.8, session=1, epc_prefixes=("35A",)).start()
    wire.hear(frame(62, id=77))
    wire.session.leave()
    wire.settle()
    return wire


def test_every_message_is_what_llrpkit_writes_for_it_and_asks_for_all_antennas(site):
    wire = whole_conversation(site)
    assert [each.to_bytes(each.message_id) for each in wire.requests] == wire.sent
    [ask] = (each for each in wire.requests if isinstance(each, messages.GET_READER_CONFIG))
    assert (ask.antenna_id, ask.requested_data, ask.gpi_port_num, ask.gpo_port_num) == (0, 2, 0, 0)


def test_wireshark_reads_every_message_as_it_was_meant(site, tmp_path):
    packets, sent = [], 0
    for message in whole_conversation(site).sent:
        ip = struct.pack(">BxH4xBB2x8s", 0x45, 40 + len(message), 64, 6, bytes([127, 0, 0, 1] * 2))
        packets.append((0, ip + struct.pack(">HHI4xBBH4x", 40000, 5084, sent, 0x50, 0x18, 9999) + message))
        sent += len(message)
    (tmp_path / "sent.pcap").write_bytes(pcap(packets, link_type=101))
    command = [need("tshark"), "-n", "-r", tmp_path / "sent.pcap", "-V", "-O", "llrp"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Expert Info" not in text and "Malformed" not in text
    decoded = [" ".join(each.split()) for each in text.split("Low Level Reader Protocol")[1:]]
    for message, meant in zip(decoded, MEANT, strict=True):
        assert [each for each in meant if not re.search(each, message)] == [], message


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
    assert "no antenna" in first.flaw and "no level" in fourth.flaw


def test_an_impossible_fine_level_gives_way_to_the_plain_one(site):
    zero = [impinj.ImpinjPeakRSSI(rssi=0)]
    plain, positive = Wire(site).start().hear(report(rssi=-57, custom=zero), report(rssi=57, custom=zero))
    assert plain.rssi == -57 and "impossible level" in positive.flaw


@pytest.mark.parametrize("starts_by_itself", [True, False])
def test_a_refused_start_matters_only_where_the_inventory_does_not_run(site, starts_by_itself):
    wire = Wire(site)
    wire.reader.starts_by_itself, wire.reader.refusals["START_ROSPEC"] = starts_by_itself, "too hot"
    session = wire.start().session
    assert (bool(session.summary), "too hot" in session.not_started) == (
        starts_by_itself,
        not starts_by_itself,
    )
    wire.hear(report())
    assert session.summary and not session.not_started


def test_an_inventory_that_ends_by_itself_ends_the_session(site):
    wire = Wire(site).start()
    began, ended = (params.ROSpecEvent(event_type=kind, ro_spec_id=1) for kind in (0, 1))
    assert wire.hear(wire.reader.notification(0, ro_spec_event=began)) == []
    with pytest.raises(ReaderError, match="stopped its inventory"):
        wire.hear(wire.reader.notification(0, ro_spec_event=ended))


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
            assert isinstance(event, Notice | UnusableRead) or (
                event.port in FOUR_PORTS and bytes.fromhex(event.epc)
            )
