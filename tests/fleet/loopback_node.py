"""A node behind a real sshd on loopback. Its files lie under a folder, and systemd is a stand-in."""

import getpass
import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import tomli_w

from tests.fleet.bench_top import make_key
from tests.support import free_port, need, wait_until

PYTHON = os.path.realpath(sys.executable)
_STAND_INS = {
    "python3": f'exec {PYTHON} "$@"',
    "systemctl": f'exec {PYTHON} -IS {Path(__file__).with_name("systemctl.py")} "$@"',
    "journalctl": 'tail -n 1 "$RADIOFIX_ROOT/run/${1#*=}.log"',
    "date": 'echo "$@" > "$RADIOFIX_ROOT/run/date"',
    "timedatectl": "echo no",
    "sudo": "exit 1",
    "apt-get": '[ "$1" = update ] || cp "$RADIOFIX_ROOT"/mirror/*.deb .',
    "systemd-sysusers": "",
    "chgrp": "",
    "sync": "",
}


class Node:
    def __init__(self, root):
        self.root = root
        self.state = root / "var/lib/radiofix"
        self.port = free_port()
        for folder in ("bin", "etc", "run/radiofix", "var/tmp", "var/lib/radiofix"):
            (root / folder).mkdir(parents=True)
        for name, script in _STAND_INS.items():
            (root / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
            (root / "bin" / name).chmod(0o755)
        (root / "etc/machine-id").write_text("first card\n")
        self.env = {"HOME": str(root), "RADIOFIX_ROOT": str(root), "PATH": f"{root}/bin:/usr/bin:/bin"}
        self.env["PIP_NO_INDEX"] = "1"

    def call(self, *command):
        return subprocess.run(command, env=self.env, check=True, capture_output=True, text=True).stdout

    @contextmanager
    def serving(self, client_key, host_key=None):
        """Yields the node's entry for fleet.toml."""
        key = self.root / "etc/host_key"
        if host_key:
            key.write_bytes(host_key.read_bytes())
            key.chmod(0o600)
        else:
            make_key(key)
        public = subprocess.run([need("ssh-keygen"), "-yf", key], capture_output=True, text=True).stdout
        (self.root / "etc/sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {key}\nAuthorizedKeysFile {client_key}.pub\n"
            "StrictModes no\nUsePAM no\nPasswordAuthentication no\nPidFile none\n"
            f"SetEnv {' '.join(f'{name}={value}' for name, value in self.env.items())}\n"
        )
        (self.root / ".bashrc").write_text("echo a greeting from a login script\n")
        if os.geteuid() == 0:
            os.makedirs("/run/sshd", exist_ok=True)
        command = [need("sshd"), "-D", "-f", self.root / "etc/sshd_config", "-E", self.root / "sshd.log"]
        with subprocess.Popen(command) as server:
            try:
                wait_until(self._listening, "sshd")
                entry = {"board": "pi-sniffer", "host": "127.0.0.1", "port": self.port}
                yield entry | {
                    "user": getpass.getuser(),
                    "identity": str(client_key),
                    "host_key": public.strip(),
                }
            finally:
                server.terminate()
                for unit in ("install", "sniff", "hub"):
                    self.call("systemctl", "stop", f"radiofix-{unit}.service")

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def write_fleet(site, **devices):
    site.with_name("fleet.toml").write_text(tomli_w.dumps({"devices": devices}))


@contextmanager
def cut_after(entry, limit_bytes):
    """Yields the entry as it is through a relay that drops the line once so many bytes have gone one way."""

    def relay(source, sink):
        left = limit_bytes
        with suppress(OSError):
            while left > 0 and (data := source.recv(min(left, 65536))):
                sink.sendall(data)
                left -= len(data)
            sink.shutdown(socket.SHUT_RDWR)
            source.shutdown(socket.SHUT_RDWR)

    def serve():
        with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", entry["port"])) as far:
            back = threading.Thread(target=relay, args=(far, near), daemon=True)
            back.start()
            relay(near, far)
            back.join()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield entry | {"port": listener.getsockname()[1]}
