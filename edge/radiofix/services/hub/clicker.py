"""The page's clicker: somebody types how many people they see, and the people model is fitted to that."""

import json
import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radiofix.core.counting.counter import Count
from radiofix.errors import InputError
from radiofix.formats.counts import MAX_PEOPLE
from radiofix.formats.model import Model, save_model
from radiofix.formats.output import open_output, tidy, to_json
from radiofix.formats.people import PeopleModel
from radiofix.formats.settings import check_version, load_settings, setting
from radiofix.formats.site import Site
from radiofix.formats.text import read_text
from radiofix.pipeline.head_counts import MAX_CLICKS, Click, click, refit
from radiofix.services.hub.clock import SiteClock

log = logging.getLogger(__name__)

VERSION = 1
_MAX_CHARACTERS = 50_000_000


@dataclass(frozen=True)
class _Entry:
    time: float
    place: str
    people: float = setting(low=0, high=MAX_PEOPLE)
    evidence: dict[str, tuple[float, ...]] = setting(low=0)


@dataclass(frozen=True)
class _File:
    head_counts: tuple[_Entry, ...] = setting(most=MAX_CLICKS)


class Clicker:
    """Any thread may call it. `people` is the given people model, refitted to the head counts so far."""

    def __init__(self, site: Site, given: PeopleModel | None, state: Path, clock: SiteClock) -> None:
        self.people = self._given = given
        # The counter's figures now. The hub's thread replaces them.
        self.live: Sequence[Count] = ()
        self._site, self._clock = site, clock
        self._path, self._model_path = state / "hub-heads.json", state / "hub-people.json"
        self._lock = threading.Lock()
        self._clicks: list[Click] = []
        self._unreadable = ""
        try:
            if self._path.exists() and "wifi" in site.kinds:
                self._clicks = self._load()
                self.people = self._fitted(self._clicks)
        except InputError as error:
            self._unreadable = f"{error}; mend or remove it, and restart the hub"
            log.warning("warning: the page's head counts are not used: %s", self._unreadable)

    @property
    def clicks(self) -> Sequence[Click]:
        return self._clicks

    def describe(self) -> dict[str, Any]:
        clicks = self._clicks
        last = {key: getattr(clicks[-1], key) for key in ("time", "place", "people")} if clicks else None
        return {"count": len(clicks), "last": last}

    def add(self, place: object, people: Any) -> None:
        if not isinstance(place, str | None):
            raise InputError("place must be the id of a zone or a floor, or empty for the whole site")
        with self._lock:
            new = click(self._site, self.live, tidy(self._clock.now()), place or "", people)
            self._keep([*self._clicks, new][-MAX_CLICKS:])

    def undo(self) -> None:
        with self._lock:
            self._keep(self._clicks[:-1])

    def _fitted(self, clicks: list[Click]) -> PeopleModel | None:
        """Head counts of zones that the site no longer has do not make it calibrated."""
        zones = {zone.id for zone in self._site.zones}
        usable = [each for each in clicks if each.evidence and each.evidence.keys() <= zones]
        return refit(self._site, self._given, usable) if usable else self._given

    def _keep(self, clicks: list[Click]) -> None:
        if self._unreadable:
            raise InputError(self._unreadable)
        people = self._fitted(clicks)
        try:
            with open_output(self._path, mode=0o640) as stream:
                listed = [each._asdict() for each in clicks]
                stream.write(to_json({"version": VERSION, "head_counts": listed}, indent=None))
            self._clicks, self.people = clicks, people
            # For `count` and `report` on a pulled folder.
            if people is self._given:
                self._model_path.unlink(missing_ok=True)
            else:
                save_model(Model(self._site.name, people=people), self._model_path)
        except OSError as error:
            raise InputError(f"{self._path.parent}: {error.strerror}") from None

    def _load(self) -> list[Click]:
        try:
            document = json.loads(read_text(self._path, _MAX_CHARACTERS))
            check_version(document.pop("version", None), VERSION, self._path)
        except (ValueError, RecursionError, AttributeError, TypeError):
            raise InputError(f"{self._path}: not a list of head counts") from None
        return [
            Click(
                each.time, each.place, each.people, {zone: list(own) for zone, own in each.evidence.items()}
            )
            for each in load_settings(_File, document, str(self._path)).head_counts
        ]
