"""The report must work with the network off, and show users' text as text."""

import shutil
from itertools import combinations

import numpy as np
import pytest

import fastca

pytestmark = [pytest.mark.own_backend, pytest.mark.xdist_group("browser")]
LABELS = ["</script><script>window.ran=1</script>", "=SUM(A1)", "<b>bold", "$5 to $10", "_other"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    wg93, path = fastca.datasets.load("wg93"), tmp_path_factory.mktemp("report") / "report.html"
    data = wg93.assign(A=np.array(LABELS)[wg93["A"] - 1], B=wg93["B"].where(wg93.index > 9), w=1 + wg93.index % 3)
    options = {"weights": "w", "design": fastca.Design(clusters=wg93.index % 90), "missing": "drop"}
    fit = fastca.mca(data, 3, columns=list("ABCD"), supplementary="sex", **options)
    with pytest.warns(fastca.FastcaWarning):
        fit.report(path, regions=fastca.bootstrap(fit, 50, seed=0))
    return path


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium, which .ci/run installs")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser, report):
    page, faults, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    yield page
    assert not faults and requests == [report.as_uri()]


def test_it_opens_with_what_was_analysed_and_the_cautions(page):
    facts = page.locator("#facts").inner_text()
    assert all(
        fact in facts for fact in ("861 respondents", "effective size", "90 clusters", "10 ", "dropped", "seed 0")
    )
    assert page.locator("#cautions li").count() > 0 and page.locator("#scree svg").count() == 1
    assert "***" not in page.locator("body").inner_text()


def test_labels_are_text_and_do_not_overlap(page):
    assert page.locator("#map .point").count() == page.locator("#map .region").count() == 22
    assert page.evaluate("window.ran") is None
    for place in ("#map .label", "td.text"):
        assert {f"A:{label}" for label in LABELS} <= set(page.locator(place).all_text_contents())
    boxes = page.locator("#map .label").evaluate_all(
        "all => all.map(own => own.getBBox()).map(box => [box.x, box.y + 1, box.x + box.width, box.y + box.height - 1])"
    )
    assert not any(a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3] for a, b in combinations(boxes, 2))


def test_choosing_axes_and_variables_and_zooming(page):
    page.select_option("#up", "2")
    assert "Axis 3" in page.locator("#map").text_content()
    page.click("#none")
    page.locator("#layers input").nth(1).check()
    assert sorted(page.locator("#map .label").all_text_contents()) == [f"B:{level}" for level in range(1, 6)]
    page.click("#all")
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 500, box["y"] + 300)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 380, steps=3)
    page.mouse.up()
    assert page.locator("#map .point").count() < 22


def test_tables_sort(page):
    table = page.locator("#tables table").first
    for falling in (True, False):
        table.locator("th", has_text="mass").click()
        masses = [int(cell) for cell in table.locator("td:nth-child(2)").all_text_contents() if cell.strip()]
        assert len(masses) == 20 and masses == sorted(masses, reverse=falling)
