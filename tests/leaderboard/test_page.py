"""The page does its jobs in a browser."""

import csv
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT
from made_up import AWKWARD, record, store

PUBLISHED = (ROOT / "leaderboard/tables/leaderboard.html").as_uri()


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        yield browser.new_page(viewport={"width": 360, "height": 700}, offline=True)


@pytest.fixture
def open_page(cli, page):
    """It fails the test if the page raises an error or fetches anything."""
    faults, requests = [], set()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.add(request.url))

    def show(records, *options):
        store(records)
        assert cli("leaderboard", "--out", "board.html", *options).code == 0
        page.goto(Path("board.html").resolve().as_uri())
        return page

    yield show
    assert not faults and len(requests) == 1 and not page.locator("img").count()


def two_tasks():
    return [record("plain", 1.1), record(AWKWARD, 1.2), record("plain", 1.3, task=AWKWARD)]


def shown_names(part):
    return part.locator("tbody tr:visible td:first-child").all_text_contents()


def assert_apart(labels):
    boxes = [label.bounding_box() for label in labels.all()]
    assert len(boxes) > 1
    for one, other in combinations(boxes, 2):
        assert any(
            one[start] + one[length] <= other[start] + 1
            or other[start] + other[length] <= one[start] + 1
            for start, length in (("x", "width"), ("y", "height"))
        )


def test_a_table_sorts_and_the_page_fits_a_phone(open_page):
    page = open_page(two_tasks())
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("radio", name="Net", exact=True).click()
    for _ in range(2):
        page.get_by_role("button", name="Normalized MLU").click()
    assert shown_names(page) == ["uniform", AWKWARD, "plain"]


@pytest.mark.parametrize("view", ["tables", "summary", "costs"])
def test_the_list_of_methods_filters_every_table(open_page, view):
    page = open_page(two_tasks(), "--view", view)
    page.get_by_role("checkbox", name="plain").click()
    assert set(shown_names(page)) == {"plain"}


def test_the_address_keeps_the_filters_through_back_and_reload(open_page):
    page = open_page(two_tasks())
    titles = page.locator("h2:visible")
    for dataset in ("Net", AWKWARD):
        page.get_by_role("radio", name=dataset, exact=True).click()
    page.reload()
    assert titles.all_text_contents() == [f"{AWKWARD}, exact demand, base"]
    page.get_by_role("checkbox", name=AWKWARD).click()
    page.go_back()
    page.go_back()
    page.get_by_role("heading", name="Net, exact demand, base").wait_for()
    assert titles.count() == 1 and page.get_by_role("radio", name="Net", exact=True).is_checked()
    assert page.locator("#nothing").is_hidden()
    page.goto(page.url + "&scenario=shuffle")
    page.get_by_text("No table matches").wait_for()
    assert titles.count() == 0


def test_a_table_is_copied_and_downloaded_with_its_title_and_its_names_as_text(open_page):
    page = open_page(two_tasks(), "--view", "summary")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    saved = list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert saved[0] == ["Exact demand"] and ["plain", "1.3000", "1.1000"] in saved
    assert [f"'{AWKWARD}", "not run", "1.2000"] in saved
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy").click()
    page.get_by_text("Copied").wait_for()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert list(csv.reader(copied.splitlines(), delimiter="\t")) == saved


@pytest.mark.parametrize(("objective", "worst"), [("mlu", 2.0), ("flow", 0.5)])
def test_a_box_plot_marks_the_worst_snapshot(open_page, objective, worst):
    page = open_page([record("a", np.linspace(1, worst, 101), objective=objective)])
    expected = [1 + share * (worst - 1) for share in (0.25, 0.5, 0.75, 0.99, 1)]
    assert page.evaluate("plotted[0][0].box") == pytest.approx(expected)


@pytest.mark.parametrize("width", [360, 1400])
def test_the_published_page_fits_and_its_labels_do_not_collide(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(PUBLISHED)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.get_by_role("link", name="harp").first.get_attribute("href").startswith("https://")
    assert_apart(page.locator("#tradeoff .label:visible"))
    page.get_by_role("radio", name="KDL-hard+load2").click()
    plots = page.locator(".plots:visible svg").all()
    assert len(plots) >= 3
    for plot in plots:
        assert_apart(plot.locator("text[text-anchor=middle]:not([fill])"))


def test_one_click_sets_geminet_beside_harp_in_all_three_metrics(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(PUBLISHED)
    page.get_by_role("radio", name="KDL-hard", exact=True).click()
    table = page.locator("table:visible").first
    headers = table.locator("th").all_text_contents()
    assert headers[1:3] == ["Normalized MLU", "Peak memory"] and headers[3].startswith("Time to")
    for method in ("geminet", "harp"):
        cells = table.locator(f"tr[data-method={method}] td").all()
        score, memory, time = (cell.get_attribute("data-value") for cell in cells[1:4])
        assert score and memory and (time or cells[3].text_content() == "not reached")
    assert "of the pairs" in cells[2].text_content()
    assert table.bounding_box()["width"] < 1280
    assert page.locator(".plots:visible polyline").count() >= 4
    page.evaluate("top => scrollTo(0, top + 100)", table.bounding_box()["y"])
    page.wait_for_function("document.querySelector('.result:not([hidden]) .fits')")
    assert table.locator("thead").bounding_box()["y"] == pytest.approx(0, abs=2)
