import naive
import numpy as np
import pytest
from scipy import sparse, stats
from support import answers, close

import fastca
from fastca import FastcaWarning, InputError
from fastca.datasets import load


def test_chi_square_and_cramers_v():
    table = load("caith")
    test, expected = fastca.chi_square_test(fastca.ca(table)), stats.chi2_contingency(table)
    close(test[:2], [expected.statistic, expected.dof])
    close(np.log(test.p_value), np.log(expected.pvalue))
    close(test.cramers_v, stats.contingency.association(table))
    close(fastca.chi_square_test(fastca.ca(table / 7), sample_size=5387), test)


def test_what_the_chi_square_test_does_not_cover(smoke, attitudes):
    with pytest.warns(FastcaWarning, match="below 5"):
        fastca.chi_square_test(fastca.ca(smoke))
    refused = (
        (fastca.ca(smoke / 7), "sample_size"),
        (fastca.mca(attitudes), "permutation"),
        (fastca.ca(smoke, subset_rows=smoke.index[1:]), "subset"),
    )
    for fit, message in refused:
        with pytest.raises(InputError, match=message):
            fastca.malinvaud_test(fit)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_permuted_tables_have_the_chi_square_distribution(form):
    test = fastca.permutation_test(fastca.ca(form(load("readership") * 3)), 600, seed=0)
    assert stats.kstest(936 * test.null_total_inertia, stats.chi2(8).cdf).pvalue > 0.01
    close(test.null_eigenvalues.sum(axis=1), test.null_total_inertia)
    assert test.total_p_value == test.p_values[0] == 1 / 601
    assert list(test.to_frame().index) == ["total", "1", "2"]


def test_permutations_of_respondents(attitudes, method):
    test = fastca.permutation_test(fastca.mca(attitudes, method=method), 200, seed=0)
    close(test.total_inertia, fastca.mca(attitudes).total_inertia)
    assert abs(test.null_total_inertia.mean() * 870 / 16 - 1) < 0.04  # Each two-way table has 16 degrees of freedom.
    assert (test.p_values == 1 / 201).all()
    counted = fastca.permutation_test(fastca.mca(attitudes.value_counts().reset_index(), counts="count"), 200, seed=0)
    assert abs(counted.null_total_inertia.mean() * 870 / 16 - 1) < 0.04


def test_permutations_on_every_backend(on, attitudes, smoke):
    for fit in (fastca.mca(attitudes, recode={"A": fastca.Doubled()}), fastca.ca(smoke)):
        found, expected = (fastca.permutation_test(fit, 3, seed=1, **where) for where in (on, {}))
        close(found.null_eigenvalues, expected.null_eigenvalues)
        close(found.null_total_inertia, expected.null_total_inertia)


def test_a_design_cannot_be_permuted(wg93):
    with pytest.raises(InputError, match="clusters"):
        fastca.permutation_test(fastca.mca(wg93, design=fastca.Design(clusters="age")))


def test_test_values_are_standard_normal_whatever_the_weights(random):
    noise = {f"s{i}": random.integers(2, size=1500) for i in range(250)}
    data, weights = {**answers(1500, [3, 4, 3, 4]), **noise}, random.lognormal(0, 0.7, 1500)
    values, scaled = (
        fastca.v_test(fastca.mca(data, supplementary=noise, weights=weights * factor)) for factor in (1, 100)
    )
    close(values, scaled)
    assert abs(values.to_numpy().std() - 1) < 0.1


def test_test_values_with_counts(wg93):
    counted = fastca.mca(wg93.value_counts().reset_index(), counts="count", supplementary="edu")
    close(fastca.v_test(counted), fastca.v_test(fastca.mca(wg93, supplementary="edu")))


def test_influence_is_a_refit_without_the_point(on, author):
    fit = fastca.ca(author, **on)
    found, without = fastca.influence(fit), naive.ca(author.drop(columns="y"), 2).rows
    unit = lambda x: x * np.sqrt(fit.rows.mass[:, None] / (fit.rows.mass @ x**2))  # noqa: E731
    close(
        found.loc["y", ["turn1", "turn2"]],
        np.degrees(np.arccos(np.abs((unit(without) * unit(fit.rows.principal)).sum(axis=0)))),
        1e-7,
    )
    assert (
        found["turn"].idxmax() == "y" and found.loc["y", "outlier"] and not found.loc[["q", "z", "x"], "outlier"].any()
    )
    assert found.loc[["q", "z", "x"], "turn"].max() < 5  # Greenacre's outliers, which are not influential


def test_influence_of_rows_and_of_categories(smoke, attitudes, method):
    assert list(fastca.influence(fastca.ca(smoke), points="rows", labels=["SE", "SM"]).index) == ["SM", "SE"]
    fit = fastca.mca(attitudes, method=method)
    kept, without = fit.columns.labels != "C:1", fastca.mca(attitudes, method=method, exclude="C:1").columns
    before, after = (np.sqrt(without.mass) * x[:, 0] for x in (fit.columns.principal[kept], without.principal))
    close(
        fastca.influence(fit).loc["C:1", "turn1"],
        np.degrees(np.arccos(abs(before @ after) / np.linalg.norm(before) / np.linalg.norm(after))),
        1e-6,
    )


def test_the_influence_of_one_point_of_a_small_table(smoke):
    fit = fastca.ca(smoke)
    close(fastca.influence(fit, labels="light")["turn"], fastca.influence(fit).loc[["light"], "turn"], 1e-6)
