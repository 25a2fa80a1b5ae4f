"""The seeker's parsers and ports."""

import json
import math
import os
import struct
import subprocess
import sys
import termios

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.seek.scan import RangeTable, Scan
from radiofix.drivers.channel_finder import ChannelFinder
from radiofix.drivers.lidar import LidarParser, crc8
from radiofix.drivers.mavlink import Link, mavlink
from radiofix.drivers.ports import Port, open_port
from radiofix.drivers.px4 import Px4, parameter_value
from radiofix.drivers.px4_parameters import DEMANDS, unsafe_parameters
from radiofix.drivers.range_messages import range_beams
from radiofix.drivers.receivers import ANY_SOURCE, SerialRadio
from radiofix.errors import InputError, RadiofixError
from tests.hil.wires import lidar_turn
from tests.sniffer_support import BADGE, PHONE, dot11, header
from tests.support import free_port
from tests.virtual_air import virtual_air

# The worked example in LDROBOT's LD19 development manual: 224 mm at 324.27°, to 192 mm at 334.7°.
MANUAL = bytes.fromhex(
    "542C6808AB7EE000E4DC00E2D900E5D500E3D300E4D000E9CD00E4CA00E2C700E9C500E5C200E5C000E5BE823A1A50"
)


class Loopback(Port):
    def __init__(self, *chunks):
        self.chunks = list(chunks)

    def read(self):
        chunks, self.chunks = self.chunks, []
        return chunks

    def write(self, data):
        self.chunks.append(data)


def through_the_wire(name, *fields, system=1, **more):
    link = Link(Loopback(), system, 1)
    getattr(link.mav, f"{name}_send")(*fields, **more)
    return link.receive()[0]


def sectors(message, nose_deg=90, north_deg=0):
    table = RangeTable()
    table.update(*range_beams(message, math.radians(nose_deg), math.radians(north_deg)), 0.0)
    scan = table.scan(0.0)
    return {k * 5: (range_m, scan.solid[k]) for k, range_m in enumerate(scan.clear_m) if range_m}


@given(st.integers(1, 60), st.binary(max_size=40))
def test_the_lidar_reads_the_manuals_packet_in_any_pieces_among_noise(size, noise):
    stream, parser, turns = noise + b"\x54\x2c" + MANUAL + noise + MANUAL[:-1] + b"\0", LidarParser(), []
    # A packet at a smaller angle ends the turn.
    first = MANUAL[:4] + b"\0\0" + MANUAL[6:-1]
    stream += first + bytes([crc8(first)])
    for at in range(0, len(stream), size):
        turns += parser.feed(stream[at : at + size], 0.0)
    (beams,) = turns
    assert len(beams) == 12
    assert (math.degrees(beams[0][0]), beams[0][2]) == pytest.approx((-324.27, 0.224))
    assert (math.degrees(beams[-1][0]), beams[-1][2]) == pytest.approx((-334.70, 0.192))


def test_a_covered_lidar_gives_no_ranges():
    assert not LidarParser().feed(lidar_turn(Scan([8.0] * 72, [False] * 72), 0.0) * 3, 0.0)
    assert len(LidarParser().feed(lidar_turn(Scan([2.0] * 72, [True] * 72), 0.0) * 3, 0.0)) == 2


def test_obstacle_distance_runs_clockwise_from_the_nose_or_from_north():
    def message(frame, step=5.0, offset=0.0):
        return through_the_wire(
            "obstacle_distance", 0, 0, [150, 801, 0] + [65535] * 69, 0, 20, 800, step, offset, frame
        )

    body = mavlink.MAV_FRAME_BODY_FRD
    assert sectors(message(body)) == {90: (1.5, True), 85: (8, False), 80: (0.01, True)}
    assert set(sectors(message(mavlink.MAV_FRAME_GLOBAL))) == {0, 355, 350}
    assert set(sectors(message(body, -5.0, -40.0))) == {130, 135, 140}
    assert not (sectors(message(body, math.nan)) or sectors(message(body, 0.0)) or sectors(message(99)))


