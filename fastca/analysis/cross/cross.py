"""`Cross`, and the table that it stands for."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.matrices import as_dense, block_of
from fastca.backends.placement import Placement
from fastca.coding import plausibility
from fastca.coding.chunks import category_variables
from fastca.coding.codebook import Codebook
from fastca.coding.crossing import JOINT, crossings_in
from fastca.errors import InputError
from fastca.execution.partitions import Input
from fastca.frozen import Pickled
from fastca.hints import Column, Crossings, Microdata, MissingCodes, Where
from fastca.readers.tables import LabelledTable
from fastca.sample.arguments import check_treatments, spec_of
from fastca.sample.design import Design
from fastca.sample.first_pass import read_sample
from fastca.sample.respondents import Sample
from fastca.sample.tally import Tally


@dataclass(frozen=True, eq=False, repr=False)
class Cross(Pickled):
    """A two-way table of microdata, for `ca`, that keeps its respondents.

    The weights are scaled to the mean 1. `bootstrap` then resamples respondents as the design says, and
    `rao_scott_test` tests independence under it.

    Parameters
    ----------
    data : frame, array, Indicator, path or Source
        A row for each respondent, as for `mca`.
    rows, columns : name, tuple or list
        The variable of each side. A tuple crosses variables, and its levels read "man/young". A list stacks
        variables or tuples, whose points are then labelled "variable:level".
    weights, counts : name or array, optional
        Sampling weights, and how many respondents each row stands for.
    design : Design, optional
        How the sample was drawn.
    where : mapping, name or mask, optional
        A subpopulation, as in `mca`.
    missing : {"category", "drop"} or mapping, default "category"
        Whether missing answers get a level, or their rows are left out. A mapping says so for each variable.
    missing_codes : list or mapping, optional
        Codes or labels that mean missing, for all variables or for each.
    codebook : mapping or path, optional
        Labels for the codes, as in `mca`.

    Examples
    --------
    >>> survey = fastca.datasets.load("wg93")
    >>> fit = fastca.ca(fastca.Cross(survey, ("sex", "age"), ["A", "B"]))
    >>> fit.rows.labels[:2].tolist(), fit.columns.labels[:2].tolist()
    (['1/1', '1/2'], ['A:1', 'A:2'])
    """

    data: Microdata
    rows: Crossings
    columns: Crossings
    _: KW_ONLY
    weights: Column | None = None
    counts: Column | None = None
    design: Design | None = None
    where: Where | None = None
    missing: str | Mapping[Any, str] = "category"
    missing_codes: MissingCodes | None = None
    codebook: Codebook | None = None

    def __post_init__(self) -> None:
        check_treatments(self.missing, ("category", "drop"))
        _check_sides(crossings_in(self.rows), crossings_in(self.columns))

    def __repr__(self) -> str:
        return f"<Cross: {self.rows!r} by {self.columns!r}>"


def _check_sides(rows: list[tuple[str, ...]], columns: list[tuple[str, ...]]) -> None:
    if not (rows and columns and all(rows + columns)):
        raise InputError("A Cross needs at least one variable for its `rows`, and one for its `columns`.")
    if len({JOINT.join(names) for names in rows + columns}) < len(rows + columns):
        raise InputError("A variable is named twice in `rows` and `columns`.", "Name each once.")


class Crossed(NamedTuple):
    table: LabelledTable
    places: tuple[np.ndarray, np.ndarray]  # of its columns and its rows, among the categories of the Burt table
    is_stacked: bool
    tally: Tally
    sample: Sample


def read_cross(cross: Cross, placement: Placement, client: Any) -> Crossed:
    """The table is a block of the Burt table of all its variables."""
    opened = Input.of(cross.data)
    rows, columns = (crossings_in(side, opened.outline.names) for side in (cross.rows, cross.columns))
    _check_sides(rows, columns)
    names = list(dict.fromkeys(name for names in rows + columns for name in names))
    options = ("weights", "counts", "where", "missing", "missing_codes", "codebook")
    spec = spec_of(
        opened, cross.design, columns=names, categorical=names, **{option: getattr(cross, option) for option in options}
    )
    spec = replace(spec, crossed=tuple(rows + columns))
    tally, sample = read_sample(opened, spec, cross.design, placement, opened.memory, client)
    for variable in tally.variables:
        plausibility.note_spellings(variable)

    variable_of, burt = category_variables(tally.variables), tally.scaled_burt
    is_row, occurs = variable_of < len(rows), burt.diagonal() > 0
    levels = np.array([level for variable in tally.variables for level in variable.levels], object)
    prefixes = np.array([f"{variable.name}:" for variable in tally.variables], object)[variable_of]
    labels = np.where(np.where(is_row, len(rows), len(columns)) > 1, prefixes + levels, levels)
    down, across = np.flatnonzero(occurs & is_row), np.flatnonzero(occurs & ~is_row)
    cells = block_of(burt, down, across)
    cells = as_dense(cells) if down.size * across.size < 4 * burt.size else cells
    table = LabelledTable(cells, labels[down], labels[across], "given", labels[down], labels[across])
    return Crossed(table, (across, down), len(rows + columns) > 2, tally, sample)
