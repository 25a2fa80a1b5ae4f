"""`radiofix flash` on a mounted boot partition."""

import configparser
import json
import os
import re
import subprocess
import tomllib
from dataclasses import replace

import pytest
import yaml

from radiofix.formats.secrets import save_secrets
from tests.fleet.bench_top import SECRETS, devices, files_in, flash, flashed, make_boot, make_key, make_site
from tests.support import need, radiofix

AWKWARD = 'Zoë\'s "lab" $(id) `x` \\ 5%;#'


def config(boot, name):
    return (boot / "radiofix/release/config" / name).read_text()


def test_trixie_gets_cloud_init_files_that_pass_its_schema(tmp_path):
    secrets = replace(SECRETS, wifi_password=f" {AWKWARD} ")
    site = make_site(tmp_path, [AWKWARD], secrets, fleet={"wifi": AWKWARD})
    boot = make_boot(tmp_path / "boot")
    flash(site, boot, node=AWKWARD)
    check = [need("unshare"), "-rn", need("cloud-init"), "schema", "--config-file", boot / "user-data"]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    user_data = yaml.safe_load((boot / "user-data").read_bytes())
    assert user_data["hostname"] == "lab-zoe-s-lab-id-x-5"
    assert user_data["user"]["ssh_authorized_keys"] == [(tmp_path / "id.pub").read_text().strip()]
    assert user_data["user"]["lock_passwd"] and "passwd" not in user_data["user"]
    # WiFi must not depend on netplan, whose files a power cut can empty.
    assert "wifis" not in yaml.safe_load((boot / "network-config").read_bytes())["network"]
    assert "psk=\\sZoë" in (boot / "radiofix/wifi.nmconnection").read_text()
    instance = yaml.safe_load((boot / "meta-data").read_bytes())["instance-id"]
    words = (boot / "cmdline.txt").read_text().split()
    assert {f"ds=nocloud;i={instance}", "cfg80211.ieee80211_regdom=DE", "resize"} <= set(words)
    assert config(boot, "site.toml") == site.read_text()
    assert devices(site)[AWKWARD]["host"] == "lab-zoe-s-lab-id-x-5.local"


@pytest.mark.parametrize("release", ["bookworm", "first trixie"])
def test_older_images_start_the_script_from_the_kernels_command_line(tmp_path, release):
    site, boot = make_site(tmp_path), make_boot(tmp_path / "boot", release)
    save_secrets(replace(SECRETS, wifi_password=" a\\b $(id) é "), tmp_path / "other.toml")
    before = (boot / "cmdline.txt").read_text().strip()
    flash(site, boot)
    first = (boot / "cmdline.txt").read_text()
    flash(site, boot, "--wifi", AWKWARD, "--secrets", tmp_path / "other.toml")
    assert (boot / "cmdline.txt").read_text() == first
    assert first.startswith(before) and "systemd.run=/boot/firmware/firstrun.sh" in first.split()
    assert first.count("\n") == 1 and not (boot / "user-data").exists()
    connection = configparser.ConfigParser(interpolation=None)
    connection.read(boot / "radiofix/wifi.nmconnection")
    assert bytes(map(int, connection["wifi"]["ssid"].split(";")[:-1])).decode() == AWKWARD
    assert connection["wifi-security"]["psk"] == r"\sa\\b $(id) é\s"


def test_each_board_gets_only_its_share_of_the_secrets_and_nodes_learn_the_hub(tmp_path):
    (tmp_path / "Floor Plan.PNG").write_bytes(b"picture")
    site = make_site(tmp_path, hub={"background": "Floor Plan.PNG"})
    hub, door = make_boot(tmp_path / "hub"), make_boot(tmp_path / "door")
    assert "no hub is known" in flash(site, door).stderr
    flash(site, hub, board="pi-hub", node="hub")
    assert "warning" not in flash(site, door).stderr
    for boot in (door, hub):
        assert tomllib.loads(config(boot, "site.toml"))["hub"]["address"] == "lab-hub.local"
    assert config(hub, tomllib.loads(config(hub, "site.toml"))["hub"]["background"]) == "picture"
    assert "--listen=0.0.0.0" in config(hub, "arguments.env")
    for boot, has, lacks in (
        (door, SECRETS.pseudonym_key, SECRETS.page_password),
        (hub, SECRETS.page_password, SECRETS.pseudonym_key),
    ):
        text = config(boot, "secrets.toml")
        assert has in text and lacks not in text and SECRETS.wifi_password not in text
    assert devices(site)["hub"]["host_key"] != devices(site)["door"]["host_key"]


