"""The editor in a real Chromium."""

import math
import tomllib

import pytest
from playwright.sync_api import expect

from radiofix.formats.site import load_site
from tests.editor.rig import DEPTH_M, WALLS, WIDTH_M, Editor, Hand, Sheet, browsing
from tests.fleet.bench_top import flash, make_boot, make_key
from tests.planning_support import plan

NODES = {
    "ground": [(1.3, 12.6), (4.4, 0.7), (13.2, 9.1), (22.5, 2.2)],
    "upstairs": [(3.3, 7.1), (20.8, 11.4)],
}
SITE = """\
# The shop.
bounds = [0, 0, 24, 14]
picture = "plan.png"
picture_bounds = [-4.25, -5.5, 31.75, 16.25]

[[nodes]]
id = "door"  # by the mat
position = [2, 2, 2.5]

[[nodes]]
id = "till"
position = [12, 12, 2.5]

[[nodes]]
id = "back"
position = [22, 2, 2.5]

[[zones]]
id = "shop"
polygon = [[0, 0], [17, 0], [17, 14], [0, 14]]

[[zones]]
id = "store"
polygon = [[17, 0], [24, 0], [24, 14], [17, 14]]
"""


@pytest.fixture
def shop(tmp_path):
    Sheet().save(tmp_path / "plan.png")
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def draw_two_floors(hand, folder):
    hand.drop(Sheet(), folder / "ground plan.png")
    hand.scale()
    hand.drag((0, 0), (WIDTH_M, DEPTH_M))
    hand.drag((0, 0), (9, 14))
    hand.type("fiction")
    hand.click((9, 0), (17, 0), (17, 8), (24, 8), (24, 14), (9, 14), (9, 0))
    hand.type("café")
    hand.drag((17, 0), (24, 8))
    hand.type("store")
    hand.press("Wall")
    hand.drag(WALLS[0][:2], WALLS[0][2:])
    hand.drag(WALLS[1][:2], WALLS[1][2:])
    hand.click((17, 0), (17, 8), (22, 8), (22, 8))
    hand.press("Node")
    hand.click(*NODES["ground"][:-1], (20, 5))
    hand.drag((20, 5), NODES["ground"][-1])

    hand.press("Add floor")
    hand.page.get_by_role("textbox", name="Floor").fill("upstairs")
    hand.page.keyboard.press("Enter")
    hand.drop(Sheet(55, (420, 260, 80, 190)), folder / "upstairs.pdf")
    hand.scale("2400 cm")
    expect(hand.page.locator("#hint")).to_contain_text("Line the plan up")
    hand.click((0, 0))
    below = hand.box(".ghost")
    hand.page.mouse.click(below["left"] + 2, below["bottom"] - 2)
    hand.press("Node")
    hand.click(*NODES["upstairs"])


@pytest.mark.slow
def test_two_floors_are_drawn_from_plans_with_margins_and_no_coordinate_is_typed(tmp_path):
    path = tmp_path / "shop/site.toml"
    with Editor(path) as editor, browsing(editor.url) as page:
        draw_two_floors(Hand(page), tmp_path)
        expect(page.locator("#answers li")).to_have_count(4)
        expect(page.locator("#planner")).to_have_attribute("aria-busy", "false")
        told = page.locator("#verdict").text_content()
        Hand(page).save()
    site = load_site(path)
    wanted = [(floor, place) for floor, places in NODES.items() for place in places]
    assert [node.floor for node in site.nodes] == [floor for floor, _ in wanted]
    assert max(math.dist((n.x, n.y), at) for n, (_, at) in zip(site.nodes, wanted, strict=True)) < 0.2
    assert site.floor.bounds == pytest.approx((0, 0, WIDTH_M, DEPTH_M), abs=0.11)
    assert sum(site.floor.walls, ()) == pytest.approx(sum(WALLS, ()), abs=0.15)
    assert [site.floor.zone_at(*at) for at in ((4, 4), (20, 11), (20, 4))] == ["fiction", "café", "store"]
    assert [(floor.picture, len(floor.walls)) for floor in site.floors] == [
        ("ground-plan.png", 4),
        ("upstairs.png", 0),
    ]
    assert site.floor.picture_bounds == pytest.approx((-4.25, -5.5, 31.75, 16.25), abs=0.15)

    assert f"right zone {plan(path)['right_zone']:.0%} of the time" in told
    make_key(tmp_path / "id")
    card = make_boot(tmp_path / "boot")
    flash(path, card, "--ssh-key", tmp_path / "id.pub", node="node5")
    assert load_site(card / "radiofix/release/config/site.toml").node("node5").floor == "upstairs"


