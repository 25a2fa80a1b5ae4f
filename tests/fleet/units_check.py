"""Boots a flashed board in a container with no way out, and sees its unit work under real systemd.

A veth stands in for the adapter, a pseudo-terminal for the UART, and the simulator for the RFID reader.
"""

import json
import os
import signal
import subprocess
import time
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import tomli_w
from pymavlink.dialects.v20 import common as mavlink

from radiofix_host.fleet.profiles import load_profile
from tests import virtual_air
from tests.fleet.bench_top import SECRETS, make_site
from tests.fleet.install_check import NODE, call, flash_offline, inside
from tests.fleet.loopback_node import write_fleet
from tests.sniffer_support import PHONE, probe
from tests.support import BIN, need, wait_until

_NAMES = {"pi-hub": "hub", "pi-sniffer": NODE, "pi-rfid": "dock", "pi-companion": "drone"}
# 0x400 is CAP_NET_BIND_SERVICE, and 0x3000 is CAP_NET_ADMIN with CAP_NET_RAW.
_CAPABILITIES = {"pi-hub": 0x400, "pi-sniffer": 0x3000, "pi-rfid": 0, "pi-companion": 0x3000}
_ANTENNAS = [
    {"id": f"dock/{port}", "kind": "rfid", "position": [2 + 2 * port, 0, 1.5], "azimuth": 90}
    for port in (1, 2)
]
_UART = """
import os, pty, select, shutil, sys, time
near, far = pty.openpty()
shutil.chown(os.ttyname(far), "root", "dialout")
os.chmod(far, 0o660)
os.symlink(os.ttyname(far), "/dev/ttyAMA0")
while not time.sleep(0.5):
    if select.select([near], [], [], 0)[0]:
        os.read(near, 65536)
    if os.path.exists("/run/autopilot-on"):
        os.write(near, bytes.fromhex(sys.argv[1]))
"""
_PAGE = """
import ssl, sys, urllib.request as web
request = web.Request("https://127.0.0.1:80/", headers={"Authorization": sys.argv[1]})
print(web.urlopen(request, context=ssl.create_default_context(cadata=sys.argv[2])).read())
"""


class Container:
    def __init__(self, pid, unit, site, stack):
        self.unit, self.site, self._stack = unit, site, stack
        self._within = ["nsenter", f"--target={pid}", "--all"]
        self.on_network = ["nsenter", f"--target={pid}", "--net"]

    def run(self, *command):
        return subprocess.run([*self._within, *command], stdout=subprocess.PIPE, text=True).stdout.strip()

    def show(self, key):
        return self.run("systemctl", "show", "--value", f"--property={key}", self.unit)

    def start_beside(self, *command):
        """Runs one of this machine's programs on the container's network."""
        process = subprocess.Popen([*self.on_network, *command], stdout=subprocess.DEVNULL)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)

    def radiofix(self, *arguments):
        command = [*self.on_network, BIN / "radiofix", *arguments]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout

    def problems(self):
        return json.loads(self.radiofix("fleet", "status", self.site, "--json"))["devices"][0]["problems"]

    def send(self, frame):
        send = [*self.on_network, BIN / "python", "-S", "-c", virtual_air._SEND]
        call(*send, input=frame.hex(), text=True)


@contextmanager
def booted(root, unit, site):
    command = [need("systemd-nspawn"), "--boot", "--private-network", "--register=no", "--keep-unit"]
    command += ["--quiet", "--console=passive", "--link-journal=no", "--resolv-conf=off", "--directory", root]
    env = {**os.environ, "SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"}
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL) as process, ExitStack() as stack:
        stack.callback(process.send_signal, signal.SIGTERM)

        def first_process():
            assert process.poll() is None, "the container did not boot"
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            return next(
                (pid for pid in children if Path(f"/proc/{pid}/root/run/systemd/private").exists()), 0
            )

        container = Container(wait_until(first_process, "systemd"), unit, site, stack)
        try:
            yield container
        finally:
            print(container.run("journalctl", "--unit=radiofix-*", "--output=cat", "--lines=40"), flush=True)


def plug_in_adapter(container, root):
    tools = root / "usr/local/bin"
    (tools / "abilities").write_text(virtual_air._ABILITIES)
    for name in ("mode", "calls"):  # The confined service may write nowhere else.
        (tools / name).symlink_to(f"/var/lib/radiofix/air.{name}")
    container.run("runuser", "-u", "radiofix", "--", "sh", "-c", "echo managed > /usr/local/bin/mode")
    (tools / "iw").write_text(virtual_air._IW)
    (tools / "iw").chmod(0o755)
    lines = "link add air0 type veth peer name sniff0\nlink set air0 up\nlink set sniff0 up\n"
    call(*container.on_network, need("ip"), "-batch", "-", input=lines, text=True)


