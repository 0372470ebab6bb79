"""Results as labelled columns, and as pandas frames."""

from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def by_axis(prefix: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Columns for a table, in which axes count from 1."""
    return {f"{prefix}{axis + 1}": values[:, axis] for axis in range(values.shape[1])}


def frame(columns: Mapping[str, Any], labels: Any, name: str = "label") -> "pd.DataFrame":
    """pandas is imported only when a frame is asked for, since that takes longer than most fits."""
    import pandas as pd

    return pd.DataFrame(columns, index=pd.Index(labels, name=name))


def for_a_notebook(title: str, table: "pd.DataFrame") -> str:
    """As HTML. The two classes keep a notebook from reading "$5 to $10" as a formula."""
    cells = table.to_html(max_rows=60, max_cols=30, na_rep="", float_format="{:.4g}".format)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(title.strip("<>"))}</p>{cells}</div>'


def one_row_for_a_notebook(title: str, result: Any) -> str:
    """Of a named tuple."""
    return for_a_notebook(title, frame(result._asdict(), [""], ""))
