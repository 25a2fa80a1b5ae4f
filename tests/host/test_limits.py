"""A site past a limit is refused by every command, and the largest one that is allowed fits in memory."""

import os
import re
import subprocess

import pytest

from radiofix.errors import InputError
from radiofix.formats.site import load_site, parse_site
from radiofix.formats.table import Problems
from radiofix.pipeline.inputs import MAX_FILES, Inputs
from tests.support import BIN, run


def nodes(count, **keys):
    return [{"id": f"r/{i + 1}", "position": [i % 16 * 60, i // 16 * 60, 3], **keys} for i in range(count)]


def zones(count, corners=3):
    return [{"id": f"z{i}", "polygon": [[j, j * j % 7] for j in range(corners)]} for i in range(count)]


# A site that is exactly at each limit for 0, and just past it for 1.
LIMITS = {
    "1000 m a side": lambda past: {"bounds": [0, 0, 1000 + past, 5]},
    "1000 m from the floor": lambda past: {"walls": [[0, 0, -1000 - past, 0]]},
    "limit of 100 m": lambda past: {"device_height": 100 + past},
    "nodes has a length of 257": lambda past: {"nodes": nodes(256 + past)},
    "zones has a length of 257": lambda past: {"zones": zones(256 + past)},
    "polygon has a length of 257": lambda past: {"zones": zones(1, 256 + past)},
    "the limit is 2,000": lambda past: {"walls": [[0, 0, 1, 1]] * (2000 + past)},
    "antennas are past": lambda past: {"nodes": nodes(64 + past, kind="rfid"), "rfid": {"bistatic": True}},
    "sectors are past": lambda past: {"nodes": nodes(16 + past, kind="mmwave", elements=256)},
    "range 1 to 50000": lambda past: {"tracking": {"max_devices": 50000 + past}},
}


@pytest.mark.parametrize("message", LIMITS)
def test_each_limit_is_exact(message):
    floor = {"bounds": [0, 0, 1000, 1000]}
    parse_site(floor | LIMITS[message](0))
    with pytest.raises(InputError, match=re.escape(message)):
        parse_site(floor | LIMITS[message](1))


def test_a_small_room_in_centimetres_is_known_by_its_heights():
    with pytest.raises(InputError, match="not centimetres"):
        parse_site({"bounds": [0, 0, 460, 460], "nodes": [{"id": "a", "position": [0, 0, 220]}]})


@pytest.mark.parametrize(
    "command",
    [
        "radiofix track site.toml in.csv",
        "radiofix calibrate site.toml in.csv",
        "radiofix count site.toml in.csv",
        "radiofix plan site.toml",
        "radiofix report site.toml in.csv",
        "radiofix simulate building site.toml -o out",
        "radiofix simulate seek site.toml --start 1,1 --source 5,5",
        "radiofix-edge hub site.toml --state state",
    ],
)
def test_a_site_in_millimetres_is_refused(tmp_path, command):
    (tmp_path / "site.toml").write_text("bounds = [0, 0, 90000, 40000]\ndevice_height = 1200\n")
    assert "not centimetres or millimetres" in run(*command.split(), cwd=tmp_path, status=2).stderr
    assert os.listdir(tmp_path) == ["site.toml"]


@pytest.fixture
def largest(tmp_path):
    entries = (f'[[nodes]]\nid = "{node["id"]}"\nposition = {node["position"]}\n' for node in nodes(256))
    (tmp_path / "site.toml").write_text("bounds = [0, 0, 1000, 1000]\n" + "".join(entries))
    (tmp_path / "in.csv").write_text("time,node,device,rssi\n1,r/1,a,-70\n2,r/200,b,-90\n")
    return tmp_path


@pytest.mark.parametrize("command", ["track site.toml in.csv", "plan site.toml --json"])
def test_the_largest_floor_with_the_most_nodes_runs_in_a_gigabyte(largest, command):
    capped = ["sh", "-c", 'ulimit -v 1000000; exec "$@"', "sh", BIN / "radiofix", *command.split()]
    done = subprocess.run(capped, cwd=largest, capture_output=True, text=True, timeout=300)
    assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr


def test_too_many_files(largest):
    with pytest.raises(InputError, match="past the limit of 500"):
        Inputs(load_site(largest / "site.toml"), [f"{i}.csv" for i in range(MAX_FILES + 1)], Problems())
