"""A network namespace in which frames sent to `air0` arrive on `sniff0`, as they would from an adapter.

A virtual interface has no WiFi modes, so scripts stand in for `iw` and `nmcli`, and log how they were called.
"""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.support import BIN, need, wait_until

_IW = r"""#!/bin/sh
here=$(dirname "$0")
case "$*" in
  "dev sniff0 info")
    printf 'Interface sniff0\n\tifindex 3\n\ttype %s\n\twiphy 1\n' "$(cat "$here/mode")"; exit ;;
  "phy phy1 info") cat "$here/abilities"; exit ;;
  "dev sniff0 set type "*)
    if ip -o link show sniff0 | grep -q '[<,]UP'; then echo 'command failed: busy (-16)' >&2; exit 240; fi
    echo "$5" > "$here/mode" ;;
  "dev sniff0 set freq 2484") echo 'command failed: Invalid argument (-22)' >&2; exit 234 ;;
  "dev sniff0 set freq "*) ;;
  *) echo 'command failed: No such device (-19)' >&2; exit 237 ;;
esac
echo "$(date +%s.%N) iw $*" >> "$here/calls"
"""
_NMCLI = r"""#!/bin/sh
here=$(dirname "$0")
case "$*" in
  "-g GENERAL.STATE device show sniff0") cat "$here/managed"; exit ;;
  *" managed no") echo '10 (unmanaged)' > "$here/managed" ;;
  *" managed yes") echo '30 (disconnected)' > "$here/managed" ;;
esac
echo "$(date +%s.%N) nmcli $*" >> "$here/calls"
"""
_ABILITIES = """Wiphy phy1
\tSupported interface modes:
\t\t * managed
\t\t * monitor
\tBand 1:
\t\tFrequencies:
\t\t\t* 2412 MHz [1] (20.0 dBm)
\t\t\t* 2437.0 MHz [6] (20.0 dBm)
\t\t\t* 2484 MHz [14] (disabled)
"""
_SEND = """
import socket, sys
air = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
air.bind(("air0", 0))
for line in sys.stdin:
    air.send(bytes.fromhex(line))
"""
# With IPv6 on, the interfaces would chatter by themselves.
_HOLD = "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6; ip link set lo up && echo ready && exec cat"


class VirtualAir:
    def __init__(self, folder, holder):
        self.tools = folder / "tools"
        self.tools.mkdir()
        files = {"iw": _IW, "nmcli": _NMCLI, "abilities": _ABILITIES, "managed": "30 (disconnected)\n"}
        for name, text in {**files, "calls": ""}.items():
            (self.tools / name).write_text(text)
            (self.tools / name).chmod(0o755)
        path = f"PATH={self.tools}:{os.environ['PATH']}:/usr/sbin:/sbin"
        self.enter = [
            need("nsenter"),
            "-t",
            str(holder.pid),
            "-U",
            "-n",
            "--preserve-credentials",
            "env",
            path,
        ]
        self._folder = folder
        self._holder = holder
        self.plug_in()

    def run(self, *command, check=True, **options):
        command = [*self.enter, *map(str, command)]
        return subprocess.run(command, capture_output=True, text=True, check=check, timeout=120, **options)

    def plug_in(self):
        (self.tools / "mode").write_text("managed\n")
        lines = "link add air0 type veth peer name sniff0\nlink set air0 up\nlink set sniff0 up\n"
        self.run("ip", "-batch", "-", input=lines)

    def unplug(self):
        self.run("ip", "link", "del", "air0")

    def send(self, *frames):
        """Frames sent while the interface is down are lost, as they would be."""
        self.run(sys.executable, "-S", "-c", _SEND, input="\n".join(f.hex() for f in frames), check=False)

    def calls(self):
        """(time, command line) for each change asked of the adapter."""
        lines = (line.split(" ", 1) for line in (self.tools / "calls").read_text().splitlines())
        return [(float(time), call) for time, call in lines]

    def transmitted(self):
        with open(f"/proc/{self._holder.pid}/net/dev") as table:
            return next(int(line.split()[10]) for line in table if "sniff0:" in line)

    @contextmanager
    def sniffer(self, *arguments):
        """Runs `sniff`, and ends it with SIGTERM, which must end it cleanly."""
        running = Running(self._folder)
        command = [BIN / "radiofix-edge", "sniff", *arguments, "--state", self._folder / "state"]
        with running.stdout.open("w") as stdout, running.stderr.open("w") as stderr:
            running.process = subprocess.Popen(
                [*self.enter, *map(str, command)], stdout=stdout, stderr=stderr
            )
        try:
            yield running
        finally:
            running.process.send_signal(signal.SIGTERM)
            status = running.process.wait(60)
        assert status == 0, running.stderr.read_text()

    def send_until_printed(self, running, frame, text):
        def printed():
            self.send(frame)
            return text in running.stdout.read_text()

        wait_until(printed, f"{text!r} among the fixes")


class Running:
    def __init__(self, folder):
        self.stdout, self.stderr, self.process = folder / "sniff.out", folder / "sniff.err", None

    def wait_for_log(self, text):
        wait_until(lambda: text in self.stderr.read_text() or self.process.poll() is not None, repr(text))
        assert text in self.stderr.read_text()


@contextmanager
def virtual_air(folder):
    path = f"{os.environ['PATH']}:{os.path.dirname(need('ip'))}"
    command = [need("unshare"), "-rn", "sh", "-c", _HOLD]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env={**os.environ, "PATH": path}, **pipes) as holder:
        if not holder.stdout.readline():
            (pytest.fail if os.environ.get("CI") else pytest.skip)("network namespaces are not allowed here")
        yield VirtualAir(folder, holder)
