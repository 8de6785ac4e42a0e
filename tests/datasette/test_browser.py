"""The pages in headless Chromium. Screenshots are left in build/screenshots."""

import csv
import importlib
import shutil
import sys

import installed
import pytest
from datasette_samples import MARKUP, ODD_DATABASE, TICKETS, create, fill_endless
from datasette_server import actor_cookie, installed_apart, serve
from datasette_suppliers import add_suppliers, connected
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
    "table": "/-/lsh/office/numbered/clusters",
    "odd-table": "/-/lsh/office/odd/clusters",
    "threshold": "/-/lsh/office/numbered/similarities",
    "vector-threshold": "/-/lsh/metrics/l2_own/similarities",
    "create": "/-/lsh/office/numbered/index",
    "nearest": "/-/lsh/shapes/delis/search?q=arts+deli",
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
def page(browser, server, request):
    """Fails the test on a script error, a dialog, or a request for any other site."""
    context = browser.new_context(base_url=server.url, **getattr(request, "param", {}))
    context.add_cookies([{"name": "ds_actor", "value": actor_cookie("clerk"), "url": server.url}])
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


@pytest.fixture
def suppliers(server):
    """The path of a new table's clusters, which are rows 1 to 4, 7 to 10, and 5 and 6."""
    with server.database("office") as db:
        add_suppliers(db, "suppliers")
    yield "/-/lsh/office/suppliers/clusters?column=name&column=city&threshold=0.45"
    with server.database("office") as db:
        for table in ("suppliers_lsh", "suppliers_lsh_decisions", "suppliers"):
            db.run(f"DROP TABLE IF EXISTS {table}")


def press(page, keys):
    """All at once, as a quick reviewer does, without waiting for the server."""
    for key in keys.split():
        page.keyboard.press(key)


def downloaded_clusters(page):
    with page.expect_download() as download:
        page.click("text=Export CSV")
    with open(download.value.path(), newline="", encoding="utf-8") as file:
        return {
            int(row["n"]): int(row["cluster"]) for row in csv.DictReader(file) if row["cluster"]
        }


def test_reviewing_by_keyboard(page, server, suppliers):
    """docs/datasette.png is a copy of this test's picture."""
    page.set_viewport_size({"width": 1000, "height": 1180})
    visit(page, suppliers)
    press(page, "j ArrowDown ArrowDown ArrowDown ArrowDown r j k a r r k u")
    page.wait_for_selector("#cluster-5.lsh-rejected")
    page.wait_for_selector("#cluster-7.lsh-open:focus")
    page.evaluate("scrollTo(0, 0)")
    page.screenshot(path=ROOT / f"build/screenshots/{server.version}-docs.png")
    assert downloaded_clusters(page) == {1: 1, 2: 1, 3: 1, 7: 7, 8: 7, 9: 7, 10: 7}
    page.focus("[name=threshold]")
    press(page, "a r")
    assert page.locator(".lsh-head .lsh-badge").all_inner_texts() == ["accepted", "rejected"]


def test_the_keyboard_goes_on_to_the_next_page(page):
    visit(page, "/-/lsh/shapes/crowded/clusters")
    with page.expect_navigation():
        press(page, "j " * 21)
    page.wait_for_selector(".lsh-cluster:focus")
    assert "page=2" in page.url


def test_a_refused_decision_is_shown_and_stops_the_keys_after_it(page, server, suppliers):
    visit(page, suppliers)
    with server.database("office") as db:
        db.run("DELETE FROM suppliers WHERE n = 2")
    held = []
    page.route(lambda url: "/decide" in url, lambda route: held.append(route), times=1)
    press(page, "j a a")
    while not held:
        page.wait_for_timeout(10)
    held[0].continue_()
    page.wait_for_selector("#cluster-1 [role=alert]")
    assert "has changed" in page.inner_text("#cluster-1 [role=alert]")
    assert page.inner_text("#cluster-1 h2") == "3 rows"
    assert not page.locator(".lsh-accepted").count()


@pytest.mark.parametrize(
    "page", [{"java_script_enabled": on} for on in (True, False)], indirect=True
)
def test_from_the_tables_menu_to_an_export_and_an_index_by_mouse(page, suppliers):
    page.goto("/office/suppliers")
    page.click("details.actions-menu-links summary")
    page.get_by_text("Find duplicates").click()
    page.uncheck("[name=column][value=note]")
    page.select_option("[name=linkage]", "connected")
    page.click(".lsh input[type=submit]")
    page.click("text=see example pairs")
    page.click("text='Use 1'")
    page.wait_for_url("**/clusters?*threshold=1.0*")
    assert sorted(downloaded_clusters(page)) == [n for rows in connected(1) for n in rows]
    page.click("#cluster-5 [value=reject]")
    page.wait_for_selector("#cluster-5.lsh-rejected")
    page.click("text=Show each row")
    page.click("#row-8 [value=reject]")
    page.wait_for_selector("#row-8.lsh-rejected")
    page.click(".lsh-tabs >> text=Index")
    page.click("text=Create the index")
    page.wait_for_url("**/suppliers_lsh")
    page.click(".lsh-tabs >> text=Duplicates")
    assert downloaded_clusters(page) == {7: 7, 9: 7}


@pytest.mark.parametrize("is_edited", [False, True])
def test_progress_is_followed_without_undoing_the_form(browser, version, tmp_path, is_edited):
    create(tmp_path, "slow", fill_endless)
    config = {"plugins": {"sqlite-lsh": {"time_limit_ms": 6000}}}
    with (
        serve(version, tmp_path, "slow.db", config=config) as server,
        browser.new_context() as context,
    ):
        page = context.new_page()
        with server.database("slow") as db:
            db.run("INSERT INTO gate VALUES (1)")
        page.goto(f"{server.url}/-/lsh/slow/endless/clusters")
        assert page.locator(".lsh-working progress").is_visible()
        if is_edited:
            page.fill("[name=threshold]", "0.9")
            link = page.wait_for_selector(".lsh-working a", timeout=120_000)
            assert page.input_value("[name=threshold]") == "0.9"
            link.click()
        assert "limit of 6000 ms" in page.inner_text("[role=alert]", timeout=120_000)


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
