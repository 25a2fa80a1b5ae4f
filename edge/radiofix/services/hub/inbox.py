"""Messages on their way from the network's threads to the hub's own."""

import threading

from radiofix.core.capture.messages import MAX_MESSAGE_BYTES
from radiofix.services.hub.intake import Arrival

MAX_WAITING_BYTES = 8_000_000
_BATCH_BYTES = 500_000
_OVERHEAD_BYTES = 500


class Inbox:
    """When it is full a message is dropped and counted. Its node sends it again."""

    def __init__(self) -> None:
        self.overflowed = 0
        self._arrivals: list[Arrival] = []
        self._bytes = 0
        self._changed = threading.Condition()

    def put(self, arrival: Arrival) -> None:
        # One byte past the limit is enough to be refused as oversized.
        arrival = arrival._replace(payload=arrival.payload[: MAX_MESSAGE_BYTES + 1])
        with self._changed:
            if self._bytes > MAX_WAITING_BYTES:
                self.overflowed += 1
                return
            self._arrivals.append(arrival)
            self._bytes += _size(arrival)
            self._changed.notify()

    def wait(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: bool(self._arrivals), timeout_s)

    def take(self) -> list[Arrival]:
        """The oldest messages: few enough that the live count is not kept waiting."""
        with self._changed:
            count = size = 0
            while count < len(self._arrivals) and size < _BATCH_BYTES:
                size += _size(self._arrivals[count])
                count += 1
            batch, self._arrivals = self._arrivals[:count], self._arrivals[count:]
            self._bytes -= size
            return batch


def _size(arrival: Arrival) -> int:
    return len(arrival.payload) + _OVERHEAD_BYTES
