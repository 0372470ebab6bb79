import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import scipy.io
from scipy import sparse
from support import close, same_fit

import fastca
from fastca import FastcaWarning, InputError, Source
from fastca.readers.files import statistical

ORDER = ["strongly agree", "agree", "neither", "disagree", "strongly disagree"]
WRITERS = {
    "parquet": lambda data, path: data.to_parquet(path, row_group_size=100),
    "feather": lambda data, path: data.to_feather(path, chunksize=100),
    "xlsx": lambda data, path: data.to_excel(path, index=False),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture
def data(attitudes):
    return attitudes.assign(
        A=np.array(ORDER)[attitudes["A"] - 1], B=attitudes["B"].where(attitudes["B"] > 1), w=1 + attitudes.index / 8
    )


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_whole_and_cut_off(data, tmp_path, suffix):
    WRITERS[suffix](data, path := tmp_path / f"data.{suffix}")
    same_fit(fastca.mca(path, weights="w"), fastca.mca(data, weights="w"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 | 1])
    with pytest.raises(InputError, match=f"data.{suffix} is cut off"):
        fastca.mca(path, weights="w")


def test_an_spss_portable_file(data, tmp_path):
    pyreadstat.write_por(data := data.rename(columns=str.upper), path := tmp_path / "data.por")
    same_fit(fastca.mca(path, weights="W"), fastca.mca(data, weights="W"))


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_declared_order_survives_and_a_found_one_does_not(data, tmp_path, suffix):
    WRITERS[suffix](data.astype({"A": pd.CategoricalDtype(ORDER)}), path := tmp_path / f"data.{suffix}")
    assert list(fastca.mca(path, weights="w").columns.level[:5]) == ORDER
    getattr(pl.from_pandas(data).cast({"A": pl.Categorical}), "write_parquet" if suffix == "parquet" else "write_ipc")(
        path
    )
    assert list(fastca.mca(path, weights="w").columns.level[:5]) == sorted(ORDER)


def test_several_files_and_a_partitioned_folder(data, tmp_path):
    data = data.sort_values("D", ignore_index=True)
    data.to_parquet(tmp_path / "folder", partition_cols=["D"])
    (tmp_path / "folder/_SUCCESS").touch()
    data[:500].to_parquet(tmp_path / "first.parquet")
    data[500:].iloc[:, ::-1].to_csv(tmp_path / "second.csv", index=False)
    for paths in (tmp_path / "folder", [tmp_path / "first.parquet", str(tmp_path / "second.csv")]):
        close(fastca.mca(paths, weights="w").rows.principal, fastca.mca(data, weights="w").rows.principal)
    data[["A", "w"]].to_csv(tmp_path / "second.csv", index=False)
    with pytest.raises(InputError, match="no column in .*second.csv called 'B'"):
        fastca.mca(paths, weights="w")


def test_columns_that_are_not_needed_are_not_read(data, tmp_path):
    data.assign(notes=[[1]] * 871).to_parquet(tmp_path / "data.parquet")
    assert fastca.mca(tmp_path / "data.parquet", columns=list("ABCD")).n == 871


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels_and_declared_missing_codes(attitudes, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(statistical, "_BATCH_CELLS", 1)
    data = pd.concat([attitudes] * 20).sort_values("A", ascending=False, ignore_index=True)
    labels = {"A": dict(enumerate(ORDER, start=1)), "C": {1: "end", 5: "end"}}
    if suffix == "sav":
        pyreadstat.write_sav(
            data,
            path := tmp_path / "data.sav",
            variable_value_labels=labels,
            missing_ranges={"B": [{"lo": 4, "hi": 5}]},
        )
    else:
        coded = data.assign(B=data["B"].astype(object).where(data["B"] < 4, "a"))
        pyreadstat.write_dta(
            coded, path := tmp_path / "data.dta", variable_value_labels=labels, missing_user_values={"B": ["a"]}
        )
    fit = fastca.mca(path)
    assert list(fit.columns.level[:14]) == [*ORDER, "1", "2", "3", "(missing)", "end (1)", "2", "3", "4", "end (5)"]
    close(fit.columns.principal, fastca.mca(data, missing_codes={"B": [4, 5]}).columns.principal)
    same_fit(*(fastca.mca(path, missing_codes={"A": code}) for code in (3, "neither")))


def test_a_workbook_with_a_title_and_several_sheets(smoke, author, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        smoke.to_excel(book, sheet_name="smoke", startrow=2, startcol=1)
        book.sheets["smoke"]["A1"] = "Table 1"
        author.to_excel(book, sheet_name="letters")
    with pytest.warns(FastcaWarning, match="2 sheets|line 3 for the header"):
        same_fit(fastca.ca(path), fastca.ca(smoke))
    for sheet in ("letters", 1):
        same_fit(fastca.ca(Source(path, sheet=sheet)), fastca.ca(author))
    with pytest.raises(InputError, match="Did you mean 'letters'"):
        fastca.ca(Source(path, sheet="letter"))


@pytest.mark.parametrize(("name", "write"), [("table.mtx", scipy.io.mmwrite), ("table.npz", sparse.save_npz)])
def test_sparse_tables(author, tmp_path, name, write):
    write(path := tmp_path / name, sparse.csr_array(author))
    same_fit(fastca.ca(path), fastca.ca(author.to_numpy()))
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match=f"{name} is cut off"):
        fastca.ca(path)


def test_a_table_in_long_form_or_as_microdata(smoke, tmp_path):
    cells = smoke.stack().rename_axis(["staff", "smoking"]).reset_index(name="n")
    cells.to_csv(tmp_path / "long.csv", index=False)
    expected = smoke.sort_index().sort_index(axis=1)
    close(fastca.crosstab(tmp_path / "long.csv", "staff", "smoking", values="n"), expected)
    crossed = fastca.crosstab(cells.loc[cells.index.repeat(cells["n"])], "staff", "smoking")
    same_fit(fastca.ca(crossed), fastca.ca(expected))


def test_a_large_crossing_stays_sparse(random):
    data = random.integers(5000, size=(60_000, 1)) + random.integers(9, size=(60_000, 2))
    table = fastca.crosstab(data, 0, 1)
    assert table.sparse.density < 0.01 and table.sparse.to_coo().sum() == 60_000
