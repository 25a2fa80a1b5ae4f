"""The page in a real Chromium, on a phone's screen."""

import re
import time

import pytest
from playwright.sync_api import expect

from radiofix.formats.model import load_model
from radiofix_host.simulation.history import fill_history
from tests.hub_rig import SECRETS, HubProgram, LiveNodes, write_site, write_two_floors
from tests.support import radiofix, wait_until

ZONES = ("<script>", "<img src=x onerror=alert(1)>", "=1+1")
PLAN = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 30 12"><path d="M0 6H30" stroke="gray"/></svg>'


def box_of(page, selector):
    """Finds and measures in one step, since a redraw between the two would detach the element."""
    return page.evaluate("part => document.querySelector(part).getBoundingClientRect().toJSON()", selector)


def tap_floor(page, x, y):
    """Pans to a place on the floor, and taps it."""
    box = box_of(page, ".ground")
    page.locator("#viewport").evaluate(
        "(view, x) => view.scrollTo(x - view.clientWidth / 2, 0)", box["width"] * x / 30
    )
    page.evaluate("scrollTo(0, 0)")
    box = box_of(page, ".ground")
    page.touchscreen.tap(box["x"] + box["width"] * x / 30, box["y"] + box["height"] * (1 - y / 12))


def survey(page, nodes):
    spots = [(3, 3), (15, 9), (27, 3), (9, 8)]
    page.get_by_role("button", name="Survey").click()
    expect(page.locator("#survey-do")).to_have_text("Tap where you stand")
    expect(page.locator("#survey-calibrate")).to_be_disabled()
    page.locator("#survey-device").select_option("Ada")
    for number, spot in enumerate(spots, 1):
        nodes.standing = {"Ada": spot}
        tap_floor(page, *spot)
        if number == 1:
            for password, prompt in (("wrong", "This changes"), (SECRETS.page_password, "is wrong")):
                expect(page.locator("dialog[open]")).to_contain_text(prompt)
                page.locator("#password").fill(password)
                page.get_by_role("button", name="Continue").click()
        expect(page.locator(".spot")).to_have_count(number)
        expect(page.locator("#survey-do")).to_have_text("Walk on, and tap again")
    page.get_by_role("button", name="Calibrate").click()
    expect(page.locator("#survey-do")).to_have_text("Calibrated")
    expect(page.locator("#survey-lines")).to_contain_text("at 4 spots")
    return spots


@pytest.mark.slow
def test_counts_change_and_a_survey_is_completed(tmp_path, browser):
    (tmp_path / "plan.svg").write_text(PLAN)
    site = write_site(tmp_path, ZONES, name="<b>floor</b>", window_s=0.25, background="plan.svg")
    # The nodes hear by the default path loss. The site file is wrong about it, which the survey must find.
    site.path.write_text(site.path.read_text() + "[wifi]\np0_dbm = -55\n")
    with HubProgram(site) as hub:
        page = browser.new_page(viewport={"width": 390, "height": 780}, has_touch=True, is_mobile=True)
        faults, fetched = [], {}
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("response", lambda response: fetched.update({response.url: response.status}))
        page.on("request", lambda request: request.url.startswith(hub.address) or faults.append(request.url))
        page.goto(hub.ready().address)
        expect(page.locator("#state")).to_have_text("No nodes")
        with LiveNodes(site) as nodes:
            expect(page.locator("#state")).to_have_text("Live")
            expect(page.locator("#total")).to_have_text("0")
            nodes.burst(1, 3, 3)
            expect(page.locator(".zone-label .count")).to_have_text(["1", "0", "0"])
            nodes.burst(1, 27, 3)
            expect(page.locator("#zones b")).to_have_text(["1", "0", "1"])
            expect(page.locator(".chart .mean").first).to_have_attribute("d", re.compile(r"M\d"))

            expect(page.locator("#zones .name")).to_have_text(list(ZONES))
            expect(page.locator("h1")).to_have_text("<b>floor</b>")
            assert page.locator("main img, main script, h1 b").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") == 390
            assert fetched[f"{hub.address}/background"] == 200

            spots = survey(page, nodes)
            expect(page.locator(".device")).to_have_count(1)
        for tapped, (x, y) in zip(hub.get("survey")["spots"], spots, strict=True):
            assert abs(tapped["x"] - x) + abs(tapped["y"] - y) < 0.3
        hub.stop()
        expect(page.locator("#state")).to_have_text("Offline")
        hub.start()
        expect(page.locator("#state")).not_to_have_text("Offline")
        assert hub.get("survey")["applied"] and len(hub.get("survey")["spots"]) == 4
        assert faults == []
    assert abs(load_model(hub.state / "hub-model.json").radios["wifi"].parameters["p0_dbm"] + 40) < 3
    assert "at 4 spots" in radiofix("calibrate", site.path, hub.state / "hub-survey.csv").stderr


def test_a_devices_name_keeps_off_a_zones_count(tmp_path, browser):
    with HubProgram(write_site(tmp_path, ["hall"])) as hub:
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        live = hub.ready().get("live")
        live["zones"][0] |= {"people": 25, "low": 20, "high": 30}
        page.route("**/api/v1/live", lambda route: route.fulfill(json=live))
        page.goto(hub.address)
        expect(page.locator(".zone-label .count")).to_have_text("25")
        count, ground = box_of(page, ".zone-label .count"), box_of(page, ".ground")
        # A point just left of the count, whose name would go on its right.
        x = (count["x"] - 15 - ground["x"]) / ground["width"] * 30
        y = 12 - (count["y"] + count["height"] / 2 - ground["y"]) / ground["height"] * 12
        live["devices"] = [{"id": "Ada", "time": live["time"], "x": x, "y": y, "radius_m": 2, "zone": "hall"}]
        expect(page.locator(".device text")).to_be_visible()
        name = box_of(page, ".device text")
        assert ground["left"] < name["left"] < name["right"] < count["left"]


