"""The pages in headless Chromium. Screenshots are left in build/screenshots."""

import importlib
import shutil
import sys

import installed
import pytest
from datasette_samples import MARKUP, ODD_DATABASE, TICKETS
from datasette_server import installed_apart
from host import ROOT

pytestmark = pytest.mark.slow

DUPES = "/-/lsh/support/dupes"
PAGES = {
    "list": "/-/lsh",
    "overview": DUPES,
    "search": f"{DUPES}/search?row=1&threshold=0.1",
    "clusters": f"{DUPES}/clusters",
    "row": "/support/tickets/1",
    "crowd": "/-/lsh/shapes/crowded/clusters",
    "long": "/-/lsh/shapes/long/clusters",
    "vectors": "/-/lsh/metrics/l2_own/clusters",
    "vector-overview": "/-/lsh/metrics/l2_own",
    "bits": "/-/lsh/metrics/hamming_own/search?row=1&radius=28",
    "error": f"{DUPES}/search?q=x&threshold=high",
}
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    installed.run("sh", ROOT / "ext/make/require.sh", "chromium:chromium")
    sys.path.append(str(installed_apart("playwright", "playwright==1.66.1")))
    with importlib.import_module("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def page(browser, server):
    """Fails the test on a script error, a dialog, or a request for any other site."""
    context = browser.new_context(base_url=server.url)
    page = context.new_page()
    page.set_default_timeout(120_000)
    trouble = []
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.route(
        lambda url: not url.startswith(server.url),
        lambda route: (trouble.append(route.request.url), route.abort()),
    )
    yield page
    context.close()
    assert not trouble


def visit(page, path):
    page.goto(path)
    page.wait_for_selector(".lsh:not(:has(.lsh-working))")


def press_search(page):
    with page.expect_navigation():
        page.click(".lsh input[type=submit]")
    return page.locator(".lsh-found .lsh-about a").all_inner_texts()


@pytest.mark.parametrize("width", [1000, 360])
def test_pages_fit_the_screen(page, server, width):
    page.set_viewport_size({"width": width, "height": 760})
    for name, path in PAGES.items():
        visit(page, path)
        page.screenshot(path=ROOT / f"build/screenshots/{server.version}-{width}-{name}.png")
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name


def test_the_picture_for_the_docs(page, server):
    """docs/datasette.png is a copy of this one."""
    page.set_viewport_size({"width": 900, "height": 900})
    visit(page, f"{DUPES}/clusters")
    second = page.locator(".lsh-cluster").nth(1).bounding_box()
    clip = {"x": 0, "y": 0, "width": 900, "height": second["y"] + second["height"] + 12}
    page.screenshot(path=ROOT / f"build/screenshots/{server.version}-docs.png", clip=clip)
    assert page.locator(".lsh-cluster").locator("h2").all_inner_texts() == [
        "3 rows",
        "2 rows",
        "2 rows",
    ]


def test_pasting_a_value_and_moving_the_threshold(page):
    visit(page, f"{DUPES}/search")
    page.fill("textarea", TICKETS[0][1])
    assert press_search(page) == ["Row 1", "Row 2", "Row 3"]
    page.focus("input[type=range]")
    page.keyboard.press("End")
    assert press_search(page) == ["Row 1"]
    assert "threshold=1&" in page.url
    page.fill("[name=threshold]", "high")
    assert press_search(page) == []
    assert "from 0 to 1" in page.inner_text("[role=alert]")
    assert page.input_value("textarea") == TICKETS[0][1]


def test_a_value_too_long_for_a_url(page, server):
    with server.database("shapes") as db:
        value = db.value("SELECT body FROM long WHERE rowid = 2")
    visit(page, "/-/lsh/shapes/long/search")
    page.fill("textarea", f"{value} {value}")
    assert press_search(page) == ["Row 2", "Row 1"]


def test_stored_markup_does_not_run(page, server):
    (entry,) = [e for e in server.json("/-/lsh.json")["indexes"] if e["database"] == ODD_DATABASE]
    visit(page, f"{entry['url']}/clusters")
    assert MARKUP in page.inner_text(".lsh-value")
    page.click(".lsh-about a")
    assert MARKUP in page.inner_text(".lsh-panel")