def give_hardware(container, board, folder, root):
    if board in ("pi-sniffer", "pi-rfid"):
        container.start_beside(BIN / "radiofix-edge", "hub", container.site, "--state", folder / "hub")
    if board in ("pi-sniffer", "pi-companion"):
        plug_in_adapter(container, root)
    if board == "pi-companion":
        px4 = mavlink.MAVLink(None, srcSystem=1, srcComponent=1)
        beat = px4.heartbeat_encode(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0).pack(px4)
        container.run("systemd-run", "--quiet", "python3", "-c", _UART, beat.hex())
    if board == "pi-rfid":
        container.start_beside(BIN / "radiofix", "simulate", "reader", container.site)


def check_work(container, board, folder):
    def tracked():
        """From the hub's database, since a node's spool drops what the hub has taken."""
        if board == "pi-sniffer":
            container.send(probe())
        return container.radiofix("track", container.site, folder / "hub").splitlines()[1:]

    def pulled():
        container.radiofix("pull", container.site, "-o", folder / "logs")
        return [path for path in (folder / "logs").rglob("[!.]*") if path.is_file()]

    if board in ("pi-sniffer", "pi-rfid"):
        wait_until(tracked, "fixes at the hub", 180)
    wait_until(pulled, "something to pull", 180)
    if board == "pi-companion":
        assert "the autopilot is silent" in container.problems()[0]
        container.run("touch", "/run/autopilot-on")
    if board == "pi-hub":
        authority = (folder / "authority.crt").read_text()
        assert "<html" in container.run("python3", "-c", _PAGE, f"Bearer {SECRETS.page_password}", authority)


def check_confinement(container, board):
    """Read from the kernel, since systemd in a container passes over what it cannot apply."""
    pid = container.show("MainPID")
    status = dict(line.split(":\t") for line in container.run("cat", f"/proc/{pid}/status").splitlines())
    assert status["Uid"].split()[0] == container.run("id", "-u", "radiofix")
    assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
    assert int(status["CapEff"], 16) == int(status["CapBnd"], 16) == _CAPABILITIES[board]
    assert container.run("findmnt", f"--task={pid}", "-no", "VFS-OPTIONS", "/").startswith("ro")
    peak_kib, cap_kib = int(status["VmHWM"].split()[0]), int(container.show("MemoryMax")) // 1024
    assert peak_kib < cap_kib
    print(f"confined; {peak_kib // 1024} of {cap_kib // 1024} MiB, {status['Threads']} threads", flush=True)


def check_watchdog(container, pid, since_s):
    wait_until(lambda: time.monotonic() > since_s + 40, "more than the watchdog's period")
    assert container.show("MainPID") == pid
    container.run("sh", "-c", f"kill -STOP {pid}")
    wait_until(lambda: container.show("MainPID") not in (pid, "0"), "the watchdog", 120)
    wait_until(lambda: container.show("ActiveState") == "active", "the restart", 120)
    assert "Watchdog timeout" in container.run("journalctl", "--unit", container.unit)


def is_well(container, board):
    if board in ("pi-sniffer", "pi-companion"):
        container.send(probe())  # An adapter that hears nothing at all is reported.
    return not container.problems()


def check_in_container(folder, root, suite, board):
    name, hub = _NAMES[board], {"port": 80} if board == "pi-hub" else {"address": "127.0.0.1"}
    site = make_site(folder, [NODE], hub=hub, rfid={"readers": {"dock": "127.0.0.1"}})
    document = tomllib.loads(site.read_text())
    site.write_text(tomli_w.dumps(document | {"nodes": document["nodes"] + _ANTENNAS}))
    more = [f"--arguments=--source {PHONE.hex(':')} --channel 6"] if board == "pi-companion" else []
    flash_offline(site, root, suite, "amd64", *more, node=name, board=board)
    entry = tomllib.loads((folder / "fleet.toml").read_text())["devices"][name]
    write_fleet(site, **{name: entry | {"host": "127.0.0.1"}})
    inside(root, "sh", "/boot/firmware/firstrun.sh")
    with booted(root, load_profile(board).unit, site) as container:
        outcome = root / "opt/radiofix/outcome.json"
        wait_until(outcome.exists, "the install", 900)
        print(f"with no hardware: {outcome.read_text()} {container.problems()}", flush=True)
        # The seeker alone does not wait for its hardware: systemd starts it again until that is there.
        assert json.loads(outcome.read_text())["outcome"] == (
            "down" if board == "pi-companion" else "installed"
        )
        give_hardware(container, board, folder, root)
        wait_until(lambda: container.show("ActiveState") == "active", "the service", 120)
        pid, since_s = container.show("MainPID"), time.monotonic()
        check_work(container, board, folder)
        check_confinement(container, board)
        check_watchdog(container, pid, since_s)
        wait_until(lambda: is_well(container, board), "a clean status")
        print(container.radiofix("fleet", "status", site), flush=True)
    print(
        f"{board} on {suite}: installed, worked while confined, and was restarted by its watchdog when hung"
    )
