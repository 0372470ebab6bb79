"""Pairwise, partial, canonical and class-specific analyses, each of which analyses another table than it counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastca.backends import cpu
from fastca.backends.matrices import as_dense
from fastca.backends.memory import require_memory
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Variables, category_variables
from fastca.coding.rules import Coding
from fastca.core import covariances
from fastca.core.arithmetic import inverse
from fastca.errors import InputError
from fastca.readers.spelling import MISSING

_COPIES = 8  # of the dense table, while it is worked on


@dataclass(frozen=True, eq=False)
class Substitute:
    """See `core.covariances`."""

    variables: Variables
    coding: Coding
    whole_shares: np.ndarray | None  # of each category in the whole sample, for a class-specific analysis

    @classmethod
    def of(cls, variables: Variables, coding: Coding, whole_shares: np.ndarray | None) -> "Substitute | None":
        """None for an analysis of the Burt table itself."""
        is_needed = coding.missing == "pairwise" or coding.within or coding.between or whole_shares is not None
        return cls(variables, coding, whole_shares) if is_needed else None

    @property
    def fills_diagonal_blocks(self) -> bool:
        """Whether a crisp variable's own block stops being diagonal."""
        return bool(self.coding.within or self.coding.between) or self.whole_shares is not None

    @cached_property
    def arrays(self) -> covariances.Substitution:
        variable_of, coding = category_variables(self.variables), self.coding
        names = np.array([variable.name for variable in self.variables], object)[variable_of]
        answered = np.array([[float(level != MISSING)] for variable in self.variables for level in variable.levels])
        membership, shares = np.eye(len(self.variables))[variable_of], self.whole_shares
        if shares is not None and coding.missing == "pairwise":  # They are of those who answered.
            shares = shares * answered[:, 0] * inverse((shares * answered[:, 0]) @ membership)[variable_of]
        return covariances.Substitution(
            membership=membership,
            answered=answered if coding.missing == "pairwise" else None,
            within=np.flatnonzero(np.isin(names, coding.within)) if coding.within else None,
            between=np.flatnonzero(np.isin(names, coding.between)) if coding.between else None,
            shares=None if shares is None else shares[:, None],
        )

    def __call__(self, backend: Backend, tables: Matrix) -> Array:
        """A batch of tables on the device, from counted ones that are anywhere."""
        tables = as_dense(tables)
        tables = backend.placed(tables[None, ...] if tables.ndim == 2 else tables)
        named = self.arrays._asdict().items()
        arrays = (None if array is None else backend.keep(f"substitute's {name}", array) for name, array in named)
        return backend.compiled(covariances.substituted)(tables, covariances.Substitution(*arrays))

    def of_one(self, table: Matrix) -> np.ndarray:
        """On the host."""
        size, host = table.shape[0], cpu.host()
        require_memory(
            8 * _COPIES * size**2, f"This analysis of {size:,} categories", "Pool rare levels with `recode`."
        )
        with host.scope(size):
            return self(host, table)[0]

    def for_respondents(self) -> "Substitute":
        """Whose covariance is that of the respondents' own points, which a canonical analysis does not move."""
        return Substitute(self.variables, replace(self.coding, between=()), None)

    def effects(self, table: Matrix) -> np.ndarray:
        """The regression of all the categories on those of `within`, as (those, all)."""
        covariance, shares, _ = covariances.moments(as_dense(table)[None], self.arrays)
        return covariances.regression(covariance, shares, self.arrays.within)[0]

    def check_answered_together(self, table: Matrix) -> None:
        if self.arrays.answered is None:
            return
        members = self.arrays.membership * self.arrays.answered
        names = [variable.name for variable in self.variables]
        is_needed = np.isin(names, self.coding.active + self.coding.within + self.coding.between)
        never = (members.T @ (table @ members) <= 0) & (is_needed[:, None] | is_needed)
        if never.diagonal().any():
            raise InputError(f"Nobody answered {names[never.diagonal().argmax()]!r}. Leave it out.")
        if never.any():
            first, second = (names[q] for q in np.argwhere(never)[0])
            raise InputError(
                f"Nobody answered both {first!r} and {second!r}, so missing='pairwise' cannot relate them. "
                "Leave one of them out."
            )
