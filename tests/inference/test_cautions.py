"""Each point rests on its own sample, and whatever shows the same replicates gives the same cautions."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import hadamard
from support import answers, close

import fastca
from fastca import Design, FastcaWarning, InputError
from fastca.cli import main

ACTIVE = [f"q{q}" for q in range(6)]
STORED = Path(__file__).parent.parent / "storage"


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return {str(warning.message) for warning in caught}


def quietly(call):
    with warnings.catch_warnings(action="ignore"):
        return call()


@pytest.fixture(scope="module")
def clustered():
    """Thirty strata of two clusters. The north is the first two strata, and the coast one cluster of each of five."""
    rows = np.arange(3000)
    stratum, half = rows // 100, rows // 50 % 2
    region = np.select([stratum < 2, (stratum < 7) & (half == 0)], ["north", "coast"], "rest")
    return answers(3000, [3] * 6).assign(stratum=stratum, half=half, region=region, w=1.0)


def designs(data):
    signs = hadamard(32)[:, 1 + data["stratum"]].T * np.where(data["half"], 1, -1)[:, None]
    cluster = (2 * data["stratum"] + data["half"]).to_numpy()[:, None]
    jackknife = np.where(cluster // 2 == np.arange(60) // 2, 2.0 * (cluster != np.arange(60)), 1.0)
    weights = data[["w"]].to_numpy()
    return {
        "Rao-Wu": Design("stratum", "half"),
        "jkn": Design(replicates=jackknife * weights, method="jkn", scale=0.5),
        "fay": Design(replicates=(1 + signs / 2) * weights, method="fay", rho=0.5),
    }


def fitted(data, design, given=None, **options):
    given = data if given is None else given
    return fastca.mca(
        given, columns=ACTIVE, supplementary="region", weights="w", design=designs(data)[design], **options
    )


def test_ratios_include_the_rotation_of_the_axes_whatever_the_alignment():
    fit = fastca.mca(answers(5000, [3] * 6), supplementary="q5")
    turned, matched = (fastca.bootstrap(fit, 200, align=align, seed=0) for align in ("procrustes", "axes"))
    expected = fit.columns.principal / matched.columns.std(axis=0, ddof=1)
    for boot in (turned, matched):
        close(quietly(boot.ratios), expected)
        close(quietly(boot.to_frame)[["ratio1", "ratio2"]], expected)
    assert (np.abs(fit.columns.principal / turned.standard_errors()) / np.abs(expected)).max() > 1.2


@pytest.mark.parametrize("design", ["Rao-Wu", "jkn", "fay"])
def test_each_point_has_its_own_degrees_of_freedom(clustered, design):
    boot = fastca.bootstrap(fitted(clustered, design), seed=0)
    df = quietly(boot.to_frame)["df"]
    assert df["region:north"] == 2 and df["q0:0"] == boot.df >= 30 and 2 <= df["region:coast"] <= 5
    with pytest.warns(FastcaWarning, match="Few clusters stand behind 'region:coast', 'region:north'"):
        radius = boot.ellipses().to_frame()["radius"]
    close(radius["region:north"] ** 2, 2 * 2 * stats.f.ppf(0.95, 2, 1))


def test_the_delta_method_and_streams_have_them_too(clustered, tmp_path):
    clustered.to_parquet(tmp_path / "data.parquet", row_group_size=700)
    streamed = fastca.Source(tmp_path / "data.parquet", memory=0)
    for design in ("fay", "Rao-Wu"):
        fits = fitted(clustered, design), fitted(clustered, design, streamed)
        ellipses = [quietly(fastca.bootstrap(fit, seed=0).ellipses) for fit in fits]
        close(*(found.radius for found in ellipses))
    with pytest.warns(FastcaWarning, match="Few clusters stand behind"):
        close(fastca.delta_ellipses(fits[0]).radius, ellipses[0].radius)


@pytest.mark.parametrize("design", ["Rao-Wu", "jkn", "fay"])
def test_a_subpopulation_has_its_own_degrees_of_freedom(clustered, design):
    inside = clustered["stratum"] < 8
    weightless = fitted(clustered.assign(w=inside * 1.0), design)
    dropped = fitted(clustered.assign(q0=clustered["q0"].where(inside)), design, missing="drop")
    for fit in (weightless, dropped):
        boot = fastca.bootstrap(fit, seed=0)
        assert boot.df == 8
        assert any("degrees of freedom, judge ratios" in message for message in said(boot.ratios))
    assert "800 respondents" in dropped.summary() and "2,200 rows were dropped" in dropped.summary()


def test_rarity_is_judged_by_a_categorys_own_weights():
    data = answers(2000, [3] * 6).assign(g=np.repeat(["few", "many", "rest"], [6, 500, 1494]))
    fit = fastca.mca(data, supplementary="g", weights=data["g"].map({"few": 10, "many": 0.01, "rest": 1}))
    for call in (fastca.bootstrap(fit, 100, seed=0).ellipses, lambda: fastca.delta_ellipses(fit)):
        assert [message for message in said(call) if "stand behind 'g:few', whose" in message]


@pytest.mark.parametrize("solver", ["dense", "iterative"])
@pytest.mark.parametrize("method", ["adjusted", "indicator", "burt"])
def test_delta_ellipses_judge_close_axes_as_a_bootstrap_does(wg93, method, solver):
    """The first two axes of these answers are close, and the third is far from them."""
    fit = fastca.mca(wg93[list("ABCD")], method=method, solver=solver)
    for align, pairs in (("procrustes", []), ("axes", ["Axes 1 and 2"])):
        boot = fastca.bootstrap(fit, 300, align=align, seed=0)
        for call in (boot.ellipses, partial(fastca.delta_ellipses, fit, align=align)):
            assert [message[:12] for message in said(call) if "so close" in message] == pairs


def test_delta_ellipses_warn_at_the_stated_distance_from_the_first_axis_left_out():
    """Repeating the same answers keeps the gap, and shrinks its error by the root of their number."""

    def repeated(times, n_axes):
        return fastca.mca(answers(3000, [3] * 4), n_axes, method="indicator", counts=np.full(3000, times))

    roots = np.sqrt(fastca.bootstrap(repeated(100, 4), 2000, seed=0).eigenvalues)
    gaps = roots[:, 2] - roots[:, 3]
    assert 2.2 < gaps.mean() / gaps.std() / 10 < 2.5
    with pytest.warns(FastcaWarning, match="Axes 3 and 4 are under 2.5 standard errors apart"):
        fastca.delta_ellipses(repeated(1, 3), axes=(0, 2))
    assert not said(lambda: fastca.delta_ellipses(repeated(2, 3), axes=(0, 2)))


@pytest.mark.parametrize("solver", ["dense", "iterative"])
def test_the_last_axis_that_the_data_have_is_close_to_no_other(solver):
    fit = fastca.mca(answers(3000, [3, 2, 4]), 6, method="indicator", solver=solver)
    assert not said(lambda: fastca.delta_ellipses(fit))


def test_delta_ellipses_say_when_their_fits_did_not_converge(wg93):
    fit = quietly(lambda: fastca.mca(wg93[list("ABCD")], method="jca", max_iter=2))
    with pytest.warns(FastcaWarning, match="The delta method's fits did not converge"):
        fastca.delta_ellipses(fit)


def test_a_jackknifes_swaps_are_those_of_a_new_sample(clustered):
    """With independent answers beyond the first axis, the second and the third are tied."""
    random = np.random.default_rng(0)
    rates = []
    for _ in range(8):
        data = clustered.assign(**{name: random.integers(3, size=3000) for name in ACTIVE[2:]})
        boots = [fastca.bootstrap(fitted(data, design, method="indicator"), seed=0) for design in designs(data)]
        rates.append([boot.swap_rate[1] for boot in boots])
    drawn, *supplied = np.mean(rates, axis=0)
    assert drawn > 0.15 and np.abs(np.array(supplied) - drawn).max() < 0.1


@pytest.mark.own_backend
def test_everything_that_shows_the_points_gives_the_same_cautions(clustered, tmp_path, capsys):
    data = clustered.assign(region=clustered["region"].where(clustered.index > 5, "tiny"))
    fit = fitted(data, "Rao-Wu")
    boot = fastca.bootstrap(fit, 100, seed=1)
    cautions = said(boot.ellipses)
    assert len(cautions) == 2
    shown = [boot.hulls, boot.covering_ellipses, boot.ratios, boot.to_frame, lambda: fit.plot(cloud=boot)]
    shown += [lambda: fit.plot_panels(regions=boot), lambda: fit.report(tmp_path / "r.html", regions=boot)]
    for call in shown:
        assert cautions <= said(call)
    assert "<li>Few clusters stand behind" in (tmp_path / "r.html").read_text()
    data.to_csv(tmp_path / "data.csv", index=False)
    flags = "--supplementary region --weights w --strata stratum --clusters half --bootstrap 100 --seed 1"
    assert main(["mca", str(tmp_path / "data.csv"), *flags.split(), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr()
    for text in (printed.out, printed.err, (tmp_path / "out/cautions.txt").read_text()):
        assert all(caution in text for caution in cautions)


def test_a_caution_is_of_what_is_shown_and_is_given_once(clustered, tmp_path):
    fit = fitted(clustered.assign(region=clustered["region"].where(clustered.index > 5, "tiny")), "Rao-Wu")
    boot = fastca.bootstrap(fit, 100, seed=1)
    for call in (
        lambda: boot.contrast("q0:0", "q0:1"),
        lambda: fit.plot(regions=boot, variables=ACTIVE),
        lambda: fit.plot(cloud=boot, columns="active"),
        lambda: fit.plot_panels(regions=boot, variables="q1"),
        lambda: fit.plot_contributions(intervals=boot),
    ):
        assert not said(call)
    [caution] = said(lambda: boot.contrast("region:tiny", "region:rest"))
    assert "stand behind 'region:tiny', whose" in caution
    for call in (lambda: fit.plot(regions=boot, cloud=boot), lambda: fit.report(tmp_path / "r.html", regions=boot)):
        with pytest.warns(FastcaWarning) as caught:
            call()
        assert len(caught) == 2 and {warning.filename for warning in caught} == {__file__}


def test_replicate_weights_without_weights_are_questioned(clustered):
    fit = fastca.mca(clustered, columns=ACTIVE, design=designs(clustered)["fay"])
    with pytest.warns(FastcaWarning, match="the fit has no `weights`"):
        boot = fastca.bootstrap(fit)
    for call in (boot.ellipses, boot.ratios, boot.eigenvalue_interval):
        assert any("the fit has no `weights`" in message for message in said(call))


@pytest.mark.own_backend
def test_few_replicates_give_no_caution_from_noise_alone():
    fit = fastca.ca(fastca.datasets.load("caith"))
    boots = [fastca.bootstrap(fit, n, seed=seed) for n in (3, 5, 10) for seed in range(40)]
    assert sum(bool(said(boot.eigenvalue_interval) | said(boot.ratios)) for boot in boots) <= 2


def test_close_axes_partial_replicates_and_rotations_put_ratios_in_doubt(attitudes):
    fit = fastca.mca(attitudes)
    cases = {
        "Axes 1 and 2 are too close": fastca.bootstrap(fit, 200, seed=0),
        "leave out the rotation": fastca.bootstrap(fit, 20, kind="partial", seed=0),
        "uncertainty of that rotation": fastca.bootstrap(fit.varimax(), 20, seed=0),
    }
    for message, boot in cases.items():
        for call in (boot.ratios, boot.eigenvalue_interval):
            assert any(message in caution for caution in said(call))
        boot.ellipses()


def test_bootstraps_of_older_formats_say_what_they_lack():
    with pytest.warns(FastcaWarning, match="saved without the rotation of their axes"):
        fastca.load(STORED / "format-1/bootstrap.npz").ratios()
    old = fastca.load(STORED / "pickles-0/runs/shard-design.npz")
    assert any("saved without each point's own sample size" in message for message in said(old.ellipses))


def test_test_values_against_their_formula(random):
    data = answers(900, [3] * 6).assign(s=random.integers(3, size=900))
    weights = np.where(data["q0"] == 2, 5.0, 1.0) * (1 + data["s"])
    fit = fastca.mca(data, supplementary="s", weights=weights)
    w, x, member = (weights / weights.sum()).to_numpy(), fit.rows.standard[:, 0], (data["s"] == 1).to_numpy()
    share = w[member].sum()
    inside, outside = (
        (w * x)[rows] @ (w * x)[rows] / np.average(x[rows] ** 2, weights=w[rows]) for rows in (member, ~member)
    )
    variance = (inside * (1 / share - 1) ** 2 + outside) * 900 / 899
    close(fastca.v_test(fit).loc["s:1", "dim1"], w[member] @ x[member] / share / np.sqrt(variance))
    nearly_equal = fastca.mca(data, supplementary="s", weights=1 + 1e-5 * random.random(900))
    close(fastca.v_test(nearly_equal), fastca.v_test(fastca.mca(data, supplementary="s")), 1e-4)


def test_weights_that_follow_the_answers_cannot_be_permuted(attitudes, random):
    with pytest.raises(InputError, match="weights are related to 'A'"):
        fastca.permutation_test(fastca.mca(attitudes, weights=np.where(attitudes["A"] == 5, 4.0, 1.0)))
    for weights in (random.lognormal(0, 0.5, 871), np.where(attitudes["A"] == 5, 1.001, 1.0)):
        assert fastca.permutation_test(fastca.mca(attitudes, weights=weights), 19).total_p_value == 0.05


@pytest.mark.parametrize("recoding", [fastca.Fuzzy(3), fastca.Doubled(), fastca.Escofier()])
@pytest.mark.parametrize("method", ["indicator", "burt"])
def test_benzecris_rates_with_fuzzy_variables(recoding, method):
    data, recode = answers(800, [9] * 6), dict.fromkeys(ACTIVE[:4], recoding)
    close(
        fastca.mca(data, method=method, recode=recode).benzecri_rates(),
        fastca.mca(data, recode=recode).benzecri_rates(),
    )


@pytest.mark.parametrize("crossed", [{}, {"exclude": ["A:1", "B:1"]}, {"recode": {"A": fastca.Fuzzy()}}], ids=str)
def test_the_figures_of_a_rotated_fit_are_those_of_its_respondents(wg93, method, crossed):
    fit = fastca.mca(
        wg93, method=method, supplementary=["sex", "edu"], supplementary_numeric="age", **crossed
    ).varimax()
    close(fit.rows.mass @ fit.rows.standard**2, [1, 1])
    scores = pd.DataFrame(fit.rows.principal / fit.rows.principal.std(axis=0))
    means, sizes = scores.groupby(wg93["edu"]).mean().to_numpy(), wg93.groupby("edu").size().to_numpy()[:, None]
    close(fastca.v_test(fit)[2:], means * np.sqrt(sizes * 870 / (871 - sizes)))
    close(fit.correlation_ratios().loc["edu"], (sizes * means**2).sum(axis=0) / 871)
    close(fit.correlations().loc["age"], scores.corrwith(wg93["age"]))


def test_figures_of_the_principal_axes_say_so_after_a_rotation(attitudes):
    table, survey = fastca.ca(fastca.datasets.load("caith")).varimax(), fastca.mca(attitudes).varimax()
    for call in (
        lambda: fastca.permutation_test(table, 5),
        lambda: fastca.malinvaud_test(table),
        survey.benzecri_rates,
    ):
        with pytest.warns(FastcaWarning, match="of the principal axes, before `varimax`"):
            call()


def test_influence_is_on_the_rotated_axes(author):
    fit, without = fastca.ca(author), fastca.ca(author.drop(columns="y"))
    rotated = fit.varimax()
    rotation = np.linalg.lstsq(fit.rows.principal, rotated.rows.principal, rcond=None)[0]
    signs = np.sign(fit.rows.mass @ (fit.rows.principal * without.rows.principal))
    before, after = (
        np.sqrt(fit.rows.mass)[:, None] * x for x in (rotated.rows.principal, without.rows.principal * signs @ rotation)
    )
    cosines = (before * after).sum(axis=0) / np.linalg.norm(before, axis=0) / np.linalg.norm(after, axis=0)
    close(fastca.influence(rotated).loc["y", ["turn1", "turn2"]], np.degrees(np.arccos(cosines)), 1e-6)


def test_unequal_clusters_count_as_kishs_effective_number():
    cluster = np.repeat(np.arange(60), [480] * 3 + [25] * 57)
    data, effective = answers(cluster.size, [3] * 6), 2865**2 / (3 * 480**2 + 57 * 25**2)
    jackknife = Design(replicates=(cluster[:, None] != np.arange(60)) * 60 / 59, method="jk1")
    for design in (Design(clusters=cluster), jackknife):
        fit = fastca.mca(data, weights=np.ones(cluster.size), design=design)
        boot = fastca.bootstrap(fit, seed=1)
        assert abs(boot.df - (effective - 1)) < (0.5 if design.clusters is not None else 3)
        assert not said(boot.ellipses)
        assert any("A few clusters hold much of the weight" in message for message in said(boot.eigenvalue_interval))
    assert fastca.bootstrap(fastca.mca(data, design=Design(clusters=cluster, df=40)), 2).df == 40


@pytest.mark.parametrize(("method", "power"), [("indicator", 1), ("adjusted", 2)])
def test_within_the_designs_own_clusters(method, power):
    """The schools do not differ, so the plain fit shows what centring them takes away."""
    data = answers(8000, [3] * 6).assign(school=np.arange(8000) // 10)
    options = {"method": method, "design": Design(clusters="school")}
    fit = fastca.mca(data, 2, within="school", categorical="school", **options)
    truth, boot = fastca.mca(data, 1, **options).eigenvalues[0], fastca.bootstrap(fit, 16, seed=1)
    low, high = boot.eigenvalue_interval()[0]
    close(fit.eigenvalues[0] / truth, 0.9**power, 0.01)
    assert fit.eigenvalues[0] < low < truth < high
    assert any("removes 10.0% of the covariance" in message for message in said(boot.ellipses))
    assert not said(boot.ratios)  # A test against zero does not mind a common factor.


def test_between_the_designs_own_clusters(clustered):
    data = clustered.assign(school=2 * clustered["stratum"] + clustered["half"])
    fit = fastca.mca(data, 1, columns=ACTIVE, between="school", design=Design(clusters="school"))
    boot = fastca.bootstrap(fit, 30, seed=1)
    for call in (boot.eigenvalue_interval, lambda: boot.contrast("q0:0", "q0:2")):
        assert any("Each class of `between` lies in one cluster" in message for message in said(call))


def test_tests_of_the_variable_that_made_the_axes(clustered):
    fit = fastca.mca(clustered, 1, method="indicator", columns=ACTIVE, between="stratum")
    boot = fastca.bootstrap(fit, 100, seed=1)
    assert any("were chosen to part the levels of 'stratum'" in message for message in said(lambda: fastca.v_test(fit)))
    assert any("chosen to part them" in message for message in said(lambda: boot.contrast("stratum:0", "stratum:1")))


def test_replicate_weights_are_checked_against_the_weight_the_method_and_the_pattern(clustered):
    data = clustered.assign(w=np.exp(0.4 * clustered["q0"]))
    whole = designs(data)["fay"].replicates

    def doubts(replicates, pattern="rw*", **how):
        columns = pd.DataFrame(replicates).add_prefix("rw").assign(rw_flag=1)
        design = Design(replicates=pattern if pattern != "rw*" else "rw[0-9]*", **how or {"method": "fay", "rho": 0.5})
        options = {"columns": ACTIVE, "weights": "w", "design": design}
        return " ".join(said(lambda: fastca.bootstrap(fastca.mca(data.join(columns), **options))))

    assert doubts(whole) == doubts(1000 * whole) == ""
    for other in (whole / data[["w"]].to_numpy(), whole * np.exp(0.4 * data[["q1"]].to_numpy())):
        assert "do not scatter round the fit's `weights`" in doubts(other)
    assert "about 0.5 times" in doubts(whole, method="brr") and "about 2.8 times" in doubts(whole, method="jk1")
    assert "takes 10 replicate weights, and leaves out 'rw10'" in doubts(whole, "rw[0-9]")
    assert "takes 'rw_flag' for replicate weights" in doubts(whole, "r?*[0-9g]")


def test_weights_move_with_the_classes_that_were_oversampled(random):
    region = random.choice(9, 900, p=[0.76] + [0.03] * 8)
    data, weights = answers(900, [3] * 6).assign(region=region), np.where(region == 0, 1.0, 3.0)
    test = fastca.permutation_test(fastca.mca(data, method="indicator", between="region", weights=weights), 200, seed=1)
    others = [
        fastca.mca(
            answers(900, [3] * 6, seed).assign(region=region), method="indicator", between="region", weights=weights
        )
        for seed in range(1, 41)
    ]
    close(test.null_eigenvalues[:, 0].mean() / np.mean([fit.eigenvalues[0] for fit in others]), 1, 0.05)
