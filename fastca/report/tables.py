"""Results as CSV files in which users' text stays text."""

import csv
import io
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.data.files.atomic import replacing
from fastca.inference.result import Bootstrap

# A spreadsheet runs a cell that starts like this, unless it is a plain number. An apostrophe makes it text.
FORMULA_START, PLAIN_NUMBER = r"^[=+\-@\t\r]", r"^[-+]?\d+(\.\d+)?$"


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if re.match(FORMULA_START, value) and not re.match(PLAIN_NUMBER, value) else value
    return "" if value != value else value


def write_csv(path: str | os.PathLike, columns: Mapping[str, Any]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*(map(_cell, np.asarray(values).tolist()) for values in columns.values()), strict=True))
    with replacing(path) as file:  # Excel takes a file for UTF-8 only if it has the mark.
        file.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def eigenvalue_table(fit: Fit, boot: Bootstrap | None, level: float) -> dict[str, Any]:
    table = {"axis": np.arange(1, fit.n_components + 1), "eigenvalue": fit.eigenvalues, "explained": fit.explained}
    table["cumulative"] = np.append(fit.explained.cumsum()[:-1], [fit.explained_total][: fit.n_components])
    if boot is None:
        return table
    lower, upper = boot._eigenvalue_interval(level).T
    return table | {"se": boot.eigenvalue_se, "lower": lower, "upper": upper, "swap_rate": boot.swap_rate}


def point_table(fit: Fit, boot: Bootstrap | None, points: str) -> dict[str, Any]:
    cloud = fit._points(points)
    return {"label": cloud.labels} | cloud._table() | ({} if boot is None else boot._table(points))
