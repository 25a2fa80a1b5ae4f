import json

import pytest

from tests.support import radiofix


@pytest.mark.parametrize(
    ("study", "values", "points", "figures"),
    [("rfid", 13, 2, [f"2.{n}" for n in range(3, 10)]), ("mmwave", 3, 3, ["3.4", "3.5", "3.6"])],
)
def test_the_printed_coverage_is_met_and_every_figure_is_drawn(tmp_path, study, values, points, figures):
    done = radiofix("reproduce", study, "--json", "--runs", 1, "-o", tmp_path / "study.html")
    coverage = [row for row in json.loads(done.stdout)["rows"] if row["what"].startswith("coverage")]
    assert len(coverage) == values
    assert [row for row in coverage if abs(row["ours"] - row["printed"]) > points] == []
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert all(f'<img alt="Figure {number}:' in page for number in figures)
