"""Two columns of microdata, or a table in long form, as a two-way table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.backends.matrices import as_frame
from fastca.backends.placement import HOST
from fastca.coding.codebook import Codebook
from fastca.coding.plausibility import note_spellings
from fastca.errors import check_choice
from fastca.execution.partitions import Input
from fastca.readers.tables import SUMMED
from fastca.sample.first_pass import read_sample
from fastca.sample.roles import argument_name, assign_roles

if TYPE_CHECKING:
    import pandas as pd

_MOST_DENSE_CELLS = 20_000_000


def crosstab(
    data: Any,
    rows: Any,
    columns: Any,
    *,
    values: Any = None,
    missing: str = "category",
    missing_codes: Any = None,
    codebook: Codebook | None = None,
) -> "pd.DataFrame":
    """Cross two columns of any input that `mca` takes, for `ca`. A table of more than 20 million cells is sparse.

    `values` is the column to add up: the cells of a table in long form, or weights. Without it,
    rows are counted. `missing` is "category" or "drop". `missing_codes` and `codebook` are as in `mca`.
    """
    import pandas as pd

    check_choice("missing", missing, ("category", "drop"))
    both, opened = [rows, columns], Input(data)
    roles = assign_roles(
        opened,
        columns=both,
        categorical=both,
        weights=values,
        missing=missing,
        missing_codes=missing_codes,
        codebook=codebook,
    )
    tally, _ = read_sample(opened, roles, None, HOST, memory=0)
    for variable in tally.variables:
        note_spellings(variable)
    categories = Categories(tally.variables, roles.coding, tally.burt)
    shown = (categories.totals > 0) | (missing == "category")
    down, across = (np.flatnonzero(shown & (categories.rank == rank)) for rank in (0, 1))
    index, header = (pd.Index(categories.level[side], name=categories.variable[side[0]]) for side in (down, across))
    cells = tally.burt[down][:, across]
    table = as_frame(cells, index, header, dense_up_to=_MOST_DENSE_CELLS)
    if roles.weights is not None and tally.n_rows > down.size * across.size:  # More than a table in long form has.
        table.attrs[SUMMED] = argument_name(roles.weights)
    return table
