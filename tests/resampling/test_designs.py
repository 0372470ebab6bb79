import numpy as np
import pandas as pd
import pytest
from support import answers, close, r_values, same_replicates

import fastca
from fastca import Design, FastcaWarning, InputError
from fastca.resampling.schemes import RaoWu

SURVEY = r_values()["survey"]


@pytest.fixture
def sample(attitudes):
    return attitudes[:600].join(pd.DataFrame(SURVEY["sample"]))


def fit_of(sample, design, **options):
    return fastca.mca(sample, method="indicator", columns=list("ABCD"), weights="w", design=design, **options)


def with_replicates(sample, name):
    weights = np.array(SURVEY[name]["factors"])[sample["cluster"]] * sample[["w"]].to_numpy()
    return sample.join(pd.DataFrame(weights).add_prefix("w"))


@pytest.mark.parametrize(
    ("name", "df"), [("brr", 15), ("fay", 15), ("jk1", 23), ("jk2", 12), ("jkn", 12), ("sdr", 15), ("bootstrap", 19)]
)
def test_replicate_weights_give_the_errors_of_r_survey(sample, name, df):
    options = {"fay": {"rho": 0.5}, "jkn": {"scale": [0.5] * 24}}.get(name, {})
    boot = fastca.bootstrap(fit_of(with_replicates(sample, name), Design(replicates="w*", method=name, **options)))
    # R divides a bootstrap's squares by R - 1, and we by R, since ours are about the full-sample estimate.
    close(boot.eigenvalue_se, np.array(SURVEY[name]["se"]) * (np.sqrt(19 / 20) if name == "bootstrap" else 1), 1e-8)
    assert (boot.df, boot.seed, boot.n_resamples) == (df, None, len(SURVEY[name]["factors"][0]))


def test_a_scale_of_ones_own(sample, on):
    data = with_replicates(sample, "bootstrap")
    boot = fastca.bootstrap(fit_of(sample, Design(replicates=data.iloc[:, 7:], scale=1 / 19), **on))
    close(boot.eigenvalue_se, SURVEY["bootstrap"]["se"], 1e-8)


def test_negative_replicate_weights_count_as_they_are(sample):
    data = with_replicates(sample, "sdr")
    data.loc[:9, "w0"] = -1.0
    boot = fastca.bootstrap(fit_of(data, Design(replicates="w*", method="successive-difference")))
    z = pd.get_dummies(data[list("ABCD")].astype(str)).to_numpy(float)
    burt = z.T * data["w0"].to_numpy() @ z
    close(boot.eigenvalues[0], np.linalg.eigvalsh(burt / np.sqrt(np.outer(*[np.diag(burt)] * 2)) / 4)[[-2, -3]])


def test_supplied_weights_have_ellipses_but_no_hulls(sample):
    fit = fit_of(with_replicates(sample, "fay"), Design(replicates="w*", method="fay", rho=0.5))
    with pytest.warns(FastcaWarning, match="16 replicate weights"):
        boot = fastca.bootstrap(fit, 500)
    errors = boot.columns[:, 1] - fit.columns.principal[1]
    close(boot.ellipses().covariance[1], errors.T @ errors / 4)
    with pytest.raises(InputError, match="not the sampling spread"):
        boot.hulls()
    with pytest.raises(InputError, match="Merge the shards"):
        fastca.bootstrap(fit, shard=(0, 2)).ellipses()
    same_replicates(fastca.merge(fastca.bootstrap(fit, shard=(i, 2)) for i in range(2)), boot)


def test_rao_wu_gives_the_errors_of_r_survey(sample):
    """Both have the Monte Carlo error of 4,000 replicates, about 1.1% each."""
    boot = fastca.bootstrap(fit_of(sample, Design("stratum", "cluster")), 4000, seed=0)
    assert np.abs(boot.eigenvalue_se / SURVEY["rao_wu"]["se"] - 1).max() < 0.05
    assert boot.df == SURVEY["rao_wu"]["df"]


def test_a_rao_wu_replicate(on, sample):
    sample = sample.assign(stratum=np.minimum(sample["stratum"], 3))
    fit = fit_of(sample, Design("stratum", "cluster"), **on)
    units = fit._state.sample.units
    drawn = sample.assign(times=RaoWu(6, units).prepare(np.array([1]))[fit._state.sample.held.units, 0])
    clusters = drawn.groupby(["stratum", "cluster"])["times"].mean().groupby("stratum")
    assert clusters.size().tolist() == [2, 2, 2, 18] and clusters.sum().tolist() == [1, 1, 1, 17]
    refit = fit_of(sample.assign(w=sample["w"] * drawn["times"] * np.where(sample["stratum"] == 3, 18 / 17, 2)), None)
    close(fastca.bootstrap(fit, 2, seed=6).eigenvalues[1], refit.eigenvalues)


