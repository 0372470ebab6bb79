"""One-step replicates against exact refits of the same draws."""

import pickle

import numpy as np
import pandas as pd
import pytest
from crossings import SETTINGS, Analysis, combination, survey
from scipy.sparse import csr_array
from support import STRICT, answers, close, same_replicates

import fastca
from fastca import Design, FastcaWarning, InputError
from fastca.resampling import group_tables
from fastca.resampling.one_step import exact, rest
from fastca.resampling.one_step.surveys import SurveySteps

DATA = answers(6000, [3, 4, 3, 5, 4, 3, 6, 4, 5, 3, 2]).rename(columns={"q10": "sex"})
DATA = DATA.assign(w=1.0 + DATA.index % 3, n=1 + DATA.index % 2, psu=DATA.index % 300, stratum=DATA.index % 5)
QUESTIONS = [f"q{q}" for q in range(10)]
SMALL, NUDGE = survey(), 1e-4


def fitted(data=DATA, **options):
    return fastca.mca(data, **{"columns": QUESTIONS, "supplementary": "sex"} | options)


def one_step(fit, n_resamples=1000, **options):
    return fastca.bootstrap(fit, n_resamples, kind="one-step", **options)


def nudged(data, options):
    """Replicate weights so near the full weight that all but the first order is negligible."""
    factors = 1 + NUDGE * np.random.default_rng(0).standard_normal((len(data), 3))
    return Design(replicates=data[["w"]].to_numpy() * factors, method="bootstrap")


def check_first_order(fit, most=100 * NUDGE):
    """The error of a step is of the second order, so it is a tiny share of how far the replicate moves."""
    found, expected = one_step(fit), fastca.bootstrap(fit)
    pairs = [(found.eigenvalues, expected.eigenvalues, fit.eigenvalues)]
    pairs += [(found.columns, expected.columns, fit.columns.principal)]
    pairs += [(found.rows, expected.rows, fit.rows.principal)] if expected.rows is not None else []
    for of_steps, of_refits, of_fit in pairs:
        assert np.abs(of_steps - of_refits).max() < most * np.abs(of_refits - of_fit).max()


CASES = [(kind, SETTINGS[kind][name]) for kind in SETTINGS for name in SETTINGS[kind] if name != "data=streamed"]
CASES += [("mca", combination("mca", seed)) for seed in range(40)]


@pytest.mark.own_backend
@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize(("kind", "options"), CASES)
def test_a_step_is_exact_to_the_first_order_under_any_options(kind, options):
    check_first_order(Analysis(kind, SMALL, options | {"weights": "w", "design": nudged}).fit)


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"supplementary_rows": "0", "supplementary_columns": "q2:1"},
        {"subset_columns": ["q1:0", "q1:3", "q2:0", "q2:2"]},
    ],
    ids=str,
)
def test_the_points_of_a_cross_may_have_any_role(options):
    cross = fastca.Cross(DATA, "q6", ["q1", "q2"], weights="w", design=nudged(DATA, {}))
    check_first_order(fastca.ca(cross, **options))


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("options", [{}, {"method": "jca"}, {"method": "indicator", "within": "q9"}], ids=str)
@pytest.mark.parametrize("n_steps", [3, 5, 16])
def test_a_series_stands_in_for_eigenvectors_that_are_too_many(options, n_steps, monkeypatch):
    monkeypatch.setattr(rest, "MOST_DECOMPOSED", 0)
    monkeypatch.setattr(rest, "_KRYLOV_STEPS", n_steps)
    fit = fitted(columns=QUESTIONS[:9], weights="w", design=nudged(DATA, {}), **options)
    check_first_order(fit, rest._ERROR_OF_A_SERIES)


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("method", ["adjusted", "indicator"])
def test_one_eigenvalue_stands_in_for_many_that_are_close(method):
    data = answers(20_000, [3, 4, 5, 4, 3, 150]).assign(w=1.0)
    fit = fastca.mca(data, 1, weights="w", design=nudged(data, {}), method=method)
    assert SurveySteps(fit._state).rest.rest.values.size < 100
    check_first_order(fit, rest._AS_GOOD_AS_EQUAL)


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("method", ["adjusted", "burt"])
def test_a_sparse_matrix_of_shares(method):
    shares = np.hstack(
        [0.7 * np.eye(3)[DATA[a] % 3] + 0.3 * np.eye(3)[DATA[b] % 3] for a, b in np.reshape(QUESTIONS, (5, 2))]
    )
    indicator = fastca.Indicator(csr_array(shares), [3] * 5)
    check_first_order(fastca.mca(indicator, method=method, weights=DATA["w"], design=nudged(DATA, {})))


