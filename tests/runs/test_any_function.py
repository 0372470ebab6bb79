"""A user's function gets each replicate as a whole fit, with the weights that `replicate_weights` exports."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from support import answers, close

import fastca
from fastca import Design, InputError

pytestmark = [
    pytest.mark.own_backend,
    pytest.mark.filterwarnings("ignore:(Axes|The bias|On axis 2 the|With as few|Few)"),
]
ACTIVE = ["q0", "q1", "q2", "q3", "q4"]
DATA = answers(700, [3, 4, 3, 4, 3, 2, 3, 40]).assign(
    w=lambda data: 1 + data.index % 3 / 2, n=lambda data: data.index % 4, psu=lambda data: data.index % 35
)
DATA.index = 5 + 2 * DATA.index
FITS = {
    "plain": {},
    "counts": {"counts": "n", "weights": "w"},
    "clusters": {"design": Design("q6", "psu"), "weights": "w", "where": {"q5": 1}, "supplementary": None},
    "pairwise": {"missing": "pairwise", "missing_codes": {"q1": 2}, "within": "q6"},
    "class-specific": {"where": {"q6": [0, 1]}, "metric": "all", "method": "indicator"},
    "Escofier": {"columns": [*ACTIVE, "q7"], "recode": {"q7": fastca.Escofier()}, "method": "indicator"},
    "jca": {"method": "jca", "missing": "drop", "missing_codes": {"q1": 0}},
}


def fitted(name, data=DATA):
    return fastca.mca(data, **{"columns": ACTIVE, "supplementary": "q5"} | FITS[name])


@pytest.mark.parametrize("scheme", [None, "groups"])
@pytest.mark.parametrize("name", FITS)
def test_the_refits_are_the_replicates_and_their_weights_are_those_exported(name, scheme):
    fit, seen = fitted(name), []

    def statistic(refit, weights):
        seen.append(weights)
        close(refit.rows.mass, weights / weights.sum())
        close(refit.transform(DATA.loc[refit.rows.labels])[weights > 0], refit.rows.principal[weights > 0])
        return refit.columns.principal

    boot = fastca.bootstrap(fit, 5, scheme=scheme, seed=3, statistic=statistic)
    close(boot.statistic.value, fit.columns.principal)
    close(boot.statistic.replicates, boot.estimate("principal").replicates, 1e-7)
    weights = fastca.replicate_weights(fit, 5, scheme=scheme, seed=3)
    close(np.transpose(seen[1:]), weights)
    assert weights.index.tolist() == fit.rows.labels.tolist() and weights.attrs["seed"] == 3


def index_by_group(refit, weights):
    scores = pd.DataFrame({"index": refit.rows.standard[:, 0] * weights, "w": weights}, refit.rows.labels)
    sums = scores.groupby(DATA["q6"].map("abc".__getitem__)).sum()
    return sums["index"] / sums["w"]


@pytest.mark.parametrize("name", ["plain", "Escofier"])
def test_with_supplied_weights_it_is_refitting_by_hand(name):
    options = {"columns": ACTIVE} | FITS[name]
    weights = DATA[["w"]].to_numpy() * np.random.default_rng(0).uniform(0.8, 1.2, (700, 4))
    fit = fastca.mca(DATA, weights="w", design=Design(replicates=weights, method="jk1"), **options)
    by_hand = []
    for each in weights.T:
        refit = fastca.mca(DATA, weights=each, **options)
        by_hand.append(
            index_by_group(refit, each) * np.sign(refit.columns.principal[0, 0] * fit.columns.principal[0, 0])
        )
    found = fastca.bootstrap(fit, statistic=index_by_group).statistic
    pd.testing.assert_series_equal(found.value, index_by_group(fit, DATA["w"].to_numpy()))
    close(found.se, np.sqrt(0.75 * ((pd.DataFrame(by_hand) - found.value) ** 2).sum()))
    assert found.df == 3


@pytest.mark.parametrize("kind", ["dense", "sparse", "Cross"])
def test_a_table_is_refitted_with_no_weights(kind):
    table = fastca.datasets.load("caith")
    given = {"dense": table, "sparse": csr_array(table), "Cross": fastca.Cross(DATA, ("q0", "q1"), "q3", weights="w")}
    fit = fastca.ca(given[kind]).varimax()

    def statistic(refit, weights):
        assert weights is None
        return refit.rows.principal

    boot = fastca.bootstrap(fit, 5, seed=1, statistic=statistic)
    close(boot.statistic.replicates, boot._state.principal("rows", on_own_axes=True).replicates, 1e-7)


def cuts(refit, weights):
    return refit.quantiles(3)


def test_streams_shards_checkpoints_and_one_step_runs_give_the_same(tmp_path):
    fit, options = fitted("clusters"), {"n_resamples": 20, "seed": 1, "statistic": cuts}
    expected = fastca.bootstrap(fit, **options).statistic
    DATA.to_parquet(tmp_path / "survey.parquet", row_group_size=100, index=False)
    streamed = fitted("clusters", fastca.Source(tmp_path / "survey.parquet", memory=0))
    for i in range(3):
        fastca.bootstrap(fit, shard=(i, 3), **options).save(tmp_path / f"shard-{i}.npz")
    runs = [fastca.bootstrap(streamed, **options), fastca.bootstrap(fit, kind="one-step", **options)]
    runs += [fastca.merge(tmp_path), *(fastca.bootstrap(fit, checkpoint=tmp_path, **options) for _ in range(2))]
    for boot in runs:
        close(boot.statistic.replicates, expected.replicates)
    for other in (None, lambda refit, weights: -cuts(refit, weights)):
        with pytest.raises(InputError, match="differs in statistic"):
            fastca.bootstrap(fit, checkpoint=tmp_path, **options | {"statistic": other})


def test_a_category_that_a_replicate_lacks_has_no_position_there():
    data = DATA.assign(q0=np.where(np.arange(700) == 3, 9, DATA["q0"]))
    fit = fastca.mca(data, columns=ACTIVE)
    boot = fastca.bootstrap(fit, 20, seed=1, statistic=lambda refit, _: [*refit.columns.principal[3], *refit.explained])
    with pytest.warns(fastca.FastcaWarning, match="of 20 replicates the statistic lacks"):
        found = boot.statistic.replicates
    assert np.isnan(found).any()
    close(found, np.hstack([boot.estimate("principal").replicates[:, 3], boot.estimate("explained").replicates]), 1e-7)
    assert (boot.estimate("contribution").replicates[np.isnan(found[:, 0]), 3] == 0).all()


def test_a_function_that_cannot_serve_is_refused():
    fit = fitted("plain")
    for function, words in (
        ("mean", "must be a function"),
        (lambda refit, weights: None, "gave None"),
        (lambda refit, weights: "text", "does not hold numbers"),
        (lambda refit, weights: weights[weights > 0], r"the shape \(700,\) for the fit"),
        (lambda refit, weights: pd.Series(1, np.unique(weights)), "for a replicate, and not for the fit"),
    ):
        with pytest.raises(InputError, match=words):
            fastca.bootstrap(fit, 3, statistic=function)
    with pytest.raises(ZeroDivisionError, match="replicate 0 of the seed 1"):
        fastca.bootstrap(fit, 3, seed=1, statistic=lambda refit, weights: 1 / int(weights.min()))
    with pytest.raises(InputError, match="saved tables do not hold"):
        fastca.bootstrap(fastca.count_groups(fit, scheme="groups", n_groups=20), statistic=cuts)
    with pytest.raises(InputError, match="without a function"):
        fastca.bootstrap(fit, 3).statistic  # noqa: B018
    with pytest.raises(InputError, match="Only respondents"):
        fastca.replicate_weights(fastca.ca(fastca.datasets.load("caith")))
