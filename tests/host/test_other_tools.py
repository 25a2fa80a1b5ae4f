"""Other tools' files give what their clean table gives, and two sources never pass for one node."""

import io
import random
import shlex
import sqlite3
import struct
import subprocess
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.capture.frames import FrameParser
from radiofix.core.capture.pseudonyms import Pseudonyms
from radiofix.drivers.link_types import read_avs
from radiofix.errors import InputError
from radiofix.formats.problems import Problems
from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.formats.site import load_site
from radiofix.pipeline.captures import capture_frames
from radiofix.pipeline.inputs import Inputs
from tests import sniffer_support as air
from tests.sniffer_support import KEY, PHONE, RANDOMISED, START, block, dot11, packet_block, pcap, probe
from tests.support import data, need, radiofix

HEARD = [
    (START + second + place / 4, node, address, -50 - second - 9 * place)
    for second in range(12)
    for place, (node, address) in enumerate([("door", PHONE), ("hall", PHONE), ("hall", RANDOMISED)])
]
DOOR = [row for row in HEARD if row[1] == "door"]
READER = '[rfid]\nreaders = {dock = "192.0.2.7"}\n' + "".join(
    f'[[nodes]]\nid = "dock/{port}"\nkind = "rfid"\nposition = [{port}, 0, 1]\n' for port in (1, 2)
)
EPC = "300833b2ddd9014000000001"
TAG_READS = [(START + 0.25, "dock/1", EPC, -61.5), (START + 1.5, "dock/2", EPC, -70)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    nodes = "".join(
        f'[[nodes]]\nid = "{id}"\nposition = [{x}, 5, 2]\n' for x, id in enumerate(("door", "hall"))
    )
    (tmp_path / "site.toml").write_text(f"bounds = [0, 0, 10, 10]\n{nodes}{READER}")
    save_secrets(Secrets(pseudonym_key=KEY.hex()), tmp_path / "secrets.toml")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def read(*arguments, site="site.toml"):
    problems = Problems()
    readings = [(round(each.time, 3), *each[1:5]) for each in Inputs(load_site(site), arguments, problems)]
    return readings, problems.summary()


def concealed(heard):
    pseudonyms = Pseudonyms(KEY)
    pseudonyms.set_time(START)
    named = ((time, node, pseudonyms.identify(address), level) for time, node, address, level in heard)
    return [(time, node, device, level, random) for time, node, (device, random), level in named]


def pcapng(heard, names):
    """`names` has each node's interface."""
    parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for name in names.values():
        parts.append(block(1, struct.pack("<HHIHH", 127, 0, 0, 2, len(name)) + name.encode()))
    for time, node, address, level in heard:
        parts.append(
            packet_block(round(time * 1e6), probe(address, level), interface=list(names).index(node))
        )
    return b"".join(parts)


def kismet(path, heard, names, link_type=127):
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as log:
        log.executescript(
            "PRAGMA synchronous = OFF; CREATE TABLE KISMET (db_version INT);"
            "CREATE TABLE datasources (uuid TEXT, name TEXT);"
            "CREATE TABLE packets (ts_sec INT, ts_usec INT, phyname TEXT, frequency REAL, packet_len INT,"
            " signal INT, datasource TEXT, dlt INT, packet BLOB, error INT)"
        )
        log.executemany("INSERT INTO datasources VALUES (?, ?)", [*names.items(), ("radio", "hci0")])
        rows = [(START, 0, "Bluetooth", 0, 3, -60, "radio", 256, b"abc", 0)]
        for time, node, address, level in heard:
            frame = probe(address, level) if link_type == 127 else dot11(address)
            rows.append(
                (
                    int(time),
                    time % 1 * 1e6,
                    "IEEE802.11",
                    2437e3,
                    len(frame),
                    level,
                    node,
                    link_type,
                    frame,
                    0,
                )
            )
        log.executemany(f"INSERT INTO packets VALUES ({','.join('?' * 10)})", rows)
        log.commit()


@pytest.fixture(params=["pcapng", "kismet"])
def record(request, folder):
    def record(names, heard=HEARD):
        if request.param == "kismet":
            return kismet(folder / "air", heard, names)
        (folder / "air").write_bytes(pcapng(heard, names))

    return record


def test_sources_are_nodes_by_name_in_whatever_order_they_were_merged(record):
    record({"door": "door", "hall": "hall"})
    assert read("air") == (concealed(HEARD), "")
    record({"door": "door", "hall": "hall"}, sorted(HEARD, key=lambda row: row[1]))
    assert read("air")[0] == concealed(HEARD)


@pytest.mark.parametrize(("second", "listed"), [("wlan2", "wlan2"), ("wlan1", "wlan1#2")])
def test_sources_that_match_no_node_are_listed_and_can_be_mapped(record, second, listed):
    record({"door": "wlan1", "hall": second})
    for argument in ("air", "door=air"):
        with pytest.raises(InputError, match=f"'wlan1', '{listed}'.*NODE=air@wlan"):
            read(argument)
    assert read("door=air@wlan1", f"hall=air@{listed}") == (concealed(HEARD), "")
    readings, warning = read("door=air@wlan1", "hall=air@wlan9")
    assert readings == concealed(DOOR)
    assert "24 readings from unknown nodes" in warning and "'wlan9'" in warning


def test_a_lone_source_is_the_only_sniffers_and_two_are_not(record, folder):
    (folder / "site.toml").write_text(air.SITE)
    record({"door": "wlan1"}, DOOR)
    assert read("air") == (concealed(DOOR), "")
    record({"door": "wlan1", "hall": "wlan2"})
    with pytest.raises(InputError, match="'wlan1', 'wlan2'"):
        read("air")


def test_a_replay_takes_its_own_interface_or_refuses():
    content = pcapng(HEARD, {"door": "door", "hall": "hall"})
    assert len(list(capture_frames(io.BytesIO(content), "air", FrameParser(), Problems(), "door"))) == len(
        DOOR
    )
    with pytest.raises(InputError, match="several sources"):
        list(capture_frames(io.BytesIO(content), "air", FrameParser(), Problems()))


def test_kismet_levels_beside_bare_frames_and_a_stripped_log(folder):
    kismet(folder / "air", HEARD, {"door": "door", "hall": "hall"}, link_type=105)
    assert read("air") == (concealed(HEARD), "")
    with closing(sqlite3.connect(folder / "air")) as log, log:
        log.execute("UPDATE packets SET phyname = 'Unknown' WHERE datasource = 'hall'")
    assert read("air") == (concealed(HEARD), "")
    with closing(sqlite3.connect(folder / "air")) as log, log:
        log.execute("UPDATE packets SET packet = ''")
    with pytest.raises(InputError, match="stripped"):
        read("air")


def test_a_damaged_kismet_log_gives_sound_readings_or_a_clear_error(folder):
    kismet(folder / "air", HEARD * 4, {"door": "door", "hall": "hall"})
    sound, chance = (folder / "air").read_bytes(), random.Random(1)
    for _ in range(40):
        content = bytearray(sound[: chance.choice([len(sound), chance.randrange(len(sound))])])
        for _ in range(30):
            content[chance.randrange(len(content))] = chance.randrange(256)
        (folder / "air").write_bytes(content)
        with suppress(InputError):
            assert all(0 <= time < 2**33 and -127 <= level < 0 for time, _, _, level, _ in read("air")[0])


def avs(level, kind=2, channel=6):
    return struct.pack(">II16xIIIIIIiiII", 0x80211001, 64, 4, channel, 10, 0, 0, kind, level, -95, 0, 0)


def cooked(hardware):
    return struct.pack(">HHH8xH", 3, hardware, 6, 4)


def cooked_2(hardware, index=3):
    return struct.pack(">H2xIHBB8x", 4, index, hardware, 3, 6)


LINK_TYPES = {
    "AVS": (163, avs),
    "AVS as Prism": (119, avs),
    "cooked": (113, lambda level: cooked(803) + air.header(level)),
    "cooked 2": (276, lambda level: cooked_2(803) + air.header(level)),
}


def save_capture(folder, form):
    link_type, header = LINK_TYPES[form]
    packets = [(time, header(level) + dot11(address) + bytes(4)) for time, _, address, level in DOOR]
    (folder / "door.pcap").write_bytes(pcap(packets, link_type))


@pytest.mark.parametrize("form", LINK_TYPES)
def test_more_link_types(folder, form):
    save_capture(folder, form)
    assert read("door.pcap") == (concealed(DOOR), "")


def test_a_cooked_capture_has_wired_packets_and_may_have_two_radios(folder):
    packets = [(START, cooked_2(1, 2) + bytes(40)), (START, cooked_2(803) + probe(PHONE, -50))]
    (folder / "door.pcap").write_bytes(pcap(packets, 276))
    assert read("door.pcap") == (
        concealed(DOOR[:1]),
        "1 frames of another link type than 802.11 skipped (first: door.pcap)",
    )
    (folder / "door.pcap").write_bytes(pcap([*packets, (START, cooked_2(803, 4) + probe())], 276))
    with pytest.raises(InputError, match="'interface3', 'interface4'"):
        read("door.pcap")


@given(st.binary(max_size=80), st.integers(0, 64))
def test_any_avs_header_lies_within_its_packet(junk, sound):
    content = avs(-60)[:sound] + junk
    assert (header := read_avs(content)) is None or 64 <= header[0] <= len(content)
    assert read_avs(avs(40, kind=1))[2] is None


def test_stale_checksums_are_named_and_the_suggested_command_reads_them(folder):
    frames = [air.header(level, 0x10) + dot11(address) + b"\1\2\3\4" for _, _, address, level in DOOR]
    (folder / "door.pcap").write_bytes(pcap(zip((row[0] for row in DOOR), frames, strict=True)))
    message = radiofix("convert", "door.pcap", "--site", "site.toml", status=2).stderr
    assert "12 of 12 frames have a bad FCS" in message
    radiofix(*shlex.split(message.partition("as in: radiofix")[2]))
    assert read("converted.csv") == (concealed(DOOR), "")


FIELDS = ("frame.time_epoch", "wlan.sa", "radiotap.dbm_antsignal")


@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize("form", ["{}\t{}\t{}", "{},{},{}", '"{}","{}","{}"', "{};{};{}", "{} {} {}"])
def test_tshark_fields_with_several_antennas(folder, form, headed):
    rows = [(f"{time:.9f}", address.hex(":"), f"{level},{level - 1},-90") for time, _, address, level in DOOR]
    (folder / "fields").write_text("".join(form.format(*row) + "\n" for row in [FIELDS] * headed + rows))
    assert read("door=fields") == (concealed(DOOR), "")


def test_tshark_frames_are_chosen_by_type_as_a_captures_are(folder):
    rows = [
        ("0x0004", PHONE.hex(":")),
        ("0x0008", "00:11:22:33:44:55"),
        ("0x001d", ""),
        ("36", RANDOMISED.hex(":")),
    ]
    lines = [f"{kind}\t{START}\t{address}\t-50\n" for kind, address in rows]
    (folder / "door.tsv").write_text("\t".join(("wlan.fc.type_subtype", *FIELDS)) + "\n" + "".join(lines))
    assert read("door.tsv") == (concealed(DOOR[:1]), "")
    with (folder / "site.toml").open("a") as site:
        site.write('[sniffer]\nframes = "stations"\n')
    assert [random for *_, random in read("door.tsv")[0]] == [False, False]


@pytest.mark.slow
@pytest.mark.parametrize("form", LINK_TYPES)
def test_what_tshark_itself_exports_reads_as_the_capture_does(folder, form):
    save_capture(folder, form)
    fields = ("frame.time", "wlan.fc.type_subtype", "wlan.ta", "wlan_radio.signal_dbm")
    command = [
        need("tshark"),
        "-n",
        "-r",
        "door.pcap",
        "-Tfields",
        "-Eheader=y",
        *(f"-e{each}" for each in fields),
    ]
    (folder / "door.tsv").write_bytes(subprocess.check_output(command, env={"TZ": "UTC"}))
    assert read("door.tsv") == read("door.pcap") == (concealed(DOOR), "")


@pytest.mark.parametrize("host", ["dock", "192.0.2.7"])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (",", ","), ("\t", ",")])
def test_item_test(folder, separator, mark, host):
    lines = [
        "// 3/1/2026 12:00:00 PM",
        "// ReaderName=dock, AntennaIDs=1,2",
        "// Timestamp, EPC, TID, Antenna, RSSI, Frequency, Hostname, PhaseAngle, DopplerFrequency",
    ]
    for time, node, epc, level in TAG_READS:
        numbers = [f"{value:g}".replace(".", mark) for value in (level, 915.25, 1.5)]
        stamp = datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f0+00:00")
        lines.append(separator.join([stamp, epc.upper(), "", node[-1], *numbers[:2], host, numbers[2], ""]))
    (folder / "tags.csv").write_text("\r\n".join([*lines, ""] * 2))
    assert sorted(read("tags.csv")[0]) == [(*row, False) for row in sorted(TAG_READS * 2)]
    assert "skipped" not in read("tags.csv")[1]


