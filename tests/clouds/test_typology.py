import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from support import ACTIVE, answers, close, r_values

import fastca
from fastca import InputError
from fastca.clouds import clustering, partitions


def is_a_k_means_solution(types, weights):
    points = types.fit.rows.principal
    nearest = ((points[:, None] - types.centers) ** 2).sum(axis=2).argmin(axis=1)
    members = [types.classes == number for number in range(types.mass.size)]
    close(types.centers, [np.average(points[own], axis=0, weights=weights[own]) for own in members])
    close(types.mass, [weights[own].sum() / weights.sum() for own in members])
    return np.array_equal(nearest, types.classes)


def test_the_tree_is_factominers(cces):
    expected = r_values()["factominer"]["hcpc"]
    fit = fastca.mca(cces, 3, method="indicator", columns=ACTIVE)
    types = fastca.typology(fit, 5, consolidate=False)
    close(types.gains[:10], expected["gains"], 1e-7)
    close(types.gains.sum(), fit.eigenvalues.sum())
    assert len(set(zip(types.classes, expected["classes"], strict=True))) == 5  # Only their numbers differ.
    assert np.array_equal(types.predict(cces), types.classes)


def test_weights_and_counts_are_repeated_rows(attitudes):
    times = 1 + attitudes.index % 3
    expected = fastca.typology(fastca.mca(attitudes.loc[attitudes.index.repeat(times)], 3))
    ratios = expected.gains[1:9] / expected.gains[2:10]
    assert expected.mass.size == 3 + ratios.argmax()
    for option in ("weights", "counts"):
        types = fastca.typology(fastca.mca(attitudes, 3, **{option: times}))
        close(types.gains, expected.gains)
        close(types.centers, expected.centers)
        assert is_a_k_means_solution(types, times.to_numpy())


def test_a_large_cloud_is_consolidated_exactly_however_it_comes(tmp_path, monkeypatch, random):
    monkeypatch.setattr(clustering, "_BORDER_ROWS", 15_000)
    data = answers(150_000, [4] * 10).assign(w=random.uniform(0.5, 2, 150_000))
    data.to_parquet(tmp_path / "data.parquet", row_group_size=40_000)
    expected = fastca.typology(fastca.mca(data, weights="w"), 4)
    assert is_a_k_means_solution(expected, data["w"].to_numpy())
    for source in (fastca.Source(tmp_path / "data.parquet", memory=0), dd.from_pandas(data, npartitions=3)):
        types = fastca.typology(fastca.mca(source, weights="w"), 4)
        close(types.centers, expected.centers)
        assert np.array_equal(types.classes, expected.classes)


def test_the_description(wg93):
    types = fastca.typology(fastca.mca(wg93, columns=list("ABCD"), supplementary="sex"), 4)
    described = types.describe()
    row, members = described.set_index(["class", "label"]).loc[(2, "sex:1")], types.classes == 2
    inside, overall, n = (wg93["sex"][members] == 1).mean(), (wg93["sex"] == 1).mean(), members.sum()
    error = np.sqrt(overall * (1 - overall) / n * (871 - n) / 870)  # hypergeometric
    close(row, [inside, overall, inside - overall, (inside - overall) / error])
    assert described.groupby("class")["difference"].apply(lambda own: own.round(9).is_monotonic_decreasing).all()


def test_saved_drawn_and_applied_to_new_rows(attitudes, on, tmp_path):
    fit = fastca.mca(attitudes, **on)
    (types := fastca.typology(fit, 4)).save(tmp_path / "types.npz")
    for restored in (fastca.load(tmp_path / "types.npz"), pickle.loads(pickle.dumps(types))):
        assert np.array_equal(restored.classes, types.classes)
        assert np.array_equal(restored.predict(attitudes[:50]), types.classes[:50])
        assert restored.describe().equals(types.describe())
    fastca.write_scores(fit, attitudes, tmp_path / "scores.parquet", typology=types)
    assert np.array_equal(pd.read_parquet(tmp_path / "scores.parquet")["class"], types.classes)
    with pytest.raises(InputError, match="for this fit"):
        fastca.write_scores(fit.flip(0), attitudes, tmp_path / "scores.csv", typology=types)
    close([line.get_ydata()[1] for line in types.plot_tree(top=12).lines[:-1]], types.gains[:11][::-1])


def test_refusals(smoke):
    with pytest.raises(InputError, match="two-way table has none"):
        fastca.typology(fastca.ca(smoke))
    with pytest.raises(InputError, match="only 4 different points"):
        fastca.typology(fastca.mca(answers(200, [2, 2]), method="indicator"), 5)


def test_shares_are_of_those_who_were_asked(attitudes):
    split = attitudes.assign(A=attitudes["A"].where(attitudes.index % 3 == 0))
    types = fastca.typology(fastca.mca(split, missing="pairwise"), 3)
    asked = split["A"].dropna()
    members = types.classes[asked.index] == 0
    inside, overall, n = (asked[members] == 2).mean(), (asked == 2).mean(), members.sum()
    error = np.sqrt(overall * (1 - overall) / n * (len(asked) - n) / (len(asked) - 1))
    row = types.describe().set_index(["class", "label"]).loc[(0, "A:2")]
    close(row, [inside, overall, inside - overall, (inside - overall) / error])


@pytest.mark.parametrize("n_classes", [3, 40, 250])
def test_skipping_the_points_that_cannot_move_changes_no_step(n_classes, random):
    points, weights = random.normal(size=(4000, 3)), random.random(4000)
    centres = start = points[:n_classes]
    for _ in range(30):
        classes = ((points[:, None] - centres) ** 2).sum(axis=-1).argmin(axis=1)
        centres = partitions.means(partitions.class_sums(points, weights, classes, n_classes), centres)
    close(partitions.k_means(points, weights, start, 29), centres)


def test_its_classes_are_groups(attitudes):
    fit = fastca.mca(attitudes)
    types = fastca.typology(fit, 4)
    groups, expected = fit.groups(types), fit.with_supplementary({"class": types.classes}).groups("class")
    assert list(groups.labels) == list(expected.labels)
    close(groups.to_frame(), expected.to_frame())
    close(groups.mean, types.centers)
    with pytest.warns(fastca.FastcaWarning, match="no tests"):
        groups.homogeneity()
    with pytest.raises(fastca.InputError, match="of another fit"):
        fit.flip(0).groups(types)
    with pytest.raises(fastca.InputError, match="this is a Series.*with_supplementary"):
        fit.groups(attitudes["A"])
    by_values, by_name = (fit.plot(color_by=given).collections for given in (attitudes["A"].rename(None), "A"))
    for one, other in zip(by_values, by_name, strict=True):
        close(one.get_offsets(), other.get_offsets())
