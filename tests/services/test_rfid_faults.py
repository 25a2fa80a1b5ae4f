"""`radiofix-edge rfid` against readers that misbehave."""

import asyncio
import signal
import socket
import threading

import pytest

from radiofix.drivers import llrp_reader
from radiofix.drivers.llrp_session import LlrpSession
from radiofix.services.rfid.host import make_reader
from tests.rfid_support import node, running, simulated, write_site
from tests.support import free_port, radiofix_edge, wait_until

READINGS = "--print=readings"


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, "keepalive_s = 0.7")


def test_a_reader_that_reboots_is_set_up_again(site):
    port = free_port()
    with running(site, f"--node=dock=127.0.0.1:{port}", READINGS) as host:
        host.says(f"reader dock (127.0.0.1:{port}) cannot be reached: Connection refused; trying again")
        with simulated(site, port=port):
            host.more_rows()
        host.says("cannot be reached", times=2)
        with simulated(site, port=port) as rebooted:
            wait_until(lambda: rebooted.reads_sent, "the reader to be started")
            host.more_rows()
        host.says("is reading", times=2)


def test_a_reader_that_goes_silent_is_noticed_and_taken_up_again(site):
    with simulated(site) as reader, running(site, node(reader), READINGS) as host:
        host.more_rows()
        reader.hung = True
        host.says("has gone silent for 2.1 s, with not even a keepalive; trying again")
        reader.reboot()
        reader.hung = False
        host.says("is reading", times=2)
        host.more_rows()


def test_keepalives_hold_a_reader_with_no_tags_whose_antennas_are_flagged(tmp_path):
    site = write_site(tmp_path, "keepalive_s = 1.2\nsilent_s = 4")
    with simulated(site) as reader:
        reader.firmware.reports = lambda *_: []
        with running(site, node(reader), READINGS) as host:
            host.says("antenna dock/4 has read no tag for 4 s")
            assert "trying again" not in host.log
            del reader.firmware.reports
            host.says("antenna dock/4 is back")


def test_an_unplugged_antenna_is_flagged_at_the_start_and_later(site):
    with simulated(site) as reader:
        reader.plug(2, False)
        with running(site, node(reader), READINGS) as host:
            host.says("antenna dock/2 is unplugged")
            reader.plug(2, True)
            reader.plug(3, False)
            host.says("antenna dock/2 is back")
            host.says("antenna dock/3 is unplugged")
            assert "dock/1" not in host.log


def test_a_busy_reader_is_waited_for(site):
    with simulated(site) as reader:
        other = socket.create_connection(reader.address)
        wait_until(lambda: reader.has_client, "the other client")
        with other, running(site, node(reader), READINGS) as host:
            host.says("is busy with another client; close that program")
            other.close()
            host.more_rows()


@pytest.mark.parametrize("request_name", ["SET_READER_CONFIG", "ADD_ROSPEC", "ENABLE_ROSPEC"])
def test_a_rejected_configuration_is_quoted_and_tried_again(site, request_name):
    with simulated(site) as reader:
        reader.firmware.refusals[request_name] = "the region is not set"
        with running(site, node(reader), READINGS) as host:
            host.says(f"rejected the configuration at {request_name}: the region is not set (FieldError)")
            reader.firmware.refusals.clear()
            host.more_rows()


def test_one_dead_reader_does_not_hold_up_another(tmp_path):
    site = write_site(tmp_path, "keepalive_s = 0.7", ("a/1", "a/2", "b/1", "b/2"))
    with simulated(site, "a") as dead, simulated(site, "b") as alive:
        dead.hung = True
        with running(site, node(dead, "a"), node(alive, "b"), READINGS) as host:
            assert {row["node"] for row in host.more_rows(50)} == {"b/1", "b/2"}
            host.says("while we waited for the greeting")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_reader_is_left_clean(site, stop):
    with simulated(site) as reader:
        with running(site, node(reader), READINGS, stop=stop) as host:
            host.more_rows()
        assert (reader.firmware.rospec, reader.firmware.running, reader.firmware.keepalive_s) == (
            None,
            False,
            0,
        )


def test_a_killed_host_does_not_block_the_next(site):
    with simulated(site) as reader:
        with running(site, node(reader), READINGS, stop=signal.SIGKILL) as host:
            host.more_rows()
        assert reader.firmware.running
        with running(site, node(reader), READINGS) as host:
            host.more_rows()


