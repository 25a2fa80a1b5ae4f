"""All in simulation, on loopback. The load is a floor of 200 m × 100 m with 2,000 phones, four in five of
which randomise, each sending a burst every 30 s on average. Fifty real uplinks send it to `radiofix-edge hub`
with the `bayes` tracker. Its memory and processor time leave out Mosquitto's. The first 100 s arrive as a
backlog, which fills the table of tracks and makes the peak memory include a repair. The next 30 s are
measured. The delay runs from the start of a reading's window until a subscriber sees its device move on
MQTT, under that load. The views are asked of a hub that holds a year of five-minute counts for 50 zones.
Each time is the least of five, and the peer is one day's rows from `/api/v1/counts`. The week runs the hub's
own loop on a simulated clock, with 10 s windows and a new address in each.
"""

import json
import math
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from bench.measure import BIN, Figure, run
from radiofix.core.capture.windows import Heard, Window, Windower, plain_link
from radiofix.core.sender import MemoryBacklog, Sender
from radiofix.drivers.mqtt import MqttLink, topic
from radiofix.formats.model import Model
from radiofix.formats.secrets import Secrets, save_secrets
from radiofix.formats.site import Site, load_site
from radiofix.pipeline.occupancy.hours import midnight
from radiofix.services.hub.clock import SiteClock
from radiofix.services.hub.hub import Hub
from radiofix.services.hub.intake import Arrival
from radiofix.services.uplink import Uplink
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.simulation.history import fill_history

