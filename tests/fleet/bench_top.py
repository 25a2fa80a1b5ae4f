"""A site, an SSH key and blank media, as an engineer has them before flashing."""

import struct
import subprocess
import tomllib
from dataclasses import replace

import tomli_w

from radiofix.formats.secrets import load_secrets, new_secrets, save_secrets
from radiofix.formats.site import load_site
from tests.support import free_port, need, radiofix

MIB = 1 << 20
BOOT_START = 4 * MIB
SECRETS = replace(new_secrets(), wifi_password="correct horse battery")
_CMDLINE = "console=serial0,115200 console=tty1 root=PARTUUID=4e639091-02 rootfstype=ext4 rootwait"
# What tells the releases of Raspberry Pi OS apart: the build's date, the end of cmdline.txt, further files.
RELEASES = {
    "trixie": ("2025-12-04", "resize", ("user-data", "meta-data", "network-config")),
    "first trixie": ("2025-10-01", "resize", ()),
    "bookworm": ("2025-05-13", "quiet init=/usr/lib/raspberrypi-sys-mods/firstboot", ()),
    "bullseye": ("2023-05-03", "quiet init=/usr/lib/raspberrypi-sys-mods/firstboot", ()),
}


def make_key(path):
    subprocess.run([need("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return path.with_suffix(".pub").read_text().strip()


def make_site(folder, nodes=("door",), secrets=SECRETS, **tables):
    """The site file, with its secrets and the key `id` beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    entries = [{"id": id, "position": [2 + 3 * index, 5, 2]} for index, id in enumerate(nodes)]
    fleet = {"ssh_key": "id.pub", "wifi": "Office", "country": "DE", **tables.pop("fleet", {})}
    document = {"name": "Lab", "bounds": [0, 0, 10, 10], "nodes": entries, "fleet": fleet, **tables}
    (folder / "site.toml").write_text(tomli_w.dumps(document))
    save_secrets(secrets, folder / "secrets.toml")
    if not (folder / "id").exists():
        make_key(folder / "id")
    return folder / "site.toml"


def make_boot(folder, release="trixie"):
    date, ending, more = RELEASES[release]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "issue.txt").write_text(f"Raspberry Pi reference {date}\n")
    (folder / "cmdline.txt").write_text(f"{_CMDLINE} {ending}\n")
    (folder / "config.txt").write_text("arm_64bit=1\n[cm4]\notg_mode=1\n")
    for name in ("kernel8.img", *more):
        (folder / name).write_text("# as shipped\n")
    return folder


def make_image(path, boot, boot_bytes=36 * MIB, root=b"root file system" * 65536):
    """A partition table, a FAT32 partition with the files of `boot`, and `root` as the second."""
    spans = ((0x0C, BOOT_START, boot_bytes), (0x83, BOOT_START + boot_bytes, len(root)))
    table = b"".join(struct.pack("<4xB3xII", kind, at // 512, size // 512) for kind, at, size in spans)
    with open(path, "wb") as image:
        image.write(bytes(446) + table.ljust(64, b"\0") + b"\x55\xaa")
        image.seek(BOOT_START + boot_bytes)
        image.write(root)
    make = [need("mkfs.vfat"), "-F32", "-s1", "-nbootfs", f"--offset={BOOT_START // 512}"]
    subprocess.run([*make, path, str(boot_bytes // 1024)], check=True, capture_output=True)
    subprocess.run([need("mcopy"), "-s", "-i", f"{path}@@{BOOT_START}", *boot.iterdir(), "::/"], check=True)
    return path


def unpack_boot(image, folder):
    folder.mkdir()
    subprocess.run([need("mcopy"), "-s", "-i", f"{image}@@{BOOT_START}", "::/*", folder], check=True)
    return folder


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def flash(site, target, *more, board="pi-sniffer", node="door", **options):
    options.setdefault("input", "")
    return radiofix("flash", site, "--board", board, f"--node={node}", *more, target, **options)


def loopback_hub(**more):
    """A `[hub]` table for devices that all run on this machine."""
    ports = {key: free_port() for key in ("port", "broker_port", "broker_tls_port")}
    return {"address": "127.0.0.1", "listen": "127.0.0.1", "every_s": 5, **ports, **more}


def flashed(site, node, board="pi-sniffer", *more):
    """Flashes a card, and gives the site and the secrets that are on it."""
    boot = make_boot(site.parent / "cards" / node.encode().hex())
    flash(site, boot, *more, board=board, node=node)
    config = boot / "radiofix/release/config"
    (config / "secrets.toml").chmod(0o600)
    return load_site(config / "site.toml"), load_secrets(config / "secrets.toml")


def devices(site):
    return tomllib.loads(site.with_name("fleet.toml").read_text())["devices"]
