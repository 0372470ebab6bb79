"""Each analysis gives one result however the rows come, on any backend, in a bootstrap and from a file."""

import pickle

import dask.dataframe as dd
import numpy as np
import pytest
from support import answers, close, same_fit, same_replicates

import fastca
from fastca import Cross, Design

QUESTIONS = ["q0", "q1", "q2", "q3"]
ANALYSES = {
    "subpopulation": ({"where": {"wave": [0, 1]}}, "wave is 0 or 1"),
    "class-specific": ({"where": {"wave": [0, 1]}, "metric": "all"}, "lass-specific"),
    "pairwise": ({"missing": "pairwise"}, "airwise"),
    "within": ({"within": "wave"}, "ithin wave"),
    "between": ({"between": ["wave", "country"], "method": "indicator"}, "etween wave"),
    "weights": ({"variable_weights": {"q0": 3}, "method": "burt"}, "q0"),
    "blocks": ({"blocks": {"early": QUESTIONS[:2], "late": QUESTIONS[2:]}, "method": "indicator"}, "balanced blocks"),
    "mixed": ({"recode": {"q2": fastca.Escofier(), "q1": fastca.Escofier()}, "missing": "drop"}, "q2:+"),
    "all at once": (
        {
            "missing": "pairwise",
            "where": {"w": [1, 2, 3]},
            "metric": "all",
            "within": "wave",
            "supplementary": "country",
            "recode": {"q1": fastca.Escofier()},
        },
        "class-specific, pairwise, within wave",
    ),
    "cross": ({"rows": ("wave", "country"), "columns": ["q0", "q1"]}, "espondents"),
}
pytestmark = pytest.mark.parametrize("analysis", ANALYSES)


@pytest.fixture(scope="module")
def data():
    frame = answers(2400, [3, 4, 3, 4, 3, 3]).rename(columns={"q4": "wave", "q5": "country"})
    frame["q1"] = frame["q1"].where(frame.index % 17 > 0)
    return frame.assign(w=1 + frame.index % 7 / 3, n=frame.index % 3, psu=frame.index % 80, stratum=frame.index % 4)


def fit_of(analysis, data, on=None, **options):
    options |= ANALYSES[analysis][0]
    if analysis == "cross":
        return fastca.ca(Cross(data, **options), **on or {})
    return fastca.mca(data, columns=QUESTIONS, **options, **on or {})


def test_counts_are_repeated_rows(analysis, data):
    same_fit(fit_of(analysis, data, counts="n"), fit_of(analysis, data.loc[data.index.repeat(data["n"])]))


def test_on_every_backend(analysis, data, on):
    found, expected = fit_of(analysis, data, on, weights="w"), fit_of(analysis, data, {"backend": "numpy"}, weights="w")
    same_fit(found, expected, 1e-7)
    same_replicates(*(fastca.bootstrap(fit, 3, seed=1) for fit in (found, expected)), 1e-7)


@pytest.mark.parametrize("design", [None, Design("stratum", "psu")], ids=["rows", "clusters"])
def test_streamed_and_partitioned(analysis, data, design, tmp_path):
    data.to_parquet(tmp_path / "data.parquet", row_group_size=700)
    expected = fit_of(analysis, data, weights="w", design=design)
    boot = fastca.bootstrap(expected, 4, seed=1)
    for source in (fastca.Source(tmp_path / "data.parquet", memory=0), dd.from_pandas(data, npartitions=3)):
        same_fit(fit := fit_of(analysis, source, weights="w", design=design), expected)
        close(fit.rows.principal, expected.rows.principal)
        same_replicates(fastca.bootstrap(fit, 4, seed=1), boot)


def test_a_replicate_is_the_fit_with_its_weights(analysis, data, random):
    if analysis == "blocks":  # The weights that balance them stay fixed.
        replicates = data[["w"]].to_numpy() * [1, 2]
    else:
        replicates = data[["w"]].to_numpy() * random.uniform(0.5, 1.5, (len(data), 2))
    fit = fit_of(analysis, data, weights="w", design=Design(replicates=replicates, method="bootstrap"))
    expected = [fit_of(analysis, data, weights=weights).eigenvalues for weights in replicates.T]
    close(fastca.bootstrap(fit).eigenvalues, expected)


def test_groups_give_the_spread_that_rows_do(analysis, data):
    fit = fit_of(analysis, data, weights="w")
    by_rows, by_groups = (fastca.bootstrap(fit, 400, scheme=scheme, seed=1) for scheme in (None, "groups"))
    close(by_groups.eigenvalue_se / by_rows.eigenvalue_se, 1, 0.1)


def test_saved_and_pickled(analysis, data, tmp_path):
    fit = fit_of(analysis, data, weights="w", design=Design("stratum", "psu"))
    assert ANALYSES[analysis][1] in fit.summary()
    fit.save(tmp_path / "fit.npz")
    saved, unpickled = fastca.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit))
    for restored in (saved, unpickled):
        same_fit(restored, fit, 1e-12)
        assert restored.summary() == fit.summary()
    same_replicates(*(fastca.bootstrap(own, 3, seed=1) for own in (unpickled, fit)))
    if analysis != "cross":
        assert np.array_equal(saved.transform(data), fit.transform(data), equal_nan=True)
