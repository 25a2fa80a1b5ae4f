"""One conversation with an LLRP reader, without I/O: bytes in, bytes and events out.

sllurp's client is not used, since that has no deadlines, hides the reader's reasons
and drops antenna events. The conversation:

    the reader's greeting -> capabilities -> Impinj extensions, where offered -> delete what an earlier
    client left -> keepalives and events on -> add, enable and start the inventory -> where the start
    is refused, ask whether it runs already -> reads
    on leaving: delete the inventory -> keepalives off -> close

One request is open at a time. Keepalives, events and reads may come between any two messages.
"""

from collections.abc import Generator
from typing import NamedTuple

from radiofix.drivers.llrp_capabilities import ROSPEC_ID, Capabilities, Inventory, ReaderError, printable
from radiofix.drivers.llrp_messages import HEADER, Message, accepted, decode, encode, refusal
from radiofix.formats.cells import MAX_NAME_LENGTH
from radiofix.formats.readings import possible_level

MAX_MESSAGE_BYTES = 1 << 20
_ANTENNA_PROPERTIES = 2
_EVENTS = ("ROSpecEvent", "ReaderExceptionEvent", "AntennaEvent")
# The finer level comes first.
_STEPS_IN_A_DB = {"ImpinjPeakRSSI": 100, "PeakRSSI": 1}
_NO_LEVEL = "no level (turn RSSI reports on in the reader's own settings)"
_IMPOSSIBLE_LEVEL = "an impossible level, such as a positive one (set the reader to report dBm)"
_GREETING = "the greeting"

# Yields the name of each request that it has sent, and is given the answer.
Script = Generator[str, Message, None]


class TagRead(NamedTuple):
    epc: str
    port: int
    rssi: float
    frequency_mhz: float


class AntennaChange(NamedTuple):
    port: int
    connected: bool


class Notice(NamedTuple):
    """Something that the operator should know, as words that follow the reader's name."""

    text: str


class UnusableRead(NamedTuple):
    # Words that follow "reads with".
    flaw: str


Event = TagRead | UnusableRead | AntennaChange | Notice


