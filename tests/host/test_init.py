import json
import re
import subprocess
import tomllib

import pytest

from radiofix.formats.secrets import load_secrets
from radiofix.formats.site import load_site, parse_site
from radiofix_host.site_template import examples, site_text
from tests.support import need, radiofix


@pytest.mark.parametrize(
    ("kind", "board", "node"),
    [("wifi", "pi-sniffer", "n1"), ("ble", "pi-sniffer", "n1"), ("rfid", "pi-rfid", "dock")],
)
def test_plan_and_flash_take_the_new_site(tmp_path, kind, board, node):
    radiofix("init", "depot", "--kind", kind, cwd=tmp_path)
    site, secrets = tmp_path / "depot/site.toml", tmp_path / "depot/secrets.toml"
    assert (load_site(site).name, load_site(site).kinds) == ("depot", (kind,))
    assert secrets.stat().st_mode & 0o777 == 0o600
    assert load_secrets(secrets).pseudonym_key not in site.read_text()
    assert json.loads(radiofix("plan", site, "--json").stdout)["coverage"] > 0.9
    subprocess.run([need("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "key"], check=True)
    boot = tmp_path / "bootfs"
    boot.mkdir()
    (boot / "cmdline.txt").write_text("console=tty1 root=PARTUUID=1-02 rootwait\n")
    for name in ("config.txt", "user-data", "meta-data", "network-config"):
        (boot / name).write_text("")
    radiofix(
        "flash", site, "--board", board, "--node", node, "--ssh-key", tmp_path / "key.pub", "--dry-run", boot
    )


@pytest.mark.parametrize("kind", ["wifi", "ble", "rfid"])
@pytest.mark.parametrize("size", [(1, 1), (45.5, 20), (1000, 1000)])
def test_every_commented_setting_is_valid_and_shows_its_default(kind, size):
    text = site_text('Café "=1" \\ 🙂', kind, *size)
    plain = parse_site(tomllib.loads(text))
    full = parse_site(tomllib.loads(re.sub(r'(?m)^# (?=[\w"]+ = )', "", text)))
    assert plain.name == 'Café "=1" \\ 🙂'
    assert full.floor.walls and full.hub.configured
    assert (full.wifi, full.count, full.sniffer) == (plain.wifi, plain.count, plain.sniffer)
    assert (full.rfid.power_mw, full.hub.keep_days) == (plain.rfid.power_mw, plain.hub.keep_days)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    assert "kept" in radiofix("init", cwd=tmp_path).stderr
    secrets = (tmp_path / "secrets.toml").read_text()
    assert "exists already" in radiofix("init", cwd=tmp_path, status=2).stderr
    radiofix("init", "second.toml", "--size", "60,45", cwd=tmp_path)
    assert len(load_site(tmp_path / "second.toml").nodes) == 12
    assert [(tmp_path / name).read_text() for name in ("site.toml", "secrets.toml")] == ["mine", secrets]


@pytest.mark.parametrize(
    "arguments",
    [
        ("--size", "30000,20000"),
        ("--size", "30"),
        ("--name", ""),
        ("secrets.toml",),
        ("--example", "aisles", "--size", "9,9"),
    ],
)
def test_bad_arguments_leave_nothing(tmp_path, arguments):
    radiofix("init", *arguments, cwd=tmp_path, status=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["wifi", "ble", "rfid"])
def test_each_floor_has_its_nodes_and_is_a_zone(kind):
    site = parse_site(tomllib.loads(site_text("tower", kind, 10, 10, floors=3)))
    assert [zone.id for zone in site.zones] == ["ground", "floor-1", "floor-2"]
    assert [node.floor for node in site.nodes] == [zone.id for zone in site.zones for _ in range(4)]


def test_an_example_is_written_as_it_is(tmp_path):
    radiofix("init", "room", "--example", "rfid-room", cwd=tmp_path)
    assert (tmp_path / "room/site.toml").read_text() == examples()["rfid-room"].read_text()
    assert load_site(tmp_path / "room/site.toml").kinds == ("rfid",)
