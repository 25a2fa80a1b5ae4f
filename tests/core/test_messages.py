import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.capture import messages
from radiofix.core.capture.framing import Deframer, frame
from radiofix.core.capture.messages import BadMessage, decode_message, encode_message, encode_rows
from radiofix.core.capture.windows import Heard, Window
from radiofix.services.hub.pipeline import merge

FIELDS = {"from": "n1", "boot": "b", "number": 1, "clock_ms": 5}
names = st.text(st.characters(min_codepoint=32, codec="utf-8"), min_size=1, max_size=8)
links = st.tuples(st.sampled_from(["n1", "r/1"]), st.sampled_from(["", "r/2"]), st.integers(-1, 3))
levels = st.tuples(st.integers(-254, -2).map(lambda half: half / 2), st.integers(1, 32))
heard = st.builds(Heard, st.dictionaries(links, levels, min_size=1), st.booleans())
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=4),
    lambda inner: st.lists(inner, max_size=7) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=10,
)


def through_messages(window):
    payloads = [encode_message(FIELDS, [("b", 1, 500, rows)]) for rows in encode_rows(window, "n1")]
    return merge(0, [(500, "n1", decode_message(payload).records[0][3]) for payload in payloads])


@given(st.dictionaries(names, heard, max_size=5))
def test_a_window_arrives_as_it_left(devices):
    arrived = through_messages(Window(0, devices)).devices
    assert {name: (each.levels, each.random) for name, each in arrived.items()} == {
        name: (each.levels, each.random) for name, each in devices.items()
    }


def test_a_crowded_window_is_split_and_a_bad_row_left_out():
    devices = {f"device-{index}": Heard({("n1", "", -1): (-60, 1)}) for index in range(20000)}
    devices["device-0"].levels["n1", "", -1] = (42, 1)
    assert len(through_messages(Window(0, devices)).devices) == 19999


@given(st.sampled_from([*FIELDS, "v", "nodes", "status", "windows", "closed_ms"]), values, st.integers(0, 6))
def test_any_value_in_any_place_is_taken_or_refused_cleanly(key, value, slot):
    row = ["d", 0, -60, 1, "n1", "", -1]
    row[slot] = value
    for change in ({key: value}, {"windows": [["b", 1, 5, [row]]]}, {"status": {"any": value}}):
        try:
            message = decode_message(json.dumps({"v": 1, **FIELDS, **change}).encode())
        except BadMessage as error:
            assert error.reason in ("malformed", "version")
        else:
            json.dumps([message.status, message.records], allow_nan=False)
            message.sender.encode()


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"\xff\xfe", "malformed"),
        (b"[" * 100000, "malformed"),
        (b'{"v":' + b"9" * 5000 + b"}", "malformed"),
        (b'{"v":1,"from":"\\ud800","boot":"b","number":1,"clock_ms":5}', "malformed"),
        (b'{"v":2}', "version"),
        (b" " * (messages.MAX_MESSAGE_BYTES + 1), "oversized"),
    ],
    ids=range(6),
)
def test_refusals_name_their_reason(payload, reason):
    with pytest.raises(BadMessage) as refusal:
        decode_message(payload)
    assert refusal.value.reason == reason


@given(st.lists(st.tuples(st.binary(max_size=30), names), max_size=5), st.integers(1, 40))
def test_frames_are_found_among_noise_in_pieces_of_any_size(parts, size):
    wanted = [json.dumps(name).encode() for _, name in parts]
    stream = b"".join(noise + frame(message) for (noise, _), message in zip(parts, wanted, strict=True))
    deframer = Deframer()
    assert [m for at in range(0, len(stream), size) for m in deframer.feed(stream[at : at + size])] == wanted


def test_no_flipped_bit_gets_through():
    good = frame(b'{"v":1}')
    for bit in range(8, 8 * len(good)):
        spoiled = bytearray(good)
        spoiled[bit // 8] ^= 1 << bit % 8
        assert Deframer().feed(spoiled + good) == [b'{"v":1}']


def test_an_endless_line_is_counted_and_not_kept():
    deframer = Deframer(100)
    assert deframer.feed(b"x" * 1000) + deframer.feed(frame(b"{}").replace(b"\n", b"\r\n")) == [b"{}"]
    assert deframer.feed(b"RF1 00000000 {}\n") == []
    assert (deframer.oversized, deframer.damaged) == (1, 1)
