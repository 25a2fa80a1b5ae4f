"""The four places where a case runs. Each function gives what the module's `run()` returned."""

import fcntl
import json
import re
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, need

HERE = Path(__file__).parent
ULAB_PACKAGE, ULAB_VERSION = "@micropython/micropython-webassembly-pyscript", "1.29.0-6"
TOOLS = ROOT / ".tools" / f"micropython-{ULAB_VERSION}"
_FOLDERS = (ROOT / "edge", HERE)


def on_cpython(module, *folders):
    return _result(sys.executable, HERE / "run_case.py", *_FOLDERS, *folders, module)


def on_single_floats(module, *folders):
    return _result(sys.executable, HERE / "single_floats.py", *_FOLDERS, *folders, module)


def on_micropython(module, *folders, heap_kb=8192):
    heap = ("-X", f"heapsize={heap_kb}K")
    return _result(need("micropython"), *heap, HERE / "run_case.py", *_FOLDERS, *folders, module)


def on_ulab(module, *folders):
    return _result(need("node"), HERE / "ulab.mjs", _ulab_build(), *_FOLDERS, *folders, module)


def _ulab_build():
    TOOLS.mkdir(parents=True, exist_ok=True)
    with (TOOLS / "installed").open("a+") as mark:
        fcntl.flock(mark, fcntl.LOCK_EX)
        mark.seek(0)
        if not mark.read():
            quiet = ("--no-audit", "--no-fund", "--no-package-lock", "--ignore-scripts")
            _output(need("npm"), "install", "--prefix", TOOLS, *quiet, f"{ULAB_PACKAGE}@{ULAB_VERSION}")
            mark.write(ULAB_VERSION)
    return TOOLS / "node_modules" / ULAB_PACKAGE


def _output(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


def _result(*command):
    # MicroPython spells JSON's infinity in its own way.
    return json.loads(re.sub(r"(?<=[-\[ ])inf(?=[,\]}])", "Infinity", _output(*command).splitlines()[-1]))
