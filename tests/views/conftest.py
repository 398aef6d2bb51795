import os
import shutil
from importlib.resources import files

import pytest
from playwright.sync_api import sync_playwright

OWN_SCRIPT = files("scangpu.views.report").joinpath("table.js").read_text()


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("SCANGPU_CHROMIUM") or next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        (pytest.fail if os.environ.get("SCANGPU_REQUIRE_BROWSER") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report at a phone's width, away from the rest of its folder."""
    page, trouble = browser.new_page(offline=True, viewport={"width": 360, "height": 700}), []
    for event in "console", "pageerror", "dialog":
        page.on(event, trouble.append)
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def show(result, **options):
        page.goto((result.save(tmp_path / "result", **options) / "report.html").rename(tmp_path / "a.html").as_uri())
        assert not trouble
        assert page.locator("i").count() == 0
        assert page.locator("script").all_text_contents() in ([], [OWN_SCRIPT])
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield show
    page.close()
