import naive
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import answers, close, close_axes, same_fit, same_replicates

import fastca
from fastca import InputError
from fastca.analysis import stages
from fastca.analysis.model import Model
from fastca.analysis.solver import Settings, is_dense, settings_for_replicates
from fastca.backends import counting
from fastca.backends.cpu import TunedBackend


@pytest.mark.parametrize(
    ("n_points", "n_axes", "dense"),
    [(500, 2, True), (501, 2, False), (1000, 100, False), (1000, 101, True), (9000, 9000, True)],
)
def test_the_rule_for_auto(n_points, n_axes, dense):
    assert is_dense("auto", n_points, n_axes) == dense
    assert is_dense("dense", n_points, n_axes) and not is_dense("iterative", n_points, n_axes)


def test_a_fit_follows_the_rule():
    assert [fastca.mca(answers(9000, [size, 5, 5])).solver for size in (490, 491)] == ["dense", "iterative"]


@pytest.mark.parametrize(("n_axes", "solver"), [(2, "iterative"), (12, "dense")])
def test_replicates_are_iterated_unless_the_axes_are_too_close(n_axes, solver):
    """Two traits drive the answers, so the later axes are noise."""
    fit = fastca.mca(answers(2000, [9] * 20), n_axes, method="indicator")
    assert settings_for_replicates(fit._state.model, Settings(), n_axes).solver == solver
    assert settings_for_replicates(fit._state.model, Settings("dense"), n_axes).solver == "dense"


@pytest.mark.own_backend
@pytest.mark.parametrize("kind", ["total", "partial"])
def test_a_large_and_mostly_empty_table_has_sparse_replicates(kind, monkeypatch):
    fit, counted = fastca.mca(answers(30_000, [1100, 5, 5, 6])), []
    count_sparse = TunedBackend.count_sparse
    monkeypatch.setattr(TunedBackend, "count_sparse", lambda *given: counted.append(1) or count_sparse(*given))
    found = fastca.bootstrap(fit, 2, kind=kind, seed=1)
    monkeypatch.setattr(TunedBackend, "most_in_dense_replicates", 2000)
    same_replicates(found, fastca.bootstrap(fit, 2, kind=kind, seed=1))
    assert len(counted) == 2


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
def test_members_that_have_settled_leave_the_batch(on, monkeypatch):
    data, sizes = answers(300, [4] * 5), []
    fit = fastca.mca(data, 3, method="jca", max_iter=60, **on)
    solve = Model.solve
    monkeypatch.setattr(Model, "solve", lambda *given: sizes.append(given[2].shape[0]) or solve(*given))
    staged = fastca.bootstrap(fit, 16, seed=1)
    assert sizes[0] == 16 and sizes == sorted(sizes, reverse=True) and sizes[-1] <= 4
    monkeypatch.setattr(stages, "_STEPS_IN_A_STAGE", 60)
    same_replicates(staged, fastca.bootstrap(fit, 16, seed=1), 1e-7)


def test_a_sparse_burt_table_gives_the_dense_results(on, method, monkeypatch, random):
    data = answers(3000, [300, 12, 7, 4, 5, 6, 3])
    options = {"method": method, "supplementary": "q6", "exclude": "q1:0", "weights": random.uniform(1, 2, 3000)}
    expected = fastca.mca(data, **options)
    with monkeypatch.context() as patch:
        patch.setattr(counting, "ALWAYS_DENSE", 10)
        fit = fastca.mca(data, solver="iterative", **options, **on)
    assert sparse.issparse(fit._state.model.table)
    same_fit(fit, expected, 1e-7)
    close(fit.burt().sparse.to_dense(), expected.burt())
    close(fit.pair_inertias(), expected.pair_inertias())
    for kind in ("total", "partial"):
        same_replicates(*(fastca.bootstrap(own, 2, kind=kind, seed=1) for own in (fit, expected)), 1e-7)


@pytest.fixture
def never_dense(monkeypatch):
    def refuse(matrix, *_, **__):
        raise AssertionError(f"a sparse matrix of shape {matrix.shape} was made dense")

    for kind in (sparse.csr_array, sparse.csc_array, sparse.coo_array):
        monkeypatch.setattr(kind, "toarray", refuse)


