"""The flight loop: hear everything, step the state machine, act, report. `poll` never blocks."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from radiofix.core.seek import mission
from radiofix.core.seek.policy import ARRIVED, GAVE_UP, Policy, Sample
from radiofix.core.seek.scan import Scan
from radiofix.core.seek.source import Estimate
from radiofix.drivers.mavlink import Link
from radiofix.drivers.px4 import LAND_MODE, OFFBOARD_MODE, Px4
from radiofix.drivers.px4_parameters import DEMANDS
from radiofix.drivers.receivers import Receiver
from radiofix.formats.site import Site
from radiofix.services.seek.checks import POSITION_STALE_S, Checks
from radiofix.services.seek.frame import SiteFrame, Vector
from radiofix.services.seek.ranging import Ranging
from radiofix.services.seek.recorder import Recorder
from radiofix.services.seek.steering import AIRBORNE_M, Steering
from radiofix.services.seek.thinking import Thinking

log = logging.getLogger(__name__)

POLL_S = 0.05
_REPORT_EVERY_S = 5.0
_PRIMING_S = 1.0
_BRAKING_S = 1.0
# PX4 gives up on a lost position after about 5 s.
_ADRIFT_S = 3.0
# After a gap of this share of COM_OF_LOSS_T, PX4 may have begun a failsafe, which a setpoint would undo.
_STALL_SHARE = 0.8


@dataclass(frozen=True)
class Orders:
    arm: bool = False
    advise: bool = False
    start: Vector = (0.0, 0.0)
    heading_deg: float | None = None


class Seeker:
    def __init__(
        self,
        site: Site,
        orders: Orders,
        policy: Policy,
        link: Link,
        receiver: Receiver,
        ranging: Ranging,
        recorder: Recorder,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._site, self._orders, self._clock = site, orders, clock
        self._link, self._receiver, self._ranging, self.recorder = link, receiver, ranging, recorder
        self._vehicle = Px4(link)
        self._frame = SiteFrame(self._vehicle, orders.start, orders.heading_deg)
        self._checks = Checks(site, self._vehicle, self._frame)
        self._steering = Steering(site, self._vehicle, self._frame)
        self.thinking = Thinking(policy)
        self.mission = mission.Mission(clock(), orders.advise)
        # What stands in the way of a flight, or lies behind its outcome.
        self.reasons: list[str] = []
        self._due_s: dict[str, float] = {}
        self._setpoint_s = self._arming_s = math.inf
        self._anchored = self._has_flown = self._adrift = False
        self._level_dbm: float | None = None
        # Samples keep their order even if the wall clock steps.
        self._unix_offset_s = time.time() - clock()

    def poll(self, stop_asked: bool = False) -> None:
        now_s = self._clock()
        scan = self._listen(now_s)
        if self.mission.step(self._conditions(scan, stop_asked, now_s), now_s):
            self._enter(now_s)
        if self.mission.state in mission.COMMANDING and not self._has_stalled():
            self._setpoint_s = self._clock()
            self._steer(scan, now_s)
            self._command(scan, now_s)
        if self._is_due("heartbeat", 1.0, now_s):
            self._vehicle.send_heartbeat()
            if self._vehicle.system is not None and self.mission.state == mission.PREFLIGHT:
                self._vehicle.ask_for_streams()
                self._vehicle.ask_for_parameters(sorted(DEMANDS.keys() - self._vehicle.parameters.keys()))
        if self._is_due("report", _REPORT_EVERY_S, now_s):
            self._report(now_s)

    def _listen(self, now_s: float) -> Scan:
        messages, state = self._link.receive(), self.mission.state
        for message in messages:
            self._vehicle.hear(message, now_s)
        placed = self._checks.has_position(now_s)
        if state in mission.GROUND or not self._anchored:
            self._frame.anchor()
            self._anchored = placed
        self._has_flown |= self._vehicle.armed
        # An adviser that starts at boot may wait for hours.
        self.recorder.keeps_frames = state != mission.ADVISE or self._vehicle.armed
        levels = self._receiver.read(now_s)
        self._level_dbm = levels[-1] if levels else self._level_dbm
        # Near the floor the antenna hears differently.
        in_place = placed and not self._frame.has_jumped and state not in (*mission.GROUND, mission.DESCEND)
        place = (*self._frame.position, self._frame.height_m)
        samples = [Sample(now_s + self._unix_offset_s, *place, level) for level in levels if in_place]
        self.thinking.hear(samples, now_s)
        self.recorder.write(samples)
        return self._ranging.scan(messages, self._frame, now_s)

    def _conditions(self, scan: Scan, stop_asked: bool, now_s: float) -> list[str]:
        receiver_problem, status = self._receiver.problem(now_s), self.thinking.decision(now_s).status
        holds = self._checks.conditions(scan, now_s) | {
            "stop asked": stop_asked,
            "stalled": self._has_stalled(),
            "receiver dead": bool(receiver_problem),
            "policy failed": bool(self.thinking.problem(now_s)),
            "time up": now_s - self._arming_s > self._site.seek.time_limit_s,
            "arrived": status == ARRIVED,
            "gave up": status == GAVE_UP,
            "down": self._is_down(now_s),
            "flight over": self._has_flown and not self._vehicle.armed,
        }
        if self.mission.state == mission.PREFLIGHT:
            waited_s = now_s - self.mission.entered_s
            refusals = self._checks.refusals(waited_s)
            self.reasons = refusals or self._checks.awaited(scan, receiver_problem, now_s)
            holds["unfit"] = bool(refusals)
            fit = not self.reasons and self._checks.has_parameters(waited_s)
            holds["cleared to arm" if self._orders.arm else "fit"] = fit
        elif self.mission.state == mission.PREARM:
            self.reasons = self._checks.awaited(scan, receiver_problem, now_s)
            self.reasons += [] if self._vehicle.ready_to_arm else ["PX4 is not ready to arm"]
            holds["cleared to arm"] = not self.reasons
        elif self.mission.state not in mission.GROUND:
            self._adrift |= holds["position lost"]
        return [name for name, true in holds.items() if true]

    def _has_stalled(self) -> bool:
        limit_s = _STALL_SHARE * self._vehicle.parameters.get("COM_OF_LOSS_T", 0.0)
        return self.mission.state not in mission.GROUND and self._clock() - self._setpoint_s > limit_s

    def _is_down(self, now_s: float) -> bool:
        """Whether to hand over to Land mode: near the floor, or after as long as the way down should take."""
        limit_s = _ADRIFT_S if self._adrift else _BRAKING_S + 2 + 2.5 * self._site.seek.height_m
        return self._frame.height_m < AIRBORNE_M or now_s - self.mission.entered_s >= limit_s

    def _steer(self, scan: Scan, now_s: float) -> None:
        state, frame = self.mission.state, self._frame
        sees = max(scan.clear_m) > 0
        if state in (*mission.GROUND, mission.ARM):
            self._steering.stay_down()
        elif self._adrift:
            self._steering.sink(scan, True, now_s)
        elif self._checks.position_age_s(now_s) > POSITION_STALE_S:
            self._steering.brake()
        elif state == mission.LAND and now_s - self.mission.entered_s >= _BRAKING_S:
            self._steering.sink(scan, False, now_s)
        elif state == mission.SEARCH and sees:
            decision = self.thinking.decision(now_s)
            self.thinking.ask(frame.position, scan.fenced(*frame.position, self._site.floor.bounds), now_s)
            self._steering.fly((decision.vx, decision.vy), scan, True, now_s)
        else:
            self._steering.fly((0.0, 0.0), scan, sees and state == mission.TAKEOFF, now_s)

    def _command(self, scan: Scan, now_s: float) -> None:
        vehicle, state, waited_s = self._vehicle, self.mission.state, now_s - self.mission.entered_s
        wanted = {
            mission.OFFBOARD: waited_s >= _PRIMING_S,
            mission.ARM: max(scan.clear_m) > 0,
            mission.LAND: self._is_down(now_s) and vehicle.armed,
        }.get(state)
        # An order goes out only straight after a heartbeat that the state machine has accepted, so that it
        # cannot override a pilot of whom the news is still on its way.
        fresh = vehicle.age_s("HEARTBEAT", now_s) == 0 and waited_s > 0
        if wanted and fresh and self._is_due("order", 1.0, now_s):
            if state == mission.ARM:
                vehicle.ask_to_arm()
            else:
                vehicle.ask_for_mode(LAND_MODE if state == mission.LAND else OFFBOARD_MODE)
        elif self._is_due("news", 0.25, now_s):
            vehicle.ask_for_heartbeat()

    def _is_due(self, task: str, every_s: float, now_s: float) -> bool:
        due = now_s >= self._due_s.get(task, -math.inf)
        if due:
            self._due_s[task] = now_s + every_s
        return due

    def _enter(self, now_s: float) -> None:
        state, cause = self.mission.state, self.mission.cause
        self._due_s = {"report": now_s + _REPORT_EVERY_S}
        if state == mission.ARM:
            self._arming_s = now_s
        if cause and cause == self.mission.outcome:
            why = {
                "receiver dead": self._receiver.problem(now_s),
                "policy failed": self.thinking.problem(now_s),
                "link lost": self._link.port.problem,
                "PX4 failsafe": self._vehicle.last_text,
                "offboard refused": self._vehicle.last_text,
                "arming refused": self._vehicle.last_text,
            }.get(cause)
            self.reasons = [why] if why else self.reasons
        warning = cause not in ("", "arrived", "ready", "advised")
        self._say(f"{state}: {cause}" if cause else state, warning)
        for reason in self.reasons if warning else ():
            self._say(reason, warning)
        if state in (mission.STANDOFF, mission.LAND, mission.RELEASED, mission.DONE) and self._has_flown:
            self._say(self._whereabouts(self.thinking.estimate))

    def _report(self, now_s: float) -> None:
        state = self.mission.state
        if state in mission.GROUND and self.reasons:
            self._say(f"wait: {self.reasons[0]}")
        elif state == mission.ADVISE and not self._checks.has_position(now_s):
            self._say("wait: no position estimate")
        elif state == mission.ADVISE and self._frame.has_jumped:
            self._say("the position leapt: start again", warning=True)
        elif state in (mission.SEARCH, mission.ADVISE, mission.RELEASED):
            level = "quiet" if self._level_dbm is None else f"{self._level_dbm:.0f} dBm"
            estimate, self._level_dbm = self.thinking.estimate, None
            self._say(self._receiver.problem(now_s) or f"{level}; {self._bearing(estimate)}")

    def _bearing(self, estimate: Estimate | None) -> str:
        """As a pilot wants it: from the vehicle's nose."""
        if estimate is None:
            return "not heard yet"
        x, y = self._frame.position
        clockwise_rad = self._frame.nose_rad - math.atan2(estimate.y - y, estimate.x - x)
        away_m = math.hypot(estimate.x - x, estimate.y - y)
        if away_m < estimate.median_m and estimate.median_m > 3:
            return "no bearing yet"
        hour = round(clockwise_rad * 12 / math.tau) % 12 or 12
        return f"{away_m:.0f} m at {hour} o'clock +-{estimate.radius_m:.0f}"

    def _whereabouts(self, estimate: Estimate | None) -> str:
        if estimate is None:
            return "source not heard"
        return f"source at {estimate.x:.1f},{estimate.y:.1f} +-{estimate.radius_m:.1f} m"

    def _say(self, text: str, warning: bool = False) -> None:
        self._vehicle.send_text(f"seek: {text}", warning)
        self.recorder.later(lambda: log.info("%s", text))

    def status(self) -> dict[str, object]:
        """For `fleet status`, which would otherwise pass a miswired vehicle."""
        now_s = self._clock()
        silent = self._vehicle.age_s("HEARTBEAT", now_s) > _REPORT_EVERY_S
        problem = "the autopilot is silent: check its power, wiring and baud rate" if silent else ""
        return {"state": self.mission.state, "problem": problem or self._receiver.problem(now_s)}

    def result(self) -> dict[str, object]:
        estimate = self.thinking.estimate
        place = {key: estimate and round(getattr(estimate, key), 2) for key in ("x", "y", "radius_m")}
        outcome = self.mission.outcome
        return {"outcome": outcome, "arrived": outcome == "arrived", "reasons": self.reasons, **place}