TITLE = "The hub"
BACKLOG_S, SETTLING_S, MEASURED_S = 100, 240, 30
WEEK_LIMIT_MB = 5
_COMMAND = "radiofix-edge hub"
# The delay is measured on an enrolled device that is heard by each of these in turn.
_MARKER_NODES = ("n0", "annex")
_ANNEX = '[[nodes]]\nid = "annex"\nposition = [195, 5, 2.5]\n'


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _load(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from _views(Path(folder))
    days = json.loads(run("python", "-m", "bench.hub").stdout)
    (second_mb, _), (last_mb, _), most_mb = days[1], days[-1], max(size for _, size in days)
    growth = f"{second_mb:.1f} MB after day 2, {last_mb:.1f} MB after day 7"
    yield Figure("Memory through a simulated week", growth, "flat (within 2 MB)", last_mb - second_mb < 2)
    limit = f"≤ {WEEK_LIMIT_MB} MB, as set"
    yield Figure("Largest database in that week", f"{most_mb:.2f} MB", limit, most_mb <= WEEK_LIMIT_MB)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _site(folder: Path, more: str, zones_across: int = 5, zones_down: int = 4) -> Site:
    text = "bounds = [0, 0, 200, 100]\n[wifi]\nexponent = 3.0\nsensitivity_dbm = -88\n"
    for index in range(49):
        text += f'[[nodes]]\nid = "n{index}"\n'
        text += f"position = [{(index % 7 + 0.5) * 200 / 7}, {(index // 7 + 0.5) * 100 / 7}, 2.5]\n"
    width, depth = 200 // zones_across, 100 // zones_down
    for index in range(zones_across * zones_down):
        x, y = index % zones_across * width, index // zones_across * depth
        text += f'[[zones]]\nid = "z{index}"\n'
        text += f"polygon = {[[x, y], [x + width, y], [x + width, y + depth], [x, y + depth]]}\n"
    (folder / "site.toml").write_text(text + more)
    return load_site(folder / "site.toml")


def _crowd(folder: Path) -> tuple[list[dict[str, dict[str, Heard]]], float]:
    """What each node hears in each second, and how many levels that makes in one."""
    crowd = Crowd(people=2000, fixed_devices=0, passers_per_hour=0)
    building = Building(_site(folder, ""), crowd, BACKLOG_S + MEASURED_S)
    windowers = {node.id: Windower() for node in building.site.nodes}
    for each in building.readings():
        windowers[each.node].add(
            int(each.time - building.start), each.link, each.device, each.rssi, each.random
        )
    seconds: list[dict[str, dict[str, Heard]]] = [{} for _ in range(BACKLOG_S + MEASURED_S)]
    for node, windower in windowers.items():
        for window in windower.close_before(len(seconds)):
            seconds[window.tick][node] = window.devices
    return seconds, statistics.mean(sum(map(len, second.values())) for second in seconds)


def _status(pid: int, key: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) / 1024


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _hub_table() -> str:
    return f'[hub]\naddress = "127.0.0.1"\nport = {_free_port()}\nbroker_port = {_free_port()}\n'


def _get(site: Site, route: str) -> bytes:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{site.hub.port}/api/v1/{route}") as answer:
        return bytes(answer.read())


def _hub_state(site: Site) -> dict[str, Any]:
    with suppress(OSError):
        return json.loads(_get(site, "live"))["hub"]
    return {}


@contextmanager
def _running_hub(site: Site) -> Iterator[int]:
    """Gives its process id."""
    command: list[Path | str] = [BIN / "radiofix-edge", "hub", site.path, "--state", site.path.parent]
    log = site.path.with_name("hub.log")
    with log.open("w") as stderr, subprocess.Popen(command, stderr=stderr) as hub:
        try:
            while not _hub_state(site).get("broker_connected"):
                if hub.poll() is not None:
                    raise RuntimeError("the hub did not start")
                time.sleep(0.1)
            yield hub.pid
        finally:
            if hub.poll() is not None:
                print(f"the hub ended with status {hub.returncode}:\n{log.read_text()}", file=sys.stderr)
            hub.terminate()


def _views(folder: Path) -> Iterator[Figure]:
    site = _site(folder, _hub_table(), zones_across=10, zones_down=5)
    fill_history(site, folder, time.time(), days=365, people=1000)
    day = date.today().replace(day=1) - timedelta(2)
    year = f"first={day - timedelta(365)}&last={date.today()}"

    def a_days_rows() -> None:
        start, end = (midnight(each, None) for each in (day, day + timedelta(1)))
        while start is not None:
            start = json.loads(_get(site, f"counts?from={start}&to={end}"))["next"]

    def ask(route: str) -> object:
        return _get(site, route) if ".csv" in route else json.loads(_get(site, route))

    def least_s(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, number=1, repeat=5))

    views = {
        "Today against a usual day": "history",
        "A day of one zone": f"history?date={day}&zone=z7",
        "A week, with busy hours": f"history?view=week&date={day - timedelta(7)}",
        "A month": f"history?view=month&date={day}",
        "The heat map of a month": f"heat?first={day.replace(day=1)}&last={day}",
        "The heat map of the year": f"heat?{year}",
        "The export of a day": f"occupancy.csv?first={day}&last={day}",
    }
    with _running_hub(site) as pid:
        for name, route in views.items():
            peer_s, own_s = least_s(a_days_rows), least_s(partial(ask, route))
            measured, peer = (
                f"{own_s * 1000:.0f} ms, {own_s / peer_s:.1f} times the peer",
                f"{peer_s * 1000:.0f} ms",
            )
            yield Figure(name, measured, "≤ 3 times", own_s <= 3 * peer_s, peer, _COMMAND)
        started, lines = time.perf_counter(), _get(site, f"occupancy.csv?{year}&step=hour").count(b"\n")
        measured = f"{time.perf_counter() - started:.1f} s for {lines - 1:,} rows"
        yield Figure("The export of the year, by the hour", measured, command=_COMMAND)
        peak_mb = _status(pid, "VmHWM")
    yield Figure(
        "Peak memory for all those", f"{peak_mb:.0f} MB", "< 200 MB", peak_mb < 200, command=_COMMAND
    )


