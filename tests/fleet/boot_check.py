"""Takes a flashed card's files through their first boot in a virtual PC with no network, under real systemd.

This is the `systemd.run=` way in. cloud-init is never run.
"""

import subprocess

from tests.fleet.bench_top import BOOT_START, MIB, SECRETS, make_image, make_site, unpack_boot
from tests.fleet.install_check import NODE, call, flash_offline

# On a busy host the card can take longer to appear than systemd would wait.
_FSTAB = "/dev/vda / ext4 defaults\n/dev/vdb1 /boot/firmware vfat x-systemd.device-timeout=0\n"


def check_in_machine(folder, root, suite):
    boot = flash_offline(make_site(folder, [NODE]), root, suite, "amd64")
    words = (boot / "cmdline.txt").read_text().split()
    card = make_image(folder / "card.img", boot)
    call("rm", "-r", boot)
    (root / "etc/fstab").write_text(_FSTAB)
    call("mkfs.ext4", "-q", "-d", root, folder / "root.img", "4G")
    secrets = (SECRETS.pseudonym_key.encode(), SECRETS.wifi_password.encode(), b"PRIVATE KEY-")
    assert all(secret in card.read_bytes() for secret in secrets)

    line = " ".join(word for word in words if not word.startswith(("root=", "console=", "init=")))
    command = ["qemu-system-x86_64", "-accel", "tcg", "-m", "1024", "-no-reboot", "-nic", "none"]
    command += ["-display", "none", "-vga", "none", "-serial", "stdio"]
    command += ["-kernel", root / "vmlinuz", "-initrd", root / "initrd.img"]
    command += ["-append", f"root=/dev/vda rw console=ttyS0 quiet mitigations=off {line}"]
    for disk in (folder / "root.img", card):
        command += ["-drive", f"file={disk},format=raw,if=virtio,cache=unsafe"]
    call(*command, stdin=subprocess.DEVNULL, timeout=1800)

    after = unpack_boot(card, folder / "after")
    assert (after / "radiofix.log").read_text().endswith("first boot done\n")
    assert "systemd.run" not in (after / "cmdline.txt").read_text()
    assert not any(secret in card.read_bytes()[BOOT_START : BOOT_START + 36 * MIB] for secret in secrets)
    print(f"{suite}: first boot done and rebooted, and no secret is left among the boot partition's bytes")
