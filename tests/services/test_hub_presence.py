"""What Home Assistant is told of an enrolled device. Unknown is not away."""

import json
from itertools import groupby

import pytest
from jinja2 import Template

from radiofix.services.hub.outputs import Outputs
from tests.hub_rig import Simulation, heard_at, write_site


class HomeAssistant(Simulation):
    """Keeps each state that the discovered sensor's own template gives, from the retained messages."""

    def __init__(self, folder):
        self.retained, self.states = {}, []
        super().__init__(write_site(folder, window_s=1), "raw")
        self.forget_s = int(self.site.tracking.forget_s)

    def start_hub(self):
        super().start_hub()
        self.outputs = Outputs(self.site, ["Ada"], [], self.retained.__setitem__)
        self.outputs.announce()
        configs = [json.loads(text) for name, text in self.retained.items() if name.endswith("/config")]
        sensor = next(config for config in configs if config["name"] == "Ada zone")
        self.topic, self.template = sensor["state_topic"], Template(sensor["value_template"])
        self._read()

    def watch(self, seconds, every_s=0):
        """Ada's phone speaks so often, or with 0 never. Gives the states of that time, in order."""

        def heard(node, tick):
            return {"Ada": heard_at(node, 3, 3)} if every_s and tick % every_s == 0 else {}

        for _ in range(seconds):
            self.run(1, heard)
            if self.hub:
                self._read()
        states, self.states = self.states, []
        return [state for state, _ in groupby(states)]

    def _read(self):
        self.outputs.update(self.hub.view)
        self.states.append(self.template.render(value_json=json.loads(self.retained[self.topic])))


@pytest.fixture
def home(tmp_path):
    home = HomeAssistant(tmp_path)
    assert home.watch(70, every_s=30) == ["None", "west"]
    return home


@pytest.mark.parametrize("ending", ["crash", "close"])
def test_a_present_device_stays_present_through_restarts(home, ending):
    for down_s in (0, 1, 7, 20, 45, 3):
        home.crash_hub() if ending == "crash" else home.hub.close()
        home.hub = None
        home.watch(down_s, every_s=30)
        home.start_hub()
        assert home.watch(41, every_s=30) == ["west"]


def test_after_a_long_outage_it_is_unknown_until_it_is_heard(home):
    home.crash_hub()
    home.watch(2 * home.forget_s, every_s=30)
    home.start_hub()
    assert home.watch(60, every_s=30) == ["None", "west"]


def test_it_is_unknown_while_no_node_can_report(home):
    home.cut = set(home.senders)
    assert home.watch(2 * home.forget_s + 30, every_s=30) == ["west", "None"]
    home.cut = set()
    assert home.watch(60, every_s=30) == ["None", "west"]


def test_a_device_that_has_left_is_away_and_comes_back(home):
    assert home.watch(home.forget_s + 20) == ["west", "not_home"]
    home.hub.close()
    home.start_hub()
    assert home.watch(home.forget_s + 20) == ["None", "not_home"]
    assert home.watch(40, every_s=30) == ["not_home", "west"]
