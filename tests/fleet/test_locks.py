"""Devices install what the locks name, checked, and nothing else."""

import ast
import hashlib
import json
import re
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from importlib import metadata

import pytest
import tomli_w
from packaging.utils import canonicalize_name

from radiofix_host.fleet.dependencies import PYTHONS, lock_of
from radiofix_host.fleet.inventory import Device
from radiofix_host.fleet.profiles import board_names, load_profile
from radiofix_host.fleet.relock import declared
from radiofix_host.fleet.software import pack_wheel, package_files
from tests.fleet.bench_top import flash, make_boot, make_site
from tests.fleet.loopback_node import Node
from tests.fleet.versions import lent_wheel, other_version

PIS = [name for name in board_names() if load_profile(name).is_pi]
# Modules that a service imports only where it is not on a flashed card, or not without a flag.
NOT_ON_A_CARD = {"radiofix.drivers.broker", "radiofix.drivers.scapy_capture", "radiofix.formats.workbook"}
# tomli_w writes secrets, which a card is given. ulab is MicroPython's numpy.
NEVER_REACHED = {"tomli_w", "ulab"}


def pins(device, python):
    return dict(re.findall(r"(?m)^(\S+)==(\S+) \\\n    --hash=sha256:[0-9a-f]{64}", lock_of(device, python)))


@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("board", PIS)
def test_the_locks_follow_pyproject(board, python):
    """If not: python -m radiofix_host.fleet.relock libraries"""
    profile, locked = load_profile(board), pins(Device(board, "pi"), python)
    for needs in declared(profile):
        if needs.name in (*profile.leave_out, *profile.optional):
            assert needs.name not in locked
        else:
            assert locked[needs.name] in needs.specifier


@pytest.fixture(scope="module")
def imports():
    """Each module's imports, those within functions too."""
    found = {}
    for path, content in package_files("radiofix"):
        if path.endswith(".py"):
            names = found[path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")] = set()
            for node in ast.walk(ast.parse(content)):
                if isinstance(node, ast.Import):
                    names |= {each.name for each in node.names}
                elif isinstance(node, ast.ImportFrom):
                    names |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
    return found, metadata.packages_distributions()


@pytest.mark.parametrize("board", PIS)
def test_a_lock_holds_the_libraries_that_its_service_can_import_and_no_others(board, imports):
    (imported, distributions), profile = imports, load_profile(board)
    reached = ["radiofix.cli", f"radiofix.commands.{profile.service}"]
    for module in reached:
        reached += imported.get(module, set()) - {*reached, *NOT_ON_A_CARD}
    tops = {name.partition(".")[0] for name in reached} - {"radiofix", *sys.stdlib_module_names}
    libraries = {canonicalize_name(distributions[top][0]) for top in tops - NEVER_REACHED}
    locked = pins(Device(board, "pi"), "3.13")
    assert {needs.name for needs in declared(profile)} & set(locked) <= libraries
    assert libraries <= set(locked)


def test_scapy_comes_only_with_its_flag():
    assert "scapy" not in pins(Device("pi-sniffer", "pi"), "3.13")
    assert "scapy" in pins(Device("pi-sniffer", "pi", arguments=("--scapy",)), "3.13")


@pytest.fixture
def mirror(tmp_path):
    (tmp_path / "mirror").mkdir()
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    ) as web:
        threading.Thread(target=web.serve_forever, args=[0.01]).start()
        yield tmp_path / "mirror", f"http://127.0.0.1:{web.server_port}"
        web.shutdown()


def test_offline_bundles_what_the_locks_name_and_keeps_it_for_the_next_card(tmp_path, mirror):
    (folder, address), env = mirror, other_version(tmp_path / "copy", "1")
    package = {"name": "mosquitto", "path": "m_1+2_arm64.deb", "sha256": hashlib.sha256(b"deb").hexdigest()}
    lock = {
        "mirrors": [f"{address}/moved", address],
        "python": {each: {"arm64": [package]} for each in PYTHONS},
    }
    (tmp_path / "copy/radiofix_boards/pi-hub/mosquitto.lock").write_text(tomli_w.dumps(lock))
    env |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(folder), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    env |= {"no_proxy": "127.0.0.1"}
    site, boot, (wheel, content) = make_site(tmp_path), make_boot(tmp_path / "boot"), lent_wheel()
    offline = partial(flash, site, boot, "--offline", board="pi-hub", node="hub", env=env)

    (folder / wheel).write_bytes(
        pack_wheel("lent", "1", {}, ["Metadata-Version: 2.1", "Name: lent", "Version: 1"])
    )
    assert "lent==1: what was downloaded does not have the lock's checksum" in offline(status=1).stderr
    (folder / wheel).write_bytes(content)
    (folder / package["path"]).write_bytes(b"other")
    assert "arm64.deb: it does not have the lock's checksum" in offline(status=1).stderr
    (folder / package["path"]).write_bytes(b"deb")
    for _ in range(2):
        offline()
        assert (boot / "radiofix/release/wheels" / wheel).read_bytes() == content
        assert (boot / "radiofix/release/packages/3.13" / package["path"]).read_bytes() == b"deb"
        for path in folder.iterdir():
            path.unlink()
    (boot / "kernel7l.img").touch()
    assert "64-bit" in offline(status=1).stderr


@pytest.mark.slow
def test_a_device_refuses_a_library_that_differs_from_the_lock(tmp_path):
    site, boot, node = make_site(tmp_path), make_boot(tmp_path / "boot"), Node(tmp_path / "node")
    flash(site, boot, env=other_version(tmp_path / "copy", "1"))
    node.call("python3", boot / "radiofix/release/install.py", "--adopt")
    other = pack_wheel("lent", "1", {}, ["Metadata-Version: 2.1", "Name: lent", "Version: 1"])
    (tmp_path / lent_wheel()[0]).write_bytes(other)
    node.env["PIP_FIND_LINKS"] = str(tmp_path)
    node.call("sh", "-c", '! python3 "$RADIOFIX_ROOT/opt/radiofix/pending/install.py"')
    outcome = json.loads((node.root / "opt/radiofix/outcome.json").read_text())
    assert outcome["outcome"] == "waiting" and "does not have the checksum" in outcome["cause"]
