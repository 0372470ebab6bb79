"""Two columns of microdata, or a table in long form, as a two-way table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.burt_fit import sparse_frame
from fastca.analysis.categories import Categories
from fastca.backends import cpu
from fastca.backends.matrices import as_dense, is_sparse
from fastca.data import parts, survey
from fastca.data.roles import assign
from fastca.errors import check_choice

if TYPE_CHECKING:
    import pandas as pd


def crosstab(
    data: Any, rows: Any, columns: Any, *, values: Any = None, missing: str = "category", missing_codes: Any = None
) -> "pd.DataFrame":
    """Cross two columns of any input that `mca` takes, for `ca`. A table of more than 20 million cells is sparse.

    `values` is the column to add up: the cells of a table in long form, or weights. Without it,
    rows are counted. `missing` is "category" or "drop".
    """
    import pandas as pd

    check_choice("missing", missing, ("category", "drop"))
    both = [rows, columns]
    roles = assign(
        parts.column_names(data),
        columns=both,
        categorical=both,
        weights=values,
        missing=missing,
        missing_codes=missing_codes,
    )
    tally, _ = survey.read(parts.parts_of(data, roles.needed), roles, None, cpu.host(), memory=0)
    categories = Categories(tally.variables, roles.coding, tally.burt)
    shown = (categories.totals > 0) | (missing == "category")
    down, across = (np.flatnonzero(shown & (categories.rank == rank)) for rank in (0, 1))
    table = tally.burt[down][:, across]
    index, header = (pd.Index(categories.level[side], name=categories.variable[side[0]]) for side in (down, across))
    if is_sparse(table) and down.size * across.size > 20_000_000:
        return sparse_frame(table, index, header)
    return pd.DataFrame(as_dense(table), index, header)
