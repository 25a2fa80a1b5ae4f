"""The page's survey: stand at a spot until the device has been heard enough, walk on, then calibrate."""

import logging
import threading
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from radiofix.core.capture.windows import Window
from radiofix.errors import InputError
from radiofix.formats import cells
from radiofix.formats.model import Model, load_model, save_model
from radiofix.formats.output import TableWriter, open_output, tidy
from radiofix.formats.radios import RADIOS
from radiofix.formats.readings import Reading, SurveyRow, read_survey
from radiofix.formats.site import Site
from radiofix.formats.table import Problems
from radiofix.pipeline.calibration import MIN_SPOTS, calibrate
from radiofix.pipeline.radios import check_model
from radiofix.services.hub.clock import SiteClock

log = logging.getLogger(__name__)

MAX_SPOTS = 500
# A spot is done once its device has been heard in this many windows, or after this long.
WINDOWS_PER_SPOT = 5
LONGEST_STAND_S = 90.0
_COLUMNS = ("time", "node", "device", "rssi", "tx", "sector", "x", "y", "floor")


@dataclass
class _Spot:
    device: str
    x: float
    y: float
    floor: str
    # One for each link and window: the window's median.
    readings: list[Reading] = field(default_factory=list)

    @property
    def windows(self) -> int:
        return len({reading.time for reading in self.readings})


class Survey:
    """Any thread may call it. `model` is the given model, with the radios that the survey has fitted."""

    def __init__(self, site: Site, model: Model, enrolled: list[str], state: Path, clock: SiteClock) -> None:
        self.model = self._given = model
        self.spots_path = state / "hub-survey.csv"
        self.model_path = state / "hub-model.json"
        self._site = site
        self._enrolled = enrolled
        self._clock = clock
        self._lock = threading.Lock()
        self._calibrating = threading.Lock()
        self._spots: list[_Spot] = []
        self._standing: _Spot | None = None
        self._since = 0.0
        self._result: dict[str, list[str]] | None = None
        try:
            self._load()
        except InputError as error:
            log.warning("warning: the page's earlier survey is not used: %s", error)

    def _load(self) -> None:
        if self.model_path.exists():
            surveyed = load_model(self.model_path)
            check_model(self._site, surveyed)
            self.model = replace(self._given, radios=self._given.radios | surveyed.radios)
            log.info("using the page's survey, %s, over any other calibration", self.model_path)
        if self.spots_path.exists():
            rows = read_survey(self.spots_path, Problems())
            for key, group in groupby(rows, lambda row: (row[0].device, row[1], row[2], row.floor)):
                self._spots.append(_Spot(*key, [reading for reading, _, _ in group]))

    def describe(self) -> dict[str, Any]:
        with self._lock:
            self._give_up_if_late()
            spots = [
                {
                    "device": spot.device,
                    "x": spot.x,
                    "y": spot.y,
                    "floor": spot.floor,
                    "windows": spot.windows,
                }
                | {"nodes": len({each.node for each in spot.readings}), "recording": spot is self._standing}
                for spot in self._spots
            ]
        return {
            "enrolled": self._enrolled,
            "spots": spots,
            "windows_per_spot": WINDOWS_PER_SPOT,
            "min_spots": MIN_SPOTS,
            "applied": self.model is not self._given,
            "result": self._result,
        }

    def stand(self, device: object, x: object, y: object, floor: object = None) -> None:
        """The device is at x, y from now on, until the spot is done or another is given."""
        on = self._site.floor_named(str(floor or ""))
        x0, y0, x1, y1 = on.bounds
        tags = any(RADIOS[kind].shows_strangers for kind in self._site.kinds)
        if not (
            isinstance(device, str) and 0 < len(device) <= cells.MAX_NAME_LENGTH and device.isprintable()
        ):
            raise InputError("device must be a name")
        if device not in self._enrolled and not tags:
            raise InputError(f"{device!r} is not enrolled; see `radiofix enrol --help`")
        if not (
            isinstance(x, int | float) and isinstance(y, int | float) and x0 <= x <= x1 and y0 <= y <= y1
        ):
            raise InputError(f"x and y must be numbers on the floor, from {x0:g}, {y0:g} to {x1:g}, {y1:g}")
        with self._lock:
            self._finish_spot()
            self._spots = [spot for spot in self._spots if spot.readings]
            if len(self._spots) >= MAX_SPOTS:
                raise InputError(f"a survey on the page holds {MAX_SPOTS} spots at most")
            self._standing, self._since = _Spot(device, tidy(x, 2), tidy(y, 2), on.id), self._clock.now()
            self._spots.append(self._standing)
            self._result = None

    def hear(self, window: Window) -> None:
        window_s = self._site.tracking.window_s
        with self._lock:
            self._give_up_if_late()
            spot = self._standing
            # A window that began before the tap was partly heard on the way there.
            if spot is None or spot.device not in window.devices or window.tick * window_s < self._since:
                return
            time = (window.tick + 0.5) * window_s
            for (node, tx, sector), (level, _) in window.devices[spot.device].levels.items():
                spot.readings.append(Reading(time, node, spot.device, level, tx=tx, sector=sector))
            if spot.windows >= WINDOWS_PER_SPOT:
                self._finish_spot()

    def undo(self) -> None:
        with self._lock:
            self._standing = self._result = None
            del self._spots[-1:]
            self._save()

    def discard(self) -> None:
        """Forgets the spots, and goes back to the model that the hub was started with."""
        with self._lock:
            self._spots, self._standing, self._result, self.model = [], None, None, self._given
            self.spots_path.unlink(missing_ok=True)
            self.model_path.unlink(missing_ok=True)

    def calibrate(self) -> None:
        """Takes seconds, so it belongs on a thread of its own."""
        with self._calibrating:
            with self._lock:
                self._finish_spot()
                rows = [
                    SurveyRow(each, spot.x, spot.y, spot.floor)
                    for spot in self._spots
                    for each in spot.readings
                ]
            result = calibrate(self._site, rows)
            model = replace(
                self._given, site=self._site.name, radios=self._given.radios | result.model.radios
            )
            save_model(model, self.model_path)
            self.model, self._result = model, {"lines": result.lines, "warnings": result.warnings}

    def _give_up_if_late(self) -> None:
        if self._standing and self._clock.now() - self._since > LONGEST_STAND_S:
            self._finish_spot()

    def _finish_spot(self) -> None:
        if self._standing:
            self._standing = None
            self._save()

    def _save(self) -> None:
        try:
            with open_output(self.spots_path, mode=0o640) as stream:
                columns = _COLUMNS if self._site.lists_floors else _COLUMNS[:-1]
                table = TableWriter(stream, columns)
                for spot in self._spots:
                    for each in spot.readings:
                        sector = each.sector if each.sector >= 0 else ""
                        row = (tidy(each.time), *each[1:4], each.tx, sector, spot.x, spot.y, spot.floor)
                        table.write(*row[: len(columns)])
        except (OSError, InputError) as error:
            log.warning("warning: the survey could not be saved, and a restart would lose it: %s", error)
