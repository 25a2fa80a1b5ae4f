"""A stand-in for systemctl, which runs the real units' commands under RADIOFIX_ROOT."""

import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(os.environ["RADIOFIX_ROOT"])
verb, unit = sys.argv[1], sys.argv[-1]
pid_file = ROOT / f"run/{unit}.pid"


def main_pid():
    try:
        state = Path(f"/proc/{pid_file.read_text()}/stat").read_text().rpartition(") ")[2][0]
    except OSError:
        return 0
    return 0 if state == "Z" else int(pid_file.read_text())


def stop():
    if pid := main_pid():
        os.kill(pid, signal.SIGTERM)
        while main_pid():
            time.sleep(0.05)


def start():
    lines = (ROOT / "etc/systemd/system" / unit).read_text().replace("/opt/", f"{ROOT}/opt/").splitlines()
    keys = dict(line.split("=", 1) for line in lines if "=" in line)
    command = keys["ExecStart"].replace("/usr/bin/python3", sys.executable).split()
    if "EnvironmentFile" in keys:
        value = shlex.split(Path(keys["EnvironmentFile"]).read_text())[0].partition("=")[2]
        command[-1:] = shlex.split(value)
    notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    notices.bind(f"\0radiofix-test-{os.getpid()}")
    notices.settimeout(0.05)
    env = {**os.environ, "NOTIFY_SOCKET": f"@radiofix-test-{os.getpid()}"}
    env |= {"STATE_DIRECTORY": f"{ROOT}/var/lib/radiofix", "RUNTIME_DIRECTORY": f"{ROOT}/run/radiofix"}
    env |= [keys["Environment"].split("=", 1)] if "Environment" in keys else []
    with open(ROOT / f"run/{unit}.log", "w") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        process = subprocess.Popen(command, env=env, start_new_session=True, **streams)
    pid_file.write_text(str(process.pid))
    while keys["Type"] == "notify":
        if process.poll() is not None:
            sys.exit(f"Job for {unit} failed")
        try:
            if b"READY=1" in notices.recv(100):
                return
        except TimeoutError:
            pass


if verb in ("stop", "restart"):
    stop()
if verb == "restart":
    start()
if verb == "show":
    print(f"ActiveState={'active' if main_pid() else 'failed'}\nMainPID={main_pid()}")
