"""Scalings, rotations, distances and descriptions."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from support import close, same_fit, same_replicates

import fastca
from fastca import InputError


@pytest.mark.parametrize("rotated", [False, True])
def test_the_eight_scalings_reconstitute_what_they_should(smoke, rotated):
    fit = fastca.ca(smoke, 3).varimax() if rotated else fastca.ca(smoke, 3)
    r, c = fit.rows.mass[:, None], fit.columns.mass
    ratios = smoke.to_numpy() / 193 / (r * c) - 1
    factors = {
        "rowprincipal": 1,
        "colprincipal": 1,
        "symbiplot": 1,
        "rowgab": c,
        "colgab": r,
        "rowgreen": c**0.5,
        "colgreen": r**0.5,
    }
    for name, factor in factors.items():
        rows, columns = fit.coordinates(name, points="rows"), fit.coordinates(name)
        close(rows @ columns.T, ratios * factor)
        if name != "symbiplot":
            close(*((rows, fit.rows.principal) if name.startswith("row") else (columns, fit.columns.principal)))
    close(r.T @ fit.coordinates("symbiplot", points="rows") ** 2, [c @ fit.coordinates("symbiplot") ** 2])
    close(fit.coordinates("symmetric"), fit.columns.principal)


@pytest.mark.parametrize("points", ["rows", "columns"])
def test_distances_are_those_of_the_full_map(smoke, points):
    fit = fastca.ca(smoke, 3)
    close(fit.distances(points=points), cdist(*[getattr(fit, points).principal] * 2))


def test_no_axes_reconstitute_independence(smoke):
    close(fastca.ca(smoke).reconstitute(0), np.outer(smoke.sum(axis=1), smoke.sum()) / 193)
    with pytest.raises(InputError, match="the fit has 2"):
        fastca.ca(smoke).reconstitute(3)


def test_flipping_an_axis(wg93):
    fit = fastca.mca(wg93, supplementary="sex", supplementary_numeric="age")
    flipped = fit.flip(1)
    for figure in (
        lambda own: own.columns.principal,
        lambda own: own.rows.standard,
        lambda own: own.transform(wg93),
        fastca.v_test,
    ):
        close(figure(flipped), figure(fit) * [1, -1])
    close(flipped.correlations(), fit.correlations() * [1, -1])
    for kind in ("total", "partial"):
        close(
            *(
                fastca.bootstrap(own, 3, seed=0, kind=kind).columns * signs
                for own, signs in ((flipped, 1), (fit, [1, -1]))
            )
        )
    same_fit(flipped.flip(1), fit)


def test_varimax_finds_the_best_angle_and_shares_out_the_inertia(attitudes):
    fit = fastca.mca(attitudes, method="indicator")
    rotated, mass = fit.varimax(), fit.columns.mass
    turns = (np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in np.linspace(0, np.pi / 2, 2000))
    best = max((mass @ (fit.columns.standard @ turn) ** 4).sum() for turn in turns)
    assert best <= (mass @ rotated.columns.standard**4).sum() < best + 1e-5
    close(rotated.eigenvalues, mass @ rotated.columns.principal**2)
    close(rotated.eigenvalues.sum(), fit.eigenvalues.sum())
    assert rotated.eigenvalues[0] > rotated.eigenvalues[1] > fit.eigenvalues[1]
    close(rotated.columns.quality, rotated.columns.cos2.sum(axis=1))
    close(rotated.transform(attitudes), rotated.rows.principal)
    scores = pd.DataFrame(rotated.rows.principal)
    close(rotated.correlation_ratios().loc["B"], scores.groupby(attitudes["B"]).transform("mean").var() / scores.var())


@pytest.mark.parametrize("kind", ["total", "partial"])
def test_the_replicates_of_a_rotated_fit_turn_with_it(author, kind):
    fit = fastca.ca(author, 3)
    rotated = fit.varimax([0, 2])
    turn = np.linalg.lstsq(fit.columns.principal, rotated.columns.principal)[0]
    close(turn[1], [0, 1, 0] * turn[1])
    plain, turned = (fastca.bootstrap(own, 4, seed=0, kind=kind) for own in (fit, rotated))
    close(turned.rows, plain.rows @ turn)
    close(turned.eigenvalues.sum(axis=1), plain.eigenvalues.sum(axis=1))
    same_replicates(turned, fastca.bootstrap(rotated.flip(0).flip(0), 4, seed=0, kind=kind))


def test_axes_are_described_by_the_points_above_average(author):
    fit = fastca.ca(author)
    described = fit.describe_axes()
    assert len(described) == (fit.columns.contribution > 1 / 26).sum()
    assert list(described.query("axis == 1 and side == '+'")["label"][:3]) == ["d", "w", "h"]


def test_comparing_needs_fits_on_one_scale(smoke, attitudes):
    with pytest.raises(InputError, match="different methods"):
        fastca.compare_inertia([fastca.ca(smoke), fastca.mca(attitudes)])
    with pytest.raises(InputError, match="3 axes in common"):
        fastca.compare_inertia([fastca.ca(smoke)] * 2, 4)
