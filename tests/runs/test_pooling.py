"""Imputations and plausible values are pooled by Rubin's rules."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import answers, close

import fastca
from fastca import InputError
from fastca.inference.figures import FIGURES

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore:(Axes|The bias)")]
DATA = answers(800, [3, 4, 3, 4, 3, 2, 40])
OPTIONS = {"columns": ["q0", "q1", "q2", "q3", "q4"], "supplementary": "q5", "supplementary_numeric": "q6"}


def imputed(seed):
    return DATA.assign(q0=DATA["q0"].mask(DATA.index % 5 == 0, np.random.default_rng(seed).integers(3, size=800)))


def resampled(fit, **options):
    return fastca.bootstrap(fit, 60, seed=1, statistic=lambda refit, _: refit.quantiles(2)[0], **options)


@pytest.fixture(scope="module")
def fits():
    return [fastca.mca(imputed(seed), **OPTIONS) for seed in range(4)]


@pytest.fixture(scope="module")
def boots(fits):
    return list(map(resampled, fits))


def rubin(estimates):
    values, errors = (np.array([getattr(each, name) for each in estimates]) for name in ("value", "se"))
    return values.mean(axis=0), np.sqrt((errors**2).mean(axis=0) + (1 + 1 / len(values)) * values.var(axis=0, ddof=1))


def test_every_figure_follows_the_rules(boots):
    pooled = fastca.pool(boots)
    readers = [lambda boot, name=name: boot.estimate(name) for name in FIGURES]
    readers += [
        lambda boot: boot.statistic,
        lambda boot: boot.estimate("explained").map(lambda each: np.log(each).sum()),
    ]
    for read in readers:
        close([read(pooled).value, read(pooled).se], rubin(list(map(read, boots))))
    close(pooled.fit.columns.principal, pooled.estimate("principal").value)
    close(pooled.fit.columns.principal / pooled.ratios(), pooled.estimate("principal").se)
    close(pooled.fit.correlations(), pooled.estimate("correlations").value)
    close(pooled.eigenvalue_se, pooled.estimate("eigenvalues").se)
    differences = [boot.estimate("principal").map(lambda each: each.loc["q0:0"] - each.loc["q0:2"]) for boot in boots]
    close(pooled.contrast("q0:0", "q0:2")[["difference", "se"]].T, rubin(differences))
    assert (pooled.ellipses().radius > boots[0].ellipses().radius).all() and pooled.test("q5").p_value < 0.001


def test_the_signs_of_the_axes_do_not_matter(fits, boots):
    flipped = fastca.pool([boots[0], resampled(fits[1].flip(1)), resampled(fits[2].flip(0, 1)), boots[3]])
    expected = fastca.pool(boots)
    for name in FIGURES:
        close(flipped.estimate(name).to_frame(), expected.estimate(name).to_frame(), 1e-7)
    close(flipped.ellipses().covariance, expected.ellipses().covariance)
    close(flipped.columns, expected.columns)
    with pytest.raises(InputError, match="part 1 are signed or ordered otherwise"):
        flipped.statistic  # noqa: B018


def test_it_is_saved_drawn_and_reported(boots, tmp_path):
    pooled = fastca.pool(boots)
    pooled.save(tmp_path / "pooled.npz")
    for again in (fastca.load(tmp_path / "pooled.npz"), pickle.loads(pickle.dumps(pooled))):
        pd.testing.assert_frame_equal(again.to_frame(), pooled.to_frame())
    pooled.fit.plot(Figure().add_subplot(), regions=pooled)
    pooled.fit.report(tmp_path / "report.html", regions=pooled)
    assert "means over 4 imputed data sets" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="between imputations"):
        pooled.hulls()


def test_plausible_values_are_pooled_as_imputations_are():
    values = {f"pv{i}": DATA["q6"] + np.random.default_rng(i).normal(0, 8, 800) for i in range(4)}
    data = DATA.assign(**values)
    each = [
        fastca.mca(data.assign(math=pv), **OPTIONS | {"supplementary_numeric": ["math", "q6"]})
        for pv in values.values()
    ]
    expected = fastca.pool(fastca.bootstrap(fit, 60, seed=1) for fit in each).estimate("correlations").to_frame()
    fit = fastca.mca(data, **OPTIONS | {"supplementary_numeric": {"math": list(values), "q6": "q6"}})
    found = fastca.bootstrap(fit, 60, seed=1).estimate("correlations").to_frame()
    close(found, expected)
    assert (found.loc["q6", "df"] == 59).all() and (found.loc["math", "df"] < 50).all()


def test_what_does_not_belong_together_is_refused(fits, boots):
    for parts, words in (
        (boots[:1], "two imputed data sets or more"),
        (boots[:1] * 2, "all of the same data"),
        ([boots[0], resampled(fits[1], shard=(0, 2))], "Merge its shards"),
        ([boots[0], resampled(fits[1].varimax())], "rotated"),
        ([boots[0], resampled(fastca.mca(DATA, method="burt", exclude="q0:1", **OPTIONS))], "method, points"),
        ([fastca.pool(boots), boots[0]], "pools several bootstraps already"),
    ):
        with pytest.raises(InputError, match=words):
            fastca.pool(parts)
