"""Frames that are not in memory are streamed, and only the columns in use are read."""

import pickle

import duckdb
import pandas as pd
import polars as pl
import pyarrow.dataset
import pytest
from support import answers, close, same_fit, same_replicates

import fastca
from fastca.execution.partitions import Input
from fastca.readers import lazy

DATA = answers(700, [3, 4, 3, 4, 50], seed=1).set_axis(["a b", 'say "c"', "*", "d.e", "x"], axis=1)
DATA = DATA.assign(**{"a b": DATA["a b"].map({0: "no", 1: "maybe", 2: "yes"}), "w": 1.0 + DATA.index % 3})
OPTIONS = {"weights": "w", "recode": {"x": fastca.Bins(3)}}
OPENERS = {"polars": pl.scan_parquet, "duckdb": duckdb.read_parquet, "arrow": pyarrow.dataset.dataset}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "_BATCH_CELLS", 1)
    monkeypatch.setattr(lazy, "_FEWEST_BATCH_ROWS", 250)
    DATA.to_parquet(tmp_path / "s.parquet", row_group_size=90, index=False)
    return str(tmp_path / "s.parquet")


@pytest.mark.parametrize("library", OPENERS)
@pytest.mark.parametrize("memory", [0.0, 1e9])
def test_they_give_the_fit_of_the_frame(path, library, memory, monkeypatch, tmp_path):
    expected, data = fastca.mca(DATA, **OPTIONS), OPENERS[library](path)
    monkeypatch.setattr(Input, "memory", memory)
    fit = fastca.mca(data, **OPTIONS)
    same_fit(fit, expected)
    same_replicates(*(fastca.bootstrap(each, 3, seed=1) for each in (fit, expected)))
    close(fit.transform(data), expected.rows.principal)
    assert fastca.write_scores(fit, data, tmp_path / "scores.csv", identifier="x") == 700
    pd.testing.assert_frame_equal(fastca.crosstab(data, "a b", "*"), fastca.crosstab(DATA, "a b", "*"))
    if library != "duckdb" or memory:  # DuckDB cannot pickle a relation.
        close(pickle.loads(pickle.dumps(fit)).rows.principal, expected.rows.principal)


def test_a_column_that_is_not_in_use_is_not_computed(path):
    failing = {
        "polars": pl.scan_parquet(path).with_columns(bad=pl.col("a b").cast(pl.Int8)),
        "duckdb": duckdb.read_parquet(path).project('*, "a b"::int as bad'),
    }
    for data in failing.values():
        same_fit(fastca.mca(data, columns=list(DATA)[:4]), fastca.mca(DATA.iloc[:, :4]))
        with pytest.raises(fastca.InputError, match="could not be read"):
            fastca.mca(data, columns=["x", "bad"])


def test_a_table_may_be_lazy(smoke):
    same_fit(fastca.ca(pl.from_pandas(smoke.reset_index()).lazy()), fastca.ca(smoke))
