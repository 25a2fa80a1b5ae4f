from hypothesis import given
from hypothesis import strategies as st

from radiofix.core.capture.messages import decode_message, encode_reply
from radiofix.core.capture.windows import Heard, Window
from radiofix.core.sender import RETRY_MS, MemoryBacklog, Sender

HUB_MS = 1_736_154_000_000


def window(tick):
    return Window(tick, {"d": Heard({("n1", "", -1): (-60, 1)})})


def exchange(sender, up_ms, each_way_ms=0, refused=""):
    message = decode_message(sender.next_message(up_ms))
    reply = encode_reply(message, HUB_MS + up_ms + each_way_ms, 0, refused)
    sender.take_reply(reply, up_ms + 2 * each_way_ms)
    return message


@given(st.lists(st.sampled_from(["fine", "message lost", "reply lost", "reply late"]), max_size=40))
def test_a_window_leaves_the_backlog_only_once_the_hub_has_it(fates):
    backlog = MemoryBacklog(4000)
    sender, stored, late = Sender("n1", "b", 1000, backlog), set(), []
    fates = [*fates, *["fine"] * 20]
    for second, fate in enumerate(fates, 1):
        up_ms = second * 1000
        tick = sender.time_ms(up_ms) // 1000
        sender.add([window(tick - 1)], tick, up_ms)
        payload = sender.next_message(up_ms)
        if payload and fate != "message lost":
            message = decode_message(payload)
            stored |= {record[1] for record in message.records}
            late += [encode_reply(message, HUB_MS + up_ms, 0)] * (fate != "reply lost")
        while late and fate == "fine":
            sender.take_reply(late.pop(0), up_ms)
        assert stored >= set(range(1, second + 1 - len(backlog)))
    assert (len(backlog), backlog.dropped) == (0, 0)


def test_windows_from_before_first_contact_get_the_hubs_time():
    sender = Sender("n1", "b", 1000, MemoryBacklog())
    sender.add([window(4)], 5, 5000)
    assert exchange(sender, 5200, each_way_ms=40).records == []
    # This one was open while the clock was set.
    sender.add([window(5)], sender.time_ms(6000) // 1000, 6000)
    assert [record[2] - HUB_MS for record in exchange(sender, 6000).records] == [4500, 5500]


def test_a_slow_reply_does_not_move_a_good_clock():
    sender = Sender("n1", "b", 1000, MemoryBacklog())
    exchange(sender, 0)
    message = decode_message(sender.next_message(1000))
    sender.take_reply(encode_reply(message, HUB_MS + 1000, 0), 2500)
    assert sender.time_ms(0) == HUB_MS


def test_a_refusal_keeps_the_data_and_slows_down():
    backlog = MemoryBacklog()
    sender = Sender("n1", "b", 1000, backlog)
    exchange(sender, 0)
    sender.add([window(HUB_MS // 1000)], HUB_MS // 1000 + 1, 1000)
    exchange(sender, 1000, refused="no such node")
    assert (len(backlog), sender.refused) == (1, "no such node")
    assert sender.next_message(999 + RETRY_MS) is None


def test_quiet_is_recorded_and_deafness_is_not():
    for status, expected in (({}, 3), ({"problem": "the adapter is gone"}, 0)):
        backlog = MemoryBacklog()
        sender = Sender("n1", "b", 1000, backlog)
        for second in range(1, 31):
            sender.add([], second, second * 1000, status)
        assert len(backlog) == expected


def test_a_full_backlog_drops_the_oldest():
    backlog = MemoryBacklog(1000)
    Sender("n1", "b", 1000, backlog).add([window(tick) for tick in range(100)], 100, 100000)
    assert backlog.bytes <= 1000
    assert backlog.oldest(1, 1)[0][0][1] == backlog.dropped + 1 == 101 - len(backlog)
