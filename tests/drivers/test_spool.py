import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from radiofix.drivers import spool as spool_module
from radiofix.drivers.spool import Spool, uptime_ms
from radiofix.drivers.stored_readings import read_stored_readings
from radiofix.errors import InputError
from radiofix.formats.table import Problems
from radiofix.services.uplink import Uplink, spool_path
from tests.hub_rig import write_site
from tests.support import need

ROWS = '[["' + "d" * 100 + '",0,-60,1]]'


def fill(spool, numbers, up_ms=None):
    for seq in numbers:
        spool.append([(("b", seq, round(time.time() * 1000), ROWS), up_ms)])


def kept(spool):
    return [record[1] for record in spool.oldest(10**9, 10**6)[0]]


def test_a_full_spool_drops_the_oldest_and_says_so_once(tmp_path, caplog):
    spool = Spool(tmp_path / "spool.db", "n1", 200_000, 86400)
    fill(spool, range(2000))
    assert sum(file.stat().st_size for file in tmp_path.iterdir() if "shm" not in file.name) <= 200_000
    assert kept(spool) == list(range(spool.dropped, 2000))
    assert spool.windows() > 300
    assert caplog.text.count("the spool is full (hub.spool_mb); dropping the oldest") == 1


FULL_DISK = f"""
import sys, time
from contextlib import suppress
from pathlib import Path
from radiofix.drivers.spool import Spool
spool = Spool(Path(sys.argv[1], "spool.db"), "n1", 200_000_000, 86400)
for seq in range(3000):
    if seq == 1500:  # Something else takes all the room that is left.
        with suppress(OSError):
            Path(sys.argv[1], "hog").write_bytes(bytes(5_000_000))
    spool.append([(("b", seq, round(time.time() * 1000), {ROWS!r}), None)])
numbers = [record[1] for record in spool.oldest(10**9, 10**6)[0]]
print(numbers[0], numbers[-1], len(numbers), spool.dropped)
"""


