"""Results as CSV files in which users' text stays text."""

import csv
import io
import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.points import point_figures
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.report import headings
from fastca.storage.atomic import replacing

# A spreadsheet runs a cell that starts like this, unless it is a plain number. An apostrophe makes it text.
FORMULA_START, PLAIN_NUMBER = r"^[=+\-@\t\r]", r"^[-+]?\d+(\.\d+)?$"


def as_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if re.match(FORMULA_START, value) and not re.match(PLAIN_NUMBER, value) else value
    return "" if value != value else value


def free_name(name: str, taken: Collection[str], suffix: str) -> str:
    """For a column that would have the name of another. Stata and SPSS take no notice of capitals."""
    folded = {other.casefold() for other in taken}
    while name.casefold() in folded:
        name += suffix
    return name


def write_csv(path: str | os.PathLike, columns: Mapping[str, Any]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_cell, columns))
    writer.writerows(zip(*(map(as_cell, np.asarray(values).tolist()) for values in columns.values()), strict=True))
    with replacing(path) as file:  # Excel takes a file for UTF-8 only if it has the mark.
        file.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def eigenvalue_table(fit: Fit, boot: Bootstrap | None, level: float) -> dict[str, Any]:
    table = {"axis": np.arange(1, fit.n_components + 1), "eigenvalue": fit.eigenvalues, "explained": fit.explained}
    table["cumulative"] = fit.explained.cumsum()
    table["cumulative"][-1:] = fit.explained_total  # JCA has this last figure alone.
    if boot is not None:
        lower, upper = bootstrap_state_of(boot).eigenvalue_interval(level).T
        table |= {"se": boot.eigenvalue_se, "lower": lower, "upper": upper, "swap_rate": boot.swap_rate}
    if (rates := headings.modified_rates(state_of(fit))) is not None:
        table["modified_rate"] = rates[: fit.n_components]
    return table


def point_table(fit: Fit, boot: Bootstrap | None, points: str) -> dict[str, Any]:
    cloud = state_of(fit).points(points)
    return (
        {"label": cloud.labels}
        | point_figures(cloud)
        | ({} if boot is None else bootstrap_state_of(boot).figures(points))
    )
