"""Two nodes of a live hub change places, and change back, while its page is open."""

import math
import random
import time

import pytest
from playwright.sync_api import expect

from radiofix.core.capture.windows import Heard, plain_link
from radiofix.formats.secrets import save_secrets
from tests import hub_rig
from tests.learning_support import PLACES, write_hall
from tests.support import free_port, wait_until


@pytest.mark.slow
def test_the_page_names_a_swap_and_drops_it_once_it_is_undone(tmp_path, browser, monkeypatch):
    hub_keys = f'address = "127.0.0.1"\nport = {free_port()}\nbroker_port = {free_port()}'
    site = write_hall(tmp_path, f"[tracking]\nwindow_s = 0.2\n[hub]\n{hub_keys}")
    save_secrets(hub_rig.SECRETS, tmp_path / "secrets.toml")
    hangs_at, noise = dict(PLACES), random.Random(0)

    def heard_at(node, phase, pace):
        """People walk about on curves of their own."""
        turned = time.time() * pace
        place = (12 + 11 * math.sin(turned + phase), 9 + 8 * math.sin(0.7 * turned + 2 * phase), 0)
        level = -40 - 25 * math.log10(math.dist(place, (*hangs_at[node], 1.5))) + noise.gauss(0, 3)
        return Heard({plain_link(node): (round(level), 1)})

    def change_places():
        hangs_at["n0"], hangs_at["n5"] = hangs_at["n5"], hangs_at["n0"]

    def faults():
        return {node["id"]: node["fault"] for node in hub.get("live")["nodes"] if node["fault"]}

    monkeypatch.setattr(hub_rig, "heard_at", heard_at)
    with hub_rig.HubProgram(site) as hub, hub_rig.LiveNodes(site) as nodes:
        page = browser.new_page()
        page.goto(hub.ready().address)
        nodes.standing = {f"person{n}": (n, 0.08 + n / 300) for n in range(16)}
        wait_until(
            lambda: all(node["offset_db"] is not None for node in hub.get("live")["nodes"]), "a verdict"
        )
        assert not faults()

        change_places()
        expect(page.locator("#alerts")).to_contain_text("n0 and n5 look swapped")
        assert faults() == {"n0": "moved", "n5": "moved"}
        assert "n0 and n5 look swapped" in hub.request("/api/v1/nodes")[1]
        assert 'radiofix_node_fault{fault="moved",node="n5"} 1.0' in hub.request("/metrics")[1]

        change_places()
        expect(page.locator("#alerts")).to_be_empty()
        expect(page.locator("#state")).to_have_text("Live")
        assert hub.log.read_text().count("look swapped") == 1
