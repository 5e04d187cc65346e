"""One Chromium for a module, in which any console message, dialog or request to elsewhere fails the test."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import open_page

PATIENCE = 120_000  # milliseconds, as other tests share the machine


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with open_page() as page:
        yield page.context.browser


class Tabs:
    def __init__(self, browser):
        self._context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
        self._context.set_default_timeout(PATIENCE)
        self.complaints = []

    def open(self, own, fragment="", width=1280):
        """`own` is the start of every address that the page may ask for."""
        page = self._context.new_page()
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", self.complaints.append)
        page.on("dialog", self.complaints.append)
        page.on("request", lambda request: request.url.startswith(own) or self.complaints.append(request))
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(own + fragment)
        return page

    def close(self):
        self._context.close()


@pytest.fixture
def tabs(browser):
    tabs = Tabs(browser)
    yield tabs
    tabs.close()
    assert tabs.complaints == []
