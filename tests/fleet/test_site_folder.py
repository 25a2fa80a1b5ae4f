"""A site's folder is moved, copied and kept in git; and an empty folder takes a preview."""

import os
import shutil
import subprocess

import pytest

from tests.fleet.bench_top import devices, files_in, flash, flashed, make_boot, make_key, make_site
from tests.fleet.loopback_node import Node, write_fleet
from tests.support import need, radiofix


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home/.ssh").mkdir(parents=True)
    return tmp_path / "home"


def test_a_folder_that_was_moved_or_unzipped_still_reaches_its_devices(tmp_path, home):
    yours = make_key(home / ".ssh/id_ed25519")
    site, boot = make_site(tmp_path / "first", fleet={"ssh_key": ""}), make_boot(tmp_path / "boot")
    assert "ssh_key was made" in flash(site, boot).stderr
    own = site.with_name("ssh_key.pub").read_text().strip()
    assert (boot / "radiofix/authorized_keys").read_text().splitlines() == [own, yours]
    assert site.with_name("ssh_key").stat().st_mode & 0o777 == 0o600
    assert str(tmp_path) not in site.with_name("fleet.toml").read_text()
    identity, moved = devices(site)["door"]["identity"], tmp_path / "second/site.toml"
    site.parent.rename(moved.parent)
    moved.with_name("ssh_key").chmod(0o644)
    with Node(tmp_path / "node").serving(moved.with_name("ssh_key")) as entry:
        # Version 0.1 stored the absolute path.
        write_fleet(
            moved, new=entry | {"identity": identity}, old=entry | {"identity": f"{site.parent}/ssh_key"}
        )
        radiofix("pull", moved, "-o", tmp_path / "logs")
        moved.with_name("ssh_key").unlink()
        said = radiofix("pull", moved, "--node=new", "-o", tmp_path / "logs", status=1).stdout
        assert "second/ssh_key is not here: copy it from whoever flashed" in said


def test_git_gets_no_secret_and_a_clone_says_what_it_lacks(tmp_path):
    folder, clone = tmp_path / "site", tmp_path / "clone"
    folder.mkdir()
    (folder / ".gitignore").write_text("cards")
    radiofix("init", folder)
    flashed(folder / "site.toml", "hub", "pi-hub")
    git = [need("git"), "-C", folder]
    subprocess.run([*git, "init", "-q"], check=True)
    kept = subprocess.check_output([*git, "ls-files", "--others", "--exclude-standard"], text=True).split()
    assert kept == [".gitignore", "authority.crt", "fleet.toml", "site.toml", "ssh_key.pub"]
    clone.mkdir()
    for name in kept:
        shutil.copy(folder / name, clone)
    boot = make_boot(tmp_path / "boot")
    for secret in ("authority.key", "secrets.toml"):
        said = flash(clone / "site.toml", boot, node="n1", status=2).stderr
        assert f"{secret}: not found; copy it from whoever set this site up" in said
        shutil.copy(folder / secret, clone)
    assert flashed(clone / "site.toml", "n1")[1] == flashed(folder / "site.toml", "n1")[1]


def test_a_node_is_never_flashed_with_another_authority_than_its_hubs(tmp_path):
    site, boot = make_site(tmp_path), make_boot(tmp_path / "boot")
    flashed(site, "hub", "pi-hub")
    radiofix("init", tmp_path / "other")
    shutil.copy(tmp_path / "other/authority.key", tmp_path)
    assert "is another site's key" in flash(site, boot, status=2).stderr
    (tmp_path / "authority.key").write_text("-----BEGIN PRIVATE KEY-----\ncut")
    assert "authority.key: is damaged" in flash(site, boot, status=2).stderr
    for name in ("authority.key", "authority.crt"):
        (tmp_path / name).unlink()
    assert "authority.key: not found" in flash(site, boot, status=2).stderr


def test_an_empty_folder_takes_a_preview_and_the_fleet_takes_no_notice(tmp_path):
    site, look = make_site(tmp_path), tmp_path / "look"
    look.mkdir()
    assert "not a card" in flash(site, look, board="pi-hub", node="hub").stderr
    assert "no devices yet" in radiofix("fleet", "status", site, status=2).stderr
    assert "no hub is known" in flash(site, make_boot(tmp_path / "card")).stderr
    real = devices(site)["door"]
    flash(site, look)
    assert devices(site)["door"] == real
    shown = set(files_in(look)) - {"PREVIEW.txt", ".gitignore", "radiofix/release/config/authority.crt"}
    assert shown == set(files_in(tmp_path / "card")) - {"issue.txt", "kernel8.img"}
    assert "lab-hub.local" in (look / "radiofix/release/config/site.toml").read_text()
    assert os.stat(look / "radiofix/host_key").st_mode & 0o077 == 0
    (tmp_path / "board").mkdir()
    flash(site, tmp_path / "board", board="esp32-sniffer")
    assert (tmp_path / "board/code.py").exists()