def test_names_that_give_one_host_name_are_set_apart(tmp_path):
    names = ["Café", "cafe", "会議室"]
    site, boot = make_site(tmp_path, names), make_boot(tmp_path / "boot")
    for name in names:
        flash(site, boot, node=name)
    hosts = {device["host"] for device in devices(site).values()}
    assert len(hosts) == 3 and all(re.fullmatch(r"lab(-[a-z0-9]+)+\.local", host) for host in hosts)


def test_the_companion_frees_its_uart_and_never_arms(tmp_path):
    site, boot = make_site(tmp_path, hub={"address": "hub.local"}), make_boot(tmp_path / "boot")
    companion = {"board": "pi-companion", "node": "drone"}
    source = "--source 02:00:00:00:00:01 --channel 6"
    assert "--source" in flash(site, boot, status=2, **companion).stderr
    assert "never arm" in flash(site, boot, "--arguments", f"{source} --arm", status=2, **companion).stderr
    flash(site, boot, "--arguments", source, **companion)
    flash(site, boot, **companion)
    assert "02:00:00:00:00:01" in config(boot, "arguments.env")
    assert (boot / "config.txt").read_text().count("[all]\nenable_uart=1\n") == 1
    assert "console=serial0" not in (boot / "cmdline.txt").read_text()
    assert not (boot / "radiofix/release/config/secrets.toml").exists()
    assert "hub" not in config(boot, "site.toml")


@pytest.mark.parametrize("release", ["trixie", "bookworm"])
def test_a_dry_run_shows_every_file_but_no_secret_and_writes_nothing(tmp_path, release):
    secrets = replace(SECRETS, enrolled={"Ada": "3c:22:fb:00:00:01"}, ignored=("3c:22:fb:00:00:02", "e2801"))
    site, boot = make_site(tmp_path, secrets=secrets), make_boot(tmp_path / "boot", release)
    before = files_in(tmp_path)
    shown = flash(site, boot, "--dry-run").stdout
    of_hub = flash(site, boot, "--dry-run", board="pi-hub", node="hub").stdout
    assert "node-door" in of_hub and not re.search(r'PRIVATE KEY|password = "\w|3c:22|e2801', of_hub + shown)
    assert files_in(tmp_path) == before
    assert "lab-door" in shown and "Office" in shown and "WatchdogSec" in shown
    for secret in (SECRETS.pseudonym_key, SECRETS.broker_password, SECRETS.wifi_password, "PRIVATE KEY"):
        assert secret not in shown
    flash(site, boot)
    written = set(files_in(boot)) - {"issue.txt", "kernel8.img"}
    assert set(re.findall(r"(?m)^== (\S+)", shown)) == written


@pytest.mark.parametrize(
    ("arguments", "typed", "message"),
    [
        ([], "short\n", "WiFi password must be 8 to 63"),
        ([], "tab\tin the middle\n", "WiFi password holds a control character"),
        ([], "", "set wifi_password in the secrets"),
        (["--wifi", "é" * 17], "\n", "WiFi name"),
        (["--country", "Germany"], "\n", "two letters"),
        (["--node", "dor"], "\n", "nearest valid spelling is 'door'"),
        (["--node", "two\nlines"], "\n", "--node 'two\\nlines'"),
        (["--ssh-key", "cut.pub"], "\n", "cut.pub, line 1: not a public key"),
        (["--ssh-key", "private"], "\n", "is a private key"),
        (["--arguments", "--chanel 6"], "\n", "unrecognized arguments: --chanel"),
        (["--secrets", "absent.toml"], "\n", "absent.toml"),
    ],
)
def test_bad_input_is_refused_by_name_with_nothing_written(tmp_path, arguments, typed, message):
    site = make_site(tmp_path, secrets=replace(SECRETS, wifi_password=""))
    boot = make_boot(tmp_path / "boot")
    (tmp_path / "cut.pub").write_text((tmp_path / "id.pub").read_text()[:60])
    (tmp_path / "private").write_text((tmp_path / "id").read_text())
    before = files_in(tmp_path)
    assert message in flash(site, boot, *arguments, input=typed, status=2, cwd=tmp_path).stderr
    assert files_in(tmp_path) == before


