"""What lies in and beside an ordinary file, and is not in use, changes nothing."""

import io
import tarfile
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from support import same_fit

import fastca
from fastca import InputError, Source


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("path", ["Waves [2024]", "Waves [2024]/*.xlsx", "Waves [2024]/*", "Waves*/[w].xlsx"])
def test_lock_files_are_no_data_and_a_folder_is_no_pattern(attitudes, path):
    (folder := Path("Waves [2024]")).mkdir()
    attitudes.to_excel(folder / "w.xlsx", index=False)
    for name in ("~$w.xlsx", "Thumbs.db", "desktop.ini"):
        (folder / name).write_bytes(b"\x04user" + b" " * 160)
    same_fit(fastca.mca(path), fastca.mca(attitudes))


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("archive", ["survey.tar", "survey.zip"])
@pytest.mark.parametrize("member", [None, "survey.csv", "*.csv"])
def test_the_last_version_in_an_archive_is_the_file(attitudes, archive, member):
    for version in (attitudes[:100], attitudes):
        content = version.to_csv(index=False).encode()
        if archive.endswith("zip"):
            with zipfile.ZipFile(archive, "a") as file:
                file.writestr("survey.csv", content)
            continue
        entry = tarfile.TarInfo("survey.csv")
        entry.size = len(content)
        with tarfile.open(archive, "a") as file:
            file.addfile(entry, io.BytesIO(content))
    same_fit(fastca.mca(Source(archive, member=member)), fastca.mca(attitudes))


@pytest.mark.filterwarnings("ignore:The data fall into")
def test_cells_may_hold_another_delimiter():
    Path("s.csv").write_bytes(b'a,b,c\nx1y,x1y,x;y\nx1y,x1y,x;y\nx;y,"x\ny",x;y\n')
    assert list(fastca.mca("s.csv", 1, columns=["a", "b"]).columns.labels) == ["a:x1y", "a:x;y", "b:x\ny", "b:x1y"]


def test_an_indicator_of_an_arrow_table_has_its_names(attitudes):
    table = pa.table(pd.get_dummies(attitudes.astype(str), dtype=int))
    same_fit(fastca.mca(fastca.Indicator(table, [5] * 4)), fastca.mca(attitudes))


@pytest.mark.parametrize("kind", ["csv", "xlsx", "pandas", "arrow", "feather"])
def test_a_repeated_heading_matters_only_if_it_is_used(wg93, attitudes, kind):
    names = [*"ABCD", "Other", "Other"]
    data = frame = wg93[[*"ABCD", "sex", "age"]].set_axis(names, axis=1)
    if kind in ("csv", "xlsx"):
        getattr(frame, "to_csv" if kind == "csv" else "to_excel")(data := f"export.{kind}", index=False)
    elif kind != "pandas":
        data = pa.table(list(frame.to_numpy().T), names)
    if kind == "feather":
        with pa.ipc.new_file("export.feather", data.schema) as file:
            file.write(data)
        data = "export.feather"
    same_fit(fastca.mca(data, columns=list("ABCD")), fastca.mca(attitudes))
    with pytest.raises(InputError, match="more than one column called 'Other'"):
        fastca.mca(data)
    if kind != "feather":
        with pytest.raises(InputError, match=r"Choose from 'Other \(column 5\)', 'Other \(column 6\)'"):
            fastca.mca(data, columns=["A", "Other"])
        second = fastca.mca(data, columns=["A", "Other (column 6)"])
        assert second.eigenvalues == pytest.approx(fastca.mca(wg93, columns=["A", "age"]).eigenvalues)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_tick_boxes_that_are_exported_blank(attitudes, suffix):
    ticked = (attitudes < 3)[lambda frame: frame.any(axis=1)]
    export = ticked.apply(lambda column: column.map({True: column.name, False: None}))
    getattr(export, "to_csv" if suffix == "csv" else "to_excel")(f"ticks.{suffix}", index=False)
    assert ticked.all(axis=1).any()
    assert fastca.mca(f"ticks.{suffix}", 1).eigenvalues == pytest.approx(fastca.mca(ticked, 1).eigenvalues)
    with pytest.warns(fastca.FastcaWarning, match="tick box"):
        fastca.mca(attitudes[["A", "B"]].join(export["C"]), 1, missing="drop")


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%y 9:00",
        "%d.%m.%y",
        "%d-%b-%Y",
        "%d%b%Y:09:00:00",
        "%b %d, %Y",
        "%A, %d %B %Y",
        "%Y%m%d",
        "%d-%b",
        "%H:%M",
    ],
)
def test_dates_are_no_categories_however_they_are_spelled(attitudes, spelling):
    moments = pd.Timestamp("2021-03-01") + pd.to_timedelta(attitudes.index % 120 * 1447, "min")
    started = pd.Series(moments.strftime(spelling)).mask(attitudes.index == 5, "unknown")
    with pytest.raises(InputError, match="'started' looks like a date"):
        fastca.mca(attitudes.assign(started=started))


@pytest.mark.parametrize("spelling", ["{}.1.1", "2021-{:02}", "{}-99", "Market {}", "{} marks"])
def test_codes_are_no_dates(attitudes, spelling):
    assert fastca.mca(attitudes.assign(code=[spelling.format(1 + row % 30) for row in attitudes.index])).n == 871
