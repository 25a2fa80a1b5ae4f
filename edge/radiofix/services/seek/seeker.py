"""The flight loop: hear everything, step the state machine, act, report. `poll` never blocks."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from radiofix.core.seek import mission
from radiofix.core.seek.battery import Endurance
from radiofix.core.seek.policy import ARRIVED, GAVE_UP, UNREACHABLE, Decision, Observation, Policy, Sample
from radiofix.core.seek.recovery import CLEARING_S, Recovery
from radiofix.core.seek.scan import Scan
from radiofix.drivers.mavlink import Link
from radiofix.drivers.px4 import LAND_MODE, OFFBOARD_MODE, Px4
from radiofix.drivers.px4_parameters import DEMANDS
from radiofix.drivers.receivers import Receiver
from radiofix.formats.site import Site
from radiofix.services.seek.advice import bearing, place_of, whereabouts
from radiofix.services.seek.checks import POSITION_LOST_S, POSITION_STALE_S, Checks
from radiofix.services.seek.frame import SiteFrame, Vector
from radiofix.services.seek.parts import make_recovery
from radiofix.services.seek.planner import UNDECIDED, Planner
from radiofix.services.seek.ranging import Ranging
from radiofix.services.seek.recorder import Recorder
from radiofix.services.seek.steering import AIRBORNE_M, Steering

log = logging.getLogger(__name__)

POLL_S = 0.05
_REPORT_EVERY_S, _SAVE_EVERY_S = 5.0, 2.0
_PRIMING_S = 1.0
_BRAKING_S = 1.0
# Below this height a landing goes on.
_COMMITTED_M = 0.8
# PX4 gives up on a lost position after about 5 s.
_ADRIFT_S = 2.5
# After a gap of this share of COM_OF_LOSS_T, PX4 may have begun a failsafe, which a setpoint would undo.
_STALL_SHARE = 0.8
# What the planner works on in each state. In any other it only watches.
_GOALS = {
    mission.SEARCH: Planner.SEARCH,
    mission.STANDOFF: Recovery.CLEAR,
    mission.HOVER: Recovery.CLEAR,
    mission.HOME: Recovery.HOME,
    mission.LAND: Recovery.CLEAR,
}


@dataclass(frozen=True)
class Orders:
    arm: bool = False
    advise: bool = False
    start: Vector = (0.0, 0.0)
    heading_deg: float | None = None
    policy_name: str = "belief"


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
        self._frame = SiteFrame(self._vehicle, orders.start, orders.heading_deg, site)
        self._checks = Checks(site, self._vehicle, self._frame)
        self._steering = Steering(site, self._vehicle, self._frame)
        self.planner = Planner(policy, make_recovery(site.seek))
        self._endurance = Endurance(site.seek.battery_percent)
        self.mission = mission.Mission(clock(), orders.advise)
        # What stands in the way of a flight, or lies behind its outcome.
        self.reasons: list[str] = []
        self._due_s: dict[str, float] = {}
        self._setpoint_s = self._arming_s = math.inf
        # When the position was last good, and when the place for a landing was found clear.
        self._placed_s, self._cleared_s = -math.inf, math.inf
        self._anchored = self._has_flown = self._has_searched = self._adrift = self._is_home = False
        self._level_dbm: float | None = None
        # Samples keep their order even if the wall clock steps.
        self._unix_offset_s = time.time() - clock()

    def poll(self, stop_asked: bool = False) -> None:
        now_s = self._clock()
        scan = self._listen(now_s)
        if self.mission.step(self._conditions(scan, stop_asked, now_s), now_s):
            self._enter(now_s)
        self._plan(scan, now_s)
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
        if self._is_due("save", _SAVE_EVERY_S, now_s):
            self.save_result()

    def _listen(self, now_s: float) -> Scan:
        messages, state = self._link.receive(), self.mission.state
        for message in messages:
            self._vehicle.hear(message, now_s)
        placed = self._checks.has_position(now_s)
        if state in mission.GROUND or not self._anchored:
            self._frame.anchor()
            self._anchored = placed
        self._frame.follow(state in mission.GROUND, now_s)
        if placed and self._checks.position_age_s(now_s) <= POSITION_STALE_S:
            self._placed_s = now_s
        self._has_flown |= self._vehicle.armed
        # An adviser that starts at boot may wait for hours.
        self.recorder.keeps_frames = state != mission.ADVISE or self._vehicle.armed
        levels = self._receiver.read(now_s)
        self._level_dbm = levels[-1] if levels else self._level_dbm
        # Near the floor the antenna hears differently.
        in_place = placed and not self._frame.has_jumped and state not in (*mission.GROUND, mission.DESCEND)
        place = (*self._frame.position, self._frame.height_m)
        time_s, drift_m = now_s + self._unix_offset_s, self._frame.drift_m
        samples = [Sample(time_s, *place, level, drift_m) for level in levels if in_place]
        self.planner.hear(samples)
        self.recorder.write(samples, self._frame.earth)
        return self._ranging.scan(messages, self._frame, now_s)

    def _plan(self, scan: Scan, now_s: float) -> None:
        state, frame = self.mission.state, self._frame
        if state in (*mission.GROUND, mission.ARM, mission.TAKEOFF, mission.DONE):
            return
        goal, sees = _GOALS.get(state, Recovery.WATCH), max(scan.clear_m) > 0
        if goal in (Planner.SEARCH, Recovery.HOME) and not (sees and self._placed_s == now_s):
            return
        scan = scan.fenced(*frame.position, frame.fence) if state != mission.ADVISE else scan
        self.planner.pursue(
            goal, Observation(now_s, *frame.position, (), scan, frame.height_m, frame.drift_m)
        )

    def _decision(self, now_s: float) -> Decision:
        return self.planner.decision(_GOALS.get(self.mission.state, Recovery.WATCH), now_s)

    def _must_turn_back(self, now_s: float) -> bool:
        time_left_s = self._arming_s + self._site.seek.time_limit_s - now_s
        charge_left_s = self._endurance.left_s(self._vehicle.battery_percent, now_s)
        return self.planner.recovery.way_home_s > max(min(time_left_s, charge_left_s), 0)

    def _conditions(self, scan: Scan, stop_asked: bool, now_s: float) -> list[str]:
        receiver_problem, status = self._receiver.problem(now_s), self._decision(now_s).status
        state, ending = self.mission.state, self._site.seek.after_search
        holds = self._checks.conditions(scan, now_s) | {
            "stop asked": stop_asked,
            "stalled": self._has_stalled(),
            "receiver dead": bool(receiver_problem),
            "policy failed": bool(self.planner.problem(now_s)),
            "time up": now_s - self._arming_s > self._site.seek.time_limit_s,
            "arrived": status == ARRIVED,
            "gave up": status == GAVE_UP,
            "unreachable": status == UNREACHABLE,
            "must turn back": state == mission.SEARCH and self._must_turn_back(now_s),
            "hover wanted": ending == "hover",
            "home wanted": ending == "home",
            "at home": status == ARRIVED,
            "no way home": status == GAVE_UP or not self.planner.can_recover(now_s),
            "position lost": now_s - self._placed_s > POSITION_LOST_S or self._frame.has_jumped,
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
            self._is_home |= state == mission.HOME and status == ARRIVED
        return [name for name, true in holds.items() if true]

    def _has_stalled(self) -> bool:
        limit_s = _STALL_SHARE * self._vehicle.parameters.get("COM_OF_LOSS_T", 0.0)
        return self.mission.state not in mission.GROUND and self._clock() - self._setpoint_s > limit_s

    def _is_down(self, now_s: float) -> bool:
        """Whether to hand over to Land mode: near the floor, or after as long as the way down should take."""
        limit_s = _ADRIFT_S if self._adrift else _BRAKING_S + 2 + 2.5 * self._site.seek.height_m
        return self._frame.height_m < AIRBORNE_M or now_s - self._cleared_s >= limit_s

    def _steer(self, scan: Scan, now_s: float) -> None:
        state, decision, sees = self.mission.state, self._decision(now_s), max(scan.clear_m) > 0
        if state == mission.LAND:
            self._judge_landing(decision, now_s)
        if state in (*mission.GROUND, mission.ARM):
            self._steering.stay_down()
        elif self._adrift or self._placed_s < now_s:
            self._steering.hold_by_ranges(scan, sinking=self._adrift)
        elif now_s - self._cleared_s >= _BRAKING_S:
            self._steering.sink(scan, now_s)
        elif sees and (state == mission.TAKEOFF or decision is not UNDECIDED) and now_s < self._cleared_s:
            self._steering.fly(decision, scan, True, now_s)
        else:
            self._steering.fly(Decision(), scan, False, now_s)

    def _judge_landing(self, decision: Decision, now_s: float) -> None:
        """The way down starts once the place is clear of the source, or when nothing better can be done."""
        waited_s = now_s - self.mission.entered_s
        can_move = self._has_searched and not self._adrift and self.planner.can_recover(now_s)
        if decision.status == ARRIVED or not can_move or waited_s > CLEARING_S:
            self._cleared_s = min(self._cleared_s, now_s)
        elif decision is not UNDECIDED and self._frame.height_m > _COMMITTED_M:
            # The estimate has moved, the vehicle has slid, or someone has walked up.
            self._cleared_s = math.inf
            if self._is_due("clearing", _REPORT_EVERY_S, now_s):
                self._say("moving clear of the source")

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
        self._has_searched |= state == mission.SEARCH
        if state == mission.ARM:
            self._arming_s = now_s
        if cause and cause == self.mission.outcome:
            why = {
                "receiver dead": self._receiver.problem(now_s),
                "policy failed": self.planner.problem(now_s),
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
            for line in whereabouts(self.planner.estimate, self._frame.earth):
                self._say(line)

    def _report(self, now_s: float) -> None:
        state = self.mission.state
        if state in mission.GROUND and self.reasons:
            self._say(f"wait: {self.reasons[0]}")
        elif state == mission.ADVISE and not self._checks.has_position(now_s):
            self._say("wait: no position estimate")
        elif state == mission.ADVISE and self._frame.has_jumped:
            self._say("the position leapt: start again", warning=True)
        elif state in (mission.SEARCH, mission.HOVER, mission.ADVISE, mission.RELEASED):
            level = "quiet" if self._level_dbm is None else f"{self._level_dbm:.0f} dBm"
            estimate, self._level_dbm = self.planner.estimate, None
            self._say(self._receiver.problem(now_s) or f"{level}; {bearing(estimate, self._frame)}")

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
        outcome = self.mission.outcome or "unfinished"
        found = place_of(self.planner.estimate, self._frame.earth)
        return {
            "outcome": outcome,
            "arrived": outcome == "arrived",
            "reasons": self.reasons,
            **found,
            "home": self._is_home,
        }

    def save_result(self) -> None:
        result = {"policy": self._orders.policy_name, **self.result()}
        self.recorder.save_result(result, self.planner.estimate, self._frame.earth)
