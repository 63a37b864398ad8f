import os
import shutil
from urllib.parse import urlencode

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        assert not os.environ.get("CI"), "Chromium is not installed"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def visit(browser):
    """Opens a page, whose `loaded` lists the files that it asks for. Any error or other request fails the test."""
    page, trouble = browser.new_page(), []
    page.set_default_timeout(10_000)
    page.loaded, page.trouble = [], trouble
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.is_navigation_request() or page.loaded.append(request.url))

    def go(path, width=1300, **route):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto("about:blank")
        page.goto(f"{path.as_uri()}#{urlencode(route)}")
        page.wait_for_selector("#view .card")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield go
    assert trouble == []
    assert [url for url in page.loaded if not url.startswith("file://")] == []
    page.close()
