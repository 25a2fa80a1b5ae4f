"""Modules that moved since release 0.1.0 stay importable from where they were."""

import importlib
import subprocess
import sys

import pytest

from radiofix.moved import MOVED


@pytest.mark.parametrize("old", [*MOVED, "radiofix_host.kit.ssh", "radiofix.services.calibration.spots"])
def test_an_old_path_gives_the_same_module_with_a_warning(old):
    sys.modules.pop(old, None)
    with pytest.warns(DeprecationWarning, match="has moved"):
        module = importlib.import_module(old)
    assert module.__name__ != old
    assert module is importlib.import_module(module.__name__)


def test_the_warning_points_at_the_importer_and_unknown_modules_still_fail():
    program = "from radiofix.core.windows import Heard\nimport radiofix_host.kit.absent"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "<string>:1: DeprecationWarning: radiofix.core.windows has moved" in done.stderr
    assert "No module named 'radiofix_host.kit.absent'" in done.stderr