def test_tens_of_thousands_of_categories(never_dense):
    data = answers(150_000, [20_000, 5000, 6, 5, 4, 7])
    z = sparse.hstack([sparse.csr_array((np.ones(len(data)), (data.index, data[q]))) for q in data], format="csr")
    fit = fastca.mca(fastca.Indicator(z, data.max() + 1, names=data.columns), method="indicator")
    assert len(fit.columns) > 24_000 and fit.converged
    same_fit(fit, fastca.mca(data, method="indicator"))
    close(fit.total_inertia, len(fit.columns) / 6 - 1)
    used = z[:, z.sum(axis=0) > 0]  # The transition formula holds at an eigenvector alone.
    close(used.T @ fit.rows.standard / used.sum(axis=0)[:, None], fit.columns.principal, 1e-7)
    close_axes(fastca.ca(used).columns.principal, fit.columns.principal, 1e-7)


def test_a_sparse_table_is_resampled_as_the_dense_one_is(on, author):
    fits = fastca.ca(sparse.csr_array(author), **on), fastca.ca(author.to_numpy())
    same_replicates(*(fastca.bootstrap(fit, 3, seed=2, scheme="rows") for fit in fits))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_fuzzy_indicator(on, method, form, random):
    z, n_levels = naive.indicator(answers(400, [3, 4, 3, 5, 4, 3]))
    z[:, 3:7] = 0.7 * z[:, 3:7] + 0.3 * random.dirichlet(np.ones(4), 400)
    fit = fastca.mca(fastca.Indicator(form(z), n_levels), method=method, **on)
    expected = naive.mca(z, n_levels, method, 2)
    close(fit.total_inertia, expected.total, 1e-8)
    close(fit.columns.distance, expected.distances, 1e-7)
    close_axes(
        np.vstack([fit.columns.principal, fit.rows.principal]), np.vstack([expected.columns, expected.rows]), 1e-7
    )
    close(fit.rows.distance, naive.ca(z, 2).row_distances)
    close(fit.transform(fastca.Indicator(form(z[:5]), n_levels)), fit.rows.principal[:5])


def test_dummies_keep_their_names_and_a_row_of_zeros_is_missing(attitudes):
    data = attitudes.astype("Int64").mask(np.eye(871, 4, dtype=bool))
    same_fit(
        fastca.mca(fastca.Indicator(pd.get_dummies(data, columns=list("ABCD")).astype(int), [5] * 4)), fastca.mca(data)
    )


def test_a_crisp_sparse_indicator_gives_the_dense_fit(attitudes):
    z, n_levels = naive.indicator(attitudes)
    same_fit(fastca.mca(fastca.Indicator(sparse.csr_array(z), n_levels)), fastca.mca(fastca.Indicator(z, n_levels)))
    z[700, :10] = [1, 1, 0, 0, 0, 0, 0, 0, 0, 0]  # as many ones as before, in the wrong variable
    with pytest.raises(InputError, match="row 700: .* add up to 2"):
        fastca.mca(fastca.Indicator(sparse.csr_array(z), n_levels))


def test_a_malformed_indicator():
    with pytest.raises(InputError, match="adds up to 5 columns"):
        fastca.Indicator(np.ones((3, 4)), [2, 3])
    with pytest.raises(InputError, match="Column '1', row 2: .* add up to 0.9"):
        fastca.mca(fastca.Indicator([[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0.5, 0.4]], [2, 2]))
    with pytest.raises(InputError, match="fastca.Indicator"):
        fastca.mca(sparse.eye_array(4))


def test_work_that_cannot_fit_is_refused_with_its_size_and_a_remedy(monkeypatch):
    data = answers(30_000, [3000, 5, 5])
    fit = fastca.mca(data)
    monkeypatch.setenv("FASTCA_MEMORY", "100M")
    with pytest.raises(InputError, match=r"needs about [\d.]+ GiB .* 0.10 GiB is free. Ask for fewer `n_components`"):
        fastca.mca(data, None)
    with pytest.raises(InputError, match="GiB .* shards"):
        fastca.bootstrap(fit, 10_000)
    with pytest.raises(InputError, match="Burt table of .* pool their rare levels"):
        fastca.mca(answers(30_000, [2000] * 12))
