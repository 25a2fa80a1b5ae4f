"""The guides' commands that need hardware or never end. Only the cards, the Pi and the browser differ.

The demo is run by tests/host/test_demo.py, and the drone's commands by tests/hil.
"""

import os
import shlex
import subprocess
import tomllib
import urllib.request

from tests.fleet.bench_top import make_boot
from tests.fleet.loopback_node import Node, write_fleet
from tests.manual.pages import blocks, text_of
from tests.sniffer_support import START, pcap, probe
from tests.support import BIN, radiofix, radiofix_edge, run

CARD = "/media/me/bootfs"


def console(page):
    return [shlex.split(line) for block in blocks(text_of(page), "console") for line in block.splitlines()]


def test_flashing_and_pulling(tmp_path):
    *flashes, status, pull = console("docs/guides/count-people.md")
    radiofix("init", "bookshop", cwd=tmp_path)
    site = tmp_path / "bookshop/site.toml"
    options = {"cwd": site.parent, "env": os.environ | {"HOME": str(tmp_path)}, "input": ""}
    for index, words in enumerate(flashes):
        card = make_boot(tmp_path / f"card{index}")
        run(*(card if word == CARD else word for word in words), **options)
    hub = tomllib.loads(site.with_name("fleet.toml").read_text())["devices"]["hub"]
    assert f"https://{hub['host']}:8080/".replace("bookshop", "SITE") in text_of("docs/fleet.md")

    node = Node(tmp_path / "n1")
    (tmp_path / "air.pcap").write_bytes(pcap([(START + second, probe()) for second in range(700)]))
    replay = ["--replay", tmp_path / "air.pcap", "--pace", "fast"]
    radiofix_edge("sniff", site, "--node", "n1", *replay, "--state", node.state)
    with node.serving(site.with_name("ssh_key")) as entry:
        write_fleet(site, n1=entry)
        # This node has data, and no service that runs.
        assert "n1" in run(*status, status=1, **options).stdout
        run(*pull, **options)
    assert len(radiofix("count", "site.toml", pull[-1], **options).stdout.splitlines()) > 1


def test_the_editor_opens_on_a_site_that_does_not_exist_yet(tmp_path):
    ((program, *arguments),) = console("docs/guides/plan.md")
    options = {"cwd": tmp_path, "env": os.environ | {"BROWSER": "true"}, "stdout": subprocess.PIPE}
    with subprocess.Popen([BIN / program, *arguments], text=True, **options) as editor:
        try:
            get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            assert b"<html" in get(editor.stdout.readline().strip(), timeout=60).read()
        finally:
            editor.terminate()
    assert editor.returncode == 0