def test_distance_sensor_counts_only_if_level_and_valid():
    def message(orientation, **more):
        return through_the_wire("distance_sensor", 0, 20, 400, 120, 0, 0, orientation, 0, **more)

    assert set(sectors(message(2, horizontal_fov=math.radians(20)))) == {350, 355, 0, 5, 10}
    backwards = message(mavlink.MAV_SENSOR_ROTATION_CUSTOM, quaternion=[0, 0, 0, 1])
    assert sectors(backwards) == {270: (1.2, True)}
    tilted = message(mavlink.MAV_SENSOR_ROTATION_CUSTOM, quaternion=[0.7, 0, -0.7, 0])
    for useless in (message(mavlink.MAV_SENSOR_ROTATION_PITCH_270), message(0, signal_quality=1), tilted):
        assert not sectors(useless)


def test_the_serial_radio_keeps_its_one_source_and_possible_levels():
    text = b"-7\n-61\r\n# alive\nAA-BB-CC-00-00-01, -62.5\naa:bb:cc:00:00:02,-30\n"
    text += b"0\n42\n-300\n\xff-1\nboot -5\n-6"
    port = Loopback(text)
    radio = SerialRadio(port, bytes.fromhex("aabbcc000001"), 10)
    assert radio.problem(0) and radio.read(0) == [-61, -62.5]
    port.write(b"3\n" + b"x" * 1000)
    assert radio.read(5) == [-63] and not radio.problem(14) and radio.problem(16)
    nameless = SerialRadio(Loopback(text), None, 10)
    assert nameless.read(0) == [-61] and "--source" in nameless.problem(0)


