"""Fits as records. Every key here is part of the format, whatever the classes come to be called."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial, singledispatch
from typing import TypeVar

from fastca.analysis.cross.state import CrossModel, CrossState
from fastca.analysis.fit import Fit
from fastca.analysis.model import Axes, Masks
from fastca.analysis.multiple.fit import MCAFit
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.multiple.substitution import Substitute
from fastca.analysis.points import Points, input_index
from fastca.analysis.simple.fit import CAFit
from fastca.analysis.simple.model import TableModel
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Convergence, Settings
from fastca.analysis.state import FitState
from fastca.backends.placement import HOST, Placement
from fastca.coding.chunks import Variables
from fastca.coding.entries import Entry
from fastca.coding.levels import Variable
from fastca.coding.recodings import RECODINGS, Recoding
from fastca.coding.rules import Coding
from fastca.core.methods import METHODS
from fastca.readers.matching import FittedColumns
from fastca.sample.tally import LeftOut
from fastca.storage.archive import Record, fields_of, frozen
from fastca.storage.corrections import corrected
from fastca.storage.indexes import index_from, index_record
from fastca.storage.samples import sample_from

State = TypeVar("State", bound=FitState)

_POINTS = (
    *("labels", "variable", "level", "supplementary", "mass", "distance", "inertia", "quality", "total_contribution"),
    *("principal", "standard", "contribution", "cos2", "_share"),
)
_VARIABLE = ("name", "levels", "keys", "fuzzy", "declared", "ordered")
_CROSS = ("n_respondents", "effective_n", "is_stacked", "has_design")
_CODING = (
    "active",
    "supplementary",
    "missing",
    "categorical",
    "na",
    "where",
    "metric",
    "within",
    "between",
    "standardised",
)


def points_record(points: Points) -> Record:
    return fields_of(points, _POINTS) | {"index": index_record(input_index(points), points.labels)}


def points_from(record: Record) -> Points:
    return Points(**{name: record[name] for name in _POINTS}, _index=index_from(record["index"], record["labels"]))


def fit_record(state: FitState) -> Record:
    """It holds no respondent's answers."""
    return {
        **fields_of(state, ("eigenvalues", "spectrum", "total_inertia", "explained_total", "n", "notes", "rotation")),
        "sampling": state.sampling,
        "raw_table": state.model.raw_table,
        **fields_of(state.convergence, ("solver", "converged", "n_iter")),
        "method": state.model.name,
        "columns": points_record(state.columns),
        "table": state.model.table,
        "sides": [fields_of(side, ("active", "analysed", "shown")) for side in state.model.sides],
        "axes": fields_of(state.axes, ("inertias", "vectors")),
        "settings": fields_of(state.settings, ("solver", "tol", "max_iter")),
        **_record_of_kind(state),
    }


@singledispatch
def _record_of_kind(state: FitState) -> Record:
    raise NotImplementedError


@_record_of_kind.register
def _of_table(state: TableState) -> Record:
    model = state.model
    return {
        "rows": points_record(state.rows),
        "column_labels": model.column_labels,
        "column_naming": model.column_naming,
        "transposed": model.by_rows,
        "summed": state.summed,
        "cross": None,
    }


@_record_of_kind.register
def _of_cross(state: CrossState) -> Record:
    """The coding is that of its sample, if it has one."""
    coding = state.sample and _coding_record(state.sample.roles.coding, state.sample.variables)
    return _of_table(state) | {"cross": fields_of(state, _CROSS) | {"places": state.model.places, "coding": coding}}


def _coding_record(coding: Coding, variables: Variables) -> Record:
    return {
        "variables": [fields_of(variable, _VARIABLE) for variable in variables],
        "coding": fields_of(coding, _CODING),
        "missing_codes": list(coding.missing_codes.items()),
        "recodings": [(name, _recoding_record(recoding)) for name, recoding in coding.recodings.items()],
        "codebook": [
            (name, entry.title, list(entry.labels.items()), entry.fixed) for name, entry in coding.codebook.items()
        ],
    }


