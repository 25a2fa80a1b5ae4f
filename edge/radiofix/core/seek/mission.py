"""The flight's state machine. Each step the first rule that fits is taken.

No rule leads back into a state that commands the vehicle, so control, once given up, is given up for good.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

CONNECT = "connect"
PREFLIGHT = "pre-flight"
OFFBOARD = "offboard"
# PX4 judges its readiness for the mode that it is in, so its checks can pass only now.
PREARM = "PX4 checks"
ARM = "arm"
TAKEOFF = "take-off"
SEARCH = "search"
STANDOFF = "stand-off"
HOVER = "hover"
HOME = "flying home"
LAND = "land"  # moving clear of the source, braking, sinking, then asking for Land mode
DESCEND = "descend"  # the autopilot is landing
RELEASED = "released"  # someone else is flying
ADVISE = "advise"
DONE = "done"

_WAITING = (OFFBOARD, PREARM)
GROUND = (CONNECT, PREFLIGHT) + _WAITING
_SEEKING = (ARM, TAKEOFF, SEARCH, STANDOFF)
_FLYING = _SEEKING + (HOVER, HOME)
_HELD = _FLYING + (LAND,)
# Setpoints and commands are sent in these states only.
COMMANDING = _WAITING + _HELD

# Holds from the moment that a state is entered.
_WAITED = "waited"

# fmt: off
RULES = (
    # in these states       when                  for (s) go to      with this outcome
    (_HELD,                 "stalled",            0,     RELEASED,  "companion stalled"),
    (_HELD,                 "link lost",          0,     RELEASED,  "link lost"),
    (_HELD,                 "failsafe",           0,     RELEASED,  "PX4 failsafe"),
    ((LAND,),               "in land mode",       0,     DESCEND,   ""),
    (_HELD,                 "in another mode",    0,     RELEASED,  "pilot took over"),
    (_FLYING[1:],           "disarmed",           0,     DONE,      "disarmed by another"),
    (_FLYING,               "position lost",      0,     LAND,      "position lost"),
    (_FLYING,               "above ceiling",      0,     LAND,      "above the ceiling"),
    (_FLYING,               "outside fence",      0,     LAND,      "outside the fence"),
    (_FLYING,               "stop asked",         0,     LAND,      "stopped by a signal"),
    (_FLYING,               "ranges stale",       3,     LAND,      "ranges stale"),
    (_SEEKING,              "receiver dead",      0,     LAND,      "receiver dead"),
    (_SEEKING,              "policy failed",      0,     LAND,      "policy failed"),
    (_FLYING,               "battery low",        2,     LAND,      "battery low"),
    (_FLYING,               "time up",            0,     LAND,      "time limit"),

    (GROUND,                "stop asked",         0,     DONE,      "stopped by a signal"),
    ((CONNECT,),            "connected",          0,     PREFLIGHT, ""),
    ((CONNECT,),            _WAITED,              30,    DONE,      "no autopilot"),
    ((PREFLIGHT,),          "unfit",              0,     DONE,      "refused"),
    ((PREFLIGHT,),          "cleared to arm",     1,     OFFBOARD,  ""),
    ((PREFLIGHT,),          "fit",                1,     DONE,      "ready"),
    ((PREFLIGHT,),          _WAITED,              60,    DONE,      "refused"),
    (_WAITING,              "armed",              0,     RELEASED,  "pilot took over"),
    (_WAITING,              "link lost",          0,     DONE,      "link lost"),
    ((OFFBOARD,),           "in offboard",        0,     PREARM,    ""),
    ((OFFBOARD,),           _WAITED,              6,     DONE,      "offboard refused"),
    ((PREARM,),             "in another mode",    0,     DONE,      "pilot took over"),
    ((PREARM,),             "cleared to arm",     0.5,   ARM,       ""),
    ((PREARM,),             _WAITED,              60,    DONE,      "refused"),
    ((ARM,),                "armed",              0,     TAKEOFF,   ""),
    ((ARM,),                _WAITED,              10,    LAND,      "arming refused"),
    ((TAKEOFF,),            "at height",          0.5,   SEARCH,    ""),
    ((TAKEOFF,),            _WAITED,              30,    LAND,      "did not reach height"),
    ((SEARCH,),             "arrived",            0,     STANDOFF,  "arrived"),
    ((SEARCH,),             "gave up",            0,     STANDOFF,  "nowhere left to search"),
    ((SEARCH,),             "unreachable",        0,     STANDOFF,  "unreachable"),
    ((SEARCH,),             "must turn back",     0,     HOME,      "turned back"),
    ((STANDOFF,),           "hover wanted",       0,     HOVER,     ""),
    ((STANDOFF,),           "home wanted",        0,     HOME,      ""),
    ((HOME,),               "at home",            0,     LAND,      ""),
    ((HOME,),               "no way home",        0,     LAND,      "no way home"),
    ((STANDOFF,),           _WAITED,              5,     LAND,      ""),
    # An order to arm may still be on its way, so this one waits.
    ((LAND,),               "disarmed",           1.5,   DONE,      ""),
    # Land mode has not come. With no more setpoints PX4's own failsafe lands.
    ((LAND,),               "down",               3,     DESCEND,   ""),
    ((DESCEND, RELEASED),   "disarmed",           0,     DONE,      ""),
    ((DESCEND,),            _WAITED,              45,    DONE,      ""),
    ((RELEASED,),           "link lost",          45,    DONE,      ""),
    ((RELEASED, ADVISE),    "stop asked",         0,     DONE,      "advised"),
    ((ADVISE,),             "flight over",        0,     DONE,      "advised"),
)
# fmt: on


class Mission:
    """`outcome` is the first one met, and `cause` is that of the last change of state, if it had one."""

    def __init__(self, now_s: float, advise: bool = False) -> None:
        self.state = ADVISE if advise else CONNECT
        self.outcome = ""
        self.cause = ""
        self.entered_s = now_s
        self._since_s: "dict[str, float]" = {}

    def step(self, conditions: "Iterable[str]", now_s: float) -> bool:
        """Takes the conditions that hold now, and tells whether the state changed."""
        self._since_s = {name: self._since_s.get(name, now_s) for name in conditions}
        self._since_s[_WAITED] = self.entered_s
        for states, condition, lasting_s, state, outcome in RULES:
            if self.state in states and now_s - self._since_s.get(condition, now_s + 1) >= lasting_s:
                self.state, self.entered_s, self._since_s = state, now_s, {}
                self.outcome, self.cause = self.outcome or outcome, outcome
                return True
        return False
