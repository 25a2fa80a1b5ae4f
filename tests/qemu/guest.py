"""Debian's kernel in QEMU, with virtual WiFi and Bluetooth radios and no network card.

The guest sees this machine's files through a read-only share, so it runs the installed commands. It may write
to one folder, which has the same path on both sides.
"""

import compileall
import json
import os
import platform
import re
import select
import shlex
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import radiofix
from tests.support import BIN, need, wait_until

UNPACKED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "radiofix/guest"
PATIENCE_S = 120
_SHARE = "trans=virtio,version=9p2000.L,msize=262144"
_INIT = """#!/busybox sh
set -e
for module in {modules}; do /busybox insmod $module; done
/busybox mkdir /host /changes /new
/busybox mount -t 9p -o {share},ro,cache=loose host /host
/busybox mount -t tmpfs tmpfs /changes
/busybox mkdir /changes/upper /changes/work
/busybox mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work overlay /new
/busybox mount -t 9p -o {share} folder /new{folder}
/busybox mount -t proc proc /new/proc
/busybox mount -t sysfs sysfs /new/sys
/busybox mount -t devtmpfs devtmpfs /new/dev
/busybox mount -t tmpfs tmpfs /new/run
for name in modules firmware; do
  /busybox chroot /new /bin/mkdir -p /lib/$name
  /busybox chroot /new /bin/mount --bind {unpacked}/lib/$name /lib/$name
done
exec /busybox switch_root /new /usr/bin/env -i PATH={path} {python} -S {agent} {unpacked}
"""


class Guest:
    def __init__(self, machine, folder):
        self.folder = folder
        self._machine = machine

    def ask(self, request, *arguments):
        """Calls the function of that name in agent.py."""
        self._machine.stdin.write(json.dumps([request, *arguments], default=str) + "\n")
        self._machine.stdin.flush()
        return self.answer()

    def answer(self):
        ready = select.select([self._machine.stdout], [], [], PATIENCE_S)[0]
        line = self._machine.stdout.readline() if ready else ""
        assert line, (self.folder / "console.log").read_text()
        return json.loads(line)

    def run(self, line, status=0):
        found, output = self.ask("run", shlex.split(line))
        assert found == status, output
        return output

    @contextmanager
    def program(self, name, *command):
        """Runs it in the background, with a folder of its own for its output and status."""
        program = Program(self, self.folder / name)
        process = self.ask("start", command, program.folder)
        try:
            yield program
        finally:
            program.exit_status = self.ask("stop", process)

    @contextmanager
    def sniffer(self, name, site, *options):
        (self.folder / f"{name}.toml").write_text(site)
        command = ["radiofix-edge", "sniff", self.folder / f"{name}.toml", f"--state=/run/{name}", *options]
        with self.program(name, *command) as program:
            yield program
        assert program.exit_status == 0, program.log


class Program:
    def __init__(self, guest, folder):
        self.folder, self._guest = folder, guest
        folder.mkdir()

    @property
    def log(self):
        return (self.folder / "stderr").read_text()

    @property
    def output(self):
        return (self.folder / "stdout").read_text()

    def status(self, service="sniff"):
        path = self.folder / f"{service}.status.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def until(self, condition, what):
        try:
            return wait_until(condition, what, PATIENCE_S)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def says(self, text, times=1):
        self.until(lambda: self.log.count(text) >= times, repr(text))

    def prints(self, text):
        """Waits for one more."""
        before = self.output.count(text)
        self.until(lambda: self.output.count(text) > before, repr(text))

    def doctor(self, status):
        """The findings that are not "ok", as text."""
        line = f"radiofix-edge doctor {self.folder}.toml --state {self.folder} --json"
        findings = json.loads(self._guest.run(line, status))["findings"]
        return "\n".join("{state}: {found}: {cure}".format(**f) for f in findings if f["state"] != "ok")


@contextmanager
def booted(folder):
    if platform.machine() != "x86_64":
        pytest.skip("the guest runs this machine's own programs, and is x86-64")
    if not UNPACKED.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run tests/qemu/unpack.sh for a kernel")
    # Compiling takes the guest twenty times as long.
    compileall.compile_dir(Path(radiofix.__file__).parent, quiet=2)
    [kernel] = UNPACKED.glob("boot/vmlinuz-*")
    (folder / "initramfs").write_bytes(_initramfs(kernel.name.removeprefix("vmlinuz-"), folder))
    command = [need("qemu-system-x86_64"), "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"]
    command += ["-m", "768", "-cpu", "Nehalem", "-kernel", kernel, "-initrd", folder / "initramfs"]
    command += ["-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests"]
    command += ["-serial", f"file:{folder}/console.log", "-serial", "stdio"]
    command += ["-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"]
    command += ["-virtfs", f"local,path={folder},mount_tag=folder,security_model=none"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as machine:
        try:
            guest = Guest(machine, folder)
            assert guest.answer() == "ready"
            yield guest
        finally:
            machine.kill()


def _initramfs(release, folder):
    command = [need("modprobe"), "-d", UNPACKED, "-S", release, "--show-depends", "-a"]
    listed = subprocess.check_output([*command, "virtio_pci", "9pnet_virtio", "9p", "overlay"], text=True)
    modules = {Path(path).name: Path(path).read_bytes() for path in re.findall(r"insmod (\S+)", listed)}
    paths = {
        "folder": folder,
        "unpacked": UNPACKED,
        "python": sys.executable,
        "agent": Path(__file__).with_name("agent.py"),
        "path": f"{BIN}:/usr/sbin:/usr/bin:/sbin:/bin",
    }
    quoted = {name: shlex.quote(str(path)) for name, path in paths.items()}
    init = _INIT.format(modules=" ".join(modules), share=_SHARE, **quoted)
    busybox = next(UNPACKED.glob("**/bin/busybox")).read_bytes()
    archive = b""
    for name, content in {**modules, "busybox": busybox, "init": init.encode(), "TRAILER!!!": b""}.items():
        # cpio's "newc" form: mode, links, size, and the name's length, among thirteen numbers.
        numbers = (0, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(content), 0, 0, 0, 0, len(name) + 1, 0)
        for part in (f"070701{''.join(f'{n:08x}' for n in numbers)}{name}\0".encode(), content):
            archive += part + bytes(-len(part) % 4)
    return archive
