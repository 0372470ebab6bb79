"""Every figure's replicates are those of refitting by hand, and its intervals and tests follow from them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, STRICT, answers, close

import fastca
from fastca import InputError
from fastca.inference.figures import FIGURES

pytestmark = [
    pytest.mark.own_backend,
    pytest.mark.filterwarnings("ignore:(Axes|The bias|With as few|Few|Every replicate has|Chance)"),
]
ACTIVE = ["q0", "q1", "q2", "q3", "q4"]
DATA = answers(900, [3, 4, 3, 4, 3, 2, 3, 40, 40]).assign(w=lambda data: 1 + data.index % 3 / 2)
DATA["q8"] = DATA["q8"].mask(DATA.index % 5 == 0) + 1e6
WEIGHTS = DATA[["w"]].to_numpy() * np.random.default_rng(0).uniform(0.5, 1.5, (900, 5))
SUPPLIED = fastca.Design(replicates=WEIGHTS, method="fay", rho=0.5)
USUAL = {"columns": ACTIVE, "supplementary": "q5", "supplementary_numeric": ["q8"]}


def figures_of(fit):
    """By the fit's public methods."""
    found = {name: getattr(fit, name) for name in ("eigenvalues", "explained")}
    found |= {name: getattr(fit.columns, name) for name in ("mass", "principal", "contribution", "cos2")}
    found |= {name: getattr(fit, name)() for name in ("variable_contributions", "correlation_ratios", "correlations")}
    if fit.method != "jca" and not fit._state.model.spec.variable_weights:
        found["modified_rates"] = np.append(fit.benzecri_rates(), [0, 0])[:2]
    return {name: np.asarray(values) for name, values in found.items() if not np.isnan(values).all(axis=None)}


def facing(refit, fit):
    agreement = np.nansum(fit.columns.mass[:, None] * fit.columns.principal * refit.columns.principal, axis=0)
    return refit.flip(*np.flatnonzero(agreement < 0)) if (agreement < 0).any() else refit


