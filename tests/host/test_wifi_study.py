import json

import pytest

from tests.support import radiofix


def errors_m(*flags):
    result = json.loads(radiofix("reproduce", "wifi", "--runs", 8, "--json", *flags).stdout)
    return {name: found["median_rmse_m"] for name, found in result["methods"].items()}


def test_the_errors_are_near_the_printed_ones_and_the_exponent_decides_that():
    found = errors_m()
    assert (found["raw"], found["kalman, model 1"], found["imm"]) == pytest.approx(
        (5.97, 4.01, 3.59), rel=0.2
    )
    assert errors_m("--exponent", 3)["imm"] > 1.6 * found["imm"]


def test_nodes_that_are_rarely_in_range_catch_every_burst():
    assert "catches 100%" in " ".join(
        radiofix("reproduce", "wifi", "--runs", 1, "--exponent", 6).stdout.split()
    )
