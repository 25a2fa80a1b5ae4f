import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import need


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"))
