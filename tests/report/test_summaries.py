import csv
import re
from html import unescape

import numpy as np
import pandas as pd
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
