"""`radiofix flash` on image files, and on loop devices that the tests make."""

import lzma
import os
import subprocess

import pytest

from radiofix.errors import InputError, RadiofixError
from radiofix_host.fleet import cards
from tests.fleet.bench_top import (
    BOOT_START,
    MIB,
    files_in,
    flash,
    make_boot,
    make_image,
    make_site,
    unpack_boot,
)
from tests.support import need

BOOT_END = BOOT_START + 36 * MIB


@pytest.fixture
def image(tmp_path):
    return make_image(tmp_path / "os.img", make_boot(tmp_path / "shipped"))


@pytest.fixture
def card(tmp_path):
    with open(tmp_path / "card", "wb") as backing:
        backing.write(b"holiday photos")
        backing.truncate(48 * MIB)
    done = subprocess.run([need("losetup"), "-f", "--show", backing.name], capture_output=True, text=True)
    if done.returncode:
        pytest.skip(f"no loop device can be made here: {done.stderr.strip()}")
    yield done.stdout.strip()
    subprocess.run([need("losetup"), "-d", done.stdout.strip()], check=True)


def check_flashed(tmp_path, written, original):
    """The file system is sound, has the files of a flashed folder, and nothing outside it has changed."""
    after = written.read_bytes()
    assert (
        after[:BOOT_START] == original[:BOOT_START] and after[BOOT_END : len(original)] == original[BOOT_END:]
    )
    (tmp_path / "boot.fat").write_bytes(after[BOOT_START:BOOT_END])
    subprocess.run([need("fsck.vfat"), "-n", tmp_path / "boot.fat"], check=True, capture_output=True)
    files = files_in(unpack_boot(written, tmp_path / "unpacked"))
    assert b"hostname: lab-door" in files["user-data"] and b"ds=nocloud" in files["cmdline.txt"]
    assert files["radiofix/release/config/site.toml"] == (tmp_path / "site.toml").read_bytes()
    assert files["kernel8.img"] == b"# as shipped\n"


def test_an_image_is_edited_in_place_twice_and_reads_back(tmp_path, image):
    site, original = make_site(tmp_path, ["desk", "door"]), image.read_bytes()
    odd = image.rename(tmp_path / "c: my @@ image.img")
    flash(site, odd, node="desk")
    flash(site, odd)
    check_flashed(tmp_path, odd.rename(image), original)


def test_a_packed_image_gives_a_new_one_unless_it_is_cut_short(tmp_path, image):
    site, packed, new = make_site(tmp_path), tmp_path / "os.img.xz", tmp_path / "door.img"
    content = lzma.compress(image.read_bytes(), preset=0)
    packed.write_bytes(content[:-20])
    assert "download it again" in flash(site, new, "--image", packed, status=2).stderr
    assert not new.exists() and not (tmp_path / "fleet.toml").exists()
    packed.write_bytes(content)
    assert "is packed" in flash(site, packed, status=2).stderr
    assert "also an input" in flash(site, packed, "--image", packed, status=2).stderr
    secrets = tmp_path / "secrets.toml"
    assert "also an input" in flash(site, secrets, "--image", packed, status=2).stderr
    flash(site, new, "--image", packed)
    check_flashed(tmp_path, new, image.read_bytes())


def test_a_full_boot_partition_is_refused_before_it_is_changed(tmp_path):
    boot = make_boot(tmp_path / "shipped")
    (boot / "filler").write_bytes(bytes(35 * MIB + 200_000))
    image = make_image(tmp_path / "os.img", boot)
    before = image.read_bytes()
    assert "MB are free" in flash(make_site(tmp_path), image, status=2).stderr
    assert image.read_bytes() == before


def test_a_card_is_named_and_written_only_after_a_yes(tmp_path, image, card):
    site = make_site(tmp_path)
    assert "needs --image" in flash(site, card, status=2).stderr
    assert f"Would erase {card}" in flash(site, card, "--image", image, "--dry-run").stdout
    assert f"Erase everything on {card} (" in flash(site, card, "--image", image, input="\n", status=1).stderr
    assert (tmp_path / "card").read_bytes().rstrip(b"\0") == b"holiday photos"
    assert "verified" in flash(site, card, "--image", image, input="yes\n").stderr
    check_flashed(tmp_path, tmp_path / "card", image.read_bytes())


def test_a_mounted_card_is_refused_even_with_yes(tmp_path, image, card):
    site, place = make_site(tmp_path), tmp_path / "mounted"
    place.mkdir()
    subprocess.run([need("mkfs.ext2"), "-q", card], check=True)
    subprocess.run(["mount", card, place], check=True)
    try:
        assert f"is mounted at {place}" in flash(site, card, "--image", image, "--yes", status=2).stderr
        with pytest.raises(InputError, match="mounted or in use"):
            cards.write_card(cards.Card(card, 48 * MIB, ""), iter([b"x"]), 1)
    finally:
        subprocess.run(["umount", place], check=True)


def test_a_card_that_forgets_what_was_written_fails_the_verification(tmp_path, card):
    def chunks():
        yield from [b"\xaa" * MIB] * 8
        with open(tmp_path / "card", "r+b") as cells:
            cells.write(b"\0")
            cells.flush()
            os.fsync(cells.fileno())
        yield b"\xaa" * MIB

    with pytest.raises(RadiofixError, match="reads back differently"):
        cards.write_card(cards.Card(card, 48 * MIB, ""), chunks(), 9 * MIB)


def disk(**differences):
    """As lsblk describes a card in a USB reader."""
    blank = dict.fromkeys(("label", "mountpoint", "vendor"))
    usual = {"path": "/dev/sdb", "type": "disk", "size": 32 * 10**9, "ro": False, "rm": True, "tran": "usb"}
    return {**blank, **usual, "model": "SD Reader", **differences}


@pytest.mark.parametrize(
    ("described", "message"),
    [
        (disk(children=[disk(children=[disk(mountpoint="/")])]), "is a system disk"),
        (disk(children=[disk(mountpoint="[SWAP]")]), "is a system disk"),
        (disk(path="/dev/nvme1n1", rm=False, tran="nvme"), "not a removable card"),
        (disk(type="part"), "give the whole card"),
        (disk(size=2 * 10**12), "past the limit"),
        (disk(ro=True), "write-protected"),
    ],
)
def test_disks_that_are_not_spare_cards_are_refused(described, message):
    with pytest.raises(InputError, match=message):
        cards.judge_disk(described)


def test_a_card_is_described_by_its_maker_size_and_labels():
    card = cards.judge_disk(disk(children=[disk(label="PHOTOS")]))
    assert card.description == "/dev/sdb (SD Reader, 32.0 GB, holding 'PHOTOS')"
