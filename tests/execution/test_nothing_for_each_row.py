"""With Dask, what goes between the client and the tasks does not grow with the rows."""

import pickle

import cloudpickle
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from support import answers, close, same_fit, same_replicates

import fastca
from fastca import Design
from fastca.coding.observations import spread_of
from fastca.sample import distributions, parts

pytestmark = pytest.mark.own_backend
ACTIVE = ["q0", "q1", "q2"]
KINDS = {
    "plain": {},
    "dropped": {"missing": "drop", "weights": "w"},
    "counts": {"counts": "n"},
    "strata": {"design": Design("stratum", lonely="pool"), "missing": "drop"},
    "clusters": {"design": Design("stratum", "psu", lonely="pool"), "missing": "drop"},
    "cut points": {"columns": [*ACTIVE, "x"], "recode": {"x": fastca.Bins(5)}, "supplementary_numeric": "w"},
}


def survey(n):
    data, row = answers(n, [4, 3, 5]), np.arange(n)
    data["q1"] = data["q1"].where(row % 13 > 0)
    stratum = np.where(row == n // 2, 9, row * 7 % 5)  # One stratum has a single row.
    return data.assign(w=1 + row % 5 / 3, n=row % 4, stratum=stratum, psu=row % 11, x=np.sin(row) + data["q0"])


def saved(data, folder, n_parts=3):
    folder.mkdir(exist_ok=True)
    for number, rows in enumerate(np.array_split(np.arange(len(data)), n_parts)):
        data.iloc[rows].to_parquet(folder / f"part-{number}.parquet", index=False)
    return dd.read_parquet(folder)


@pytest.fixture
def traffic():
    """The bytes of each graph and of its results."""
    sizes = []

    def get(graph, keys, **_):
        results = dask.get(graph.__dask_graph__(), keys)
        sizes.append(len(cloudpickle.dumps((graph, results))))
        return results

    with dask.config.set(scheduler=get):
        yield sizes


@pytest.mark.parametrize("kind", KINDS)
def test_traffic_and_the_fit_do_not_grow_with_the_rows(kind, traffic, tmp_path, monkeypatch):
    monkeypatch.setattr(distributions, "MOST_BINS", 64)
    found = []
    for n in (5000, 50_000):
        traffic.clear()
        fit = fastca.mca(saved(survey(n), tmp_path / str(n)), **{"columns": ACTIVE} | KINDS[kind])
        fastca.bootstrap(fit, 20, scheme="groups", n_groups=30, seed=1)
        found.append((sum(traffic), len(pickle.dumps(fit))))
    assert (np.subtract(found[1], found[0]) < 0.5 * 45_000).all()


@pytest.mark.parametrize("scheme", [None, "groups"])
@pytest.mark.parametrize("kind", KINDS)
def test_parts_give_the_replicates_of_rows_in_memory(kind, scheme, tmp_path):
    data, options = survey(40_000), {"columns": ACTIVE} | KINDS[kind]
    expected = fastca.mca(data, **options)
    for source in (saved(data, tmp_path), fastca.Source(tmp_path, memory=0)):
        fit = fastca.mca(source, **options)
        same_fit(fit, expected)
        same_replicates(*(fastca.bootstrap(own, 3, scheme=scheme, seed=1) for own in (fit, expected)))
    close(fit.rows.labels, expected.rows.labels)


@pytest.mark.parametrize("options", [{"scheme": "groups"}, {}])
def test_the_data_are_read_twice_for_any_number_of_replicates(options, tmp_path, monkeypatch):
    reads, chunks = [], parts.SamplePart.chunks
    monkeypatch.setattr(parts.SamplePart, "chunks", lambda *arguments: reads.append(1) or chunks(*arguments))
    fit = fastca.mca(saved(survey(9000), tmp_path), columns=ACTIVE, weights="w", design=Design(clusters="psu"))
    with dask.config.set(scheduler="sync"):
        fastca.bootstrap(fit, 2000, seed=1, **options)
    assert len(reads) == 3


@pytest.mark.parametrize("column", ["q0", "w", "psu"])
@pytest.mark.parametrize("scheme", [None, "groups"])
def test_a_partition_that_changed_is_refused(column, scheme, tmp_path):
    data = survey(3000)
    fit = fastca.mca(saved(data, tmp_path), columns=ACTIVE, weights="w", design=Design(clusters="psu"))
    data.loc[[2500, 2501, 2502, 2503], column] = data.loc[[2503, 2500, 2501, 2502], column].to_numpy()
    saved(data, tmp_path)
    with pytest.raises(fastca.InputError, match="changed since they were fitted"):
        fastca.bootstrap(fit, 4, seed=1, scheme=scheme)


def test_levels_in_a_declared_order_are_no_change():
    data = survey(900)[ACTIVE].dropna().astype(int)
    data["q0"] = pd.Categorical.from_codes(data["q0"], ["z", "10", "b", "2"], ordered=True)
    same_replicates(*(fastca.bootstrap(fastca.mca(own), 3, seed=1) for own in (dd.from_pandas(data, 3), data)))


def test_shards_from_tasks_and_from_memory_merge_only_if_their_tables_agree(tmp_path):
    data = survey(900)[ACTIVE]
    first = fastca.bootstrap(fastca.mca(saved(data, tmp_path)), 6, seed=1, shard=(0, 2))
    with pytest.warns(fastca.FastcaWarning, match="order of the rows could not be checked"):
        merged = fastca.merge([first, fastca.bootstrap(fastca.mca(data), 6, seed=1, shard=(1, 2))])
    same_replicates(merged, fastca.bootstrap(fastca.mca(data), 6, seed=1))
    with pytest.raises(fastca.InputError, match="differ in data"):
        fastca.merge([first, fastca.bootstrap(fastca.mca(data[1:]), 6, seed=1, shard=(1, 2))])


@pytest.mark.parametrize("kind", ["normal", "ties", "far apart", "close together"])
def test_quantiles_from_histograms_are_exact(kind, random, monkeypatch):
    monkeypatch.setattr(distributions, "MOST_BINS", 16)
    normal, weights, shares = random.standard_normal(5000), random.random(5000), np.linspace(0, 1, 9)
    values = {"ties": normal.round(1), "far apart": np.sinh(99 * normal), "close together": 1e9 + normal}.get(
        kind, normal
    )

    def histogram(span=distributions.EVERYTHING):
        first, second = (distributions.Histogram.of(values[i::2], weights[i::2], span) for i in (0, 1))
        assert first.joined(second).lows.size <= 16
        return first.joined(second)

    found = distributions.quantiles(histogram(), shares, lambda spans: [*map(histogram, spans)])
    assert found.tolist() == spread_of(values, weights).quantiles(shares).tolist()


@pytest.mark.parametrize("recoding", [fastca.Fuzzy(4), fastca.Doubled(), fastca.Escofier()])
def test_recodings_are_fitted_in_tasks(recoding):
    data, options = survey(3000), {"columns": [*ACTIVE, "x"], "weights": "w", "recode": {"x": recoding}}
    same_fit(fastca.mca(dd.from_pandas(data, 4), **options), fastca.mca(data, **options))


@pytest.mark.parametrize("identifier", [None, "psu"])
def test_scores_are_worked_out_in_tasks_and_written_there(identifier, traffic, tmp_path):
    data = survey(30_000)
    frame, fit = saved(data, tmp_path / "data"), fastca.mca(data[ACTIVE])
    fastca.write_scores(fit, data, tmp_path / "expected.parquet", identifier=identifier)
    (tmp_path / "folder").mkdir()
    for name in ("folder", "file.parquet"):
        assert fastca.write_scores(fit, frame, tmp_path / name, identifier=identifier) == len(data)
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / name), pd.read_parquet(tmp_path / "expected.parquet"))
        assert name != "folder" or 0 < sum(traffic) < 2 * len(data)
    with pytest.raises(fastca.InputError, match="not empty"):
        fastca.write_scores(fit, frame, tmp_path / "folder")
