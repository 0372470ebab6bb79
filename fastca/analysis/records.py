"""Fits as saved records. Every key here is part of the file format, whatever the classes come to be called."""

import os
from typing import Any

from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.models import Axes, BurtModel, Masks, TableModel
from fastca.analysis.points import Points
from fastca.analysis.solving import Settings
from fastca.analysis.table_fit import CAFit
from fastca.backends.selection import HOST
from fastca.data import recodings
from fastca.data.files import archive
from fastca.data.files.archive import Record
from fastca.data.levels import Variable
from fastca.data.roles import Coding

_FIT = ("eigenvalues", "spectrum", "total_inertia", "explained_total", "n", "solver", "converged", "n_iter")
_POINTS = (
    *("labels", "variable", "level", "supplementary", "mass", "distance", "inertia", "quality", "total_contribution"),
    *("principal", "standard", "contribution", "cos2", "_share"),
)
_VARIABLE = ("name", "levels", "keys", "fuzzy", "declared", "ordered")
_CODING = ("active", "supplementary", "missing", "categorical", "na")


def fields_of(source: object, names: tuple[str, ...]) -> Record:
    return {name: getattr(source, name) for name in names}


def frozen(value: Any) -> Any:
    """JSON's lists as tuples."""
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def save_fit(fit: Fit, path: str | os.PathLike) -> None:
    archive.write(path, "fit", fit_record(fit))


def fit_record(fit: Fit) -> Record:
    record = {
        **fields_of(fit, (*_FIT, "method", "notes")),
        "columns": fields_of(fit.columns, _POINTS),
        "table": fit._model.table,
        "sides": [fields_of(side, ("active", "analysed", "shown")) for side in fit._model.sides],
        "axes": fields_of(fit._axes, ("inertias", "vectors")),
        "rotation": fit._rotation,
        "settings": fields_of(fit._settings, ("solver", "tol", "max_iter")),
    }
    if isinstance(fit, CAFit):
        return record | {"rows": fields_of(fit.rows, _POINTS)} | fields_of(fit._model, ("column_labels", "transposed"))
    assert isinstance(fit, MCAFit)
    coding = fit._model.coding
    return record | {
        "variables": [fields_of(variable, _VARIABLE) for variable in fit._model.variables],
        "coding": fields_of(coding, _CODING),
        "missing_codes": list(coding.missing_codes.items()),
        "recodings": [(name, recodings.to_record(recoding)) for name, recoding in coding.recodings.items()],
        "effective_n": fit._effective_n,
        "moments": list(fit._moments.items()),
    }


def fit_from(record: Record) -> Fit:
    shared: Record = {name: record[name] for name in _FIT} | {
        "notes": tuple(record["notes"]),
        "columns": Points(**record["columns"]),
        "_axes": Axes(**record["axes"]),
        "_rotation": record["rotation"],
        "_settings": Settings(**record["settings"]),
        "_where": HOST,
    }
    sides: Any = tuple(Masks(**side) for side in record["sides"])
    if record["method"] == "ca":
        table = TableModel(record["table"], sides, record["column_labels"], record["transposed"])
        return CAFit(**shared, _model=table, _rows=Points(**record["rows"]))
    coding = Coding(
        **{name: frozen(value) for name, value in record["coding"].items()},
        missing_codes=dict(frozen(record["missing_codes"])),
        recodings={name: recodings.from_record(recoding) for name, recoding in record["recodings"]},
    )
    variables = tuple(Variable(**{name: frozen(value) for name, value in own.items()}) for own in record["variables"])
    model = BurtModel(record["method"], record["table"], sides, variables, coding)
    return MCAFit(
        **shared, _model=model, _sample=None, _effective_n=record["effective_n"], _moments=dict(record["moments"])
    )
