"""Copies of radiofix to flash and update from, whose devices borrow this environment's libraries."""

import hashlib
import io
import os
import subprocess
import tarfile
from importlib import metadata
from pathlib import Path

import numpy
import pytest
from packaging.requirements import Requirement

from radiofix_host.fleet.software import pack_wheel, package_files
from tests.support import ROOT, need

FIRST_RELEASE = "12a7e63"


def lent_wheel(name="lent", version="1"):
    """An empty wheel that points at this environment's libraries, which saves a download."""
    head = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    files = {f"{name}.pth": os.fsencode(Path(numpy.__file__).parent.parent)}
    return f"{name}-{version}-py3-none-any.whl", pack_wheel(name, version, files, head)


def lend_libraries(wheels):
    wheels.mkdir(exist_ok=True)
    # The first release asks for each library by its name.
    names = {Requirement(line).name for line in metadata.requires("radiofix")} & {
        each.name.lower().replace("_", "-") for each in metadata.distributions()
    }
    named = [lent_wheel(name.replace("-", "_"), metadata.version(name)) for name in names - {"radiofix"}]
    for name, content in (lent_wheel(), *named):
        (wheels / name).write_bytes(content)


def other_version(folder, version, fault="", command="sniff"):
    """The environment in which `radiofix` is a changed copy of this one, with locks for the lent wheel."""
    for package in ("radiofix", "radiofix_boards", "radiofix_host"):
        for name, content in package_files(package):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    for lock in folder.glob("radiofix_boards/*/python*.lock"):
        lock.write_text(f"lent==1 \\\n    --hash=sha256:{hashlib.sha256(lent_wheel()[1]).hexdigest()}\n")
    (folder / "radiofix/__init__.py").write_text(f'__version__ = "{version}"\n')
    with open(folder / f"radiofix/commands/{command}.py", "a") as module:
        module.write(fault)
    return {**os.environ, "PYTHONPATH": str(folder)}


def first_release(folder):
    """The environment in which `radiofix` is version 0.1, from the project's history."""
    packed = subprocess.run([need("git"), "-C", ROOT, "archive", FIRST_RELEASE], capture_output=True)
    if packed.returncode:
        pytest.skip(f"this copy of the project lacks the commit {FIRST_RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder, filter="data")
    (folder / "boards").rename(folder / "edge/radiofix_boards")
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder / "edge"), str(folder / "host_tools")])}


def mosquitto_package(folder):
    """This machine's Mosquitto as a Debian package in `folder`."""
    tree = folder / "tree"
    (tree / "usr/sbin").mkdir(parents=True)
    (tree / "DEBIAN").mkdir(mode=0o755)
    (tree / "usr/sbin/mosquitto").write_bytes(Path(need("mosquitto")).read_bytes())
    (tree / "usr/sbin/mosquitto").chmod(0o755)
    architecture = subprocess.check_output([need("dpkg"), "--print-architecture"], text=True).strip()
    control = f"Package: mosquitto\nVersion: 2\nArchitecture: {architecture}\nMaintainer: -\nDescription: -\n"
    (tree / "DEBIAN/control").write_text(control)
    package = folder / f"mosquitto_2_{architecture}.deb"
    subprocess.run([need("dpkg-deb"), "-Znone", "--build", tree, package], check=True, capture_output=True)
    return package