def test_cluster_labels_are_nested_in_strata(sample):
    designs = (Design("stratum", "cluster"), Design(sample["stratum"].astype(str), sample["cluster"].to_numpy() // 12))
    same_replicates(*(fastca.bootstrap(fit_of(sample, design), 5, seed=0) for design in designs))


def test_a_cluster_whose_rows_were_all_dropped_still_counts(sample):
    sample.loc[sample["cluster"] == 0, "A"] = np.nan
    dropped = fit_of(sample, Design("stratum", "cluster"), missing="drop")
    weightless = fit_of(sample.assign(w=sample["w"] * (sample["cluster"] > 0)), Design("stratum", "cluster"))
    same_replicates(*(fastca.bootstrap(fit, 5, seed=0) for fit in (dropped, weightless)))


def test_a_stratum_with_one_cluster(sample):
    sample.loc[sample["cluster"] == 0, "stratum"] = 99
    with pytest.raises(InputError, match="one cluster .* '(0', '99|99', '0)'.*'certainty'.*'pool'"):
        fit_of(sample, Design("stratum", "cluster"))
    certain, pooled = (
        fit_of(sample, Design("stratum", "cluster", lonely=lonely))._state.sample for lonely in ("certainty", "pool")
    )
    assert (certain.units.df, pooled.units.df) == (11, 12)
    assert (RaoWu(0, certain.units).prepare(np.arange(9))[certain.held.units[sample["cluster"] == 0]] == 1).all()


def test_few_degrees_of_freedom_widen_the_regions(sample):
    from scipy import stats

    boot = fastca.bootstrap(fit_of(sample, Design("stratum", "cluster")), 300, seed=0)
    holding = sample.melt(["stratum", "cluster"], list("ABCD")).groupby(["variable", "value"])
    df = (holding["cluster"].nunique() - holding["stratum"].nunique()).to_numpy()  # as in survey::degf
    assert df.max() == boot.df == 12
    close(boot._state.ellipses(0.95, (0, 1), "columns").radius ** 2, 2 * df / (df - 1) * stats.f.ppf(0.95, 2, df - 1))
    many = fastca.bootstrap(fit_of(sample, Design("stratum", "cluster", df=10**6)), 300, seed=0)
    widths = [np.diff(np.sqrt(own._state.eigenvalue_interval(0.95, "basic"))) for own in (boot, many)]
    close(widths[0] / widths[1], stats.t.ppf(0.975, 12) / stats.t.ppf(0.975, 10**6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"clusters": "cluster", "replicates": ["w"]}, "either"),
        ({"clusters": "cluster", "method": "brr"}, "describe replicate weights"),
        ({"replicates": "w*"}, "Say how"),
        ({"replicates": "w*", "method": "fay"}, "needs `rho`"),
        ({"replicates": "w*", "method": "brr", "rho": 0.3}, "belongs to"),
        ({"replicates": "w*", "method": "jkn"}, "needs `scale`"),
        ({"replicates": "w*", "scale": [1, 2]}, "each of the 16"),
        ({"replicates": "rep*", "method": "brr"}, "No column matches"),
        ({"clusters": np.zeros(600)}, "single cluster"),
        ({"clusters": np.r_[1, np.nan, np.ones(598)]}, "row 1: every row needs"),
    ],
)
def test_bad_designs(sample, options, message):
    with pytest.raises(InputError, match=message):
        fit_of(with_replicates(sample, "brr"), Design(**options))


def test_replicate_weights_that_are_changed_after_the_fit_change_no_replicate():
    data = answers(400, [3, 3, 4]).assign(w=1.0, r1=lambda d: 0.5 + d.index % 2, r2=lambda d: 1.5 - d.index % 2)
    fit = fastca.mca(data, weights="w", design=fastca.Design(replicates=["r1", "r2"], method="fay", rho=0.5))
    before = fastca.bootstrap(fit)
    data.loc[:200, "r1"] = 7.0
    same_replicates(fastca.bootstrap(fit), before, 0)