def errors(found, expected, side="columns"):
    """In standard errors."""
    return np.abs(getattr(found, side) - getattr(expected, side)) / expected.standard_errors(points=side)


@pytest.mark.parametrize(
    ("options", "scheme"),
    [
        ({}, "groups"),
        ({"method": "indicator", "weights": "w"}, "respondents"),
        ({"counts": "n"}, "groups"),
        ({"counts": "n", "method": "burt"}, "respondents"),
        ({"design": Design("stratum", "psu"), "method": "jca"}, "rao-wu"),
        ({"design": Design("stratum")}, "rao-wu"),
        ({"where": {"sex": 0}, "metric": "all", "method": "indicator"}, "respondents"),
        ({"missing": "pairwise", "missing_codes": {"q1": 0, "q3": 2}}, "groups"),
        ({"missing": "pairwise", "missing_codes": {"q1": 0, "q3": 2}}, "respondents"),
        ({"missing": "pairwise", "missing_codes": {"q1": 0}, "within": "stratum"}, "groups"),
        ({"recode": {"q6": fastca.Escofier(), "q3": fastca.Fuzzy()}}, "groups"),
        ({"within": "stratum"}, "groups"),
        ({"between": ["q8", "q9"], "columns": QUESTIONS[:8], "method": "indicator"}, "groups"),
    ],
    ids=str,
)
def test_a_seed_gives_the_draws_of_the_total_bootstrap(options, scheme):
    fit = fitted(**options)
    found, expected = (fastca.bootstrap(fit, 40, kind=kind, scheme=scheme, seed=3) for kind in ("one-step", "total"))
    assert (found.kind, found.scheme, found.df) == ("one-step", scheme, expected.df)
    assert np.median(errors(found, expected)) < 0.03
    assert np.median(np.abs(found.eigenvalues - expected.eigenvalues) / expected.eigenvalue_se) < 0.05
    close(found._state.point_df("columns"), expected._state.point_df("columns"))


@pytest.mark.parametrize("kind_of_table", [np.asarray, csr_array])
def test_the_cells_of_a_table(kind_of_table):
    table = fastca.crosstab(answers(50_000, [9, 3, 3, 7]), "q0", "q3").to_numpy()
    table = table + fastca.crosstab(answers(30_000, [9, 7], 1), "q0", "q1").to_numpy()[[0, 2, 4, 6, 8, 7, 5, 3, 1]]
    fit = fastca.ca(kind_of_table(table), supplementary_rows=2)
    found, expected = (fastca.bootstrap(fit, 30, kind=kind, seed=3) for kind in ("one-step", "total"))
    assert max(np.median(errors(found, expected, side)) for side in ("columns", "rows")) < 0.05


def test_the_usual_scheme(monkeypatch):
    clustered = fitted(design=Design(clusters="psu"))
    assert [one_step(fit, 2).scheme for fit in (fitted(), fitted(design=Design("stratum")), clustered)] == [
        *("groups", "groups", "rao-wu")
    ]
    assert one_step(fitted(), 2, n_groups=50).df == 49
    monkeypatch.setattr(group_tables, "MOST_CLUSTERS", 299)
    assert one_step(clustered, 2).scheme == "groups"


def test_a_category_that_a_replicate_lacks_has_no_place():
    data = DATA.assign(q0=DATA["q0"].mask(DATA.index == 7, 9), sex=DATA["sex"].mask(DATA.index == 8, 9))
    for options in ({}, {"missing": "pairwise", "missing_codes": {"q1": 0}}, {"within": "stratum"}):
        fit = fitted(data, **options)
        found, expected = (
            fastca.bootstrap(fit, 20, kind=kind, scheme="groups", seed=1) for kind in ("one-step", "total")
        )
        assert np.isnan(expected.columns).any() and np.array_equal(np.isnan(found.columns), np.isnan(expected.columns))


MIXED = {"weights": "w", "recode": {"q3": fastca.Fuzzy()}, "within": "stratum", "design": Design(clusters="psu")}


