"""A simulated hall with nine nodes, and the faults that can be laid over its readings."""

import csv
import random

from radiofix_host import api
from radiofix_host.simulation.building import START, Building, Crowd

PLACES = {f"n{n}": (2 + n % 3 * 10, 2 + n // 3 * 7) for n in range(9)}


def write_hall(folder, more="", **node_keys):
    """`node_keys` has a line of TOML for any node."""
    lines = ['name = "hall"', "bounds = [0, 0, 24, 18]", more]
    for id, (x, y) in PLACES.items():
        lines += ["[[nodes]]", f'id = "{id}"', f"position = [{x}, {y}, 2.5]", node_keys.get(id, "")]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text("\n".join(lines) + "\n")
    return api.load_site(folder / "site.toml")


def walkers(site, people, seconds, day=0, burst_every_s=1.0):
    crowd = Crowd(people, 0, fixed_devices=0, passers_per_hour=0, burst_every_s=burst_every_s, dwell_s=1)
    return Building(site, crowd, seconds, day=day)


def save(path, rows):
    """Readings, or rows of a survey."""
    with open(path, "w", newline="") as stream:
        table = csv.writer(stream)
        placed = any(not isinstance(row, api.Reading) for row in rows)
        table.writerow(["time", "node", "device", "rssi"] + ["x", "y"] * placed)
        for row in rows:
            reading, *place = (row, *["", ""] * placed) if isinstance(row, api.Reading) else row
            table.writerow([*reading[:4], *place])
    return path


def louder(readings, **gains_db):
    return [each._replace(rssi=each.rssi + gains_db.get(each.node, 0)) for each in readings]


def scattered(readings):
    draw = random.Random(5)
    return louder(readings, **{id: draw.choice((-8, -4, 4, 8)) for id in PLACES})


def stuck(readings, node):
    return [each._replace(rssi=-50) if each.node == node else each for each in readings]


def swapped(readings, one, other):
    return [each._replace(node={one: other, other: one}.get(each.node, each.node)) for each in readings]


def missing(readings, node):
    return [each for each in readings if each.node != node]


def between(readings, from_s, until_s):
    return [each for each in readings if from_s <= each.time - START < until_s]


def error_m(site, readings, truth, model=None):
    return api.score(site, api.track(site, readings, model), truth).mean_m
