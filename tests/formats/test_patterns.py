import numpy as np
import pytest

from radiofix.errors import InputError
from radiofix.formats.patterns import read_patterns
from tests.planning_support import write_patterns
from tests.support import data


def test_a_real_routers_patterns_are_read_without_its_receive_pattern():
    patterns = read_patterns(data("mmwave-patterns"), 15)
    assert sorted(patterns) == [*range(31), *range(59, 64)]
    gains = np.array(list(patterns.values()))
    assert gains.max() == pytest.approx(15)
    assert gains.min() > -15


def test_a_spreadsheets_copy_reads_the_same(tmp_path):
    plain, saved = write_patterns(tmp_path / "plain"), tmp_path / "saved"
    saved.mkdir()
    for path in plain.iterdir():
        header, *rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
        text = "\r\n".join(["Chamber 2", header.upper(), *reversed(rows), ";", ""])
        (saved / path.name.upper()).write_bytes(text.encode("utf-16"))
    (saved / "._sector_00.csv").write_bytes(b"\0\5\26\7")
    for sector, gains in read_patterns(plain, 15).items():
        assert read_patterns(saved, 15)[sector] == pytest.approx(gains, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sector_01.csv", "pan_rad,snr_mean\n-90,3\n", "line 2: .* radians, not degrees"),
        ("sector_01.csv", "pan_rad,snr_mean\n0,3\n1,\n", "levels at 1 angles"),
        ("sector_01.csv", "pan_rad,snr_mean\n0,loud\n", "line 2: snr_mean"),
        ("sector_01.csv", "angle,gain\n0,3\n", "missing column pan_rad"),
        ("old_1.csv", "", "both sector 1"),
    ],
)
def test_a_bad_pattern_is_named(tmp_path, name, text, message):
    folder = write_patterns(tmp_path / "beams")
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_patterns(folder, 15)


def test_a_missing_or_empty_folder_is_an_error(tmp_path):
    with pytest.raises(InputError, match="names no folder"):
        read_patterns(tmp_path / "absent", 15)
    with pytest.raises(InputError, match="holds 0 patterns"):
        read_patterns(tmp_path, 15)
