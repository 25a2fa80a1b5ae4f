"""The faults in a command's input that cost only their own rows."""

import logging
from collections.abc import Iterable, Iterator
from typing import TypeVar

from radiofix.errors import InputError

log = logging.getLogger(__name__)

_Item = TypeVar("_Item")


class Problems:
    """Counts what was wrong in the input, by cause, for one warning at the end."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}
        self._first: dict[str, str] = {}

    def note(self, cause: str, place: str = "", count: int = 1) -> None:
        """`cause` reads on from a number, as in "impossible levels skipped"; `place` is an example."""
        if count:
            self.counts[cause] = self.counts.get(cause, 0) + count
            self._first.setdefault(cause, place)

    def summary(self) -> str:
        return "; ".join(
            f"{count:,} {cause}" + (f" (first: {self._first[cause]})" if self._first[cause] else "")
            for cause, count in self.counts.items()
        )

    def nothing_usable(self, what: str = "reading") -> InputError:
        """The error for a command that has read all its input and has nothing to work with."""
        return InputError(f"no {what} could be used: {self.summary() or 'the input holds none'}")

    def at_least_one(self, items: Iterable[_Item], what: str = "reading") -> Iterator[_Item]:
        """The items, or `nothing_usable` if there turn out to be none."""
        rest = iter(items)
        for first in rest:
            yield first
            yield from rest
            return
        raise self.nothing_usable(what)

    def warn(self) -> None:
        if self.counts:
            log.warning("warning: %s", self.summary())
