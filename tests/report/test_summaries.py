import csv
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from support import answers

import fastca
from fastca.report import tables

AWKWARD = ["=SUM(A1)", "<b>bold", "$5 to $10", "_other", "a label that is long enough to be cut by R"]


def row_of(summary, label):
    return next(line for line in summary.splitlines() if line.startswith(label)).removeprefix(label).split()


def test_the_classic_table_has_the_papers_figures(smoke, attitudes):
    summary = fastca.ca(smoke).summary()
    assert row_of(summary, "   1") == ["0.074759", "87.8", "87.8", "*" * 25]
    assert [cell.lstrip("-") for cell in row_of(summary, "SM")] == [
        "57",
        "893",
        "31",
        "66",
        "92",
        "3",
        "194",
        "800",
        "214",
    ]
    assert [cell.lstrip("-") for cell in row_of(fastca.mca(attitudes, method="burt").summary(), "B:1")] == [
        "20",
        "621",
        "62",
        "1338",
        "519",
        "174",
        "590",
        "101",
        "38",
    ]


def test_jca_and_supplementary_variables(wg93):
    summary = fastca.mca(wg93, method="jca", supplementary=["sex", "edu"], supplementary_numeric="age").summary()
    assert "85.67% of the off-diagonal inertia" in summary and "nan" not in summary
    assert row_of(summary, "A:1")[1::4] == ["955", "67"] and len(row_of(summary, "(*) sex:1")) == 3
    assert "Correlation ratios" in summary and len(row_of(summary, "(*) age")) == 2


def test_a_long_summary_lists_the_points_with_most_inertia():
    fit = fastca.mca(answers(9000, [600, 4, 4]))
    assert "the 500 of 608" in fit.summary() and "q1:0" in fit.summary(max_points=8)
    whole = fit.summary(max_points=None)
    assert all(f"\n{label} " in whole for label in fit.columns.labels)
    assert len(repr(fit)) < 110


def test_labels_stay_whole_and_stay_text(smoke, tmp_path):
    fit = fastca.ca(smoke.set_axis(AWKWARD).rename(columns={"none": "two\nlines\x1b[31m"}))
    assert all(label in fit.summary() for label in AWKWARD) and "two\\nlines\\x1b[31m" in fit.summary()
    page = fit._repr_html_()
    assert "<b>" not in page and set(AWKWARD) <= set(map(unescape, re.findall(r">([^<]+)</td>", page)))
    tables.write_csv(tmp_path / "rows.csv", {"label": np.array([*AWKWARD, "-9", "+x", "@y", "é"], dtype=object)})
    written = [row[0] for row in csv.reader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines())]
    assert written == ["label", "'=SUM(A1)", *AWKWARD[1:], "-9", "'+x", "'@y", "é"]
    fastca.write_scores(fit, smoke.set_axis(AWKWARD).set_axis(fit.columns.labels, axis=1), tmp_path / "scores.csv")
    assert list(pd.read_csv(tmp_path / "scores.csv")["label"]) == written[1:6]


@pytest.mark.own_backend
def test_the_report_in_a_browser(wg93, tmp_path):
    """It must work with the network off, show users' text as text, and zoom and rotate."""
    import shutil

    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium, which .ci/run installs")
    labels = ["</script><script>window.hacked=1</script>", *AWKWARD[:4]]
    fit = fastca.mca(wg93.iloc[:, :5].assign(A=np.array(labels)[wg93["A"] - 1]), 3, supplementary="sex")
    with pytest.warns(fastca.FastcaWarning, match="changed places|bias|too close"):
        fit.report(tmp_path / "report.html", regions=fastca.bootstrap(fit, 50, seed=0))
    with sync_playwright() as playwright:
        flags = [
            "--enable-unsafe-swiftshader",
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page(offline=True)
        faults, requests = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("#map4 canvas")
        assert page.locator("#map1 .point").count() == 22 and page.evaluate("window.hacked") is None
        for place in ("#map1 .textpoint", "td.text"):
            assert {f"A:{label}" for label in labels} <= set(page.locator(place).all_text_contents())

        def changed_by_a_drag(name, state):
            page.locator(f"#{name}").scroll_into_view_if_needed()
            before, box = (page.evaluate(f"JSON.stringify({name}.{state})"), page.locator(f"#{name}").bounding_box())
            page.mouse.move(box["x"] + 300, box["y"] + 200)
            page.mouse.down()
            page.mouse.move(box["x"] + 500, box["y"] + 350, steps=4)
            page.mouse.up()
            return page.wait_for_function(
                f"before => JSON.stringify({name}.{state}) != before", arg=before
            ).json_value()

        assert changed_by_a_drag("map1", "_fullLayout.xaxis.range") and changed_by_a_drag(
            "map4", "_fullLayout.scene.camera.eye"
        )
        assert not faults and all(url.startswith(("file:", "blob:", "data:")) for url in requests)
