"""Slows down guesses at the page's password, however many are sent at once."""

import hashlib
import ipaddress
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

FREE_GUESSES = 5
LONGEST_WAIT_S = 60.0
MAX_PEERS = 1024
_FORGET_S = 900.0


@dataclass
class _Peer:
    wrong: int = 0
    last_s: float = 0.0
    # A page that polls with an outdated password makes one guess, not many.
    last_guess: bytes = b""


class Attempts:
    """After a few wrong passwords a peer must wait, twice as long each time, before another is looked at.

    The right password waits too, or the refusal itself would tell the guesser which one is right.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._peers: dict[str, _Peer] = {}

    def wait_s(self, address: str) -> float:
        peer = self._peers.get(self._key(address))
        if peer is None or peer.wrong < FREE_GUESSES:
            return 0.0
        pause_s = min(2.0 ** min(peer.wrong - FREE_GUESSES, 30), LONGEST_WAIT_S)
        return max(peer.last_s + pause_s - self._clock(), 0.0)

    def note_wrong(self, address: str, guess: bytes) -> None:
        now = self._clock()
        self._peers = {key: peer for key, peer in self._peers.items() if now - peer.last_s < _FORGET_S}
        peer = self._peers.setdefault(self._key(address), _Peer())
        if (digest := hashlib.sha256(guess).digest()) != peer.last_guess:
            peer.wrong, peer.last_s, peer.last_guess = peer.wrong + 1, now, digest

    def _key(self, address: str) -> str:
        """An IPv6 host has a whole /64 to choose from. Peers past the limit share one allowance."""
        with suppress(ValueError):
            six = ipaddress.IPv6Address(address)
            address = str(six.ipv4_mapped or ipaddress.IPv6Network((int(six), 64), strict=False))
        return address if address in self._peers or len(self._peers) < MAX_PEERS else ""
