"""A ready-made indicator matrix as input."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastca.backends.matrices import cell_values, is_sparse, rows_scaled
from fastca.backends.placement import to_host
from fastca.backends.protocols import Matrix
from fastca.errors import InputError, check_whole
from fastca.frozen import Pickled
from fastca.hints import Shaped
from fastca.readers.columns import Batch, Column, Memberships, numbered
from fastca.readers.factors import Factors
from fastca.readers.matching import index_of
from fastca.readers.outline import Outline, check_names, check_unique
from fastca.readers.spelling import name_of

_CACHED_ROWS = 2048  # so few that a block of them stays in the processor's cache
_SLACK = 1e-5  # by which shares, perhaps in single precision, may miss a total of 1


class Indicator(Pickled):
    """A ready indicator matrix for `mca`: dense or sparse, crisp or fuzzy. A sparse one is never made dense.

    Parameters
    ----------
    matrix : array, sparse matrix or frame of shape (respondents, categories)
        Within each variable a row adds up to 1, or is all zero for a missing answer.
    n_levels : list of int
        How many consecutive columns each variable has.
    names, levels : list of str, optional
        Of the variables, and of the columns. They default to positions, or to what the column
        labels of a frame say ("sex:male" or "sex_male").

    Examples
    --------
    >>> import pandas as pd
    >>> dummies = pd.get_dummies(fastca.datasets.load("wg93")[["A", "B"]].astype("category"))
    >>> fastca.mca(fastca.Indicator(dummies, [5, 5])).columns.labels[0]
    'A:1'
    """

    def __init__(
        self,
        matrix: Shaped | ArrayLike,
        n_levels: Sequence[int],
        *,
        names: Sequence[str] | None = None,
        levels: Sequence[str] | None = None,
    ) -> None:
        self.matrix: Any = matrix
        self.n_levels = tuple(check_whole("Each of n_levels", n) for n in np.atleast_1d(n_levels).tolist())
        shape = np.shape(matrix) if not hasattr(matrix, "shape") else matrix.shape
        if len(shape) != 2 or shape[1] != sum(self.n_levels):
            raise InputError(f"n_levels adds up to {sum(self.n_levels)} columns, but the matrix has the shape {shape}.")
        if (names is not None and len(names) != len(self.n_levels)) or (levels is not None and len(levels) != shape[1]):
            raise InputError("An Indicator takes a name for each variable in `names`, and for each column in `levels`.")
        headers = levels if levels is not None else getattr(matrix, "column_names", getattr(matrix, "columns", None))
        self._variables: dict[str, tuple[slice, tuple[str, ...]]] = {}
        found = []
        for position, stop in enumerate(np.cumsum(self.n_levels).tolist()):
            block = slice(stop - self.n_levels[position], stop)
            labels = [name_of(x) for x in (range(self.n_levels[position]) if headers is None else headers[block])]
            stem = "" if levels is not None else _stem(labels)
            found.append(name_of(names[position]) if names is not None else stem[:-1] or str(position))
            check_unique(labels, f"The variable {found[-1]!r}")
            self._variables[found[-1]] = block, tuple(label.removeprefix(stem) for label in labels)
        check_unique(found, "The Indicator")


def indicator_arguments(indicator: Indicator) -> dict[str, Any]:
    """Those that make the same Indicator again."""
    levels = [level for _, levels in indicator._variables.values() for level in levels]
    return {
        "matrix": indicator.matrix,
        "n_levels": indicator.n_levels,
        "names": list(indicator._variables),
        "levels": levels,
    }


def _stem(labels: list[str]) -> str:
    """What all the labels start with, up to a colon or an underscore."""
    shared = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*labels, strict=False)))
    return shared[: max(shared.rfind(":"), shared.rfind("_")) + 1]


class IndicatorPart:
    def __init__(self, indicator: Indicator) -> None:
        self.indicator = indicator
        names = list(indicator._variables)
        has_names = names != [str(position) for position in range(len(names))]
        self.outline = Outline(names, "given" if has_names else "none", index=index_of(indicator.matrix))

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self.outline.names, "the Indicator")
        if numeric:
            raise InputError(
                f"An Indicator has no numeric column such as {numeric[0]!r}.", "Give an array in its place."
            )
        matrix = _as_matrix(to_host(self.indicator.matrix))
        if matrix.dtype.kind not in "biuf":
            raise InputError(
                f"An Indicator holds numbers, not {matrix.dtype}.", "Give categorical columns to `mca` directly."
            )
        variables = self.indicator._variables
        values: dict[str, Any]
        if (codes := _listed_codes(matrix, self.indicator.n_levels)) is not None:
            each = zip(variables.items(), codes, strict=True)
            values = {name: Factors(indices, levels, declared=True) for (name, (_, levels)), indices in each}
        else:
            matrix = matrix.tocsc() if is_sparse(matrix) else matrix
            values = {name: Memberships(matrix[:, variables[name][0]], variables[name][1]) for name in names}
        yield Batch(matrix.shape[0], {name: Column(name, values[name], numbered("", 0), ours=True) for name in names})


def _as_matrix(matrix: Any) -> Matrix:
    if hasattr(matrix, "sparse"):
        return matrix.sparse.to_coo()
    kinds = set(matrix.dtypes) if hasattr(matrix, "iloc") else set()
    if (
        kinds
        and all(kind.kind in "biuf" for kind in kinds)
        and not (len(kinds) == 1 and isinstance(next(iter(kinds)), np.dtype))
    ):
        return matrix.to_numpy(float, na_value=np.nan)  # Nullable or mixed columns would become objects.
    if is_sparse(matrix):
        return matrix.tocsr() if matrix.format in ("dok", "lil") else matrix
    return np.asarray(matrix)


def _listed_codes(matrix: Matrix, n_levels: tuple[int, ...]) -> np.ndarray | None:
    """If each row of a CSR matrix lists a 1 for each variable in turn, its indices give the codes (variables, rows)."""
    if not is_sparse(matrix) or matrix.format != "csr" or (np.diff(matrix.indptr) != len(n_levels)).any():
        return None
    sizes = np.array(n_levels, np.int32)[:, None]
    shape = (matrix.shape[0], len(n_levels))
    columns, cells = (listed[: matrix.nnz].reshape(shape) for listed in (matrix.indices, matrix.data))
    codes = np.empty(shape[::-1], np.min_scalar_type(-max(n_levels)))
    firsts = sizes.cumsum(axis=0, dtype=np.int32) - sizes
    for start in range(0, shape[0], _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        chosen = np.subtract(columns[rows].T, firsts, order="C")
        if chosen.min() < 0 or (chosen >= sizes).any() or (cells[rows] != 1).any():
            return None
        codes[:, rows] = chosen
    return codes


def checked_memberships(column: Column) -> Memberships | Factors:
    """One variable of an Indicator: its codes if it is crisp, else its shares, made to add up to 1 exactly."""
    matrix, levels = column.values
    sums = np.asarray(matrix.sum(axis=1, dtype=float)).ravel()
    sizes = np.asarray(abs(matrix.astype(float)).sum(axis=1)).ravel() if (sums == 0).any() else sums
    if (wrong := ~((np.abs(sums - 1) <= _SLACK) | (sizes == 0))).any():
        raise column.error(
            wrong.argmax(),
            f"the variable's cells add up to {sums[wrong.argmax()]:g}, not to 1.",
            "Check n_levels. If several options may be ticked, analyse the table with `ca`, or give its 0/1 columns "
            "to `mca` as variables.",
        )
    cells = cell_values(matrix)
    if ((cells == 0) | (cells == 1)).all():
        indices = np.where(sums == 0, -1, matrix @ np.arange(len(levels))).astype(np.int32)
        return Factors(indices, levels, declared=True)
    return Memberships(rows_scaled(matrix, 1 / np.where(sums == 0, 1, sums)), levels)
