"""Real Mosquitto, a real hub and three real sniffers, while each is killed and a link is cut."""

import csv
import io
import select
import socket
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import dpkt
import pytest

from radiofix.drivers.spool import Spool
from radiofix.services.uplink import spool_path
from radiofix_host.simulation.building import Building, Crowd
from radiofix_host.simulation.building.probe_frames import write_captures
from tests.hub_rig import NODES, HubProgram, Program, mosquitto, query, write_site
from tests.support import BIN, free_port, radiofix, wait_until

DURATION_S = 30
THREE_DAYS_S = 3 * 86400
WINDOW = "sender, boot, seq, time_ms, heard"
# The wall clock of a process with this on its path is out by the number in a file.
WRONG_CLOCK = """
import os, time
true_ns = time.time_ns
time.time_ns = lambda: true_ns() + int(os.readlink(os.environ["CLOCK_ERROR"])) * 10**9
time.time = lambda: time.time_ns() / 1e9
"""


class Cable:
    """Carries a node's connections to the broker. While it is cut, bytes vanish and nobody is told."""

    def __init__(self, broker_port):
        self.cut, self._broker_port, self._open = False, broker_port, True
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _run(self):
        peers = {}
        while self._open:
            for end in select.select([self._listener, *peers], [], [], 0.05)[0]:
                if end is self._listener:
                    near = end.accept()[0]
                    with suppress(OSError):
                        far = socket.create_connection(("127.0.0.1", self._broker_port))
                        peers |= {near: far, far: near}
                    if near not in peers:
                        near.close()
                elif end in peers and not self._carry(end, peers[end]):
                    other = peers.pop(end)
                    peers.pop(other).close()
                    other.close()
        for end in (self._listener, *peers):
            end.close()

    def _carry(self, source, target):
        with suppress(OSError):
            data = source.recv(1 << 20)
            if not self.cut:
                target.sendall(data)
            return bool(data)
        return False

    def close(self):
        self._open = False
        self._thread.join()


def audited_spool(state, node):
    """A spool that also keeps a copy of each window that it ever took, whatever the hub says."""
    state.mkdir()
    path = spool_path(state, node)
    Spool(path, node, 10**8, 86400).close()
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE TABLE audit AS SELECT * FROM windows;"
            "CREATE TRIGGER copy AFTER INSERT ON windows BEGIN "
            "INSERT INTO audit SELECT * FROM windows WHERE id = new.id; END;"
        )
    return path


class Run:
    def __init__(self, folder, captures, clock_error_s):
        self.folder, self.captures, self.clock_error_s = folder, captures, clock_error_s

    def set_clock_error(self, seconds):
        (self.folder / "next").symlink_to(str(seconds))
        (self.folder / "next").replace(self.folder / "error")

    def prepare(self, stack):
        folder, port = self.folder, free_port()
        self.site = write_site(folder, broker=f"mqtt://127.0.0.1:{port}")
        self.broker = stack.enter_context(mosquitto(folder, port))
        self.cable = stack.enter_context(closing(Cable(port)))
        self.hub = stack.enter_context(HubProgram(self.site))
        self.far_site = write_site(folder / "far", broker=f"mqtt://127.0.0.1:{self.cable.port}")
        self.spools = {node: audited_spool(folder / node, node) for node in NODES}
        (folder / "sitecustomize.py").write_text(WRONG_CLOCK)
        self.set_clock_error(self.clock_error_s)

    def play(self, stack, recorded_s, played_s):
        def at(second):
            time.sleep(max(played_s + second - time.time(), 0))

        nodes = {}
        for node, capture in self.captures.items():
            site = self.far_site if node == "n2" else self.site
            clock = {"PYTHONPATH": str(self.folder), "CLOCK_ERROR": str(self.folder / "error")}
            command = [
                BIN / "radiofix-edge",
                "sniff",
                site.path,
                "--node",
                node,
                "--state",
                self.folder / node,
            ]
            command += ["--replay", capture, "--sync", f"{recorded_s}={played_s}"]
            program = Program(self.folder / f"{node}.log", *command, **(clock if node == "n2" else {}))
            nodes[node] = stack.enter_context(program)
        wait_until(lambda: all(node["online"] for node in self.hub.get("nodes")["nodes"]), "the nodes")
        wait_until(lambda: self.hub.get("nodes")["nodes"][1]["status"].get("hub_connected"), "n2's status")
        self.reported_error_s = self.hub.get("nodes")["nodes"][1]["clock_error_s"]
        at(4), self.hub.kill()
        at(8), self.hub.start()
        at(12), self.broker.kill()
        # The node dies with windows in its spool, and comes back while the broker is still away.
        at(14), nodes["n3"].kill()
        self.spooled_at_death = query(self.spools["n3"], "SELECT count(*) FROM windows")[0][0]
        nodes["n3"].start()
        at(16), self.broker.start()
        at(20)
        self.cable.cut = True
        at(23), self.set_clock_error(0)
        at(27)
        self.cable.cut = False
        for program in nodes.values():
            assert program.process.wait(120) == 0, program.log.read_text()
        at(DURATION_S + 4)
        wait_until(lambda: (hub := self.hub.get("live")["hub"])["settled"] and hub["lag_s"] < 4, "repairs")
        self.hub.stop()

    def spooled(self):
        return sorted(
            row for path in self.spools.values() for row in query(path, f"SELECT {WINDOW} FROM audit")
        )

    def stored(self):
        return sorted(query(self.hub.state / "hub.db", f"SELECT {WINDOW} FROM windows"))

    def counts(self):
        return {row[:2]: row[2:] for row in query(self.hub.state / "hub.db", "SELECT * FROM counts")}