def test_a_timed_run_that_never_reaches_its_reader_fails_and_writes_nothing(site, tmp_path):
    output = tmp_path / "readings.csv"
    address = f"--node=dock=127.0.0.1:{free_port()}"
    done = radiofix_edge("rfid", site.path, address, READINGS, "--seconds=1", "-o", output, status=1)
    assert "nothing was read: reader dock" in done.stderr
    assert not output.exists()


def test_a_reader_that_refuses_to_start_is_not_shown_as_reading_and_is_tried_again(site):
    with simulated(site) as reader:
        reader.firmware.starts_by_itself, reader.firmware.refusals["START_ROSPEC"] = False, "too hot"
        with running(site, node(reader), READINGS) as host:
            host.says("rejected the configuration at START_ROSPEC: too hot")
            assert "is reading" not in host.log
            reader.firmware.refusals.clear()
            host.more_rows()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"reported_level": lambda _: None}, "gives only reads with no level"),
        ({"reported_level": abs}, "gives only reads with an impossible level"),
        ({"starts_by_itself": False, "refusals": {"START_ROSPEC": "too hot"}}, "rejected the configuration"),
    ],
)
def test_a_timed_run_on_a_reader_that_yields_nothing_fails_with_the_cause(tmp_path, fault, cause):
    site = write_site(tmp_path)
    with simulated(site) as reader:
        vars(reader.firmware).update(fault)
        done = radiofix_edge("rfid", site.path, node(reader), READINGS, "--seconds=2", status=1)
    assert f"nothing was read: reader dock {cause}" in done.stderr


@pytest.fixture
def connect(site, monkeypatch):
    monkeypatch.setattr(llrp_reader, "_LONGEST_RETRY_S", 0.01)
    monkeypatch.setattr(llrp_reader, "_FIRST_RETRY_S", 0.01)
    clients = []

    def start(address):
        clients.append(make_reader(site, "dock", address))
        clients[-1].start()
        return clients[-1]

    yield start
    for client in clients:
        client.stop()
        client.join()


def test_it_does_not_give_up_after_five_reconnections(site, connect):
    with simulated(site) as reader:
        client = connect(reader.address)
        for _ in range(8):
            wait_until(lambda: reader.firmware.running, "a new inventory")
            reader.reboot()
        wait_until(lambda: reader.firmware.running and client.take_readings(), "reads")


def test_the_thread_outlives_a_failure_in_the_codec(site, connect, monkeypatch, caplog):
    with simulated(site) as reader:
        with monkeypatch.context() as patch:
            patch.setattr(LlrpSession, "receive", lambda *_: [][0])
            client = connect(reader.address)
            wait_until(lambda: "sent something unexpected: IndexError" in caplog.text, "the message")
        wait_until(client.take_readings, "reads")


def test_a_reader_whose_levels_go_and_come_back_is_at_fault_meanwhile(site, connect):
    with simulated(site) as reader:
        client = connect(reader.address)
        wait_until(client.take_readings, "reads")
        reader.firmware.reported_level = abs
        wait_until(lambda: "impossible level" in client.state, "the fault")
        reader.firmware.reported_level = float
        wait_until(lambda: client.reading, "its end")


def test_the_queue_of_reads_is_capped(site, connect, monkeypatch):
    monkeypatch.setattr(llrp_reader, "MAX_QUEUED_READS", 30)
    with simulated(site) as reader:
        client = connect(reader.address)
        wait_until(lambda: client.skipped, "skipped reads")
        assert len(client.take_readings()) == 30


def test_llrpkits_emulator_is_served_although_it_refuses_some_usual_requests(connect):
    from llrpkit.emulator import LLRPEmulator

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    emulator = LLRPEmulator()
    asyncio.run_coroutine_threadsafe(emulator.start(), loop).result(60)
    client = connect(("127.0.0.1", emulator.port))
    readings = wait_until(client.take_readings, "reads")
    client.stop()
    client.join()
    asyncio.run_coroutine_threadsafe(emulator.stop(), loop).result(60)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()
    assert {each.device for each in readings} <= {tag.epc.hex() for tag in emulator.tags}
