"""A wheel holds all that the pages use, so they work outside the checkout."""

import shutil
import subprocess
import tomllib
import venv
from pathlib import Path

import numpy
import pytest

from tests.manual.pages import follow, text_of
from tests.support import ROOT

pytestmark = pytest.mark.slow
FOLDERS = tomllib.loads(text_of("pyproject.toml"))["tool"]["setuptools"]["package-dir"]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """One that has radiofix from a wheel, and borrows the libraries from ours."""
    source, folder = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("venv")
    for path in FOLDERS.values():
        shutil.copytree(ROOT / path, source / path, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", "--no-deps", source], check=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(f"{Path(numpy.__file__).parent.parent}\n")
    return folder, packages, source


def test_every_file_of_the_packages_is_installed(environment):
    _, packages, source = environment
    missing = [
        str(file.relative_to(source))
        for package, path in FOLDERS.items()
        for file in (source / path).rglob("*")
        if file.is_file()
        and not (packages / package.replace(".", "/") / file.relative_to(source / path)).exists()
    ]
    assert not missing


def test_the_readme_and_an_example_work_from_it(environment, tmp_path):
    programs = environment[0] / "bin"
    assert "time,zone,people,low,high" in follow("README.md", tmp_path, programs)
    subprocess.run([programs / "radiofix", "init", "aisles", "--example", "aisles"], cwd=tmp_path, check=True)
    where = subprocess.check_output(
        [programs / "python", "-c", "import radiofix; print(radiofix)"], cwd=tmp_path
    )
    assert str(environment[1]) in where.decode()
