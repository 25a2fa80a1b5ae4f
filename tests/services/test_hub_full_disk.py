"""The installed hub on a small file system of its own, which fills up."""

import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.hub_rig import HubProgram, LiveNodes, Program, write_site
from tests.support import need, wait_until


@pytest.fixture
def card(tmp_path):
    """The command that enters its mount namespace, and its path from outside."""
    private = [need("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a mount namespace")
    (state := tmp_path / "hub").mkdir()
    script = 'mount -t tmpfs -o size=8m card "$0" && touch "$0/mounted" && exec sleep 600'
    with Program(tmp_path / "card.log", *private, script, state) as holder:
        outside = Path(f"/proc/{holder.process.pid}/root{state}")
        wait_until((outside / "mounted").exists, "the file system")
        yield (need("nsenter"), "-t", holder.process.pid, "-U", "-m", "--preserve-credentials"), outside


def fill(folder):
    with open(folder / "filler", "ab", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(4096))


@pytest.mark.slow
def test_a_hub_on_a_full_disk_starts_says_why_and_recovers(tmp_path, card, browser):
    (launcher, folder), site = card, write_site(tmp_path)

    def says_why():
        expect(page.locator("#banner")).to_contain_text("is full; the nodes keep their data meanwhile")
        expect(page.locator("#nodes-note")).to_have_text("3 of 3 listening")
        expect(page.locator("#total-note")).to_have_text("not counted while the hub cannot store")
        assert "radiofix_storing 0.0" in hub.request("/metrics")[1]

    with HubProgram(site, "--tracker", "raw", launcher=launcher) as hub, LiveNodes(site) as nodes:
        page = browser.new_page()
        page.goto(hub.ready().address)
        nodes.standing["Ada"] = (3, 3)
        expect(page.locator("#state")).to_have_text("Live")
        wait_until(lambda: hub.get("counts")["counts"], "a stored count")
        wait_until(lambda: fill(folder) or not hub.get("live")["hub"]["storing"], "the disk to fill")
        says_why()
        hub.stop()
        fill(folder)
        hub.start()
        page.goto(hub.ready().address)
        says_why()
        assert [each["presence"] for each in hub.get("live")["enrolled"]] != ["away"]
        full_s = hub.get("live")["time"]
        (folder / "filler").unlink()
        expect(page.locator("#state")).to_have_text("Live")
        wait_until(lambda: hub.get(f"readings?from={full_s - 2}&to={full_s}")["readings"], "what nodes kept")
        assert hub.get(f"counts?to={full_s - 5}")["counts"]
        hub.stop()
