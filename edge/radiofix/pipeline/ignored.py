"""The devices that the secrets say to leave out: printers, tills, the staff's own phones."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from radiofix.formats.readings import Reading
from radiofix.formats.secrets import Secrets, make_pseudonyms, parse_address


class IgnoredDevices:
    """An entry is an address, an enrolled name or a tag's id. An address covers each day's pseudonym too."""

    def __init__(self, secrets: Secrets | None) -> None:
        entries = tuple(getattr(secrets, "ignored", ()))
        self._addresses = []
        for entry in entries:
            with suppress(ValueError):
                self._addresses.append(parse_address(entry))
        self._lasting = {spelling for entry in entries for spelling in (entry, entry.lower(), entry.upper())}
        self._lasting |= {address.hex(":") for address in self._addresses}
        self._pseudonyms = make_pseudonyms(secrets) if self._addresses else None
        self._names = frozenset(self._lasting)

    def names_at(self, time: float) -> frozenset[str]:
        """Every name under which an ignored device can appear at this Unix time."""
        pseudonyms = self._pseudonyms
        if pseudonyms and not pseudonyms.valid_from <= time < pseudonyms.valid_until:
            pseudonyms.set_time(int(time))
            self._names = frozenset(self._lasting | {pseudonyms.identify(a)[0] for a in self._addresses})
        return self._names

    def without(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        if not self._lasting:
            return iter(readings)
        return (reading for reading in readings if reading.device not in self.names_at(reading.time))
