import pickle
from dataclasses import FrozenInstanceError

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from support import close, close_axes, same_fit, same_points

import fastca
from fastca import FastcaWarning, InputError


@given(st.integers(3, 12), st.integers(3, 12), st.integers(0, 10**6))
def test_any_table_agrees_with_the_textbook(n_rows, n_columns, seed):
    table = np.random.default_rng(seed).gamma(1, 10, (n_rows, n_columns))
    fit, expected = fastca.ca(table, None), naive.ca(table, min(n_rows, n_columns) - 1)
    close(fit.eigenvalues, expected.inertias)
    close(fit.total_inertia, expected.total)
    close_axes(np.vstack([fit.rows.principal, fit.columns.principal]), np.vstack([expected.rows, expected.columns]))
    close(fit.rows.distance, expected.row_distances)
    close(fit.columns.quality, 1)
    close(fit.rows.contribution.sum(axis=0), 1)
    close(fit.reconstitute(), table)
    assert (fit.columns.principal[fit.columns.contribution.argmax(axis=0), range(fit.n_components)] > 0).all()


@pytest.mark.parametrize(
    ("form", "solver"), [(np.array, "iterative"), (sparse.csr_array, "iterative"), (sparse.coo_matrix, "dense")]
)
def test_every_solver_gives_one_fit(on, random, form, solver):
    table = random.poisson(np.exp(np.outer(random.normal(size=90), random.normal(size=70)) / 2) / 2)
    options = {
        "supplementary_rows": [3, 4],
        "supplementary_columns": [0],
        "subset_columns": range(60),
        "subset_rows": range(80),
    }
    fit, expected = fastca.ca(form(table), 3, solver=solver, **options, **on), fastca.ca(table, 3, **options)
    assert (fit.solver, fit.converged) == (solver, True)
    same_fit(fit, expected, 1e-7)
    same_points(fit.rows, expected.rows, 1e-7)


def test_a_subset_keeps_the_margins_of_the_whole(author):
    fit = fastca.ca(author, subset_rows=author.index[2:9], subset_columns=list("abcdefgh"))
    expected = naive.ca(author, 2, slice(2, 9), slice(8))
    close(fit.total_inertia, expected.total)
    close_axes(fit.columns.principal, expected.columns)
    close(fit.rows.distance, expected.row_distances)


def test_a_supplementary_copy_lands_on_its_twin_and_the_corner_may_be_empty(smoke):
    table = smoke.assign(copy=3.0 * smoke["heavy"])
    table = pd.concat([table.iloc[[1], :4].rename(index={"JM": "again"}), table])
    fit = fastca.ca(table, supplementary_rows="again", supplementary_columns="copy")
    assert list(fit.rows.labels) == [*smoke.index, "again"]
    close(fit.rows.principal[-1], fit.rows.principal[1])
    close(fit.columns.cos2[-1], fit.columns.cos2[3])
    assert np.isnan([fit.rows.mass[-1], fit.rows.inertia[-1], *fit.rows.contribution[-1]]).all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.reset_index(),
        lambda table: pl.from_pandas(table.reset_index()),
        lambda table: pa.table(table.reset_index()),
        lambda table: table.astype("Int64"),
        lambda table: table.astype(object),
        lambda table: table.astype(pd.SparseDtype(int, 0)),
        lambda table: str(fastca.datasets.path("smoke")),
    ],
)
def test_labelled_input_of_any_kind(smoke, convert):
    fit = fastca.ca(convert(smoke))
    same_fit(fit, fastca.ca(smoke))
    assert list(fit.rows.labels) == list(smoke.index)


def test_the_callers_table_is_neither_changed_nor_shared(smoke):
    for table in (smoke.to_numpy(float), sparse.csr_array(smoke.to_numpy(float))):
        fit = fastca.ca(table, supplementary_rows=[0], supplementary_columns=[0])
        assert table[0, 0] == 4
        before = fit.distances().to_numpy()
        table *= np.array(0.0)[()]
        close(fit.distances(), before)


def test_transform(smoke):
    fit = fastca.ca(smoke, supplementary_columns="none")
    for new in (
        smoke,
        smoke[smoke.columns[::-1]],
        smoke.iloc[:, 1:],
        smoke.to_numpy(),
        smoke.to_numpy()[:, 1:],
        sparse.csr_array(smoke),
    ):
        close(fit.transform(new), fit.rows.principal)
    close(fit.transform(smoke.loc["JM"]), fit.rows.principal[1:2])
    close(fit.transform(smoke.assign(pipe=1), unknown="ignore"), fit.rows.principal)
    assert np.isnan(fit.transform([0, 0, 0])).all()
    for new, message in (
        (smoke.assign(pipe=1), "no columns 'pipe'"),
        (smoke.iloc[:, :3], "lack the columns 'heavy'"),
        ([1, 2], "2 columns"),
    ):
        with pytest.raises(InputError, match=message):
            fit.transform(new)


