"""Two columns of microdata, or a table in long form, as a two-way table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.backends.matrices import as_frame
from fastca.backends.placement import HOST
from fastca.coding.codebook import Codebook
from fastca.coding.plausibility import note_spellings
from fastca.execution.partitions import Input
from fastca.hints import Column, Microdata, MissingCodes, Name
from fastca.readers.outline import check_names
from fastca.readers.spelling import name_list
from fastca.readers.tables import SUMMED
from fastca.sample.arguments import check_treatments, spec_of
from fastca.sample.first_pass import read_sample
from fastca.sample.spec import argument_name

if TYPE_CHECKING:
    import pandas as pd

_MOST_DENSE_CELLS = 20_000_000


def crosstab(
    data: Microdata,
    rows: Name,
    columns: Name,
    *,
    values: Column | None = None,
    missing: str | Mapping[Any, str] = "category",
    missing_codes: MissingCodes | None = None,
    codebook: Codebook | None = None,
) -> "pd.DataFrame":
    """Cross two columns of microdata, or spread out a table in long form, for `ca`.

    Parameters
    ----------
    data : frame, array, path or Source
        A row for each respondent or cell, as for `mca`.
    rows, columns : name
        The variable of each side.
    values : name or array, optional
        What to add up. By default, rows are counted. Summed sampling weights give the right map but are no counts, so
        tests and bootstraps of them warn.
    missing : {"category", "drop"} or mapping, default "category"
        Whether missing answers get a level, or their rows are left out. A mapping says so for each variable.
    missing_codes : list or mapping, optional
        Codes or labels that mean missing, such as ``[-9, 99]``, or a mapping from variables to their own.
    codebook : mapping or path, optional
        Labels for the codes, as in `mca`.

    Returns
    -------
    pandas.DataFrame
        It is sparse if it has more than 20 million cells.

    See Also
    --------
    Cross : For inference from a weighted or clustered sample.

    Examples
    --------
    >>> fastca.crosstab(fastca.datasets.load("wg93"), "age", "A").shape
    (6, 5)
    """
    import pandas as pd

    check_treatments(missing, ("category", "drop"))
    both, opened = [rows, columns], Input.of(data)
    check_names(name_list(both), opened.outline.names, "the data")
    spec = spec_of(
        opened,
        columns=both,
        categorical=both,
        weights=values,
        missing=missing,
        missing_codes=missing_codes,
        codebook=codebook,
    )
    tally, _ = read_sample(opened, spec, None, HOST, memory=0)
    for variable in tally.variables:
        note_spellings(variable)
    categories = Categories(tally.variables, spec, tally.burt)
    shown = (categories.totals > 0) | (not spec.required)
    down, across = (np.flatnonzero(shown & (categories.rank == rank)) for rank in (0, 1))
    index, header = (pd.Index(categories.level[side], name=categories.variable[side[0]]) for side in (down, across))
    cells = tally.burt[down][:, across]
    table = as_frame(cells, index, header, dense_up_to=_MOST_DENSE_CELLS)
    if spec.weights is not None and tally.n_rows > down.size * across.size:  # More than a table in long form has.
        table.attrs[SUMMED] = argument_name(spec.weights)
    return table
