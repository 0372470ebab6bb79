"""Designs as agencies describe them: several columns, finite populations, lone clusters and calibrated weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import STRICT, answers, close

import fastca
from fastca import Design, InputError

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore:(Axes|The bias|With as few|Few)")]
ACTIVE = ["q0", "q1", "q2", "q3"]


def survey(n=1200):
    data = answers(n, [3, 4, 3, 3, 2, 3]).rename(columns={"q4": "sex", "q5": "age"})
    rows = data.index
    data = data.assign(w=1 + rows % 5 / 4, psu=rows // 10 % 20, stratum=rows // 200, country=rows // 600)
    return data.assign(own_stratum=data["stratum"] % 3, population=25 + 30 * data["stratum"])


DATA = survey()


def fitted(design, data=DATA, **options):
    return fastca.mca(data, **{"columns": ACTIVE, "weights": "w", "design": design} | options)


def streamed(tmp_path, data=DATA):
    data.to_parquet(tmp_path / "survey.parquet", row_group_size=170)
    return fastca.Source(tmp_path / "survey.parquet", memory=0)


def replicates(fit, **options):
    return fastca.bootstrap(fit, 6, seed=1, **options).columns


def test_several_columns_identify_strata_and_clusters_together(tmp_path):
    expected = replicates(fitted(Design("stratum", "psu")))
    close(replicates(fit := fitted(Design(["country", "own_stratum"], "psu"))), expected)
    close(replicates(fitted(Design(("country", "own_stratum"), ["psu"]), streamed(tmp_path))), expected)
    assert dict(fit._state.sampling)["Design"] == "120 clusters (psu) in 6 strata (country and own_stratum)"
    assert fastca.bootstrap(fitted(Design(clusters=["stratum", "psu"])), 2).df == 119
    with pytest.raises(InputError, match="contry"):
        fitted(Design(["contry", "own_stratum"], "psu"))


@pytest.mark.parametrize("is_streamed", [False, True])
def test_pooled_files_that_reuse_their_numbers_are_noticed(tmp_path, is_streamed):
    data = streamed(tmp_path) if is_streamed else DATA
    with pytest.warns(fastca.FastcaWarning, match="go through the 60 clusters of 'psu' about 2 times"):
        fitted(Design("own_stratum", "psu"), data)
    fitted(Design("own_stratum", ["psu"]), data)
    fitted(Design("stratum", "psu"), data)
    fitted(Design("stratum", "psu"), DATA.sample(frac=1, random_state=0))


def test_a_finite_population_shrinks_the_multipliers_towards_one():
    plain, corrected = (
        fastca.replicate_weights(fitted(Design("stratum", "psu", fpc=fpc)), 5, seed=1).div(DATA["w"], axis=0)
        for fpc in (None, "population")
    )
    close(corrected - 1, (plain - 1).mul(np.sqrt(1 - 20 / DATA["population"]), axis=0))


def test_a_simple_sample_of_half_the_population_has_half_the_variance():
    plain, halved = (
        fastca.replicate_weights(fitted(design), 5, seed=1).div(DATA["w"], axis=0)
        for design in (Design(np.zeros(1200)), Design(fpc=np.full(1200, 2400)))
    )
    close((halved - 1) ** 2, (plain - 1) ** 2 / 2)


@pytest.mark.parametrize(
    ("fpc", "words"),
    [(0.1, "`fpc` is 0.1 in the stratum '0', where 20"), (DATA["psu"] + 50, "differs within"), ("many", "no number")],
    ids=["fraction", "varying", "text"],
)
def test_a_population_that_cannot_be_is_refused(fpc, words):
    with pytest.raises(InputError, match=words):
        fitted(Design("stratum", "psu", fpc="N"), DATA.assign(N=fpc))


LONELY = DATA.assign(stratum=np.where(DATA.index < 40, 10 + DATA["psu"], DATA["stratum"]))


def test_an_adjusted_lone_cluster_is_doubled_or_left_out():
    certain, adjusted = (
        fastca.replicate_weights(fitted(Design("stratum", "psu", lonely=how), LONELY), 400, seed=1)
        for how in ("certainty", "adjust")
    )
    close(adjusted[40:], certain[40:])
    multipliers = adjusted[:40:10].div(DATA["w"][:40:10], axis=0).to_numpy()
    assert set(multipliers.ravel()) == {0, 2}
    close(np.cov(multipliers), np.eye(4), 0.2)


def test_one_cluster_out_of_one_is_certain():
    data = LONELY.assign(N=np.where(LONELY["stratum"] >= 10, 1, 10**12))
    expected = replicates(fitted(Design("stratum", "psu", lonely="certainty"), data))
    close(replicates(fitted(Design("stratum", "psu", fpc="N"), data)), expected, 1e-8)


@pytest.mark.parametrize("of_table", [False, True])
@pytest.mark.parametrize("clusters", ["psu", None])
def test_the_delta_method_agrees_with_the_bootstrap_on_populations_and_lone_units(of_table, clusters):
    data = DATA.assign(stratum=np.where(DATA.index < 600, 10 + DATA.index // (10 if clusters else 1), DATA["stratum"]))
    data = data.assign(N=np.where(data["stratum"] >= 10, 5, 25 if clusters else 250))
    design = Design("stratum", clusters, lonely="adjust", fpc="N")
    fit = fitted(design, data)
    if of_table:
        fit = fastca.ca(fastca.Cross(data, ("q0", "q1"), "q2", weights="w", design=design), 2)
    drawn, linear = fastca.bootstrap(fit, 1500, seed=1).ellipses(), fastca.delta_ellipses(fit)
    close(np.trace(drawn.covariance.sum(axis=0)) / np.trace(linear.covariance.sum(axis=0)), 1, 0.06)


@pytest.mark.filterwarnings("ignore:The smallest expected")
@pytest.mark.parametrize("method", ["wald", "score"])
def test_rao_and_scotts_statistic_doubles_when_half_the_population_was_drawn(method):
    plain, halved = (
        fastca.rao_scott_test(
            fastca.ca(fastca.Cross(DATA, "q0", "q1", weights="w", design=Design("stratum", "psu", fpc=fpc)), 1),
            method=method,
        )
        for fpc in (None, np.full(1200, 40))
    )
    close(halved.statistic, 2 * plain.statistic)


MARGINS = ["q0", ("sex", "age")]
DESIGNS = {
    "clusters": Design("stratum", "psu", calibrated=MARGINS),
    "rows": Design(calibrated=MARGINS),
    "population": Design("stratum", "psu", fpc="population"),
    "both": Design("stratum", fpc=np.full(1200, 900), calibrated=MARGINS),
}


@pytest.mark.parametrize("scheme", [None, "groups"])
@pytest.mark.parametrize("name", ["clusters", "rows", "both"])
def test_calibrated_replicates_keep_every_total(name, scheme):
    weights = fastca.replicate_weights(fitted(DESIGNS[name]), 5, scheme=scheme, seed=1)
    for margin in ([DATA["q0"]], [DATA["sex"], DATA["age"]]):
        close(weights.groupby(margin).sum().div(DATA["w"].groupby(margin).sum(), axis=0), 1)
    assert weights.groupby(DATA["q1"]).sum().std(axis=1).min() > 1


def test_calibration_is_the_regression_of_the_multipliers_on_the_margins():
    plain = fastca.replicate_weights(fitted(Design("stratum", "psu")), 5, seed=1).to_numpy()
    x = np.hstack([pd.get_dummies(DATA["q0"]), pd.get_dummies(3 * DATA["sex"] + DATA["age"])]).astype(float)
    w = DATA[["w"]].to_numpy()
    shifts = np.linalg.lstsq(x.T @ (w * x), x.T @ (w - plain), rcond=None)[0]
    close(fastca.replicate_weights(fitted(DESIGNS["clusters"]), 5, seed=1), plain + w * (x @ shifts))


@pytest.mark.parametrize("name", ["clusters", "rows"])
def test_a_subpopulation_has_the_weights_that_were_calibrated_among_everyone(name):
    data = DATA.assign(q3=DATA["q3"].mask(DATA.index % 7 == 0))
    whole = fastca.replicate_weights(fitted(DESIGNS[name], data), 5, seed=1)
    part = fastca.replicate_weights(fitted(DESIGNS[name], data, where={"age": [0, 1]}, missing="drop"), 5, seed=1)
    close(part, whole[(data["age"] < 2) & data["q3"].notna()])


@pytest.mark.parametrize("scheme", [None, "groups"])
@pytest.mark.parametrize("name", DESIGNS)
def test_every_way_of_counting_gives_the_replicates_of_those_weights(name, scheme, tmp_path):
    fit = fitted(DESIGNS[name])
    supplied = fitted(Design(replicates=fastca.replicate_weights(fit, 6, scheme=scheme, seed=1), method="bootstrap"))
    expected = fastca.bootstrap(supplied).columns
    close(replicates(fit, scheme=scheme), expected, 1e-7)
    close(replicates(fit, scheme=scheme, **STRICT), expected, 1e-7)
    close(replicates(pickle.loads(pickle.dumps(fit)), scheme=scheme), expected, 1e-7)
    close(replicates(fitted(DESIGNS[name], streamed(tmp_path)), scheme=scheme), expected, 1e-7)
    one_step = replicates(fit, kind="one-step", scheme=scheme or "rao-wu")
    close(one_step, fastca.bootstrap(supplied, kind="one-step").columns, 1e-7)


@pytest.mark.parametrize("kind", ["total", "one-step"])
def test_saved_tables_keep_the_calibration(kind, tmp_path):
    fit = fitted(Design("stratum", "psu", fpc="population", calibrated=MARGINS))
    fastca.count_groups(fit, kind=kind).save(tmp_path / "tables.npz")
    close(replicates(fastca.load(tmp_path / "tables.npz")), replicates(fit, kind=kind))


def test_shards_of_other_corrections_do_not_merge():
    designs = Design("stratum", "psu"), DESIGNS["clusters"], DESIGNS["population"]
    first, *others = (fastca.bootstrap(fitted(d), 4, seed=1, shard=(min(i, 1), 2)) for i, d in enumerate(designs))
    for other in others:
        with pytest.raises(InputError, match="different runs"):
            fastca.merge([first, other])


def test_what_cannot_allow_for_calibration_says_so():
    with pytest.raises(InputError, match="cannot allow for calibrated"):
        fastca.delta_ellipses(fitted(DESIGNS["rows"]))
    with pytest.raises(InputError, match="cannot allow for calibrated"):
        fastca.rao_scott_test(fastca.ca(fastca.Cross(DATA, "q0", "q1", design=DESIGNS["rows"]), 1))
    with pytest.raises(InputError, match="already allow"):
        Design(replicates="r*", method="brr", calibrated="sex")
    with pytest.raises(InputError, match="for categories, and the analysis for numbers"):
        fitted(DESIGNS["rows"], supplementary_numeric="age")