def _coding_from(record: Record) -> tuple[Coding, Variables]:
    coding = Coding(
        **{name: frozen(value) for name, value in record["coding"].items()},
        missing_codes=dict(frozen(record["missing_codes"])),
        recodings={name: _recoding_from(recoding) for name, recoding in record["recodings"]},
        codebook={name: Entry(title, dict(labels), tuple(fixed)) for name, title, labels, fixed in record["codebook"]},
    )
    return coding, tuple(Variable(*(frozen(variable[name]) for name in _VARIABLE)) for variable in record["variables"])


@_record_of_kind.register
def _of_survey(state: SurveyState) -> Record:
    model = state.model
    return {
        **_coding_record(model.coding, model.variables),
        "whole_shares": model.substitute and model.substitute.whole_shares,
        "variable_weights": model.variable_weights and list(model.variable_weights.items()),
        "blocks": list(model.blocks.items()),
        "input_columns": fields_of(state.input_columns, ("naming", "positions", "width")),
        "effective_n": state.effective_n,
        "left_out": state.left_out._asdict(),
        "amounts": state.amounts,
        "moments": list(state.moments.items()),
    }


def fit_from(record: Record, placement: Placement = HOST, sample: Record | None = None) -> Fit:
    """A pickle also has the place where it was fitted, and the record of its sample."""
    sides = tuple(Masks(**side) for side in record["sides"])
    columns = points_from(record["columns"])
    if record["method"] == "ca":
        return CAFit(_table_state_from(record, placement, sample, sides, columns))
    coding, variables = _coding_from(record)
    variable_weights = record["variable_weights"] and dict(record["variable_weights"])
    model = BurtModel(
        *(record["table"], sides, METHODS[record["method"]], variables, coding),
        substitute=Substitute.of(variables, coding, record["whole_shares"], variable_weights),
        variable_weights=variable_weights,
        blocks=dict(frozen(record["blocks"])),
        raw_table=record["raw_table"],
    )
    state = _with_solution(SurveyState, record, placement)(
        model=model,
        points_by_side=(columns,),
        sample=None if sample is None else sample_from(sample, coding, variables),
        effective_n=record["effective_n"],
        left_out=LeftOut(**record["left_out"]),
        amounts=tuple(record["amounts"]),
        input_columns=FittedColumns(**{name: frozen(value) for name, value in record["input_columns"].items()}),
        moments=dict(record["moments"]),
    )
    return MCAFit(corrected(state) if record.get("is_uncorrected") else state)


def _table_state_from(
    record: Record, placement: Placement, sample: Record | None, sides: tuple[Masks, ...], columns: Points
) -> TableState:
    of_model = record["table"], sides, record["column_labels"], record["column_naming"], record["transposed"]
    clouds, cross = (columns, points_from(record["rows"])), record["cross"]
    if cross is None:
        state = _with_solution(TableState, record, placement)
        return state(model=TableModel(*of_model), points_by_side=clouds, summed=record["summed"])
    return _with_solution(CrossState, record, placement)(
        model=CrossModel(*of_model, raw_table=record["raw_table"], places=tuple(cross["places"])),
        points_by_side=clouds,
        sample=None if sample is None else sample_from(sample, *_coding_from(cross["coding"])),
        **{name: cross[name] for name in _CROSS},
    )


def _with_solution(kind: type[State], record: Record, placement: Placement) -> Callable[..., State]:
    """The constructor of a state, with what every fit has already filled in."""
    return partial(
        kind,
        settings=Settings(**record["settings"]),
        placement=placement,
        convergence=Convergence(record["solver"], record["converged"], record["n_iter"]),
        axes=Axes(**record["axes"]),
        rotation=record["rotation"],
        eigenvalues=record["eigenvalues"],
        spectrum=record["spectrum"],
        total_inertia=record["total_inertia"],
        explained_total=record["explained_total"],
        n=record["n"],
        notes=tuple(record["notes"]),
        sampling=frozen(record["sampling"]),
    )


def _recoding_record(recoding: Recoding) -> Record:
    return {"kind": type(recoding).__name__.lower(), **asdict(recoding)}


def _recoding_from(record: Record) -> Recoding:
    return RECODINGS[record["kind"]](**{key: value for key, value in record.items() if key != "kind"})