def _load(folder: Path) -> Iterator[Figure]:
    seconds, levels_per_s = _crowd(folder)
    site = _site(folder, _ANNEX + _hub_table())
    save_secrets(Secrets(enrolled={"marker": "00:11:22:33:44:55"}), folder / "secrets.toml")
    places: list[tuple[float, float | None]] = []
    with ExitStack() as stack:
        pid = stack.enter_context(_running_hub(site))

        def note(_: str, payload: bytes) -> None:
            places.append((time.time(), json.loads(payload)["x"]))

        watcher = MqttLink(
            site, site.hub.node_endpoint(), None, [topic(site, "devices", "marker")], note, lambda: None
        )
        stack.enter_context(closing(watcher)).start()
        uplinks = {node.id: stack.enter_context(Uplink(site, node.id, None, folder)) for node in site.nodes}
        if not all(uplink.wait_for_time(30) for uplink in uplinks.values()):
            raise RuntimeError("the hub did not answer")

        def send(ticks: range, heard: list[dict[str, dict[str, Heard]]]) -> None:
            time.sleep(max(ticks.stop - time.time(), 0))
            for node, uplink in uplinks.items():
                windows = [Window(tick, each.get(node, {})) for tick, each in zip(ticks, heard, strict=True)]
                uplink.send(windows, ticks.stop)

        tick = int(time.time())
        send(range(tick - BACKLOG_S, tick), seconds[:BACKLOG_S])
        for _ in range(SETTLING_S):
            send(range(tick, tick := tick + 1), [{}])
            if (state := _hub_state(site))["repairs"] and state["settled"]:
                break
        marked, cpu_s = [], _cpu_s(pid)
        for index, heard in enumerate(seconds[BACKLOG_S:]):
            if index % 5 == 2:
                marked.append(tick)
                node = _MARKER_NODES[len(marked) % 2]
                heard.setdefault(node, {})["marker"] = Heard({plain_link(node): (-50, 1)})
            send(range(tick, tick := tick + 1), [heard])
        time.sleep(0.9)
        share = (_cpu_s(pid) - cpu_s) / MEASURED_S
        peak_mb, state = _status(pid, "VmHWM"), _hub_state(site)
    if state["lag_s"] > 3 or not state["settled"]:
        raise RuntimeError("the hub did not keep up, so its share of the processor would mean nothing")
    moves = [when for (_, before), (when, now) in pairwise(places) if now != before]
    delay_s = max(min((when - tick for when in moves if when > tick), default=math.inf) for tick in marked)
    load = f"50 nodes and 2,000 devices ({levels_per_s:,.0f} levels a second)"
    yield Figure(f"Processor, {load}", f"{share:.2f} of a core", "< 0.5", share < 0.5, command=_COMMAND)
    yield Figure(
        "Peak memory under that load", f"{peak_mb:.0f} MB", "< 200 MB", peak_mb < 200, command=_COMMAND
    )
    what = f"From a reading to MQTT, worst of {len(marked)}, with a window of 1 s"
    yield Figure(what, f"{delay_s:.2f} s", "≤ 2 s", delay_s <= 2, command=_COMMAND)


def _week(folder: Path) -> list[tuple[float, float]]:
    """For each day, the memory at its end and the most that the database's files took."""
    text = f"bounds = [0, 0, 20, 10]\n[tracking]\nwindow_s = 10\n[hub]\ndatabase_mb = {WEEK_LIMIT_MB}\n"
    text += "".join(f'[[nodes]]\nid = "n{n}"\nposition = [{n * 10}, {n % 2 * 10}, 2.5]\n' for n in range(3))
    (folder / "site.toml").write_text(text)
    site, now, days = load_site(folder / "site.toml"), 1_736_154_000, []
    hub = Hub(site, Model(), "bayes", Secrets(), folder, SiteClock(lambda: now, lambda: now))
    senders = [Sender(node.id, "week", 10_000, MemoryBacklog(10**6)) for node in site.nodes]
    for sender in senders:
        sender.set_time(now * 1000, now * 1000, synced=True)
    for day in range(7):
        most_bytes = 0
        for _ in range(288):
            ticks = range(now // 10, (now := now + 300) // 10)
            for sender in senders:
                levels = {plain_link(sender.name): (-55.0 - now % 7, 1)}
                windows = [Window(tick, {f"p{tick:016x}": Heard(levels, True)}) for tick in ticks]
                for number, window in enumerate(windows[::6]):
                    window.devices[f"stable-{day}-{number}"] = Heard(levels)
                sender.add(windows, ticks.stop, now * 1000)
                reply = partial(sender.take_reply, uptime_ms=now * 1000)
                hub.inbox.put(Arrival(sender.next_message(now * 1000) or b"", now, reply))
            while hub.history.live.tick < ticks.stop:
                hub.work()
            most_bytes = max(most_bytes, sum(file.stat().st_size for file in folder.glob("hub.db*")))
        days.append((_status(os.getpid(), "VmRSS"), most_bytes / 1e6))
    if hub.intake.windows_stored != 7 * 8640 * len(senders):
        raise RuntimeError("the hub did not store the whole week")
    return days


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        json.dump(_week(Path(scratch)), sys.stdout)
