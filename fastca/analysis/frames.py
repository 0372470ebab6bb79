"""Results as labelled columns, and as pandas frames."""

from collections.abc import Mapping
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