@pytest.mark.parametrize(
    "options", [MIXED, {"missing": "pairwise", "missing_codes": {"q1": 0}}], ids=["mixed", "pairs"]
)
def test_streams_partitions_shards_and_saved_tables_give_the_same(options, tmp_path):
    import dask.dataframe as dd

    DATA.to_parquet(tmp_path / "data.parquet", row_group_size=1100)
    fit = fitted(**options)
    expected = one_step(fit, 40, seed=2)
    for data in (fastca.Source(tmp_path / "data.parquet", memory=0), dd.from_pandas(DATA, npartitions=3)):
        same_replicates(one_step(fitted(data, **options), 40, seed=2), expected)
    fastca.count_groups(fit, kind="one-step", seed=2).save(tmp_path / "tables.npz")
    tables = pickle.loads(pickle.dumps(fastca.load(tmp_path / "tables.npz")))
    shards = [
        fastca.bootstrap(tables, 40, shard=(0, 3)),
        one_step(tables, 40, shard=(1, 3), checkpoint=tmp_path),
        one_step(fit, 40, seed=2, shard=(2, 3)),
    ]
    same_replicates(fastca.merge(shards), expected)
    same_replicates(one_step(tables, 40, shard=(1, 3), checkpoint=tmp_path), shards[1])
    with pytest.raises(InputError, match="counted with kind='one-step'"):
        fastca.bootstrap(tables, 40, kind="total")
    with pytest.raises(InputError, match="counted with kind='total'"):
        one_step(fastca.count_groups(fit, scheme="groups", n_groups=5))


def test_the_tables_of_replicate_weights_can_be_saved(tmp_path):
    weights = DATA[["w"]].to_numpy() * np.random.default_rng(0).choice([0.5, 1.5], (len(DATA), 12))
    fit = fitted(weights="w", design=Design(replicates=weights, method="fay", rho=0.5))
    fastca.count_groups(fit, kind="one-step").save(tmp_path / "tables.npz")
    found = fastca.bootstrap(fastca.load(tmp_path / "tables.npz"))
    assert (found.scheme, found.seed, found.n_resamples) == ("supplied", None, 12)
    same_replicates(found, one_step(fit))
    close(found.standard_errors() / fastca.bootstrap(fit).standard_errors(), 1, 0.02)


@pytest.mark.own_backend
@pytest.mark.parametrize("on", [STRICT, {"backend": "jax"}], ids=["strict", "jax"])
def test_other_backends_give_the_same(on):
    cross = fastca.Cross(DATA, "q6", ["q1", "q2"], design=Design(clusters="psu"))
    fits = (
        fitted(**MIXED),
        fitted(method="jca", recode={"q6": fastca.Escofier()}),
        fastca.ca(cross, supplementary_rows="0"),
    )
    for fit in fits:
        same_replicates(one_step(fit, 5, seed=1, **on), one_step(fit, 5, seed=1), 1e-8)


def test_a_step_that_is_too_long_is_said_to_be():
    fit = fitted(DATA[:150], design=Design(clusters=np.arange(150) % 25))
    with pytest.warns(FastcaWarning, match="too far from the fit for one step.*kind='total'"):
        boot = one_step(fit, 100, seed=1)
    with pytest.warns(FastcaWarning) as caught:
        boot.ellipses()
    assert any("one step" in str(each.message) for each in caught)


# Exact replicates by the same correction


@pytest.mark.parametrize("options", [{}, {"method": "indicator", "exclude": "q1:0"}, {"within": "stratum"}], ids=str)
@pytest.mark.parametrize("most_steps", [24, 7, 2])
def test_repeated_corrections_give_what_the_dense_solver_does(options, most_steps, monkeypatch):
    """With few steps, some or all of the replicates are left to the other solver."""
    monkeypatch.setattr(exact, "_MOST_STEPS", most_steps)
    data = pd.concat([DATA, DATA[:1].assign(q0=9)])
    fit = fitted(data, **options)
    assert exact.Corrections.if_they_serve(fit._state) is not None
    found, expected = (fastca.bootstrap(each, 30, seed=1) for each in (fit, fitted(data, solver="dense", **options)))
    same_replicates(found, expected)
    assert found.converged.all()


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
def test_corrections_never_settle_on_an_axis_that_has_been_overtaken(monkeypatch):
    monkeypatch.setattr(exact, "_SLOWEST", np.inf)
    fits = (fitted(DATA[:400], n_components=5, method="indicator", solver=solver) for solver in ("auto", "dense"))
    same_replicates(*(fastca.bootstrap(fit, 200, seed=1) for fit in fits), 1e-7)