def test_sllurp_log_and_readers_that_the_site_does_not_name(folder):
    def save(*readers):
        rows = zip(TAG_READS, readers, strict=True)
        lines = (
            f"{time},{host}:5084,{node[-1]},{level},b'{epc}'\n" for (time, node, epc, level), host in rows
        )
        (folder / "log.csv").write_text("timestamp,reader,antenna,rssi,epc\n" + "".join(lines))

    expected = [(*row, False) for row in TAG_READS]
    save("192.0.2.7", "192.0.2.7")
    assert read("log.csv") == (expected, "")
    save("192.0.2.8", "192.0.2.8")
    assert read("dock=log.csv") == read("dock=log.csv@192.0.2.8") == (expected, "")
    assert "'192.0.2.8' for 'dock'" in read("log.csv")[1]
    save("192.0.2.7", "192.0.2.8")
    assert read("log.csv")[0] == expected[:1]
    save("192.0.2.8", "192.0.2.9")
    with pytest.raises(InputError, match="several sources"):
        read("log.csv")


@pytest.mark.parametrize("port", ["2.0", "2,00", "2.000E+00", "\uff12"])
def test_an_antenna_that_a_spreadsheet_respelled(folder, port):
    (folder / "log.csv").write_text(f"time;antenna;rssi;epc\n{START + 1.5};{port};-70;{EPC}\n", "utf-8")
    assert read("log.csv") == ([(*TAG_READS[1], False)], "")


def test_airodump_summary_says_what_to_record(folder):
    (folder / "dump-01.csv").write_text(
        "\r\nBSSID, First time seen, Last time seen, channel, Speed, Power\r\n"
    )
    with pytest.raises(InputError, match=r"airodump-ng's summary.*tcpdump"):
        read("dump-01.csv")


def test_the_shared_samples_give_their_clean_tables(folder):
    samples = data("field/other-tools")

    def visits(*names, site=samples / "site.toml"):
        """With each device as its number in order of appearance, since pseudonyms differ from addresses."""
        readings = sorted(
            read(*(samples / name for name in names), site=site)[0], key=lambda row: (*row[:2], row[3])
        )
        numbers = {device: number for number, device in enumerate(dict.fromkeys(row[2] for row in readings))}
        return [(time, node, numbers[device], *rest) for time, node, device, *rest in readings]

    for names in (["all.kismet"], ["all.pcapng"], [f"n{number}.tsv" for number in (1, 2, 3, 4)]):
        assert visits(*names) == visits("readings.csv")
    room = data("room-rfid")
    tags = read(samples / "item-test.csv", site=room / "site.toml")[0]
    assert tags == read(room / "spots.csv", site=room / "site.toml")[0][: len(tags)]
