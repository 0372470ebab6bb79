"""The figures that the papers print."""

import numpy as np
import pytest
from support import close, printed, signs

import fastca
from fastca.datasets import load


def point(points, label, figure):
    return getattr(points, figure)[list(points.labels).index(label)]


def test_smoke(on, smoke):
    fit = fastca.ca(smoke, **on)
    printed(fit.spectrum, [0.074759, 0.010017, 0.000414], 6)
    printed(np.abs(point(fit.rows, "SM", "standard")), [0.240539, 1.935708], 6)
    printed(fit.rows.distance, [0.216559, 0.356921, 0.380779, 0.240025, 0.216169], 6)


def test_smoke_with_a_supplementary_column(smoke):
    fit = fastca.ca(smoke, supplementary_columns="none")
    printed(np.abs(point(fit.columns, "none", "principal")), [0.292, 0.187], 3)
    # Its share of what the two axes show. The squared cosines proper count the distance off the axes too.
    printed(point(fit.columns, "none", "cos2") / point(fit.columns, "none", "quality"), [0.708, 0.292], 3)


def test_caith():
    fit = fastca.ca(load("caith"))
    printed(np.sqrt(fit.eigenvalues[0]), 0.44637, 5)
    printed(point(fit.rows, "blue", "standard")[0], -0.89679, 5)
    printed(point(fit.columns, "black", "standard")[0], 2.4518, 4)


def test_author(author):
    fit = fastca.ca(author)
    printed(fit.total_inertia, 0.018735, 6)
    printed(fit.spectrum[:9].sum(), 0.01836, 5)
    shares = fit.columns.to_frame()
    printed(shares.loc[["d", "w", "h", "c"], "contribution1"], [0.170, 0.161, 0.146, 0.102], 3)
    printed(shares.loc["y", "contribution2"], 0.485, 3)


def test_the_share_of_rare_letters_in_a_distance(author):
    fit, books = fastca.ca(author), ("islands (hemingway)", "profiles of future (clark)")
    printed(fit.distances().loc[books] ** 2, 0.1020, 4)
    printed(fit.distance_shares(*books)[["q", "z", "x"]].sum(), 0.076, 3)


def test_benthos(author):
    fit = fastca.ca(load("benthos"))
    printed(fit.total_inertia, 0.3798, 4)
    printed(fit.eigenvalues, [0.245, 0.073], 3)
    printed(fit.rows.contribution[5:].sum(axis=0), [0.062, 0.125], 3)
    compared = fastca.compare_inertia({"author": fastca.ca(author), "benthos": fit})
    assert list(compared["n_axes"]) == [9, 9]
    printed(compared.loc["benthos", "ratio"], 20.7, 1)


def test_punctuation():
    fit = fastca.ca(load("punctuation"))
    printed(fit.eigenvalues, [0.0178, 0.0056], 4)
    test, axes = fastca.chi_square_test(fit), fastca.malinvaud_test(fit)
    printed([test.statistic, *axes["statistic"]], [33_340.15, 33_340.15, 7_949.57], 2)
    assert [test.df, *axes["df"]] == [10, 10, 4]
    turned = signs(fit.rows.principal[:1], [[0.2398, 0.0741]])
    printed(fit.transform([216, 139, 26]) * turned, [[0.0908, -0.5852]], 4)


def test_readership_as_a_table_and_as_two_variables():
    table = load("readership")
    fit = fastca.ca(table)
    printed(fastca.chi_square_test(fit).statistic, 26.0, 1)
    printed(fit.eigenvalues[0], 0.0704, 4)
    printed(fit.explained[0], 0.845, 3)
    cells = table.stack().rename_axis(["education", "reading"]).reset_index(name="n")
    close(fastca.mca(cells, counts="n", method="indicator").eigenvalues, (1 + np.sqrt(fit.eigenvalues)) / 2)
    close(fastca.mca(cells, counts="n").eigenvalues, fit.eigenvalues)
    close(fastca.mca(cells, counts="n").explained, fit.explained)


@pytest.mark.parametrize(
    ("method", "inertias", "total", "subset"),
    [
        ("burt", [0.209196, 0.185732], None, [0.201614, 0.148856]),
        ("adjusted", [0.076455, 0.058220], 0.170246, [0.070422, 0.034998]),
        ("jca", [0.099091, 0.065033], 0.182425, [0.090598, 0.039644]),
        ("indicator", None, 4, [0.449015, 0.385819]),
    ],
)
def test_wg93(on, attitudes, method, inertias, total, subset):
    fit = fastca.mca(attitudes, method=method, **on)
    if inertias:
        printed(fit.eigenvalues, inertias, 6)
    if total:
        printed(fit.total_inertia, total, 6)
    printed(fastca.mca(attitudes, method=method, exclude=[f"{q}:3" for q in "ABCD"], **on).eigenvalues, subset, 6)


def test_wg93_burt_total(attitudes):
    """The paper's 1.127687 is the sum of its sixteen inertias after rounding. R's own total is 1.127684."""
    fit = fastca.mca(attitudes, method="burt")
    printed(fit.spectrum.round(6).sum(), 1.127687, 6)
    printed(fit.total_inertia, 1.127684, 6)


def test_wg93_percentages(attitudes):
    fit = fastca.mca(attitudes)
    printed(fit.explained, [0.4491, 0.3420], 4)
    printed(np.abs(point(fit.columns, "A:1", "standard")), [1.8366, 0.7275], 4)
    printed(fastca.mca(attitudes, method="jca").explained_total, 0.8567, 4)
    printed(fastca.mca(attitudes, exclude=[f"{q}:3" for q in "ABCD"]).total_inertia, 0.130518, 6)