@pytest.fixture
def runs(tmp_path):
    """The same run twice, side by side. In the second, n2's clock is three days slow, and then steps."""
    crowd = Crowd(people=8, randomising=0.75, fixed_devices=0, passers_per_hour=0, burst_every_s=3)
    building = Building(write_site(tmp_path), crowd, DURATION_S, seed=4)
    captures = {node: tmp_path / f"{node}.pcap" for node in NODES}
    write_captures(building, captures)
    # n3 hears nothing around its death, so the two runs do not differ by how fast it restarts.
    packets = dpkt.pcap.Reader(io.BytesIO(captures["n3"].read_bytes()))
    with open(captures["n3"], "wb") as file:
        kept = [(when, packet) for when, packet in packets if not 13.5 <= when - building.start < 20]
        dpkt.pcap.Writer(file, linktype=packets.datalink()).writepkts(kept)
    both = [Run(tmp_path / "right", captures, 0), Run(tmp_path / "wrong", captures, -THREE_DAYS_S)]
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        for run in both:
            run.prepare(stack)
        for run in both:
            run.hub.ready()
        played_s = (int(time.time()) // 5 + 3) * 5  # Six nodes must have started by then.
        list(pool.map(lambda run: run.play(stack, building.start, played_s), both))
    return both, played_s


@pytest.mark.slow
def test_nothing_is_lost_or_doubled_and_a_wrong_clock_does_no_harm(runs):
    (right, wrong), played_s = runs
    # A replay's last period stops at its last reading, where the hub's goes on.
    periods = [(played_s + at, zone) for at in range(0, DURATION_S - 5, 5) for zone in ("west", "east")]
    for run in (right, wrong):
        spooled = run.spooled()
        assert run.spooled_at_death > 0
        assert len({row[:2] for row in spooled}) == 4  # Three nodes, one of which started twice.
        assert len(spooled) > 60
        assert run.stored() == spooled

        for path in run.spools.values():
            assert query(path, "SELECT * FROM windows") == []
            with closing(sqlite3.connect(path)) as database:
                database.executescript(
                    f"DROP TRIGGER copy; INSERT INTO windows ({WINDOW}, made_s) SELECT {WINDOW}, 0 FROM audit"
                )
        table = radiofix("count", run.site.path, *run.spools.values(), "--every", 5).stdout
        replayed = {
            (int(row[0]), row[1]): tuple(map(float, row[2:]))
            for row in list(csv.reader(io.StringIO(table)))[1:]
        }
        assert [run.counts()[key] for key in periods] == [replayed[key] for key in periods]

    assert right.reported_error_s == pytest.approx(0, abs=2)
    assert wrong.reported_error_s == pytest.approx(-THREE_DAYS_S, abs=2)
    assert max(right.counts()[key][0] for key in periods) > 10
    gaps = [abs(right.counts()[key][0] - wrong.counts()[key][0]) for key in periods]
    assert max(gaps) <= 1
