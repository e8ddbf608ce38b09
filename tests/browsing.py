"""A fixture: a page in a real browser."""

import shutil
from types import SimpleNamespace

import pytest

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def tab():
    """`page`, with the addresses that it has requested and the errors that it has logged."""
    from playwright.sync_api import Error, sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    installed = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=installed, args=_QUIET)
        except Error:
            pytest.skip("Chromium is not installed")
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield SimpleNamespace(page=page, requests=requests, errors=errors)
        browser.close()
