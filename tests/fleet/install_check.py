"""Installs a flashed sniffer in a clean Debian root with no network, and has it process a capture.

It needs root, debootstrap, and the internet while it prepares. Another architecture needs qemu-user-static.
With --boot, an amd64 machine under qemu-system-x86 goes through the real first boot instead.
With --unit, a container under systemd-nspawn installs that board and runs its service.

Example:
  sudo make install-check ARGS="--arch arm64 --suite bookworm"
"""

import argparse
import csv
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from radiofix.formats.site import load_site
from radiofix_host.fleet.dependencies import offline_bundle
from radiofix_host.fleet.inventory import Device
from tests.fleet.bench_top import SECRETS, files_in, flash, make_boot, make_site
from tests.sniffer_support import PHONE, START, pcap, probe

# The part of Raspberry Pi OS Lite that radiofix relies on.
PACKAGES = "python3,python3-venv,systemd,systemd-sysv,dbus,openssh-server,sudo,iw"
BOOT_PACKAGES = ",linux-image-amd64,udev"
PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
NODE = 'Zoë\'s "door" $(id) \\ 5%'


def call(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, **options)


def clean_root(kept, suite, arch, boot, root):
    """A copy of a root from debootstrap. That is the slow part, so the original is kept."""
    original = kept / f"{suite}-{arch}{'-boot' if boot else ''}"
    if not original.exists():
        partial = original.with_suffix(".part")
        call("rm", "-rf", "--one-file-system", partial)
        packages = PACKAGES + (BOOT_PACKAGES if boot else "")
        make = ["debootstrap", "--variant=minbase", f"--arch={arch}", f"--include={packages}"]
        call("unshare", "--mount", *make, suite, partial)
        partial.rename(original)
    call("cp", "-a", original, root)


def flash_offline(site, root, suite, arch, *more, node=NODE, board="pi-sniffer"):
    boot = make_boot(root / "boot/firmware", "bookworm" if suite == "bookworm" else "first trixie")
    flash(site, boot, "--offline", *more, node=node, board=board)
    if arch != "arm64":
        # `flash` bundles for ARM alone. These go where the install keeps what it has fetched.
        bundle = offline_bundle(load_site(site), Device(board, "pc"), PYTHONS[suite], "x86_64")
        for name, content in bundle.items():
            kept = root / "opt/radiofix" / Path(name).parts[0]
            kept.mkdir(parents=True, exist_ok=True)
            (kept / Path(name).name).write_bytes(content)
    return boot


def inside(root, *command):
    """Runs a command in the root, in a network namespace that has no interface up."""
    script = 'mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && exec chroot "$0" "$@"'
    env = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
    isolated = ("unshare", "--mount", "--net", "sh", "-c", script, root)
    return call(*isolated, *command, env=env, stdout=subprocess.PIPE, text=True).stdout


def check_in_chroot(folder, root, suite, arch):
    boot = flash_offline(make_site(folder, [NODE]), root, suite, arch)
    try:
        inside(root, "sh", "/boot/firmware/firstrun.sh")
    finally:
        print((boot / "radiofix.log").read_text(), end="", flush=True)
    assert not any(SECRETS.pseudonym_key.encode() in content for content in files_in(boot).values())
    inside(root, "python3", "/opt/radiofix/pending/install.py")
    # No systemd runs in a chroot, so the install gets as far as starting the service, and no farther.
    outcome = json.loads((root / "opt/radiofix/outcome.json").read_text())
    assert outcome["outcome"] == "down", outcome
    (root / "air.pcap").write_bytes(pcap([(START + second + 0.5, probe()) for second in range(30)]))
    sniff = ("radiofix-edge", "sniff", "/opt/radiofix/current/config/site.toml", "--replay=/air.pcap")
    printed = inside(root, "runuser", "-u", "radiofix", "--", *sniff, "--pace=fast", "--print=fixes")
    fixes = list(csv.DictReader(io.StringIO(printed)))
    assert len(fixes) == 30 and PHONE.hex(":") not in printed, printed
    machine = inside(root, "uname", "-m").strip()
    print(f"{suite} on {machine}, no network: installed, and made {len(fixes)} fixes of 30 probe requests")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--suite", choices=list(PYTHONS), default="trixie")
    parser.add_argument("--arch", choices=("amd64", "arm64"), default="amd64")
    parser.add_argument("--boot", action="store_true", help="boot a virtual machine")
    parser.add_argument("--unit", choices=("pi-hub", "pi-sniffer", "pi-rfid", "pi-companion"))
    parser.add_argument("--keep", type=Path, default=Path.home() / ".cache/radiofix/roots", help="for roots")
    args = parser.parse_args()
    if (args.boot or args.unit) and args.arch != "amd64":
        parser.error("--boot and --unit are for amd64")
    args.keep.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.keep) as scratch:
        folder, root = Path(scratch), Path(scratch, "root")
        clean_root(args.keep, args.suite, args.arch, args.boot, root)
        if args.boot:
            from tests.fleet.boot_check import check_in_machine

            check_in_machine(folder, root, args.suite)
        elif args.unit:
            from tests.fleet.units_check import check_in_container

            check_in_container(folder, root, args.suite, args.unit)
        else:
            check_in_chroot(folder, root, args.suite, args.arch)


if __name__ == "__main__":
    sys.exit(main())
