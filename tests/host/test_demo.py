import json
import os
import re
import signal
import subprocess
import sys
import urllib.request
from datetime import date, timedelta
from pathlib import Path

import pytest

from tests.support import BIN, radiofix, wait_until

# The libraries of every extra, made to look absent.
BARE = """
import sys
sys.modules.update(dict.fromkeys(["aiohttp", "amqtt", "paho", "matplotlib", "scapy", "scipy", "serial"]))
from radiofix_host.cli import main
sys.exit(main())
"""


def processes_in(folder):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [path] * (os.fsencode(folder) in path.read_bytes())
        except OSError:
            continue
    return found


def test_a_bare_install_replays_in_the_terminal(tmp_path):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-c", BARE, "demo"]
    done = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True, text=True, timeout=300)
    # A slow computer logs its progress.
    assert (done.returncode, re.sub(r".*: \d+%\n", "", done.stderr)) == (0, "")
    bayes_m, imm_m = (float(re.search(rf"{name} .*?([\d.]+) m", done.stdout)[1]) for name in ("bayes", "imm"))
    assert bayes_m < imm_m < 15
    assert float(re.search(r"([\d.]+) people a zone", done.stdout)[1]) < 2.5
    assert "true path" in done.stdout and "radiofix[hub]" in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")
def test_headless_runs_live_and_leaves_only_its_picture(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    shown = radiofix("demo", "--headless", "--seconds", 6, cwd=tmp_path, env=environment).stdout
    assert re.search(r"8 of 8 nodes online, [1-9]\d* windows stored, 0 dropped", shown)
    assert (tmp_path / "out/demo.png").read_bytes().startswith(b"\x89PNG")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert not processes_in(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")
def test_the_page_is_served_and_no_program_outlives_a_killed_demo(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([BIN / "radiofix", "demo"], **options) as demo:
        try:
            url = next(line for line in demo.stdout if "http://" in line).split()[-1]
            get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            assert b"<html" in get(url, timeout=60).read()
            floors = json.load(get(f"{url}api/v1/site", timeout=60))["floors"]
            assert len(floors) == 2
            a_month_ago = date.today() - timedelta(days=30)
            assert json.load(get(f"{url}api/v1/history?view=day&date={a_month_ago}", timeout=60))["simulated"]
            assert len(processes_in(tmp_path)) == 9
        finally:
            demo.send_signal(signal.SIGKILL)
    wait_until(lambda: not processes_in(tmp_path), "the hub and the sniffers to end")
