"""The rest of Le Roux and Rouanet's reading of a cloud, against dense calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from support import answers, close

import fastca

ACTIVE = ["q0", "q1", "q2", "q3"]


@pytest.fixture
def data():
    return answers(700, [3, 4, 3, 3, 3, 4]).assign(w=np.random.default_rng(0).uniform(0.5, 2, 700))


@pytest.fixture
def fit(data):
    return fastca.mca(data, 3, method="indicator", columns=ACTIVE, supplementary=["q4", "q5"], weights="w")


def test_classes_join_back_after_rows_were_left_out(data):
    data = data.set_axis([f"id{n}" for n in range(700)]).assign(q0=lambda frame: frame["q0"].mask(frame["w"] > 1.8))
    types = fastca.typology(fastca.mca(data, columns=ACTIVE, where={"q4": 1}, missing="drop"), 3)
    joined = data.join(types.to_series())
    assert np.array_equal(joined["class"].fillna(-1), types.predict(data)) and 0 < joined["class"].count() < 300


def test_the_linkage_is_scipys(data):
    fit = fastca.mca(data, columns=ACTIVE)
    types = fastca.typology(fit, 4, consolidate=False)
    assert hierarchy.is_valid_linkage(types.linkage) and types.linkage[-1, 3] == len(types.linkage) + 1
    close(types.linkage[:, 2], hierarchy.ward(fit.rows.principal)[-len(types.linkage) :, 2])
    n_distinct = data[ACTIVE].drop_duplicates().index
    sizes = np.bincount(hierarchy.cut_tree(types.linkage, 4)[:, 0])
    assert sorted(sizes) == sorted(np.bincount(types.classes[n_distinct]))


def test_scaled_deviations(data, fit):
    means = [np.average(fit.rows.principal, 0, data["w"] * (data["q4"] == level)) for level in (0, 2)]
    table = fit.groups("q4").scaled_deviations().query("first == '0' and second == '2'")
    close(table["scaled_deviation"], (means[0] - means[1]) / np.sqrt(fit.eigenvalues))


def test_two_factors_split_the_variance_as_regressions_do(data, fit):
    roots = np.sqrt(fit.rows.mass)[:, None]

    def explained(*factors):
        design = roots * np.hstack([pd.get_dummies(factor) for factor in factors])
        return ((design @ np.linalg.pinv(design) @ (roots * fit.rows.principal)) ** 2).sum(axis=0)

    a, b, parts = data["q4"], data["q5"], fit.split_variance("q4", "q5")
    expected = {"first": explained(a), "second": explained(b), "additive": explained(a, b), "total": fit.eigenvalues}
    expected["interaction"] = explained(10 * a + b) - explained(a, b)
    expected["first given second"] = explained(a, b) - explained(b)
    close(parts.loc[list(expected)], list(expected.values()))
    close(parts.loc["first"] / parts.loc["total"], fit.correlation_ratios().loc["q4"])
    with pytest.raises(fastca.InputError, match="two different variables"):
        fit.split_variance("q4", "q4")


def test_angles_between_the_axes_of_a_class_and_of_everyone(data, fit):
    options = {"method": "indicator", "columns": ACTIVE, "weights": "w", "where": {"q4": 1}}
    indicator = pd.get_dummies(data[ACTIVE].astype(str)).to_numpy(float)
    points = indicator / np.sqrt(np.average(indicator, 0, data["w"]))

    def axes(weights):
        return np.linalg.eigh(np.cov(points.T, aweights=weights))[1][:, ::-1]

    cosines = axes(data["w"] * (data["q4"] == 1))[:, :2].T @ axes(data["w"])[:, :3]
    close(fastca.mca(data, metric="all", **options).angles(fit), np.degrees(np.arccos(np.abs(cosines))))
    with pytest.raises(fastca.InputError, match="metric='all'"):
        fastca.mca(data, **options).angles(fit)


def test_each_blocks_contribution(data):
    fit = fastca.mca(data, method="indicator", columns=ACTIVE, blocks={"one": ["q0"], "rest": ["q3", "q1", "q2"]})
    of_first = fit.columns.contribution[fit.columns.variable == "q0"].sum(axis=0)
    close(fit.block_contributions(), [of_first, 1 - of_first])
    assert "Contributions of the blocks" in fit.summary()
