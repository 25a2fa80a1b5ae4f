"""The model that the hub works with: the given one, under the page's survey, learning and head counts."""

from dataclasses import replace
from pathlib import Path

from radiofix.formats.model import Model
from radiofix.formats.site import Site
from radiofix.services.hub.clicker import Clicker
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.learner import Learner
from radiofix.services.hub.survey import Survey


class Models:
    def __init__(
        self, site: Site, given: Model, enrolled: list[str], database: Path, clock: SiteClock
    ) -> None:
        state = database.parent
        self.survey = Survey(site, given, enrolled, state, clock)
        self.learner = Learner(site, state, database, clock, lambda: self.survey.model)
        self.clicker = Clicker(site, given.people, state, clock)
        self._radios = self._current = given

    def current(self) -> Model:
        """The same object, until one of its parts has changed."""
        radios, people = self.learner.model, self.clicker.people
        if radios is not self._radios or people is not self._current.people:
            self._radios, self._current = radios, replace(radios, people=people)
        return self._current
