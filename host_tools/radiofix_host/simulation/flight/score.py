"""What many simulated flights add up to."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from radiofix_host.simulation.flight.search import REACHED_M, TOO_NEAR_M, Flight


@dataclass(frozen=True)
class Score:
    """Shares are of all runs."""

    runs: int
    reached: float
    median_s: float
    mean_s: float
    collisions: int
    nearest_wall_m: float
    false_arrivals: float
    within_radius: float
    median_radius_m: float
    nearest_stop_m: float
    # The flight ended 1 to 3 m from the source, along the floor.
    ended_near: float
    outcomes: dict[str, int]


class Tally:
    def __init__(self, flights: Iterable[Flight] = ()) -> None:
        self._flights: list[Flight] = []
        for flight in flights:
            self.add(flight)

    @property
    def runs(self) -> int:
        return len(self._flights)

    def add(self, flight: Flight) -> None:
        # Paths are large, and no part of the score.
        self._flights.append(replace(flight, path=[], samples=[]))

    def score(self) -> Score:
        flights, mean = self._flights, statistics.fmean
        radius_m = statistics.median(flight.radius_m for flight in flights)
        return Score(
            runs=len(flights),
            reached=mean(flight.reached for flight in flights),
            median_s=round(statistics.median(flight.time_s for flight in flights), 1),
            mean_s=round(mean(flight.time_s for flight in flights), 1),
            collisions=sum(flight.collided for flight in flights),
            nearest_wall_m=round(min(flight.nearest_wall_m for flight in flights), 2),
            false_arrivals=mean(flight.false_arrival for flight in flights),
            within_radius=mean(flight.within_radius for flight in flights),
            median_radius_m=round(radius_m, 1) if radius_m < math.inf else radius_m,
            nearest_stop_m=round(min(flight.stop_m for flight in flights), 2),
            ended_near=mean(TOO_NEAR_M <= flight.stop_m <= REACHED_M for flight in flights),
            outcomes=dict(Counter(flight.outcome for flight in flights).most_common()),
        )
