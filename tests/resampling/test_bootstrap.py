import io
import sys

import naive
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import answers, close, same_replicates

import fastca
from fastca import FastcaWarning, InputError
from fastca.backends import cpu
from fastca.backends.cpu import kernels
from fastca.backends.cpu.plain import NumpyBackend
from fastca.resampling.schemes import Respondents
from fastca.resampling.table_schemes import SCHEMES, TableScheme


def multiplicities(seed, n_rows, n_replicates):
    return NumpyBackend(1).draw(Respondents(seed, n_rows).prepare(np.arange(n_replicates))).T


@pytest.mark.parametrize("levels", [[4, 3, 5, 4, 3, 4], [9] * 8], ids=["dense", "iterative"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_total_replicate_is_a_refit_turned_onto_the_fit(method, levels, weighted, random):
    data, weights = answers(900, levels), random.uniform(0.5, 2, 900) if weighted else None
    fit = fastca.mca(data, method=method, weights=weights)
    boot = fastca.bootstrap(fit, 3, seed=5)
    assert boot.rows is None and boot.converged.all()
    for r, drawn in enumerate(multiplicities(5, 900, 3)):
        refit = naive.mca(*naive.indicator(data), method, 2, drawn * (weights if weighted else 1.0))
        close(boot.eigenvalues[r], refit.inertias, 1e-8)
        close(
            boot.columns[r],
            refit.columns @ naive.procrustes(refit.columns, fit.columns.principal, fit.columns.mass),
            1e-8,
        )


def test_supplementary_points_and_subsets_are_refitted_too(wg93, method):
    options = {"method": method, "supplementary": ["sex", "age", "edu"], "exclude": ["A:3", "B:3"]}
    fit = fastca.mca(wg93, **options)
    refit = fastca.mca(wg93, counts=multiplicities(1, 871, 1)[0], **options).columns.principal
    turn = naive.procrustes(refit, fit.columns.principal, np.nan_to_num(fit.columns.mass))
    close(fastca.bootstrap(fit, 1, seed=1).columns[0], refit @ turn, 1e-7)


def test_a_partial_replicate_is_a_projection_of_the_burt_rows(wg93, method):
    fit, (z, _) = (fastca.mca(wg93.iloc[:, :5], method=method, supplementary="sex"), naive.indicator(wg93.iloc[:, :5]))
    boot, active = fastca.bootstrap(fit, 2, kind="partial", seed=3), ~fit.columns.supplementary[:, None]

    def means(weights):
        return z.T * weights @ fit.rows.principal / (z.T @ weights)[:, None]

    factor = {"indicator": 1 / np.sqrt(fit.eigenvalues), "burt": 1}.get(method, np.where(active, 4 / 3, 1))
    close(
        boot.columns[1],
        fit.columns.principal + factor * (means(1.0 * multiplicities(3, 871, 2)[1]) - means(np.ones(871))),
    )


@pytest.mark.parametrize("method", ["indicator", "burt", "adjusted"])
def test_partial_eigenvalues_follow_the_total_ones_in_a_large_sample(method):
    fit = fastca.mca(answers(50_000, [4, 3, 5, 4, 3, 4]), method=method)
    total, partial = (fastca.bootstrap(fit, 40, kind=kind, seed=0).eigenvalues for kind in ("total", "partial"))
    # An eigenvalue is stationary in its vector, so the two agree to first order.
    assert ((total - partial).std(axis=0) < 0.1 * total.std(axis=0)).all()


def test_partial_eigenvalues_of_jca_scale_with_the_off_diagonal_inertia_along_each_axis(attitudes):
    fit, (z, _) = fastca.mca(attitudes, method="jca"), naive.indicator(attitudes)

    def along(weights):
        residuals, masses, _ = naive.residuals(z.T * weights @ z)
        axes, between = np.sqrt(masses)[:, None] * fit.columns.standard, np.kron(1 - np.eye(4), np.ones((5, 5)))
        return np.diag(axes.T @ (residuals * between) @ axes) / (axes**2).sum(axis=0)

    expected = fit.eigenvalues * (along(multiplicities(0, 871, 1)[0]) / along(1.0)) ** 2
    close(fastca.bootstrap(fit, 1, kind="partial", seed=0).eigenvalues[0], expected)


@pytest.mark.parametrize("kind", ["total", "partial"])
@pytest.mark.parametrize("transposed", [False, True])
def test_replicates_of_a_table(author, kind, transposed):
    fit = fastca.ca(author.T if transposed else author)
    boot = fastca.bootstrap(fit, 3, kind=kind, seed=4)
    table = TableScheme(fit._state, "multinomial", None).draw(4, np.array([2]))[0]
    if kind == "partial":
        close(boot.rows[2], fit.transform(table))
        close(boot.columns[2], table.T / table.sum(axis=0)[:, None] @ fit.rows.standard)
        return
    refit = naive.ca(table, 2)
    turn = naive.procrustes(refit.columns, fit.columns.principal, fit.columns.mass)
    close(boot.eigenvalues[2], refit.inertias)
    close(boot.rows[2], refit.rows @ turn)
    close(boot.columns[2], refit.columns @ turn)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("scale", [1, 10**9])
def test_each_scheme_fixes_its_totals_and_has_its_variance(smoke, scheme, scale):
    table = smoke.to_numpy(float) * scale
    drawn = TableScheme(fastca.ca(table)._state, scheme, None).draw(0, np.arange(4000))
    axis = {"multinomial": (-2, -1), "rows": -1, "columns": -2}.get(scheme)
    shares = 0 if axis is None else table / table.sum(axis, keepdims=True)
    assert axis is None or (drawn.sum(axis) == table.sum(axis)).all()
    assert np.abs((drawn.mean(axis=0) - table) / np.sqrt(table / 4000)).max() < 4
    assert np.abs(drawn.var(axis=0) / (table * (1 - shares)) - 1).max() < 0.1


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_a_supplementary_row_or_column_is_a_sample_of_its_own(smoke, scheme):
    fit = fastca.ca(smoke, supplementary_rows="SC", supplementary_columns="none")
    drawn = TableScheme(fit._state, scheme, None).draw(0, np.arange(20))
    assert (
        {*drawn[:, :4, 1:].sum(axis=(1, 2))} == {117}
        and {*drawn[:, 4].sum(axis=1)} == {15}
        and {*drawn[:, :, 0].sum(axis=1)} == {51}
    )
    assert drawn[:, 4].std(axis=0)[1:].all()


def test_a_table_without_counts_needs_its_sample_size(smoke):
    fit = fastca.ca(smoke / 1.93)
    with pytest.raises(InputError, match="needs counts.*`sample_size`"):
        fastca.bootstrap(fit)
    errors = [fastca.bootstrap(fit, 2000, sample_size=n, seed=0).standard_errors() for n in (19_300, 77_200)]
    assert np.abs(errors[0] / errors[1] - 2).max() < 0.2


@pytest.mark.parametrize("kind", ["total", "partial"])
def test_one_seed_gives_one_answer_on_every_backend(on, method, kind, random):
    options = {
        "data": answers(600, [9, 8, 7, 9, 8, 9, 4]),
        "method": method,
        "supplementary": "q6",
        "weights": random.uniform(1, 2, 600),
    }
    found, expected = (fastca.bootstrap(fastca.mca(**options), 3, kind=kind, seed=8, **where) for where in (on, {}))
    same_replicates(found, expected, 1e-7)


@pytest.mark.parametrize("kind", ["total", "partial"])
def test_one_seed_gives_one_answer_for_tables(on, author, kind):
    found, expected = (fastca.bootstrap(fastca.ca(author, **where), 3, kind=kind, seed=8) for where in (on, {}))
    same_replicates(found, expected, 1e-7)
    close(found.rows, expected.rows, 1e-7)


@pytest.mark.own_backend
@pytest.mark.parametrize("method", ["adjusted", "jca"])
def test_a_replicate_depends_on_the_seed_and_its_number_alone(method, monkeypatch):
    fit = fastca.mca(answers(20_000, [9] * 7), method=method)
    whole = fastca.bootstrap(fit, 40, seed=1)
    assert_array_equal(fastca.bootstrap(fit, 7, seed=1).columns, whole.columns[:7])
    assert_array_equal(fastca.bootstrap(fit, 40, seed=1, shard=(2, 3)).columns, whole.columns[26:])
    for variant in kernels.available():
        with kernels.forced(variant):
            assert_array_equal(fastca.bootstrap(fit, 3, seed=1).columns, whole.columns[:3])
    monkeypatch.setattr(cpu.TunedBackend, "batch_size", lambda *_: 3)
    assert_array_equal(fastca.bootstrap(fit, 40, seed=1).columns, whole.columns)
    assert not np.allclose(fastca.bootstrap(fit, 2, seed=2).columns, whole.columns[:2])


def test_a_seed_is_drawn_and_recorded(smoke):
    fit = fastca.ca(smoke)
    first, second = fastca.bootstrap(fit, 3), fastca.bootstrap(fit, 3)
    assert first.seed != second.seed
    same_replicates(fastca.bootstrap(fit, 3, seed=first.seed), first)


def test_the_scale_of_weights_changes_no_replicate(attitudes, random):
    weights = random.random(871)
    same_replicates(
        *(fastca.bootstrap(fastca.mca(attitudes, weights=weights * factor), 5, seed=0) for factor in (1, 100))
    )


def test_counts_give_the_variance_of_repeated_rows(attitudes):
    fits = fastca.mca(attitudes), fastca.mca(attitudes.value_counts().reset_index(), counts="count")
    rows, counted = (fastca.bootstrap(fit, 1500, seed=0) for fit in fits)
    assert np.abs(counted.standard_errors() / rows.standard_errors() - 1).max() < 0.12


@pytest.mark.parametrize("kind", ["total", "partial"])
def test_a_level_that_a_replicate_lacks_is_nan_there_alone(attitudes, method, kind):
    attitudes = attitudes.copy()
    attitudes.loc[0, "A"] = 6
    boot = fastca.bootstrap(fastca.mca(attitudes, method=method), 24, kind=kind, seed=2)
    lacking = multiplicities(2, 871, 24)[:, 0] == 0
    assert lacking.any() and np.isfinite(boot.eigenvalues).all()
    assert_array_equal(np.isnan(boot.columns[..., 1]), np.outer(lacking, np.arange(21) == 5))
    assert boot._state.ellipses(0.95, (0, 1), "columns").n_replicates[[4, 5]].tolist() == [24, (~lacking).sum()]


def test_matching_axes_only_reorders_and_reflects(attitudes):
    fit = fastca.mca(attitudes, method="indicator")
    turned, matched = (fastca.bootstrap(fit, 2000, align=align, seed=0) for align in ("procrustes", "axes"))
    close(np.sort(matched.eigenvalues)[:, ::-1], turned.eigenvalues)
    close(np.linalg.norm(matched.columns, axis=-1), np.linalg.norm(turned.columns, axis=-1))
    assert (np.einsum("rjk,jk->rk", matched.columns, fit.columns.principal) > 0).all()
    assert abs(matched.swap_rate[0] - (matched.eigenvalues[:, 0] < matched.eigenvalues[:, 1]).mean()) < 0.03
    assert matched.swap_rate[0] > 0.05 > matched.swap_rate[1]
    with pytest.warns(FastcaWarning, match="Axes 1 and 2 changed places"):
        matched.ellipses()
    assert len(turned.ellipses()) == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_resamples": 0}, "n_resamples"),
        ({"kind": "full"}, "'total', 'partial'"),
        ({"align": None}, "'procrustes', 'axes'"),
        ({"scheme": "rows"}, "for two-way tables"),
        ({"seed": -1}, "seed"),
        ({"shard": (0, 2)}, "need a `seed`"),
        ({"shard": (2, 2), "seed": 1}, "count from 0"),
        ({"client": "address"}, "distributed.Client"),
    ],
)
def test_bad_options(attitudes, options, message):
    with pytest.raises(InputError, match=message):
        fastca.bootstrap(fastca.mca(attitudes), **options)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, "0/9"), (True, False, ""), (False, None, ""), (False, True, "9 of 9")],
)
def test_progress(smoke, monkeypatch, terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    fastca.bootstrap(fastca.ca(smoke), 9, progress=progress)
    assert shown in stream.getvalue() and bool(stream.getvalue()) == bool(shown)
