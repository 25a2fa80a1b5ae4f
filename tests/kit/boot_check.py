"""Boots a flashed card's files in a virtual machine with no way out, under real systemd and NetworkManager.

The kernel's simulated radios (mac80211_hwsim) stand in for the Pi's own, the USB adapter and an access point.
This takes the `systemd.run=` way in. cloud-init is never run.
"""

import json
import subprocess
import tomllib
from contextlib import contextmanager
from dataclasses import replace

from tests.kit.bench_top import BOOT_START, MIB, SECRETS, make_image, make_site, unpack_boot
from tests.kit.install_check import NODE, call, flash_offline
from tests.kit.loopback_node import write_fleet
from tests.support import BIN, free_port, radiofix, wait_until

SSID, PASSWORD = 'Café "$(id)"; #1', " pä$$ 'w\\o\"rd' $(id) "
_RIG = {
    # On a busy host the card can take longer to appear than systemd would wait.
    "etc/fstab": "/dev/vda / ext4 defaults\n/dev/vdb1 /boot/firmware vfat x-systemd.device-timeout=0\n",
    "etc/systemd/journald.conf.d/console.conf": "[Journal]\nForwardToConsole=yes\n",
    "etc/modules-load.d/air.conf": "mac80211_hwsim\n",
    "etc/modprobe.d/air.conf": "options mac80211_hwsim radios=3\n",
    "etc/systemd/network/05-ap.link": "[Match]\nMACAddress=02:00:00:00:01:00\n[Link]\nName=ap0\n",
    "etc/udev/rules.d/05-air.rules": 'ATTR{address}=="02:00:00:00:02:00", ENV{ID_BUS}="usb"\n',
    "etc/NetworkManager/conf.d/ap.conf": "[keyfile]\nunmanaged-devices=interface-name:ap0\n",
    "etc/ap.conf": f"interface=ap0\nchannel=6\nssid2={SSID.encode().hex()}\nwpa=2\nrsn_pairwise=CCMP\n"
    f"wpa_passphrase={PASSWORD}\n",
}


@contextmanager
def machine(folder, port, run):
    """One start, with the kernel's command line taken from the card as the Pi's firmware takes it."""
    words = (unpack_boot(folder / "card.img", folder / run) / "cmdline.txt").read_text().split()
    line = " ".join(word for word in words if not word.startswith(("root=", "console=", "init=")))
    command = ["qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1024"]
    command += ["-no-reboot", "-display", "none", "-vga", "none", "-serial", f"file:{folder / run}.log"]
    command += ["-kernel", folder / "root/vmlinuz", "-initrd", folder / "root/initrd.img"]
    command += ["-append", f"root=/dev/vda rw console=ttyS0 quiet mitigations=off {line}"]
    command += ["-nic", f"user,model=virtio,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:22"]
    for disk in ("root.img", "card.img"):
        command += ["-drive", f"file={folder / disk},format=raw,if=virtio,cache=unsafe"]
    with subprocess.Popen(command) as process:
        try:
            yield process
        except BaseException:
            print((folder / f"{run}.log").read_text(errors="replace")[-3000:])
            raise
        finally:
            process.kill()


def check_in_machine(folder, root, suite):
    site = make_site(folder, [NODE], replace(SECRETS, wifi_password=PASSWORD), fleet={"wifi": SSID})
    make_image(folder / "card.img", flash_offline(site, root, suite, "amd64"))
    call("rm", "-r", root / "boot/firmware")
    for name, content in _RIG.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    call("mkfs.ext4", "-q", "-d", root, folder / "root.img", "4G")
    port = free_port()
    entry = tomllib.loads((folder / "fleet.toml").read_text())["devices"][NODE]
    entry |= {"host": "127.0.0.1", "port": port}
    write_fleet(site, **{NODE: entry})
    with machine(folder, port, "first") as process:
        assert process.wait(900) == 0
    card = (folder / "card.img").read_bytes()[BOOT_START : BOOT_START + 36 * MIB]
    assert not any(secret in card for secret in (SECRETS.pseudonym_key.encode(), b"psk=", b"PRIVATE KEY-"))
    print("first boot: done, and no secret is left among the boot partition's bytes", flush=True)
    with machine(folder, port, "second"):
        _check_sniffer(folder, site, entry)
        _check_updates(site, entry)


def _status(site):
    done = subprocess.run([BIN / "radiofix", "fleet", "status", site, "--json"], capture_output=True)
    return json.loads(done.stdout)["devices"][0]


def _check_sniffer(folder, site, entry):
    (folder / "known_hosts").write_text(f"[127.0.0.1]:{entry['port']} {entry['host_key']}\n")
    ssh = ["ssh", "-oBatchMode=yes", f"-oUserKnownHostsFile={folder}/known_hosts", "-i", folder / "id"]
    ssh += ["-p", entry["port"], "field@127.0.0.1", "sudo"]
    wait_until(lambda: _status(site)["reached"], "SSH", 900)
    call(*ssh, "/usr/sbin/hostapd -B -f /run/ap.log /etc/ap.conf")
    wait_until(lambda: not _status(site)["problems"], "the install", 1800)
    print(radiofix("fleet", "status", site).stdout, flush=True)

    def joined():
        script = "sh -c 'nmcli --wait 0 connection up radiofix; sleep 10; cat /run/ap.log'"
        return "AP-STA-CONNECTED" in call(*ssh, script, capture_output=True, text=True).stdout

    def tracked():
        call(*ssh, "nmcli device wifi rescan || true", capture_output=True)
        radiofix("pull", site, "-o", folder / "logs")
        return radiofix("track", site, folder / "logs").stdout.splitlines()[1:]

    wait_until(joined, "the WiFi's handshake", 300)
    fixes = wait_until(tracked, "probe requests", 300)
    print(f"joined {SSID!r}; the confined sniffer heard it, and the pull gave {len(fixes)} fixes", flush=True)


def _check_updates(site, entry):
    for arguments, status, outcome in (
        (["--print=counts"], 0, "updated"),
        (["--replay=absent"], 1, "rolled back"),
    ):
        write_fleet(site, **{NODE: entry | {"arguments": arguments}})
        said = radiofix("fleet", "update", site, status=status, timeout=1800).stdout
        print(said, end="", flush=True)
        assert outcome in said
    assert not _status(site)["problems"]
