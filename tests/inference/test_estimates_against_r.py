"""The values are those of R's survey and mitools, from tests/reference/make_estimates_reference.R."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, r_values

import fastca
from fastca import Design
from fastca.inference.figures import FIGURES

pytestmark = [pytest.mark.own_backend, pytest.mark.filterwarnings("ignore:(Axes|The bias|With as few|Few)")]
R = json.loads((ROOT / "tests/reference/estimates.json").read_text())


def fitted(people, design):
    options = {"columns": list("ABCD"), "supplementary_numeric": "age", "weights": "w", "method": "indicator"}
    fit = fastca.mca(people, design=design, **options)
    return fit.flip(*np.flatnonzero(fit.columns.principal[4] < 0)) if (fit.columns.principal[4] < 0).any() else fit


def by_fay(people, **options):
    weights = np.array(r_values()["survey"]["fay"]["factors"])[people["cluster"]] * people[["w"]].to_numpy()
    return fastca.bootstrap(fitted(people, Design(replicates=weights, method="fay", rho=0.5)), **options)


def test_every_error_is_that_of_with_replicates(people):
    def slope(refit, weights):
        return np.polyfit(refit.rows.standard[:, 0], people["edu"], 1, w=np.sqrt(weights))[0]

    boot = by_fay(people, statistic=slope)
    assert_allclose(boot.statistic.se, R["fay"]["slope"], rtol=1e-6)
    for name in FIGURES:
        assert_allclose(np.ravel(boot.estimate(name).se), R["fay"][name], rtol=1e-6, err_msg=name)


def test_pooling_is_that_of_mitools(people):
    row = np.arange(1, 601)
    imputed = [
        people.assign(B=people["B"].mask(row % 5 == 0, 1 + (row // 5 * m + people["C"]) % 5)) for m in range(1, 5)
    ]
    found = fastca.pool(map(by_fay, imputed)).estimate("principal").to_frame()
    for column, expected in R["pooled"].items():
        assert_allclose(found[column], expected, rtol=1e-6, err_msg=column)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("uncalibrated", {}),
        ("calibrated", {"calibrated": ["C", ("sex", "older")]}),
        ("finite", {"fpc": "population"}),
        ("adjusted", {"strata": "lonely", "lonely": "adjust"}),
    ],
)
def test_designs_agree_within_the_noise_of_the_draws(people, name, options):
    """Two runs of 4,000 draws differ by 1.6% of a standard error. The tolerance is four times that."""
    people = people.assign(population=15 + 5 * (people["stratum"] % 4), older=people["age"] > 3)
    people["psu"] = (people["cluster"].rank(method="first") - 1) // 5
    people["lonely"] = people["stratum"].mask(people["stratum"] < 4, 100 + people["psu"])
    boot = fastca.bootstrap(
        fitted(people, Design(**{"strata": "stratum", "clusters": ["psu"]} | options)), 4000, seed=1
    )
    for figure, expected in R[name].items():
        assert_allclose(boot.estimate(figure).se, expected, rtol=0.065, atol=1e-10, err_msg=figure)
