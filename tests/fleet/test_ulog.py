"""`radiofix pull --autopilot`: on a lossy link to a model of PX4, and on real PX4 under `make sitl`."""

import random
import threading
from contextlib import closing, contextmanager

import pytest

from radiofix.drivers.mavlink import Link, mavlink
from radiofix.drivers.ports import open_port
from radiofix_host.fleet.ulog import ULOG_MARK
from tests.fleet.bench_top import files_in, make_site
from tests.hil import sitl
from tests.support import free_port, radiofix

LOGS = [ULOG_MARK + random.Random(size).randbytes(size) for size in (90 * 20 - 7, 60_001)]


@contextmanager
def log_server(logs, arms_after=None):
    """Loses one packet in twenty. Yields its link's address, and the kinds of message that it was sent."""
    port, asked, stop, chance = free_port(), set(), threading.Event(), random.Random(3)

    def serve():
        sent = 0
        while not stop.wait(0.01):
            armed = arms_after is not None and sent >= arms_after
            link.mav.heartbeat_send(2, mavlink.MAV_AUTOPILOT_PX4, 128 if armed else 0, 0, 3)
            for request in link.receive():
                asked.add(request.get_type())
                if request.get_type() == "LOG_REQUEST_LIST":
                    for id, log in enumerate(logs):
                        link.mav.log_entry_send(id, len(logs), len(logs) - 1, 86400 * (id + 1), len(log))
                if request.get_type() == "LOG_REQUEST_DATA" and not armed:
                    for offset in range(request.ofs, request.ofs + request.count, 90):
                        data = logs[request.id][offset : offset + 90]
                        if chance.random() > 0.05:
                            link.mav.log_data_send(request.id, offset, len(data), data.ljust(90, b"\0"))
                            sent += len(data)

    with closing(open_port(f"udpin:127.0.0.1:{port}")) as server_port:
        link = Link(server_port, 1, 1)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"udpout:127.0.0.1:{port}", asked
        finally:
            stop.set()
            thread.join()


def pull(site, address, status=0):
    return radiofix("pull", site, "--autopilot", address, "-o", site.with_name("logs"), status=status).stdout


def test_logs_arrive_whole_over_a_lossy_link_and_a_download_that_arming_stopped_resumes(tmp_path):
    site = make_site(tmp_path)
    with log_server(LOGS, arms_after=45_000) as (address, _):
        assert "the vehicle is armed" in pull(site, address, 1)
    [partial] = (tmp_path / "logs/autopilot").iterdir()
    kept = partial.stat().st_size
    assert partial.suffix == ".part" and kept > 0
    with log_server(LOGS) as (address, asked):
        assert f"2 new or changed, 0 unchanged, {sum(map(len, LOGS)) - kept:,} bytes" in pull(site, address)
        assert "0 new or changed, 2 unchanged, 0 bytes" in pull(site, address)
    assert files_in(tmp_path / "logs/autopilot") == {
        "19700102-000000-1800.ulg": LOGS[0],
        "19700103-000000-60008.ulg": LOGS[1],
    }
    assert "LOG_ERASE" not in asked


@pytest.mark.skipif(not (sitl.BUILD and sitl.is_isolated()), reason="needs real PX4, as under `make sitl`")
def test_real_px4_hands_over_its_logs(tmp_path):
    site, logs = make_site(tmp_path), [*LOGS, ULOG_MARK + random.Random(1).randbytes(2_000_000)]
    with sitl.px4_sitl(tmp_path / "px4", {}):
        (tmp_path / "px4/log/2026-01-05").mkdir(parents=True)
        for index, log in enumerate(logs):
            (tmp_path / f"px4/log/2026-01-05/09_00_0{index}.ulg").write_bytes(log)
        assert "3 new or changed" in pull(site, f"udpin:127.0.0.1:{sitl.GROUND_PORT}")
    assert sorted(files_in(tmp_path / "logs").values()) == sorted(logs)
