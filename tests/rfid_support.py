"""What the RFID tests share: a small site, a running `radiofix-edge rfid`, and a reader of recorded bytes."""

import csv
import signal
import socket
import struct
import subprocess
import threading
from contextlib import contextmanager, suppress

from radiofix.formats.site import load_site
from radiofix_host.simulation.rfid.reader import SimulatedReader
from radiofix_host.simulation.rfid.tags import Tags
from tests.support import BIN, wait_until

CORNERS = [(0, 0, 45), (4, 0, 135), (4, 4, 225), (0, 4, 315)]
ONE_READER = ("dock/1", "dock/2", "dock/3", "dock/4")


def write_site(folder, rfid="", antennas=ONE_READER, extra=""):
    """A room 4 m square with an antenna in each corner."""
    nodes = "".join(
        f'[[nodes]]\nid = "{id}"\nkind = "rfid"\nposition = [{x}, {y}, 1]\nazimuth = {azimuth}\n'
        for id, (x, y, azimuth) in zip(antennas, CORNERS, strict=False)
    )
    path = folder / "site.toml"
    path.write_text(
        f"bounds = [0, 0, 4, 4]\n{nodes}[tracking]\nwindow_s = 0.25\n{extra}\n[rfid]\nsigma_db = 1\n{rfid}\n"
    )
    return load_site(path)


def simulated(site, name="dock", tags=None, port=0):
    return SimulatedReader(site, name, tags or Tags(site, 5), ("127.0.0.1", port), reads_per_s=400)


def node(reader, name="dock"):
    return f"--node={name}=127.0.0.1:{reader.address[1]}"


class Running:
    def __init__(self, process, out, err):
        self.process, self._out, self._err = process, out, err

    @property
    def log(self):
        return self._err.read_text()

    def rows(self):
        return list(csv.DictReader(self._out.read_text().split("\n")[:-1]))

    def says(self, text, times=1):
        wait_until(lambda: self.log.count(text) >= times or self.process.poll() is not None, repr(text))
        assert self.log.count(text) >= times, self.log

    def more_rows(self, count=20):
        before = len(self.rows())
        wait_until(lambda: len(self.rows()) >= before + count, "rows")
        return self.rows()[before:]


@contextmanager
def running(site, *arguments, command=("radiofix-edge", "rfid"), stop=signal.SIGTERM):
    """Runs a service, then stops it and checks that it ended well."""
    folder = site.path.parent
    out, err = folder / f"{command[1]}.out", folder / f"{command[1]}.err"
    line = [BIN / command[0], *command[1:], site.path, *arguments]
    if command[0] == "radiofix-edge":
        line += ["--state", folder / "state"]
    with out.open("w") as stdout, err.open("w") as stderr:
        process = subprocess.Popen(list(map(str, line)), stdout=stdout, stderr=stderr)
    try:
        yield Running(process, out, err)
        process.send_signal(stop)
        assert process.wait(60) == (-stop if stop == signal.SIGKILL else 0), err.read_text()
        assert "Traceback" not in err.read_text(), err.read_text()
    finally:
        process.kill()
        process.wait()


def frame(kind, body=b"", id=0):
    return struct.pack("!HII", 1 << 10 | kind, 10 + len(body), id) + body


SUCCESS = bytes.fromhex("011f000800000000")
GREETING = frame(63, bytes.fromhex("00f600160080000c0000000000000001010000060000"))


@contextmanager
def replaying(bodies, reports):
    """A reader that answers with `bodies`, by the request's type, and sends `reports` once it is started."""
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(60)

    def serve():
        with suppress(OSError), listener.accept()[0] as client, client.makefile("rb") as stream:
            client.sendall(GREETING)
            while header := stream.read(10):
                kind, length, id = struct.unpack("!HII", header)
                kind, request = kind & 1023, stream.read(length - 10)
                if kind == 1023:
                    client.sendall(frame(kind, request[:4] + b"\x16" + SUCCESS, id))
                elif kind != 64:
                    client.sendall(frame(4 if kind == 14 else kind + 10, bodies.get(kind, SUCCESS), id))
                if kind == 24:
                    client.sendall(reports)

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        yield listener.getsockname()[1]
