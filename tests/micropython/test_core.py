"""The core on real MicroPython, on real ulab and with 32-bit floats, against CPython.

A case is one file in cases/, whose `run()` asserts what it likes and returns JSON-like data. It may import
radiofix.core, `seeded` and `scene`, and may set:

    NEEDS_ULAB = True           it uses arrays
    TOLERANCE = 1e-9            how far a number may be from CPython's, relative or absolute
    SINGLE_TOLERANCE = 1e-3     the same with 32-bit floats; None where only its own asserts apply
"""

import ast
import math
import subprocess
from functools import cache

import mpy_cross
import pytest

from tests.micropython.interpreters import HERE, on_cpython, on_micropython, on_single_floats, on_ulab
from tests.support import ROOT

CORE = sorted((ROOT / "edge/radiofix/core").rglob("*.py"))
CASES = sorted(path.stem for path in (HERE / "cases").glob("*.py"))


def option(case, name, default):
    for node in ast.parse((HERE / "cases" / f"{case}.py").read_text()).body:
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == name:
            return ast.literal_eval(node.value)
    return default


@cache
def expected(case):
    result = on_cpython(f"cases.{case}")
    assert result, "a case must return something to compare"
    return result


def assert_alike(found, wanted, tolerance, place="result"):
    if isinstance(wanted, dict | list):
        assert len(found) == len(wanted), place
        for key in wanted if isinstance(wanted, dict) else range(len(wanted)):
            assert_alike(found[key], wanted[key], tolerance, f"{place}[{key!r}]")
    elif isinstance(wanted, float) or isinstance(found, float):
        assert math.isclose(found, wanted, rel_tol=tolerance, abs_tol=tolerance), (place, found, wanted)
    else:
        assert found == wanted, place


def test_every_core_file_compiles(tmp_path):
    for path in CORE:
        done = subprocess.run([mpy_cross.mpy_cross, "-o", tmp_path / "out.mpy", path], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()


def test_every_core_file_imports(tmp_path):
    parts = [path.relative_to(ROOT / "edge").with_suffix("").parts for path in CORE]
    modules = [".".join(each).removesuffix(".__init__") for each in parts]
    imports = "".join(f"import {module}\n" for module in modules)
    (tmp_path / "everything.py").write_text(f"{imports}def run(): return radiofix.core.arrays.np.__name__")
    assert "numpy" in on_ulab("everything", tmp_path)


@pytest.mark.parametrize("case", [case for case in CASES if not option(case, "NEEDS_ULAB", False)])
def test_on_micropython(case):
    assert_alike(on_micropython(f"cases.{case}"), expected(case), option(case, "TOLERANCE", 1e-9))


@pytest.mark.parametrize("case", CASES)
def test_on_ulab(case):
    assert_alike(on_ulab(f"cases.{case}"), expected(case), option(case, "TOLERANCE", 1e-9))


@pytest.mark.parametrize("case", CASES)
def test_with_32_bit_floats(case):
    found, tolerance = on_single_floats(f"cases.{case}"), option(case, "SINGLE_TOLERANCE", 1e-3)
    if tolerance is not None:
        assert_alike(found, expected(case), tolerance)


def test_the_32_bit_floats_are_that_coarse(tmp_path):
    (tmp_path / "coarse.py").write_text(
        "from radiofix.core.site.geometry import distance\n"
        "def run(): return [distance(1736154000.0, 0, 1736154001.0, 0), distance(0, 0, 1, 1)]"
    )
    assert on_cpython("coarse", tmp_path) == [1, math.sqrt(2)]
    assert on_single_floats("coarse", tmp_path) == [0, 1.4142135381698608]


def test_fifty_devices_fit_a_192_kb_heap():
    result = on_micropython("crowded_heap", heap_kb=192)
    assert result["tracks"] == 50
    assert result["mean_error_m"] < 4