OPTIONS = [
    {},
    {"method": "indicator", "exclude": "q0:1"},
    {"method": "burt", "variable_weights": {"q0": 2}},
    {"method": "jca"},
    {"solver": "dense"},
    {"within": "q6"},
    {"missing": "pairwise", "missing_codes": {"q1": 2}},
    {"missing": "pairwise", "missing_codes": {"q1": 2}, "exclude": "q0:1", "method": "indicator"},
    {"where": {"q6": [0, 1]}, "metric": "all", "method": "indicator"},
    {"where": {"q6": [0, 1]}, "metric": "all", "missing": "pairwise", "missing_codes": {"q1": 2}},
    {"columns": [*ACTIVE, "q7"], "recode": {"q7": fastca.Escofier()}, "method": "indicator"},
    {"columns": [*ACTIVE, "q7"], "recode": {"q7": fastca.Escofier()}, "where": {"q6": [0, 1]}, "metric": "all"},
    {"columns": [*ACTIVE, "q7"], "recode": {"q7": fastca.Fuzzy([0, 20, 39])}},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_estimate_is_that_of_refitting_by_hand(options):
    options = USUAL | options
    fit = fastca.mca(DATA, weights="w", design=SUPPLIED, **options)
    boot = fastca.bootstrap(fit)
    refits = [figures_of(facing(fastca.mca(DATA, weights=weights, **options), fit)) for weights in WEIGHTS.T]
    for name, value in figures_of(fit).items():
        estimate, replicates = boot.estimate(name), np.array([refit[name] for refit in refits])
        close(estimate.value, value)
        close(estimate.replicates, replicates, 1e-7)
        close(estimate.se, np.sqrt(((replicates - value) ** 2).sum(axis=0) / (5 * 0.25)), 1e-7)
    for name in FIGURES.keys() - figures_of(fit).keys():
        with pytest.raises(InputError, match=r"JCA|not defined"):
            boot.estimate(name)


@pytest.mark.parametrize("points", ["rows", "columns"])
def test_a_tables_estimates_are_those_of_refitting_by_hand(points):
    def fitted(weights, design=None):
        cross = fastca.Cross(DATA, ("q0", "q1"), ["q2", "q3"], weights=weights, design=design)
        return fastca.ca(cross, supplementary_columns="q3:1")

    fit = fitted("w", SUPPLIED)
    boot, refits = fastca.bootstrap(fit), [facing(fitted(weights), fit) for weights in WEIGHTS.T]
    close(boot.estimate("explained").replicates, [refit.explained for refit in refits])
    for name in ("mass", "principal", "contribution", "cos2"):
        expected = [getattr(getattr(refit, points), name) for refit in refits]
        close(boot.estimate(name, points=points).replicates, expected, 1e-7)
    with pytest.raises(InputError, match="figure of `mca`"):
        boot.estimate("correlation_ratios")


@pytest.fixture(scope="module")
def fit():
    return fastca.mca(DATA, weights="w", **USUAL | {"supplementary": ["q5", "q6", ("q5", "q6")]})


@pytest.fixture(scope="module")
def boot(fit):
    return fastca.bootstrap(fit, 200, seed=1)


def test_estimates_agree_with_the_older_methods_and_the_fits_labels(fit, boot):
    close(boot.estimate("eigenvalues").se, boot.eigenvalue_se)
    close(np.transpose(boot.estimate("eigenvalues").interval(0.9)), boot.eigenvalue_interval(0.9))
    close(fit.columns.principal / boot.estimate("principal").se, boot.ratios())
    for name in ("variable_contributions", "correlation_ratios", "correlations"):
        pd.testing.assert_frame_equal(boot.estimate(name).value, getattr(fit, name)())
    table = boot.estimate("cos2").to_frame()
    assert list(table) == ["value", "se", "lower", "upper", "df"]
    close(table.loc[("q0:1", "dim2"), "value"], fit.columns.cos2[1, 1])


@pytest.mark.parametrize("name", FIGURES)
def test_intervals_stay_in_range_and_are_wider_together(boot, name, tmp_path):
    estimate = boot.estimate(name)
    (lower, upper), (lowest, highest) = np.array(estimate.interval()), np.array(estimate.interval(simultaneous=True))
    has = ~np.isnan(lower)
    assert np.array_equal(has, ~np.isnan(np.asarray(estimate.value))) and (lower < upper)[has].all()
    assert (lowest <= lower)[has].all() and (upper <= highest)[has].all() and (upper < highest)[has].any()
    if name not in ("principal", "correlations"):
        assert lowest[has].min() >= 0 and highest[has].max() <= 1
    estimate.save(tmp_path / "estimate.npz")
    for again in (fastca.load(tmp_path / "estimate.npz"), pickle.loads(pickle.dumps(estimate))):
        pd.testing.assert_frame_equal(again.to_frame(), estimate.to_frame())


def test_copies_of_one_figure_need_no_wider_interval_together(boot):
    one = boot.estimate("principal").map(lambda points: points.iloc[0, 0])
    copies = one.map(lambda value: [value] * 30)
    close((copies.interval(simultaneous=True)[1][0] - one.value) / (one.interval()[1] - one.value), 1, 0.02)
    close(copies.test(), one.test())


def test_shards_and_other_backends_give_the_same_estimates(fit, tmp_path):
    whole = fastca.bootstrap(fit, 6, seed=1)
    for i in range(2):
        fastca.bootstrap(fit, 6, seed=1, shard=(i, 2)).save(tmp_path / f"shard-{i}.npz")
    others = [fastca.merge(tmp_path), *(fastca.bootstrap(fit, 6, seed=1, **on) for on in (STRICT, {"backend": "jax"}))]
    for name in FIGURES:
        for other in others:
            close(other.estimate(name).replicates, whole.estimate(name).replicates, 1e-7)


def test_a_rotated_fit_has_estimates_on_its_own_axes():
    fit = fastca.mca(DATA, weights="w", design=fastca.Design(replicates=DATA[["w", "w"]], scale=1), **USUAL).varimax()
    boot = fastca.bootstrap(fit)
    for name in FIGURES.keys() - {"modified_rates"}:
        close(boot.estimate(name).replicates[0], boot.estimate(name).value, 1e-7)
    with pytest.raises(InputError, match="before `varimax`"):
        boot.estimate("modified_rates")


def test_one_step_replicates_give_what_they_can_and_refuse_the_rest(fit):
    options = {"scheme": "groups", "n_groups": 100, "seed": 1}
    exact, quick = (fastca.bootstrap(fit, 100, kind=kind, **options) for kind in ("total", "one-step"))
    for name in ("eigenvalues", "mass", "principal", "contribution", "variable_contributions", "correlations"):
        close(quick.estimate(name).se / exact.estimate(name).se, exact.estimate(name).se * 0 + 1, 0.05)
    for name in ("explained", "modified_rates", "cos2", "correlation_ratios"):
        with pytest.raises(InputError, match=r"One-step replicates never count a whole table.*kind='total'"):
            quick.estimate(name)
    with pytest.raises(InputError, match="Partial replicates are not fitted anew"):
        fastca.bootstrap(fit, 4, kind="partial").estimate("contribution")


def test_what_was_not_kept_is_refused_with_the_way_to_get_it():
    with pytest.raises(InputError, match=r"earlier release.*Run the bootstrap again"):
        fastca.load(ROOT / "tests/storage/format-8/bootstrap.npz").estimate("cos2")
    many = answers(3000, [12] * 9)
    with pytest.raises(InputError, match="solver='dense'"):
        fastca.bootstrap(fastca.mca(many), 3).estimate("modified_rates")
    assert fastca.bootstrap(fastca.mca(many, solver="dense"), 3).estimate("modified_rates").se.min() > 0
    with pytest.raises(InputError, match=r"statistic=lambda refit, weights: refit.correlations\(\)"):
        fastca.bootstrap(fastca.mca(DATA, within="q6", **USUAL), 3).estimate("correlations")


def test_a_linear_contrast_is_its_sum_of_coordinates(boot):
    coefficients = {"q5/q6:0/0": 1, "q5/q6:0/2": -1, ("q5/q6", "1/0"): -1, "q5/q6:1/2": 1, "q0:0": 0}
    labels = ["q5/q6:0/0", "q5/q6:0/2", "q5/q6:1/0", "q5/q6:1/2"]
    expected = boot.estimate("principal").map(lambda points: points.loc[labels].T @ [1, -1, -1, 1])
    found = boot.contrast(coefficients)
    close(found[["difference", "se"]].T, [expected.value, expected.se])
    close(found["p_value"].iloc[0], expected.map(lambda each: each["dim1"]).test().p_value)
    pd.testing.assert_frame_equal(boot.contrast({"q5:0": 1, "q5:1": -1}), boot.contrast("q5:0", "q5:1"))
    for bad, words in (({}, "not 0"), ({"q5:0": "1"}, "must be numbers"), ("q5:0", "either two points")):
        with pytest.raises(InputError, match=words):
            boot.contrast(bad)


def test_the_test_of_a_variable_is_hotellings(fit, boot):
    at = np.flatnonzero(fit.columns.variable == "q6")
    differences = (boot.columns[:, at[1:]] - boot.columns[:, at[:1]]).reshape(200, 4)
    value = (fit.columns.principal[at[1:]] - fit.columns.principal[at[0]]).ravel()
    statistic = value @ np.linalg.solve(np.cov(differences.T), value) * (199 - 4 + 1) / (199 * 4)
    close(boot.test("q6"), [statistic, 4, 196, stats.f.sf(statistic, 4, 196)])
    assert boot.test(("q5", "q6")) == boot.test("q5/q6") and boot.test("q5/q6").df == 10
    with pytest.raises(InputError, match="is active"):
        boot.test("q0")
    with pytest.raises(InputError, match="cannot be negative"):
        boot.estimate("correlation_ratios").test()


def test_a_function_has_the_degrees_of_freedom_of_what_it_reads():
    data = DATA.assign(psu=DATA.index % 30, local=DATA.index % 30 < 5)
    fit = fastca.mca(data, columns=ACTIVE, supplementary="local", design=fastca.Design(clusters="psu"))
    points = fastca.bootstrap(fit, 100, seed=1).estimate("principal")
    assert points.map(lambda each: each.loc["q0:0"].sum()).df == 29
    assert points.map(lambda each: each["dim1"].iloc[[0, -1]] - each["dim1"].iloc[1]).df.tolist() == [29, 4]


def test_simultaneous_ellipses_hold_the_replicates_together(fit):
    boot = fastca.bootstrap(fit, 1000, seed=1)
    each, together = boot.ellipses(), boot.ellipses(simultaneous=True)
    close(together.covariance, each.covariance)
    assert each.contains(boot.columns).all(axis=1).mean() < 0.6
    assert 0.92 < together.contains(boot.columns).all(axis=1).mean() < 0.97


def test_the_interval_of_a_variable_with_many_unrelated_levels_reaches_zero():
    data = DATA.assign(noise=np.random.default_rng(1).integers(90, size=900))
    fit = fastca.mca(data, columns=ACTIVE, supplementary="noise")
    ratios = fastca.bootstrap(fit, 100, seed=1).estimate("correlation_ratios").to_frame().loc["noise"]
    assert (ratios["value"] > 3 * ratios["se"]).all() and (ratios["lower"] == 0).all()
