"""Agreement to 1e-7 with values that tests/reference/make_reference.R wrote."""

import numpy as np
import pytest
from support import ACTIVE, close, close_axes, r_values, signs

import fastca
from fastca.datasets import load

TOLERANCE = 1e-7
LEFT_OUT = ["ideo:3", "pid7na:4", "religimp:2"]


def like_factominer(points, which, expected):
    close_axes(points.principal[which], expected["principal"], TOLERANCE)
    for name in expected.keys() - {"principal"}:
        close(getattr(points, name)[which], expected[name], TOLERANCE)


@pytest.mark.parametrize("case", r_values()["ca"])
def test_ca(case, author):
    options = {
        "subset_columns": {"subset_columns": list("aeiou")},
        "subset_rows": {"subset_rows": author.index[:6]},
        "supplementary": {"supplementary_rows": author.index[10:], "supplementary_columns": ["y", "z"]},
    }
    fit = fastca.ca(author if case in options else load(case), 3, **options.get(case, {}))
    expected = r_values()["ca"][case]
    close(fit.spectrum, expected["inertias"], TOLERANCE)
    for side in ("rows", "columns"):
        points = getattr(fit, side)
        close_axes(points.standard, expected[side]["standard"], TOLERANCE)
        for name in ("mass", "distance", "inertia"):  # The distances of supplementary points are FactoMineR's, below.
            close(
                getattr(points, name)[~points.supplementary],
                np.array(expected[side][name])[~points.supplementary],
                TOLERANCE,
            )


def test_ca_against_factominer(on, author):
    fit = fastca.ca(author, 3, supplementary_rows=author.index[10:], supplementary_columns=["y", "z"], **on)
    for name, points in (("row", fit.rows), ("col", fit.columns)):
        like_factominer(points, ~points.supplementary, r_values()["factominer"]["ca"][name])
        like_factominer(points, points.supplementary, r_values()["factominer"]["ca"][f"{name}.sup"])


def test_mjca(cces, method):
    fit = fastca.mca(cces, method=method, columns=ACTIVE, supplementary="collegeed")
    expected = r_values()["mjca"][method]["whole"]
    close(fit.eigenvalues, expected["inertias"], TOLERANCE)
    close(fit.total_inertia, expected["total"], TOLERANCE)
    close_axes(fit.rows.principal[:25], expected["rows"], TOLERANCE)
    # Under "indicator" R puts supplementary points on the Burt scale.
    which = ~fit.columns.supplementary | (method != "indicator")
    close_axes(fit.columns.principal[which], np.array(expected["principal"])[which], TOLERANCE)
    like_mjca(fit, expected)
    if method in ("burt", "jca"):
        close((fit.columns.cos2 if method == "burt" else fit.columns.quality)[-2:], expected["cos2"][-2:], TOLERANCE)
    if method == "jca":
        close(fit.explained_total, expected["explained"], TOLERANCE)


def like_mjca(fit, expected):
    points, active = fit.columns, ~fit.columns.supplementary
    close_axes(points.standard[active], np.array(expected["standard"])[active], TOLERANCE)
    joint = fit.method == "jca"
    close(
        (points.total_contribution if joint else points.contribution)[active],
        np.array(expected["contribution"])[active],
        TOLERANCE,
    )
    cos2 = (points.quality if joint else points.cos2)[active]
    kept = points.quality[active] <= 1  # R overwrites the others.
    assert kept.sum() > 20
    close(cos2[kept], np.array(expected["cos2"])[active][kept], TOLERANCE)


def test_mjca_subset(cces, method):
    fit = fastca.mca(cces, method=method, columns=ACTIVE, exclude=LEFT_OUT)
    expected = r_values()["mjca"][method]["subset"]
    close_axes(fit.columns.principal, expected["principal"], TOLERANCE)
    like_mjca(fit, expected)


def test_pair_inertias(cces):
    close(fastca.mca(cces, columns=ACTIVE).pair_inertias(), r_values()["mjca"]["pair_inertias"], TOLERANCE)


@pytest.mark.parametrize("case", ["plain", "weighted"])
def test_factominer(on, cces, case):
    weights, expected = (1 + np.arange(1, 1501) % 7 if case == "weighted" else None, r_values()["factominer"][case])
    fit = fastca.mca(
        cces, 3, method="indicator", supplementary="collegeed", supplementary_numeric="age", weights=weights, **on
    )
    close(fit.eigenvalues, expected["inertias"], TOLERANCE)
    like_factominer(fit.columns, ~fit.columns.supplementary, expected["columns"])
    like_factominer(fit.columns, fit.columns.supplementary, expected["supplementary"])
    like_factominer(fit.rows, slice(25), expected["rows"])
    turned = signs(fit.rows.principal[:25], expected["rows"]["principal"])
    close(fit.correlation_ratios(), expected["eta2"], TOLERANCE)
    close(fit.correlations() * turned, expected["correlations"], TOLERANCE)
    if case == "plain":  # With weights, FactoMineR takes their sum for the sample size.
        close(fastca.v_test(fit) * turned, expected["v_test"], TOLERANCE)


def test_factominer_specific_mca(cces):
    fit = fastca.mca(cces, 3, method="indicator", columns=ACTIVE, exclude=LEFT_OUT)
    expected = r_values()["factominer"]["specific"]
    close(fit.eigenvalues, expected["inertias"], TOLERANCE)
    close_axes(fit.columns.principal, expected["columns"], TOLERANCE)
    close_axes(fit.rows.principal[:25], expected["rows"], TOLERANCE)
