"""Small scenes for the tests of counting and reporting."""

import csv
import io
import math
import random
import tomllib

from radiofix.core.capture.windows import Heard, Window, plain_link
from radiofix.formats.readings import Reading
from radiofix.formats.site import parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.counting import make_counter
from radiofix.pipeline.replay import windows_of

# 09:00 UTC on a Monday.
START = 1736154000
SITE = """
name = "hall"
bounds = [0, 0, 40, 10]
nodes = [{id = "w", position = [10, 5, 2]}, {id = "e", position = [30, 5, 2]}]
zones = [
    {id = "west", polygon = [[0, 0], [20, 0], [20, 10], [0, 10]]},
    {id = "east", polygon = [[20, 0], [40, 0], [40, 10], [20, 10]]},
]
"""
_CORNERS = ((2, 2), (18, 2), (18, 10), (2, 10))
SHOP = 'name = "shop"\nbounds = [0, 0, 20, 12]\n' + "".join(
    f'[[nodes]]\nid = "n{number}"\nposition = [{x}, {y}, 2.5]\n' for number, (x, y) in enumerate(_CORNERS, 1)
)


def storeys(count, kinds=("wifi",)):
    """The shop several times over, with slabs that take only 10 dB."""
    text = "bounds = [0, 0, 20, 12]\nslab_loss_db = 10\n"
    for floor in range(count):
        text += f'[[floors]]\nid = "f{floor}"\nelevation = {3.5 * floor}\n'
        for kind in kinds:
            for number, (x, y) in enumerate(_CORNERS):
                text += f'[[nodes]]\nid = "{kind}{floor}-{number}"\nposition = [{x}, {y}, 2.5]\n'
                text += f'floor = "f{floor}"\nkind = "{kind}"\n'
    return text


class Scene:
    """Times are seconds from START."""

    def __init__(self, seed=0):
        self.rng = random.Random(seed)
        self.heard = []

    def device(self, name, start, end, every=60, node="w", level=-55, by_the_clock=False, random=False):
        time = start
        while time < end:
            self.heard.append((int(time), node, name, round(self.rng.gauss(level, 2)), random))
            time += every if by_the_clock else self.rng.uniform(0.3, 1.7) * every
        return self

    def phones(self, people, start, end, every=45, node="w", level=-55):
        """Phones that take a new address for each burst."""
        for _ in range(round(people * (end - start) / every)):
            name = f"r{self.rng.getrandbits(48):x}"
            self.heard.append((self.rng.randrange(start, end), node, name, level, True))
        return self

    def windows(self):
        ticks = {}
        for time, node, name, level, is_random in sorted(self.heard):
            ticks.setdefault(START + time, {})[name] = Heard({plain_link(node): (level, 1)}, is_random)
        return [Window(tick, devices) for tick, devices in ticks.items()]

    def write(self, path):
        rows = (f"{START + t},{node},{name},{dbm},{int(r)}\n" for t, node, name, dbm, r in sorted(self.heard))
        path.write_text("time,node,device,rssi,random\n" + "".join(rows))
        return path


def write_site(folder, text=SITE):
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def people_in(text):
    """Counts as CSV text, by seconds from START and zone."""
    return {
        (int(r["time"]) - START, r["zone"]): float(r["people"]) for r in csv.DictReader(io.StringIO(text))
    }


class Crowds:
    """Phones around a site, by its own formula and none of the simulator's code. Times are from START."""

    def __init__(self, text=SHOP, seed=0, catch=0.8):
        self.site = parse_site(tomllib.loads(text))
        self.rng, self.catch, self.readings = random.Random(seed), catch, []

    def phones(self, people, start=0, end=1800, area=None, loss_db=0, addresses=(1,), every=45, roam=True):
        """They take new addresses for each burst. With `roam` each burst is from another spot of the area."""
        for _ in range(people):
            phone = self._phone(area, loss_db)
            for time in self._times(start, end, every):
                phone = self._phone(area, loss_db) if roam else phone
                for number in range(self.rng.choice(addresses)):
                    self.send(time + 0.2 * number, f"r{self.rng.getrandbits(48):x}", phone, True)
        return self

    def devices(self, name, count, start=0, end=1800, area=None, loss_db=0, every=90):
        """They keep their addresses, and lie still."""
        for number in range(count):
            phone, time = self._phone(area, loss_db), start + self.rng.uniform(0, every)
            while time < end:
                self.send(time, f"{name}{number}", phone, False)
                time += every * self.rng.uniform(0.3, 1.7)
        return self

    def send(self, time, name, phone, is_random):
        x, y, gain_db = phone
        for node in self.site.nodes:
            range_m = math.dist((x, y, 1), (node.x, node.y, node.z))
            level = round(self.rng.gauss(-40 - 25 * math.log10(range_m) + gain_db, 4))
            if level > -92 and self.rng.random() < self.catch:
                self.readings.append(Reading(round(START + time, 3), node.id, name, level, is_random))

    def windows(self):
        return list(windows_of(sorted(self.readings), 1.0, Problems()))

    def count(self, **options):
        counter = make_counter(self.site, **options)
        return [row for window in self.windows() for row in counter.update(window)] + counter.flush()

    def _phone(self, area, loss_db):
        x0, y0, x1, y1 = area or self.site.floor.bounds
        return self.rng.uniform(x0, x1), self.rng.uniform(y0, y1), self.rng.gauss(-loss_db, 3)

    def _times(self, start, end, every):
        time = start + self.rng.uniform(0, every)
        while time < end - 2:
            yield time
            time += self.rng.uniform(0.1, 1.9) * every