def test_a_full_disk_drops_the_oldest_and_says_so(tmp_path):
    private = [need("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    mount = 'mount -t tmpfs -o size=4m none "$0"'
    if subprocess.run([*private, mount, tmp_path], capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    script = f'{mount} && exec "$1" -c "$2" "$0"'
    done = subprocess.run(
        [*private, script, tmp_path, sys.executable, FULL_DISK], capture_output=True, text=True
    )
    first, last, count, dropped = map(int, done.stdout.split())
    assert (last, count, dropped) == (2999, 3000 - first, first)
    assert 500 < count < 3000
    assert "the disk is full; dropping the oldest" in done.stderr


def test_old_windows_expire_but_not_for_a_step_of_the_clock(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "SYNC_EVERY_S", 0)
    spool, now = Spool(tmp_path / "spool.db", "n1", 10**7, 3600), time.time()
    fill(spool, [1])
    fill(spool, [2], uptime_ms())
    monkeypatch.setattr(time, "time", lambda: now + 7200)
    fill(spool, [3])
    assert kept(spool) == [2, 3]


def test_windows_from_before_a_reboot_are_taken_to_be_as_wrong_as_the_clock(tmp_path, monkeypatch):
    with closing(Spool(tmp_path / "spool.db", "n1", 10**7, 86400)) as spool:
        fill(spool, [1], up_ms=123)
    monkeypatch.setattr(spool_module, "_kernel_boot", lambda: "another")
    spool = Spool(tmp_path / "spool.db", "n1", 10**7, 86400)
    before_ms = spool.oldest(1, 1)[0][0][2]
    assert spool.known_offset_ms() is None
    spool.set_clock(round(time.time() * 1000) + 3_600_000 - uptime_ms())
    assert spool.oldest(1, 1)[0][0][2] - before_ms == pytest.approx(3_600_000, abs=2000)


def test_a_torn_write_loses_only_the_last_windows(tmp_path):
    fill(spool := Spool(tmp_path / "spool.db", "n1", 10**7, 86400), range(20))
    card = tmp_path / "after the power cut"
    card.mkdir()
    (card / "spool.db").write_bytes((tmp_path / "spool.db").read_bytes())
    (card / "spool.db-wal").write_bytes((tmp_path / "spool.db-wal").read_bytes()[:-700])
    spool.close()
    assert kept(Spool(card / "spool.db", "n1", 10**7, 86400)) == list(range(19))


def test_a_damaged_spool_is_set_aside(tmp_path, caplog):
    (tmp_path / "spool.db").write_bytes(os.urandom(5000))
    fill(spool := Spool(tmp_path / "spool.db", "n1", 10**7, 86400), [1])
    assert kept(spool) == [1]
    assert (tmp_path / "spool.db.damaged").stat().st_size == 5000
    assert "moved to" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [("PRAGMA user_version = 3", "upgrade radiofix"), ("PRAGMA application_id = 0", "not a database that")],
)
def test_a_spool_reads_as_readings_unless_it_is_not_ours(tmp_path, change, message):
    path = tmp_path / "odd name?#.db"
    with closing(Spool(path, "reader", 10**7, 86400)) as spool:
        spool.append([(("b", 1, 2500, '[["tag",0,-60.5,2,"r/1","r/2",-1]]'), 1), (("b", 2, 1500, "{"), 1)])
    problems = Problems()
    assert list(read_stored_readings(path, problems)) == [(2.5, "r/1", "tag", -60.5, False, 0, "r/2", -1)] * 2
    assert problems.counts == {"damaged windows skipped": 1}
    with closing(sqlite3.connect(path)) as database:
        database.execute(change)
    with pytest.raises(InputError, match=message):
        list(read_stored_readings(path, problems))


@pytest.mark.parametrize(
    "damage", ["heard = '[[\"d\",0'", "heard = CAST(x'ff' AS TEXT)", "heard = '[[1]]'", "seq = -1"]
)
def test_a_damaged_window_does_not_block_those_behind_it(tmp_path, damage):
    fill(spool := Spool(tmp_path / "spool.db", "n1", 10**7, 86400), range(4))
    with closing(sqlite3.connect(tmp_path / "spool.db")) as database, database:
        database.execute(f"UPDATE windows SET {damage} WHERE seq = 0")
    assert spool.oldest(10**6, 1) == ([], 1, False)
    assert kept(spool) == [1, 2, 3]
    assert spool.dropped == 1


@pytest.mark.parametrize("damaged", [b"iade_s INTEGER", b"made_s \xc9N\xd4(GER"])
def test_a_spool_with_a_damaged_schema_is_set_aside(tmp_path, damaged):
    path = tmp_path / "spool.db"
    Spool(path, "n1", 10**7, 3600).close()
    path.write_bytes(path.read_bytes().replace(b"made_s INTEGER", damaged))
    fill(spool := Spool(path, "n1", 10**7, 3600), [1])
    assert kept(spool) == [1]
    assert (tmp_path / "spool.db.damaged").exists()


def test_a_spool_that_was_set_aside_expires(tmp_path):
    (tmp_path / "spool.db").write_bytes(os.urandom(5000))
    spool = Spool(tmp_path / "spool.db", "n1", 10**7, 3600)
    os.utime(tmp_path / "spool.db.damaged", (0, time.time() - 3700))
    fill(spool, [1])
    assert not list(tmp_path.glob("*damaged*"))


def test_a_strangers_query_is_not_run(tmp_path):
    Spool(tmp_path / "spool.db", "n1", 10**7, 3600).close()
    with closing(sqlite3.connect(tmp_path / "spool.db")) as database:
        view = "CREATE VIEW windows AS SELECT 1 AS time_ms, 'n1' AS sender, '[]' AS heard, 1 AS rowid"
        database.executescript(f"DROP TABLE windows; {view}")
    with pytest.raises(InputError, match="not a database that radiofix made"):
        list(read_stored_readings(tmp_path / "spool.db", Problems()))


def test_windows_expire_on_a_node_that_cannot_listen(tmp_path, monkeypatch):
    with closing(Spool(spool_path(tmp_path, "n1"), "n1", 10**7, 86400)) as spool:
        fill(spool, range(3))
    later = time.time() + 8 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    with Uplink(write_site(tmp_path, address=""), "n1", None, tmp_path) as uplink:
        assert uplink.status()["spool_windows"] == 3
        uplink.send([], int(later * 2), {"problem": "the adapter is gone"})
        assert uplink.status()["spool_windows"] == 0


def test_a_read_that_fails_expires_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "SYNC_EVERY_S", 0)
    fill(spool := Spool(tmp_path / "spool.db", "n1", 10**7, 86400), range(3))
    spool._database.set_authorizer(lambda _, __, column, *___: sqlite3.SQLITE_DENY * (column == "made_s"))
    spool.keep_house()
    assert kept(spool) == [0, 1, 2]
