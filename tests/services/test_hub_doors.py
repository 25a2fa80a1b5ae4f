"""A hub that is run by hand: with Mosquitto, without it, and under guesses at its password."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from paho.mqtt import client as paho

from radiofix.services.hub.attempts import FREE_GUESSES, LONGEST_WAIT_S, MAX_PEERS, Attempts
from tests.fleet.flashed_site import Guest, ask_page
from tests.hub_rig import SECRETS, HubProgram, write_site
from tests.support import need, radiofix_edge, wait_until

LOGIN = (SECRETS.broker_username, SECRETS.broker_password)


def test_with_mosquitto_it_serves_mqtt_5_and_slows_guesses_that_come_all_at_once(tmp_path):
    need("mosquitto")
    site = write_site(tmp_path)
    with (
        HubProgram(site).ready(),
        Guest(site.hub.broker_port, *LOGIN) as guest,
        ThreadPoolExecutor(20) as pool,
    ):
        assert guest.answer == "Success"
        answers = list(pool.map(lambda guess: ask_page(site, guess), range(40)))
        # On a slow machine a first wait or two may run out meanwhile.
        assert FREE_GUESSES <= [status for status, _, _ in answers].count(401) <= FREE_GUESSES + 4
        assert any(status == 429 and int(headers["Retry-After"]) >= 1 for status, headers, _ in answers)
        wait_until(lambda: ask_page(site, SECRETS.page_password)[0] == 200, "the end of the wait")


@pytest.mark.parametrize("program", ["", "false"], ids=["absent", "broken"])
def test_without_mosquitto_it_works_and_tells_an_mqtt_5_client_why_not(tmp_path, monkeypatch, program):
    monkeypatch.setenv("RADIOFIX_MOSQUITTO", program)
    site = write_site(tmp_path)
    with HubProgram(site).ready() as hub:
        for protocol, login, answer in (
            (paho.MQTTv5, LOGIN, "Unsupported protocol version"),
            (paho.MQTTv311, LOGIN, "Success"),
            (paho.MQTTv311, (LOGIN[0], "wrong"), "Not authorized"),
        ):
            with Guest(site.hub.broker_port, *login, protocol=protocol) as guest:
                assert guest.answer == answer
        assert "asked for MQTT 5" in hub.get("live")["hub"]["problem"]
        assert ("Mosquitto did not start" in hub.log.read_text()) == bool(program)


def test_a_certificate_that_is_none_is_named(tmp_path):
    site = write_site(tmp_path, certificate="site.toml")
    said = radiofix_edge("hub", site.path, "--state", tmp_path, status=2).stderr
    assert "hub.certificate" in said and "as PEM" in said


def test_a_guesser_gets_one_try_a_minute_and_hinders_nobody_else():
    now, tries = [0.0], 0
    attempts = Attempts(lambda: now[0])
    while now[0] < 3600:
        address = f"2001:db8::{tries:x}"
        now[0] += attempts.wait_s(address)
        attempts.note_wrong(address, str(tries).encode())
        tries += 1
    assert 3600 / LONGEST_WAIT_S < tries < 3600 / LONGEST_WAIT_S + 15
    for _ in range(100):
        attempts.note_wrong("192.0.2.1", b"an outdated password")
    assert attempts.wait_s("192.0.2.1") == 0
    for number in range(MAX_PEERS + FREE_GUESSES):
        attempts.note_wrong(f"peer {number}", str(number).encode())
    assert attempts.wait_s("one more") > 0