def test_wifi_levels_are_the_one_sources_and_a_lost_adapter_is_noticed(tmp_path):
    script = f"""
import json, time
from radiofix.drivers.receivers import open_receiver
radio, levels = open_receiver("wifi:sniff0", {BADGE}, 6, 600), []
print(flush=True)
while not levels: levels += radio.read(0); time.sleep(0.02)
print(json.dumps([levels, radio.problem(0)]), flush=True)
while not radio.problem(0): time.sleep(0.02)
radio.close()
"""
    with (
        virtual_air(tmp_path) as air,
        subprocess.Popen(
            [*air.enter, "timeout", "60", sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
        ) as listener,
    ):
        listener.stdout.readline()
        air.send(header(-30) + dot11(PHONE), header(-64) + dot11(BADGE, first=0x08))
        assert json.loads(listener.stdout.readline()) == [[-64], ""]
        air.run("ip", "link", "delete", "sniff0")
        assert listener.wait() == 0


def test_any_source_is_whatever_probes_or_whatever_a_radio_names(tmp_path):
    assert SerialRadio(Loopback(b"\naa:bb:cc:00:00:02,-30\n06:00:00:00:00:01,-31\n"), ANY_SOURCE, 10).read(
        0
    ) == [-30, -31]
    script = """
import time
from radiofix.drivers.receivers import ANY_SOURCE, open_receiver
radio, levels = open_receiver("wifi:sniff0", ANY_SOURCE, None, None), []
print(flush=True)
while len(levels) < 2: levels += radio.read(0); time.sleep(0.02)
print(levels)
radio.close()
"""
    with (
        virtual_air(tmp_path) as air,
        subprocess.Popen(
            [*air.enter, "timeout", "60", sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
        ) as listener,
    ):
        listener.stdout.readline()
        air.send(
            header(-30) + dot11(BADGE, first=0x08), header(-64) + dot11(PHONE), header(-61) + dot11(BADGE)
        )
        assert json.loads(listener.stdout.readline()) == [-64, -61]


@pytest.mark.parametrize("sent_on", [3, 11, 44])
def test_the_channel_is_found_past_its_neighbours_leak_and_kept_through_silence(sent_on):
    finder = ChannelFinder()
    for tick in range(300):
        if abs(off := finder.channel(tick / 10) - sent_on) <= 2:
            finder.hear(sent_on + off, -50 - 10 * abs(off), tick / 10)
    assert {finder.channel(second) for second in range(30, 150)} == {sent_on}
    assert len({finder.channel(second) for second in range(300, 400)}) > 10


def vehicle_that_heard(*messages):
    vehicle = Px4(Link(Loopback()))
    for message in messages:
        vehicle.hear(message, 0.0)
    return vehicle


def heartbeat(kind=mavlink.MAV_TYPE_QUADROTOR, autopilot=mavlink.MAV_AUTOPILOT_PX4, system=1):
    return through_the_wire("heartbeat", kind, autopilot, 0, 0, 3, system=system)


def test_only_one_px4_multicopter_is_flown():
    station = heartbeat(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 255)
    vehicle = vehicle_that_heard(station, heartbeat(system=7))
    assert (vehicle.system, vehicle.stranger) == (7, "")
    assert "not PX4" in vehicle_that_heard(heartbeat(autopilot=mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA)).stranger
    assert "multicopter" in vehicle_that_heard(heartbeat(mavlink.MAV_TYPE_FIXED_WING)).stranger
    assert "more than one" in vehicle_that_heard(heartbeat(), heartbeat(system=2)).stranger


def test_an_undefined_position_is_no_position():
    vehicle = vehicle_that_heard(
        heartbeat(), through_the_wire("local_position_ned", 5, math.nan, 0, 0, 0, 0, 0)
    )
    assert vehicle.age_s("LOCAL_POSITION_NED", 0.0) == math.inf


@pytest.mark.parametrize("value", [-1, 0, 4, 1310988])
def test_integer_parameters_travel_as_bytes(value):
    (as_float,) = struct.unpack("<f", struct.pack("<i", value))
    message = through_the_wire("param_value", b"N", as_float, mavlink.MAV_PARAM_TYPE_INT32, 1, 0)
    assert vehicle_that_heard(heartbeat(), message).parameters == {"N": value}


def test_a_parameter_that_cannot_be_read_or_is_undefined_is_unsafe():
    assert len(unsafe_parameters({})) == sum(not demand.optional for demand in DEMANDS.values()) > 0
    assert len(unsafe_parameters(dict.fromkeys(DEMANDS, math.nan))) == len(DEMANDS)


@given(st.binary(max_size=300))
def test_noise_on_the_link_never_raises_and_the_next_messages_get_through(noise):
    link = Link(Loopback(noise))
    for _ in range(20):
        link.mav.heartbeat_send(2, 12, 0, 0, 3)
    assert "HEARTBEAT" in [message.get_type() for message in link.receive()]


@pytest.mark.parametrize(
    "link", ["/dev/ttyAMA0", "udp:127.0.0.1:14540", "tcp:127.0.0.1", "udpin:127.0.0.1:70000"]
)
def test_a_misspelled_link_lists_the_forms(link):
    with pytest.raises(InputError, match="serial:DEVICE:BAUD"):
        open_port(link)


def test_a_link_that_cannot_open_is_named(tmp_path):
    for link in (f"tcp:127.0.0.1:{free_port()}", f"serial:{tmp_path}/absent:57600"):
        with pytest.raises(RadiofixError, match=r"127\.0\.0\.1|absent"):
            open_port(link)


def test_a_parameter_whose_zeros_were_left_out():
    (value,) = struct.unpack("<f", struct.pack("<i", 4))
    link = Link(Loopback())
    link.mav.param_value_send(b"", value, 0, 0, 0)
    assert [parameter_value(message) for message in link.receive()] == [4]


def test_a_serial_port_that_goes_while_it_opens(monkeypatch):
    def unplugged(*_):
        raise termios.error(5, "Input/output error")

    monkeypatch.setattr(termios, "tcflush", unplugged)
    ends = os.openpty()
    with pytest.raises(RadiofixError, match=r"\d: Input/output error$"):
        open_port(f"serial:{os.ttyname(ends[1])}:57600")
    for end in ends:
        os.close(end)
