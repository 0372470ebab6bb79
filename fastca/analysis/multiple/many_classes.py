"""`within` or `between` a variable of many levels, at a cost that grows only in proportion to their number.

The general steps in `core.moments` invert a matrix of classes by classes. For one crisp variable that matrix is
diagonal: its effect is each class's mean. Those are taken out first, and the other variants then work on the small
table of what is left, which gives the same result (Frisch and Waugh, 1933).
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from array_api_compat import array_namespace

from fastca.backends.matrices import as_dense, block_of, from_blocks, with_block
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core.arithmetic import inverse, total
from fastca.core.moments import regression

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel

MANY = 48  # levels


def large_variable(model: "BurtModel", names: Sequence[str]) -> str | None:
    """The crisp one with most levels, if it has many."""
    variables = (model.variables[model.position_of[name]] for name in names)
    n_levels, name = max(((len(v.levels), v.name) for v in variables if not v.fuzzy), default=(0, None))
    return name if n_levels >= MANY else None


class ClassMeans:
    """Of a batch of counted tables. A sparse one stays on the host, and stays sparse."""

    def __init__(self, model: "BurtModel", name: str, backend: Backend, tables: Matrix) -> None:
        self.backend, self.tables = backend, backend.as_batch(tables)
        self.classes = model.categories_of(name)
        self.others = np.delete(np.arange(model.variable_of.size), self.classes)
        variable_of = model.variable_of[self.others]
        # A table needs no more of the classes than their margins, which its first variable gives.
        self.gives_margins = (variable_of == 0) | (model.position_of[name] == 0)
        self.first_variable = backend.keep("first beside classes", (variable_of == variable_of[0])[:, None], float)
        self.with_others = self._block(self.classes, self.others)
        self.sizes = self.with_others @ self.first_variable

    def _block(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        return self.backend.dense_batch(block_of(self.tables, rows, columns))

    def _of_means(self) -> Array:
        """The table of the other variables, were everyone to have the profile of their class."""
        return self.with_others.mT @ (self.with_others * inverse(self.sizes))

    def taken_out(self) -> Array:
        """The table of the other variables, with the covariance of their residuals."""
        totals = total(self.with_others)
        independent = totals.mT @ (totals * inverse(total(self.sizes)))
        return self._block(self.others, self.others) - self._of_means() + independent

    def beside(self, small: Array) -> Matrix:
        """A table of the other variables with the classes again, each of which lies at the centre."""
        totals = small @ self.first_variable
        in_use = np.flatnonzero(self.gives_margins)
        shares = array_namespace(small).take(totals, self.backend.put(in_use), axis=-2) * inverse(total(self.sizes))
        blocks = (small, self.sizes @ shares.mT, self.sizes)
        return from_blocks(self.tables, self.others, self.classes, in_use, *blocks, get=self.backend.get)

    def kept_alone(self, is_active: np.ndarray) -> Matrix:
        """The whole tables, in which the active categories have only the covariance of the class means."""
        places = np.flatnonzero(is_active[self.others])
        block = block_of(self._of_means(), places, places)
        return with_block(self.tables, self.others[places], block, self.backend.get)


class Effects(NamedTuple):
    """How each class moves the expected answers."""

    classes: np.ndarray
    others: np.ndarray  # all the other categories
    values: np.ndarray  # (classes, others)

    def residuals(self, indicator: Matrix, shares: np.ndarray) -> np.ndarray:
        """Each row of an indicator matrix less what is expected of it, in the other categories."""
        residuals = as_dense(indicator[:, self.others]) - indicator[:, self.classes] @ self.values
        return residuals - (shares[self.others] - shares[self.classes] @ self.values)


def effects_of(model: "BurtModel", names: Sequence[str]) -> Effects:
    """From the fit's own table, in which everyone has a level of each variable."""
    counts, large, none = model.burt_counts, large_variable(model, names), np.zeros(0, int)
    if not names:
        return Effects(none, np.arange(counts.shape[0]), np.zeros((0, counts.shape[0])))
    totals = model.totals_in(counts)
    n = totals[model.variable_of == 0].sum()
    shares = totals / n
    many = none if large is None else model.categories_of(large)
    few = np.concatenate([none, *(model.categories_of(name) for name in names if name != large)])
    others = np.delete(np.arange(shares.size), np.concatenate([many, few]))
    columns = np.concatenate([few, others])

    def covariances(rows: np.ndarray) -> np.ndarray:
        return as_dense(block_of(counts, rows, columns)) / n - np.outer(shares[rows], shares[columns])

    of_many = covariances(many)
    means = of_many * inverse(shares[many, None])
    left = covariances(few) - of_many[:, : few.size].T @ means
    of_few = regression(left, shares[columns, None], np.arange(few.size)) if few.size else left
    values = np.vstack([means - means[:, : few.size] @ of_few, of_few])[:, few.size :]
    return Effects(np.concatenate([many, few]), others, values)