@pytest.mark.slow
def test_the_shading_follows_a_drag_and_one_button_places_nodes(shop):
    with Editor(shop) as editor, browsing(editor.url) as page:
        hand, median = Hand(page), page.locator("#median")
        hand.sheet = Sheet()
        expect(median).to_contain_text("median")
        before = median.text_content()
        hand.drag((12, 12), (3, 2.5), release=False)
        expect(median).to_have_text("median 8.7 m")
        page.keyboard.press("Escape")
        page.mouse.up()
        expect(median).to_have_text(before)

        page.get_by_label("How many nodes").fill("5")
        hand.press("Place nodes")
        expect(page.locator(".node")).to_have_count(5)
        hand.save()
        assert [node.id for node in load_site(shop).nodes] == ["door", "till", "back", "node4", "node5"]
        assert plan(shop)["median_bound_m"] < 0.8 * float(before.split()[1])
        hand.press("Undo")
        hand.save()
    assert shop.read_text() == SITE


@pytest.mark.slow
def test_it_works_by_keyboard_alone_on_a_narrow_dark_screen(shop):
    screen = {"viewport": {"width": 390, "height": 800}, "color_scheme": "dark"}
    with Editor(shop) as editor, browsing(editor.url, **screen) as page:

        def keys(*names):
            for name in " ".join(names).split():
                page.keyboard.press(name)

        while page.evaluate("document.activeElement.id") != "floor":
            keys("Tab")
        keys("5 Enter Shift+ArrowRight Shift+ArrowUp Enter Enter")
        Hand(page).type("desk")
        keys("7 Shift+ArrowLeft Shift+ArrowLeft Enter 1 ArrowLeft Control+z Control+Shift+z")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        Hand(page).save()
    site = load_site(shop)
    assert [zone.id for zone in site.zones] == ["desk", "shop", "store"]
    x0, y0, x1, y1 = site.zones[0].bounds
    assert site.floor.zone_at((x0 + x1) / 2, (y0 + y1) / 2) == "desk"
    step_m = (x1 - x0) / 10
    assert (site.nodes[-1].x, site.nodes[-1].y) == pytest.approx((x1 - 21 * step_m, y1))


@pytest.mark.slow
def test_bad_plans_and_a_changed_file_lose_nothing(shop, tmp_path):
    with open(tmp_path / "huge.png", "wb") as huge:
        huge.truncate(10**9)
    script = "<script>document.title = 'ran'; fetch('ran')</script>"
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="30cm" height="20cm" onload="fetch(1)">{script}</svg>'
    )
    (tmp_path / "own.svg").write_text(svg)
    shop.write_text(SITE.replace("plan.png", "own.svg").replace('"shop"', '"<img src=x>"'))
    with Editor(shop) as editor, browsing(editor.url) as page:
        hand, alert, asked = Hand(page), page.locator("#alert"), []
        page.context.on("request", lambda request: asked.append(request.url.removeprefix(editor.url)))
        expect(page.locator("#warnings")).to_contain_text("stretched")
        page.locator("#plan-file").set_input_files(tmp_path / "huge.png")
        expect(alert).to_contain_text("past the limit of 20 MB")
        alone = page.context.new_page()
        alone.goto(editor.url + page.locator(".picture").get_attribute("href"))
        assert alone.title() != "ran"
        assert {each for each in asked if each not in ("shading", "zones")} == {"picture/0"}
        alone.close()

        page.get_by_label("Site").fill("mine")
        shop.write_text(SITE + "# A colleague was here.\n")
        page.keyboard.press("Control+s")
        expect(alert).to_contain_text("changed by something else")
        hand.press("Save mine as a copy")
        expect(page.locator("#hint")).to_have_text("Saved site-2.toml.")
    assert shop.read_text().endswith("was here.\n")
    assert tomllib.loads((tmp_path / "site-2.toml").read_text())["name"] == "mine"