def test_all_zero_rows_and_columns_keep_their_place(smoke):
    table = smoke.reindex(index=["SM", "nobody", *smoke.index[1:]], columns=[*smoke, "never"], fill_value=0)
    with pytest.warns(FastcaWarning, match="all zero: (row 'nobody'|column 'never')") as caught:
        fit = fastca.ca(table)
    assert len(caught) == 2
    assert np.isnan(fit.rows.principal[1]).all() and np.isnan(fit.columns.principal[-1]).all()
    close(np.delete(fit.rows.principal, 1, axis=0), fastca.ca(smoke).rows.principal)
    assert "nobody" in fit.summary()
    assert fastca.bootstrap(fit, 5, seed=0).columns.shape == (5, 5, 2)


def test_two_columns_give_one_axis(smoke):
    with pytest.warns(FastcaWarning, match="Only 1 axis exists"):
        fit = fastca.ca(smoke.iloc[:, :2])
    assert fit.rows.principal.shape == (5, 1)
    assert "Only 1 axis" in fit.summary()
    assert fit.plot().get_xlabel().startswith("Axis 1")


@pytest.mark.parametrize("solver", ["dense", "iterative"])
def test_exact_independence_has_no_axes(solver):
    with pytest.warns(FastcaWarning, match="no axes"):
        fit = fastca.ca(np.outer([1, 2, 7, 3], [0.1, 5, 7]), solver=solver)
    assert (fit.n_components, fit.total_inertia) == (0, 0)
    assert "independence" in fit.summary()
    for task in (fit.plot, lambda: fastca.bootstrap(fit)):
        with pytest.raises(InputError, match="no axes"):
            task()


@pytest.mark.parametrize("solver", ["dense", "iterative"])
def test_more_disconnected_blocks_than_the_solvers_block_holds(random, solver):
    table = linalg.block_diag(*random.integers(1, 30, (8, 12, 10)))
    with pytest.warns(FastcaWarning) as caught:
        fit = fastca.ca(table, 9, solver=solver)
    close(fit.eigenvalues, naive.ca(table, 9).inertias)
    assert "8 disconnected blocks" in str(caught[1].message) and "equal inertias" in str(caught[0].message)


def test_more_axes_change_nothing_in_the_first(author):
    two, five = fastca.ca(author), fastca.ca(author, 5)
    close(five.columns.principal[:, :2], two.columns.principal)
    close(five.explained[:2], two.explained)


def test_totals_left_in_the_table_are_named(smoke):
    table = smoke.assign(Total=smoke.sum(axis=1))
    table.loc["Total"] = table.sum()
    with pytest.warns(FastcaWarning, match="(row|column) 'Total' is the sum") as caught:
        fastca.ca(table)
    assert len(caught) == 2
    close(
        fastca.ca(table, supplementary_rows="Total", supplementary_columns="Total").eigenvalues,
        fastca.ca(smoke).eigenvalues,
    )


@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
@pytest.mark.parametrize("form", [lambda table: table, lambda table: table.astype(pd.SparseDtype(float, 0))])
def test_a_bad_cell_is_named(smoke, value, form):
    table = smoke.astype(float)
    table.loc[["SE", "SC"], "medium"] = value
    with pytest.raises(InputError, match="row 'SE', column 'medium'"):
        fastca.ca(form(table))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 0}, "n_components"),
        ({"n_components": 1.5}, "n_components"),
        ({"solver": "arpack"}, "'auto', 'dense'"),
        ({"supplementary_rows": "SX"}, "no row in the table called 'SX'"),
        ({"subset_columns": []}, "no active column"),
        ({"supplementary_columns": ["none", "light", "heavy"]}, "at least two active columns"),
        ({"backend": "tensorflow"}, "'numpy', 'jax', 'cupy'"),
        ({"backend": "numpy", "device": "gpu"}, "NumPy has no device"),
    ],
)
def test_bad_options(smoke, options, message):
    with pytest.raises(InputError, match=message):
        fastca.ca(smoke, **options)


@pytest.mark.parametrize(
    "table", [[1, 2, 3], [[1, 2], [3]], np.zeros((3, 3)), [["a", "b"], ["c", "d"]], None, np.ones((0, 3))]
)
def test_what_is_not_a_table(table):
    with pytest.raises(InputError):
        fastca.ca(table)


def test_a_fit_is_frozen_and_picklable(on, smoke):
    fit = pickle.loads(pickle.dumps(fastca.ca(smoke, **on)))
    assert type(fit.rows.principal) is np.ndarray and fit.rows.principal.dtype == np.float64
    same_fit(fit, fastca.ca(smoke))
    with pytest.raises(FrozenInstanceError):
        fit.total_inertia = 1
    with pytest.raises(ValueError, match="read-only"):
        fit.eigenvalues[0] = 1
