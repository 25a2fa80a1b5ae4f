"""Runs the README's commands as they are written. Only the cards, the Pis and the reader's port differ."""

import csv
import os
import re
import shlex
import shutil
import subprocess
import tomllib

from tests.fleet.bench_top import make_boot
from tests.fleet.loopback_node import Node, write_fleet
from tests.manual.pages import blocks, text_of
from tests.sniffer_support import START, pcap, probe
from tests.support import BIN, ROOT, free_port, need, radiofix_edge, run, wait_until

# A block that is added to the README fails here until a test runs it.
MAKE, INSTALL, PEOPLE, FIELD, TAGS_AND_FLIGHT = blocks(text_of("README.md"), "sh")
CARD = "/media/me/bootfs"


def commands(block):
    return [words for line in block.splitlines() if (words := shlex.split(line, comments=True))]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_make_has_the_targets():
    for (_, target), program in zip(commands(MAKE), ("radiofix demo", "pytest"), strict=True):
        steps = subprocess.check_output([need("make"), "--dry-run", target], cwd=ROOT, text=True)
        assert f".venv/bin/{program}" in steps


def test_the_extras_are_the_projects():
    extras = tomllib.loads(text_of("pyproject.toml"))["project"]["optional-dependencies"]
    assert commands(INSTALL) == [["pip", "install", ".[all]"]]
    assert set(re.findall(r"\.\[(\w+)\]", text_of("README.md"))) == extras.keys() - {"dev"}


def test_counting_and_tracking_people(tmp_path):
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", PEOPLE], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    site = tmp_path / "library"
    # Guessing the floor's centre is 13 m out.
    assert float(re.search(r"mean error +([\d.]+) m", done.stdout)[1]) < 7
    counted = {(row["time"], row["zone"]): float(row["people"]) for row in rows(site / "counts.csv")}
    truth = rows(site / "sim/people.truth.csv")
    errors = [abs(counted[row["time"], row["zone"]] - float(row["people"])) for row in truth]
    assert sum(errors) < 0.25 * sum(float(row["people"]) for row in truth)
    for page in ("plan.html", "report.html"):
        assert "library" in (site / page).read_text(encoding="utf-8")


def test_flashing_and_pulling(tmp_path):
    run(*commands(PEOPLE)[0], cwd=tmp_path)
    site = tmp_path / "library/site.toml"
    options = {"cwd": site.parent, "env": {**os.environ, "HOME": str(tmp_path)}, "input": ""}
    flashes = [words for words in commands(FIELD) if CARD in words]
    for index, words in enumerate(flashes):
        card = make_boot(tmp_path / f"card{index}")
        run(*(card if word == CARD else word for word in words), **options)
    devices = tomllib.loads(site.with_name("fleet.toml").read_text())["devices"]
    assert f"http://{devices['hub']['host']}:8080/" in text_of("README.md")

    node = Node(tmp_path / "n1")
    (tmp_path / "air.pcap").write_bytes(pcap([(START + second, probe()) for second in range(700)]))
    replay = ["--replay", tmp_path / "air.pcap", "--pace", "fast"]
    radiofix_edge("sniff", site, "--node", "n1", *replay, "--state", node.state)
    status, *fetching = commands(FIELD)[len(flashes) :]
    with node.serving(site.with_name("ssh_key")) as entry:
        write_fleet(site, n1=entry)
        # This node has data, and no service that runs.
        assert "n1" in run(*status, status=1, **options).stdout
        for words in fetching:
            run(*words, **options)
    assert "People over time" in site.with_name("report.html").read_text(encoding="utf-8")


def test_tags_and_a_flight(tmp_path):
    port = free_port()
    room = shutil.copytree(ROOT / "examples", tmp_path / "examples") / "rfid-room.toml"
    assert '"127.0.0.1"' in room.read_text()
    room.write_text(room.read_text().replace('"127.0.0.1"', f'"127.0.0.1:{port}"'))
    (program, *reader, background), host, flight, locate = commands(TAGS_AND_FLIGHT)
    assert background == "&"
    with open(tmp_path / "reader.log", "w") as log:
        patient = [f"--port={port}", "--seconds=600"]
        playing = subprocess.Popen([BIN / program, *reader, *patient], cwd=tmp_path, stdout=log)
    try:
        wait_until((tmp_path / "reader.log").read_text, "the reader")
        run(*host, cwd=tmp_path)
    finally:
        playing.terminate()
        playing.wait()
    assert len({row["device"] for row in rows(tmp_path / "tags.csv")}) == 10

    run(*flight, cwd=tmp_path)
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")
    found = [float(number) for number in re.findall(r"\d+\.\d+", run(*locate, cwd=tmp_path).stdout)[:2]]
    source = map(float, flight[flight.index("--source") + 1].split(","))
    assert all(abs(a - b) < 3 for a, b in zip(found, source, strict=True))