def test_bluetooth_nodes_floors_and_the_ignore_list_reach_their_cards(tmp_path):
    radiofix("init", tmp_path, "--kind", "ble", "--floors", 2)
    site, key = tmp_path / "site.toml", tmp_path / "id"
    make_key(key)
    for name in ("ground", "floor-1"):
        (tmp_path / f"{name}.png").write_text(name)
        site.write_text(site.read_text().replace(f'id = "{name}"', f'id = "{name}"\npicture = "{name}.png"'))
    hub, secrets = flashed(site, "hub", "pi-hub", "--ssh-key", key)
    assert [(hub.path.parent / floor.picture).read_text() for floor in hub.floors] == ["ground", "floor-1"]
    assert not secrets.pseudonym_key
    said = flash(site, make_boot(tmp_path / "boot"), "--ssh-key", key, node="n5").stderr
    assert "n5 hears only enrolled beacons, and there is none" in said
    private = replace(SECRETS, enrolled={"cart": "ble:c0:00:00:00:00:01"}, ignored=("3c:22:fb:00:00:02",))
    save_secrets(private, tmp_path / "secrets.toml")
    for node, board in (("n5", "pi-sniffer"), ("hub", "pi-hub")):
        share = flashed(site, node, board, "--ssh-key", key)[1]
        assert (share.enrolled, share.ignored) == (private.enrolled, private.ignored)
        assert share.pseudonym_key == private.pseudonym_key


def test_a_trixie_card_that_has_run_before_is_set_up_without_cloud_init(tmp_path):
    boot = make_boot(tmp_path / "boot")
    (boot / "radiofix.log").write_text("first boot done\n")
    flash(make_site(tmp_path), boot)
    assert "systemd.run=" in (boot / "cmdline.txt").read_text()


def test_other_folders_and_old_systems_are_refused(tmp_path):
    site = make_site(tmp_path)
    assert "not a Raspberry Pi OS boot partition" in flash(site, tmp_path, status=2).stderr
    assert "needs Bookworm or Trixie" in flash(site, make_boot(tmp_path / "a", "bullseye"), status=2).stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="the script makes accounts, which needs root")
def test_first_boot_sets_the_system_up_and_leaves_no_secret_on_the_boot_partition(tmp_path):
    site, boot = make_site(tmp_path, fleet={"user": "kit-test"}), make_boot(tmp_path / "boot")
    flash(site, boot)
    (tmp_path / "layer").mkdir()
    # On a throw-away layer over this system, in a mount and network namespace of its own.
    script = """set -e
        mount -t tmpfs none layer; cd layer; mkdir upper work root
        mount -t overlay none -o lowerdir=/,upperdir=upper,workdir=work root
        mkdir -p root/boot/firmware; mount --bind ../boot root/boot/firmware
        mount --rbind /dev root/dev; mount --rbind /proc root/proc
        PATH=/usr/sbin:/usr/bin:/sbin:/bin chroot root sh /boot/firmware/firstrun.sh
        cp -a upper ../changed"""
    done = subprocess.run([need("unshare"), "-mn", "sh", "-c", script], cwd=tmp_path)
    assert done.returncode == 0, (boot / "radiofix.log").read_text()
    left, system = files_in(boot), tmp_path / "changed"
    shipped = {"cmdline.txt", "config.txt", "issue.txt", "kernel8.img", "user-data", "meta-data"}
    assert set(left) == {*shipped, "radiofix.log"}
    assert (
        b"systemd." not in left["cmdline.txt"] and SECRETS.wifi_password.encode() not in left["radiofix.log"]
    )
    assert (system / "etc/hostname").read_text() == "lab-door\n"
    assert "kit-test:*:" in (system / "etc/shadow").read_text()
    assert (system / "home/kit-test/.ssh/authorized_keys").read_text() == (tmp_path / "id.pub").read_text()
    [release] = (system / "opt/radiofix/releases").iterdir()
    assert (system / "opt/radiofix/pending").readlink().name == release.name
    assert json.loads((release / "manifest.json").read_text())["unit"] == "radiofix-sniff.service"
    for secret in (
        release / "config/secrets.toml",
        system / "etc/ssh/radiofix_host_key",
        system / "etc/NetworkManager/system-connections/radiofix.nmconnection",
    ):
        assert secret.stat().st_mode & 0o777 == 0o600
    assert (system / "etc/systemd/system/multi-user.target.wants/radiofix-install.service").is_symlink()
