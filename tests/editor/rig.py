"""`radiofix edit` as a program, a bookshop's plan with margins, and a hand that draws on it in Chromium."""

import json
import subprocess
import urllib.request
from contextlib import contextmanager

from PIL import Image, ImageDraw
from playwright.sync_api import expect, sync_playwright

from tests.support import BIN, need

WIDTH_M, DEPTH_M = 24, 14
WALLS = [(9, 0, 9, 5.5), (9, 7.5, 9, 14), (17, 0, 17, 8), (17, 8, 22, 8)]
expect.set_options(timeout=60_000)


class Sheet:
    """The building at so many pixels a metre, with margins left, top, right and bottom."""

    def __init__(self, px_per_m=40, margins=(170, 90, 310, 220)):
        self.px_per_m, self.margins = px_per_m, margins
        self.size = (
            margins[0] + WIDTH_M * px_per_m + margins[2],
            margins[1] + DEPTH_M * px_per_m + margins[3],
        )

    def pixel(self, x, y):
        return self.margins[0] + x * self.px_per_m, self.margins[1] + (DEPTH_M - y) * self.px_per_m

    def image(self):
        image = Image.new("RGB", self.size, "white")
        pen = ImageDraw.Draw(image)
        pen.rectangle([self.pixel(0, DEPTH_M), self.pixel(WIDTH_M, 0)], outline="black", width=3)
        for wall in WALLS:
            pen.line([self.pixel(*wall[:2]), self.pixel(*wall[2:])], "black", 3)
        for y in (2, 4, 10, 12):
            pen.rectangle([self.pixel(1.5, y + 0.5), self.pixel(7, y)], outline="grey", width=2)
        pen.line([self.pixel(0, -1.2), self.pixel(WIDTH_M, -1.2)], "grey", 2)
        pen.text(
            self.pixel(WIDTH_M / 2, -1.9), f"{WIDTH_M} m", "grey", anchor="mm", font_size=self.px_per_m * 0.6
        )
        return image

    def save(self, path):
        self.image().save(path)
        return path


class Editor:
    def __init__(self, site, *flags):
        self.command = [BIN / "radiofix", "edit", site, "--no-browser", *flags]

    def __enter__(self):
        self.process = subprocess.Popen(
            self.command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.process.stderr.read()
        return self

    def __exit__(self, *failure):
        self.process.terminate()
        errors = self.process.communicate(timeout=30)[1]
        assert "Traceback" not in errors and self.process.returncode == 0, errors

    def ask(self, route, body):
        """The last line of the answer."""
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        with urllib.request.urlopen(self.url + route, body, timeout=120) as response:
            return json.loads(response.readlines()[-1])

    def open(self):
        opened = self.ask("open", {})["result"]
        return opened["draft"], opened["stamp"]


@contextmanager
def browsing(url, **context):
    """A page that must show no error, and ask nothing of any other address."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"))
        page = browser.new_context(**{"viewport": {"width": 1280, "height": 800}} | context).new_page()
        faults = []
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.goto(url)
        expect(page.locator("#tools button")).to_have_count(7)
        yield page
        assert faults == []


class Hand:
    """It aims at what the picture shows, as a person does, and knows nothing of the page's coordinates."""

    def __init__(self, page):
        self.page, self.sheet = page, None

    def box(self, selector):
        measure = """part => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(
            () => done(document.querySelector(part).getBoundingClientRect().toJSON()))))"""
        return self.page.evaluate(measure, selector)

    def at(self, x, y):
        box, (across, down), (width, height) = self.box(".picture"), self.sheet.pixel(x, y), self.sheet.size
        return round(box["x"] + box["width"] * across / width), round(
            box["y"] + box["height"] * down / height
        )

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def click(self, *places):
        for place in places:
            self.page.mouse.click(*self.at(*place))

    def drag(self, start, end, release=True):
        start, end = self.at(*start), self.at(*end)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        if release:
            self.page.mouse.up()

    def type(self, text):
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def drop(self, sheet, path):
        self.sheet = sheet
        self.page.locator("#plan-file").set_input_files(sheet.save(path))
        expect(self.page.locator("#hint")).to_contain_text("Set the scale")

    def scale(self, length="24"):
        self.click((0, -1.2), (WIDTH_M, -1.2))
        self.type(length)

    def save(self):
        self.page.keyboard.press("Control+s")
        expect(self.page.locator("#file")).to_contain_text("· saved")
