"""A board's side of the serial protocol: first contact, then a window, framed both ways."""

from radiofix.core.capture.framing import Deframer, frame
from radiofix.core.capture.messages import decode_message, encode_reply
from radiofix.core.capture.windows import Heard, Window
from radiofix.core.sender import MemoryBacklog, Sender


def run():
    backlog = MemoryBacklog()
    sender, at_hub, at_node = Sender("dör", "b", 1000, backlog), Deframer(), Deframer()
    sender.add([Window(3, {"phone": Heard({("dör", "", -1): (-60.5, 2)}, True)})], 4, 4000)
    for up_ms in (4000, 4100):
        message = decode_message(at_hub.feed(b"console text" + frame(sender.next_message(up_ms)))[0])
        reply = at_node.feed(frame(encode_reply(message, 1736154000000 + up_ms, 0)))[0]
        sender.take_reply(reply, up_ms)
    assert message.sender == "dör" and len(backlog) == 0
    assert message.records == [("b", 1, 1736154003500, '[["phone",1,-60.5,2]]')]
    return frame(b"{}").decode()
