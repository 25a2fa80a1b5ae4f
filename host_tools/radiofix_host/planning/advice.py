"""Each zone's answer, and for a weak one what would help. Every remedy is tried before it is given."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from radiofix.formats.limits import MAX_NODES
from radiofix.formats.model import Model
from radiofix.formats.output import tidy
from radiofix.formats.site import Site
from radiofix.pipeline.radios import formula_model, link_models
from radiofix_host.names import isolated
from radiofix_host.planning.mounts import Anywhere
from radiofix_host.planning.new_site import new_nodes
from radiofix_host.planning.zoning import NO_ZONE, UNHEARD, Outcome, ZoneTrials

# A zone that is right less often than this gets advice.
GOOD_SHARE = 0.8
# A remedy is named if it gains this much. A node is tried in so many of the weakest zones.
_WORTHWHILE = 0.03
_MOST_ZONES_TRIED = 6
_UNHEARD_SHARE = 0.1


class ZoneAnswer(NamedTuple):
    floor: str
    # The shares of devices in it that are put in it, put on its floor, and not heard at all.
    right_zone: float
    right_floor: float
    unheard: float
    # The zone that takes most of the rest, and that share.
    mistaken_for: str | None
    mistaken: float
    # Its part of the area of all zones.
    area_share: float
    advice: str = ""

    @property
    def weak(self) -> bool:
        """As the share is printed, so that no zone of 80% is called under 80%."""
        return round(self.right_zone, 2) < GOOD_SHARE

    def as_json(self) -> dict[str, Any]:
        shown = ("right_zone", "right_floor", "unheard", "mistaken")
        shares = {name: tidy(getattr(self, name)) for name in shown}
        return shares | {"mistaken_for": self.mistaken_for, "advice": self.advice}


class Zoning:
    def __init__(self, site: Site, kind: str, model: Model | None, unknown_power: bool) -> None:
        self._site, self._kind = site, kind
        self._fit = model.radios.get(kind) if model else None
        self._trials = ZoneTrials(link_models(site, kind, model), unknown_power)
        self._ids = [zone.id for zone in site.zones]

    def answers(self, show: Callable[[float], None] = lambda share: None) -> dict[str, ZoneAnswer]:
        self._outcomes = self._trials.run_all(show)
        floors = [floor.id for floor in self._site.floors for _ in floor.zones]
        return {id: self._answer(number, floors[number]) for number, id in enumerate(self._ids)}

    def advised(
        self, answers: dict[str, ZoneAnswer], show: Callable[[float], None] = lambda share: None
    ) -> dict[str, ZoneAnswer]:
        """Takes what `answers` gave."""
        weak = sorted((each.right_zone, id) for id, each in answers.items() if each.weak)
        advised = dict(answers)
        for rank, (_, id) in enumerate(weak):
            advice = self._advice(self._ids.index(id), answers[id], rank < _MOST_ZONES_TRIED)
            advised[id] = answers[id]._replace(advice=advice)
            show(min((rank + 1) / min(len(weak), _MOST_ZONES_TRIED), 1))
        return advised

    def _answer(self, zone: int, floor: str) -> ZoneAnswer:
        outcome, zone_of = self._outcomes[zone], self._trials.zone_of
        others = outcome.put_in[(outcome.put_in >= 0) & (outcome.put_in != zone)]
        other = int(np.bincount(others).argmax()) if len(others) else None
        return ZoneAnswer(
            floor,
            outcome.share_in(zone),
            float(outcome.on_own_floor.sum() / max(len(outcome.put_in), 1)),
            outcome.share_in(UNHEARD),
            None if other is None else self._ids[other],
            0.0 if other is None else outcome.share_in(other),
            float(np.sum(zone_of == zone) / max(np.sum(zone_of != NO_ZONE), 1)),
        )

    def _advice(self, zone: int, answer: ZoneAnswer, try_a_node: bool) -> str:
        if not len(self._outcomes[zone].put_in):
            return "It lies outside the bounds, or wholly under zones that are listed before it."
        parts = []
        if answer.unheard >= _UNHEARD_SHARE:
            parts.append(f"No node hears {answer.unheard:.0%} of the devices here.")
        if try_a_node and len(self._site.nodes) < MAX_NODES:
            share, x, y = self._best_node(zone, answer.floor)
            if share - answer.right_zone >= _WORTHWHILE:
                parts.append(f"One more node at {x:.1f}, {y:.1f} gives {share:.0%}.")
        if answer.mistaken_for is not None and answer.mistaken >= _WORTHWHILE:
            other = self._ids.index(answer.mistaken_for)
            if self._floor_number(other) == self._floor_number(zone):
                joined = self._joined(zone, other)
                parts.append(f"As one zone with {isolated(answer.mistaken_for)} it gets {joined:.0%}.")
            else:
                parts.append(f"It is taken for {isolated(answer.mistaken_for)}, on another floor.")
        if (stray := self._outcomes[zone].share_in(NO_ZONE)) >= max(answer.mistaken, _WORTHWHILE):
            parts.append(f"{stray:.0%} are put in no zone: draw it larger.")
        return " ".join(parts) or "It needs more nodes."

    def _floor_number(self, zone: int) -> int:
        return int(self._trials.floor_of[np.argmax(self._trials.zone_of == zone)])

    def _joined(self, *zones: int) -> float:
        outcomes: list[Outcome] = [self._outcomes[zone] for zone in zones]
        shares = [sum(outcome.share_in(zone) for zone in zones) for outcome in outcomes]
        return float(np.average(shares, weights=[np.sum(self._trials.zone_of == zone) for zone in zones]))

    def _best_node(self, zone: int, floor_id: str) -> tuple[float, float, float]:
        """The best of the zone's middle and its four quarters. An antenna there faces the middle, or down."""
        site, trials = self._site, self._trials
        floor, cells = site.floor_named(floor_id), np.flatnonzero(trials.zone_of == zone)
        x, y = trials.x[cells], trials.y[cells]
        tried = []
        for across, up in ((0.5, 0.5), (0.15, 0.15), (0.15, 0.85), (0.85, 0.15), (0.85, 0.85)):
            nearest = np.argmin(np.hypot(x - np.quantile(x, across), y - np.quantile(y, up)))
            node = new_nodes(site, self._kind, 1, floor)[0]
            node = Anywhere(floor, self._kind).facing(node, x[nearest], y[nearest], x.mean(), y.mean())
            more, fitted = replace(site, nodes=(*site.nodes, node)), self._fit and self._fit.parameters
            models = [formula_model(more, self._kind, fitted or None, each) for each in site.floors]
            links = [link for link in models[0].links if node.id in link[:2]]
            tried.append((trials.run(zone, trials.tabulate(models, links)).share_in(zone), node.x, node.y))
        return max(tried, key=lambda each: each[0])


def right_zone(answers: dict[str, ZoneAnswer]) -> float:
    """Over all zones, by their areas."""
    return sum(answer.right_zone * answer.area_share for answer in answers.values())


def verdict(site: Site, kind: str, answers: dict[str, ZoneAnswer]) -> str:
    """The answer in a sentence or two."""
    who = "A person" if kind == "wifi" else "A device"
    if list(answers) == ["all"]:
        heard = 1 - answers["all"].unheard
        return f"{who} is heard {heard:.0%} of the time. Draw zones to learn how well they are told apart."
    text = f"{who} is put in the right zone {right_zone(answers):.0%} of the time"
    if site.upper_floors:
        share = sum(answer.right_floor * answer.area_share for answer in answers.values())
        text += f", and on the right floor {share:.0%}"
    weak = sum(answer.weak for answer in answers.values())
    if not weak:
        return f"{text}. Every zone reaches {GOOD_SHARE:.0%}."
    return f"{text}. {weak} of {len(answers)} zones {'is' if weak == 1 else 'are'} under {GOOD_SHARE:.0%}."