class LlrpSession:
    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        # What the inventory runs with, once it does.
        self.summary = ""
        # Why the inventory would not start. A read that comes even so clears it.
        self.not_started = ""
        self.closed = False
        self.waiting_for = _GREETING
        self._outgoing = bytearray()
        self._incoming = bytearray()
        self._events: list[Event] = []
        self._last_id = self._request_id = 0
        self._configured = False
        self._reading_with: Capabilities | None = None
        self._extensions = self._has_reported = False
        self._port = self._channel = 0
        self._prefixes = tuple(prefix.lower() for prefix in inventory.epc_prefixes)
        self._script = self._start()
        next(self._script)

    def take_outgoing(self) -> bytes:
        data, self._outgoing = bytes(self._outgoing), bytearray()
        return data

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def receive(self, data: bytes) -> None:
        """Raises ReaderError when the conversation cannot go on. Call `leave` then, too."""
        self._incoming += data
        while len(self._incoming) >= HEADER.size:
            kind, length, _ = HEADER.unpack_from(self._incoming)
            if kind >> 10 not in (1, 2) or not HEADER.size <= length <= MAX_MESSAGE_BYTES:
                self._configured = False  # No answer could be found in this stream any more.
                raise ReaderError("sent something that is not LLRP; check its address and port")
            if len(self._incoming) < length:
                return
            frame = bytes(self._incoming[:length])
            del self._incoming[:length]
            try:
                name, message = decode(frame)
            except Exception:  # The decoder raises whatever a malformed message happens to cause.
                self._events.append(Notice(f"sent an unreadable message of type {kind & 1023}, skipped"))
            else:
                self._handle(name, message)

    def leave(self) -> None:
        """Undoes what was set up. `closed` turns true when that is done."""
        self._reading_with = None
        self._script = self._stop()
        self.waiting_for = next(self._script, "")

    def _start(self) -> Script:
        status = (yield _GREETING)["Status"]
        if "already exists" in status:
            raise ReaderError("is busy with another client; close that program, since a reader serves one")
        if status != "Success":
            raise ReaderError("turned the connection down without a reason")
        capabilities = Capabilities(accepted((yield self._ask("GET_READER_CAPABILITIES", RequestedData=0))))
        capabilities.rospec(self.inventory, False, False)  # Fails before anything has been changed.
        extensions = capabilities.impinj and not refusal((yield self._ask("IMPINJ_ENABLE_EXTENSIONS")))
        self._configured = True
        # Reads that were held for an earlier client come now, and are dropped as stale.
        self._send("ENABLE_EVENTS_AND_REPORTS")
        # An AccessSpec that was left behind would write to, or kill, the tags that we read.
        yield self._ask("DELETE_ACCESSSPEC", AccessSpecID=0)
        if refusal((yield self._ask("DELETE_ROSPEC", ROSpecID=0))):
            yield self._ask("DELETE_ROSPEC", ROSpecID=ROSPEC_ID)  # Not every reader takes 0 for all.
        events = {"EventNotificationState": dict.fromkeys(_EVENTS, True)}
        keepalive = {"KeepaliveTriggerType": 1, "TimeInterval": round(self.inventory.keepalive_s * 1000)}
        settings = {"ReaderEventNotificationSpec": events, "KeepaliveSpec": keepalive}
        accepted((yield self._ask("SET_READER_CONFIG", **settings)))
        config = yield self._ask("GET_READER_CONFIG", RequestedData=_ANTENNA_PROPERTIES)
        for antenna in config.get("AntennaProperties", ()):
            self._note_antenna(antenna["AntennaID"], antenna["AntennaConnected"])
        yield from self._run_inventory(capabilities, extensions)

    def _run_inventory(self, capabilities: Capabilities, extensions: bool) -> Script:
        # Makes differ in how they combine several filters, so only a single one is left to the reader.
        filtered = len(self._prefixes) == 1
        answer = yield self._ask(
            "ADD_ROSPEC", ROSpec=capabilities.rospec(self.inventory, extensions, filtered)
        )
        if refusal(answer) and (extensions or filtered):
            extensions = False
            answer = yield self._ask("ADD_ROSPEC", ROSpec=capabilities.rospec(self.inventory, False, False))
        accepted(answer)
        self._reading_with, self._extensions = capabilities, extensions
        accepted((yield self._ask("ENABLE_ROSPEC", ROSpecID=ROSPEC_ID)))
        # For a reader that ignores the immediate trigger. The others refuse, since it runs already.
        if reason := refusal((yield self._ask("START_ROSPEC", ROSpecID=ROSPEC_ID))):
            active = (yield self._ask("GET_ROSPECS")).get("ActiveROSpecIDs", ())
            if ROSPEC_ID not in active and not self._has_reported:
                self.not_started = f"rejected the configuration at START_ROSPEC: {reason}"
                return
        self._describe(capabilities)

    def _describe(self, capabilities: Capabilities) -> None:
        powers = []
        for port, wanted_dbm in sorted(self.inventory.power_dbm.items()):
            dbm = capabilities.power_table_dbm[capabilities.power_index(wanted_dbm)]
            powers.append(f"port {port} at {dbm:g} dBm")
            if dbm < wanted_dbm - 1:
                self._events.append(Notice(f"offers {dbm:g} dBm, not the site's {wanted_dbm:.1f} dBm"))
        channels = capabilities.channels_mhz
        fixed_mhz = capabilities.frequency_mhz(capabilities.fixed_channel(self.inventory.frequency_mhz))
        band = (
            f"hopping over {min(channels):g} to {max(channels):g}"
            if capabilities.hops
            else f"on {fixed_mhz:g}"
        )
        steps = "fine" if self._extensions else "whole-dB"
        self.summary = f"{', '.join(powers)}, {band} MHz, {steps} levels, firmware {capabilities.firmware}"

    def _stop(self) -> Script:
        if self._configured:
            yield self._ask("DELETE_ROSPEC", ROSpecID=ROSPEC_ID)
            yield self._ask("SET_READER_CONFIG", KeepaliveSpec={"KeepaliveTriggerType": 0, "TimeInterval": 0})
            yield self._ask("CLOSE_CONNECTION")
        self.closed = True

    def _send(self, name: str, **fields: object) -> None:
        self._last_id = self._last_id % 0xFFFFFFFF + 1
        self._outgoing += encode(name, {"ID": self._last_id, **fields})

    def _ask(self, name: str, **fields: object) -> str:
        self._send(name, **fields)
        self._request_id = self._last_id
        return name

    def _handle(self, name: str, message: Message) -> None:
        if name == "RO_ACCESS_REPORT":
            if self._reading_with:
                for report in message["TagReportData"]:
                    self._note_read(report, self._reading_with)
        elif name == "KEEPALIVE":
            self._send("KEEPALIVE_ACK", ID=message["ID"])
        elif name == "READER_EVENT_NOTIFICATION":
            self._note_event(message.get("ReaderEventNotificationData", {}))
        elif name == f"{self.waiting_for}_RESPONSE" or (
            name == "ERROR_MESSAGE" and self._request_id and message["ID"] == self._request_id
        ):
            self._advance({**message, "Request": self.waiting_for})

    def _advance(self, answer: Message) -> None:
        self._request_id = 0
        try:
            self.waiting_for = self._script.send(answer)
        except StopIteration:
            self.waiting_for = ""

    def _note_read(self, report: Message, capabilities: Capabilities) -> None:
        self._has_reported = True
        if self.not_started:
            self.not_started = ""
            self._describe(capabilities)
        # A reader may leave out a value that has not changed since its last report.
        self._port = report.get("AntennaID", self._port)
        self._channel = report.get("ChannelIndex", self._channel)
        epc = report.get("EPC", b"").decode()
        if self._prefixes and not epc.startswith(self._prefixes):
            return
        levels = [report[key] / steps for key, steps in _STEPS_IN_A_DB.items() if key in report]
        rssi = next(filter(possible_level, levels), None)
        if rssi is None:
            self._events.append(UnusableRead(_IMPOSSIBLE_LEVEL if levels else _NO_LEVEL))
        elif not 0 < len(epc) <= MAX_NAME_LENGTH:
            self._events.append(UnusableRead("no EPC, or too long a one"))
        elif self._port not in self.inventory.power_dbm:
            self._events.append(UnusableRead("no antenna that the site has"))
        else:
            self._events.append(TagRead(epc, self._port, rssi, capabilities.frequency_mhz(self._channel)))

    def _note_event(self, event: Message) -> None:
        if attempt := event.get("ConnectionAttemptEvent"):
            if self.waiting_for == _GREETING:
                self._advance(attempt)
            else:
                self._events.append(Notice("turned another client away"))
        if antenna := event.get("AntennaEvent"):
            self._note_antenna(antenna["AntennaID"], antenna["EventType"] == "Connected")
        if fault := event.get("ReaderExceptionEvent"):
            self._events.append(Notice(f"reports a fault: {printable(fault['Message'])}"))
        change = event.get("ROSpecEvent")
        if change and self.summary and self._reading_with and change["EventType"] != "Start_of_ROSpec":
            raise ReaderError("stopped its inventory by itself")
        if "ReportBufferOverflowErrorEvent" in event:
            self._events.append(Notice("lost reads, since its buffer overflowed"))
        if "ConnectionCloseEvent" in event:
            self._configured = False
            raise ReaderError("closed the connection")

    def _note_antenna(self, port: int, connected: bool) -> None:
        if port in self.inventory.power_dbm:
            self._events.append(AntennaChange(port, connected))
