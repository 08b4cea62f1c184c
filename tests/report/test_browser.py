"""Each kind of page, in a real browser. OLPR_SCREENSHOTS names a folder for pictures of them."""

import os
import shutil
from pathlib import Path

import pytest

import olpr_des
from olpr_des.api.display import Displayable
from olpr_des.report.formatting import Report
from support.build import small

sync_api = pytest.importorskip("playwright.sync_api")
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome is on the PATH")

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync", "--no-first-run"]
LONG = "a <b>name</b> that goes on for rather longer than it should"
SCENARIO = small(name=LONG, horizon=40, storage={"holding_cost": 0.01, "capacity": 2})
SCENARIO["policies"] = [{"use": "accept-all"}, {"use": "fixed-price", "label": LONG, "prices": 4}]


class WideTable(Displayable):
    def report(self, roomy=False):
        header = ["Order", "Due", "Value", "Earliest", "Confirmed", "Customer", "Why"]
        row = ["SO_2026_0001234567", "4 Mar", "1,234,567.50", "11 Mar", "100.0%", "9", LONG]
        table = olpr_des.Table(header, [row], wraps=True)
        return Report("Wide", "", [olpr_des.Section("Orders", [table])])


PAGES = {
    "run": lambda: olpr_des.run(SCENARIO, rule=True),
    "sweep": lambda: olpr_des.sweep(SCENARIO, {"storage.capacity": [1, 2, 4]}),
    "grid": lambda: olpr_des.sweep(SCENARIO, {"seed": [1, 2], "storage.issue": ["fefo", "lifo"]}),
    "tune": lambda: olpr_des.tune(SCENARIO, "fixed-price", trials=5),
    "check": lambda: olpr_des.check(SCENARIO),
    "plan": lambda: olpr_des.plan(example=True),
    "wide": WideTable,
    "list": olpr_des.available,
}


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield launched
        launched.close()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_the_screen_with_no_error_and_no_request(browser, name):
    file = Path("page.html").absolute()
    file.write_text(PAGES[name]().to_html(), encoding="utf-8")
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(file.as_uri())
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        cells = page.locator("td, th")
        assert cells.evaluate_all("all => all.every(c => c.scrollWidth <= c.clientWidth + 1)")
        if folder := os.environ.get("OLPR_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
    assert page.locator("table").first.is_visible()
    page.close()
    assert (requests, complaints) == ([file.as_uri()], [])