def test_the_floor_follows_the_windows_width(tmp_path, browser):
    with HubProgram(write_site(tmp_path, ["hall"])) as hub:
        page = browser.new_page()
        page.goto(hub.ready().address)
        expect(page.locator(".ground")).to_be_visible()
        for width in (500, 800):
            page.set_viewport_size({"width": width, "height": 900})
            wait_until(lambda width=width: 0.8 < box_of(page, ".ground")["width"] / width < 1, "a new layout")


def press(page, name, key="Enter"):
    """Goes to a control with the Tab key alone, and presses a key there."""
    named = "name => [document.activeElement.ariaLabel, document.activeElement.textContent].includes(name)"
    for _ in range(80):
        if page.evaluate(named, name):
            assert page.evaluate("document.documentElement.scrollWidth") == 390
            return page.keyboard.press(key)
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard does not reach {name}")


@pytest.mark.slow
def test_every_view_works_by_keyboard_on_a_dark_phone(tmp_path, browser):
    site = write_two_floors(tmp_path)
    fill_history(site, tmp_path / "hub", time.time(), days=23)
    with HubProgram(site) as hub, LiveNodes(hub.ready().site) as nodes:
        page, faults = browser.new_page(viewport={"width": 390, "height": 780}, color_scheme="dark"), []
        page.on("pageerror", faults.append)
        page.goto(hub.address)
        nodes.standing["Ada"] = (5, 5, False, True)
        expect(page.locator("#fullness-text")).to_contain_text("% of 40")
        expect(page.locator(".history .simulated")).to_be_visible()
        expect(page.locator("#devices")).to_contain_text("=loft")
        expect(page.locator(".zone-label .label")).to_have_text(["west", "东区"])
        assert page.locator(".device").count() == 0
        press(page, "upper")
        expect(page.locator(".zone-label .label")).to_have_text(["=loft"])
        expect(page.locator(".device")).to_have_count(1)
        press(page, "Heat map")
        expect(page.locator("#heat-note")).to_contain_text("nobody's path shows")
        assert page.locator(".shading path").count() > 3
        expect(page.locator(".device")).to_be_hidden()

        press(page, "Head count")
        page.keyboard.type("3\n")
        expect(page.locator("#password")).to_be_focused()
        page.keyboard.type(f"{SECRETS.page_password}\n")
        expect(page.locator("#heads-result")).to_contain_text(
            "fitted to 1 head count. The last: 3 in the whole"
        )
        page.keyboard.press("Escape")
        expect(page.locator("#uncalibrated")).to_be_hidden()
        assert hub.request("/api/v1/heads.csv")[1].splitlines()[1].endswith(",,3.0")

        press(page, "Earlier")
        expect(page.locator("#span-name")).to_have_text("Yesterday")
        expect(page.locator("#figures")).to_contain_text("Against usual")
        expect(page.locator("#passers-total")).to_have_text(re.compile(r"^[1-9]"))
        press(page, page.locator("#chart").get_attribute("aria-label"), "Home")
        expect(page.locator("#chart-readout")).to_have_text(re.compile(r"^00:00: .*usually"))
        press(page, "west")
        expect(page.locator("#key-capacity")).to_have_text("Capacity 8")
        for view in ("Week", "Month"):
            with page.expect_response(re.compile(f"view={view.lower()}")) as answer:
                press(page, view)
            peak = answer.value.json()["chosen"]["peak"]
            expect(page.locator("#figures b").first).to_have_text(str(int(peak + 0.5)))
            expect(page.locator("#figures")).to_contain_text("Busiest day")
        expect(page.locator("#busy-text")).to_contain_text("Busiest: ")
        assert page.locator(".scroller").evaluate("each => each.scrollWidth == each.clientWidth")
        press(page, "Export")
        with page.expect_download() as download:
            press(page, "Download")
        assert download.value.path().read_text("utf-8").splitlines()[1].endswith(",simulated")

        press(page, "Survey")
        expect(page.locator("#walk")).to_be_enabled()
        press(page, "Just walk")
        expect(page.locator("#walk-text")).to_contain_text("Walk everywhere")
        expect(page.locator("#walk-text")).to_contain_text(re.compile(r"([3-9]|\d\d) s so far"))
        press(page, "Finish and learn")
        expect(page.locator("#learning-lines")).to_contain_text("othing was learned for wifi")
        assert faults == []


def test_a_plans_scripts_never_run(tmp_path, browser):
    script = "document.documentElement.setAttribute('ran', 1); top.ran = 1"
    (tmp_path / "plan.svg").write_text(
        PLAN.replace("><path", f' onload="{script}"><script>{script}</script><path')
    )
    with HubProgram(write_site(tmp_path, background="plan.svg")) as hub:
        page = browser.new_page()
        for route, shown in (("/", "image.picture"), ("/background", "path")):
            page.goto(hub.ready().address + route, wait_until="load")
            expect(page.locator(shown)).to_have_count(1)
            assert page.evaluate("window.ran ?? document.documentElement.getAttribute('ran')") is None
