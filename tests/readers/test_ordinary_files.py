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
