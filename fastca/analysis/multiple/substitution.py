"""Pairwise, partial, canonical and class-specific analyses, each of which analyses another table than it counts."""

from collections.abc import Mapping, Sequence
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
from fastca.core.moments import CategoryRoles, Moments
from fastca.core.pairwise import PairwiseMoments
from fastca.errors import InputError
from fastca.readers.spelling import MISSING

_COPIES = 8  # of the dense table, while it is worked on
_FEW_IN_COMMON = 100  # respondents, with whom a correlation has the standard error 0.1


@dataclass(frozen=True, eq=False)
class Substitute:
    """See `core.covariances`."""

    variables: Variables
    coding: Coding
    whole_shares: np.ndarray | None  # of each category in the whole sample, for a class-specific analysis
    variable_weights: Mapping[str, float] | None = None  # ω of the active variables, if they are not all 1/Q

    @classmethod
    def of(
        cls,
        variables: Variables,
        coding: Coding,
        whole_shares: np.ndarray | None,
        variable_weights: Mapping[str, float] | None = None,
    ) -> "Substitute | None":
        """None for an analysis of the Burt table itself."""
        is_needed = coding.missing == "pairwise" or coding.within or coding.between or whole_shares is not None
        return cls(variables, coding, whole_shares, variable_weights) if is_needed else None

    @property
    def fills_diagonal_blocks(self) -> bool:
        """Whether a crisp variable's own block stops being diagonal."""
        return bool(self.coding.within or self.coding.between) or self.whole_shares is not None

    @property
    def _kind(self) -> type[Moments]:
        return PairwiseMoments if self.coding.missing == "pairwise" else Moments

    def _positions(self, names: Sequence[str]) -> np.ndarray:
        is_named = np.array([variable.name in names for variable in self.variables])
        return np.flatnonzero(is_named[category_variables(self.variables)])

    @cached_property
    def roles(self) -> CategoryRoles:
        variable_of, coding = category_variables(self.variables), self.coding
        weights = self.variable_weights or dict.fromkeys(coding.active, 1 / len(coding.active))
        is_missing = np.array([level == MISSING for variable in self.variables for level in variable.levels])
        return CategoryRoles(
            membership=np.eye(len(self.variables))[variable_of],
            weights=np.array([weights.get(variable.name, 0.0) for variable in self.variables])[variable_of, None],
            is_answer=1.0 - (is_missing[:, None] & (coding.missing == "pairwise")),
            within=tuple(self._positions([name]) for name in coding.within),
        )

    def __call__(self, backend: Backend, tables: Matrix, whole_totals: Array | None = None) -> Array:
        """A batch of tables on the device, from counted ones that are anywhere.

        Without `whole_totals` of their own, the tables of a class get the whole sample's shares as they were fitted.
        """

        def kept(name: str, array: np.ndarray) -> Array:
            return backend.keep(f"substitute's {name}", array)

        membership, weights, is_answer, within = self.roles
        within = tuple(kept(f"within {number}", positions) for number, positions in enumerate(within))
        roles = CategoryRoles(
            kept("membership", membership), kept("weights", weights), kept("answers", is_answer), within
        )
        between = kept("between", self._positions(self.coding.between)) if self.coding.between else None
        if whole_totals is None and self.whole_shares is not None:
            whole_totals = kept("shares", self.whole_shares[:, None])
        substituted = backend.compiled(covariances.substituted)
        return substituted(dense_batch(backend, tables), roles, between, whole_totals, kind=self._kind)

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
        return replace(self, coding=replace(self.coding, between=()), whole_shares=None)

    def moments(self, table: Matrix) -> Moments:
        """Of the respondents' own rows, on the host, as a batch of one."""
        return self._kind(as_dense(table)[None], self.roles)

    def notes_on_overlap(self, table: Matrix, effective_n: float) -> list[str]:
        """In a pairwise analysis, a pair of questions weighs the same however few answered both."""
        if self.coding.missing != "pairwise":
            return []
        members, names = self.roles.membership * self.roles.is_answer, [variable.name for variable in self.variables]
        of_everyone = self.roles.membership[:, 0]
        together = members.T @ (table @ members) * effective_n / (of_everyone @ (table @ of_everyone))
        is_shaping = np.isin(names, self.coding.shaping)
        is_thin = np.triu(together < min(_FEW_IN_COMMON, effective_n / 5), 1) & is_shaping[:, None] & is_shaping
        if not is_thin.any():
            return []
        first, second = np.unravel_index(np.where(is_thin, together, np.inf).argmin(), is_thin.shape)
        more = f", and {is_thin.sum() - 1:,} more pairs have few in common too" * bool(is_thin.sum() > 1)
        return [
            f"Only about {together[first, second]:.0f} respondents answered both {names[first]!r} and {names[second]!r}"
            f"{more}. A pairwise fit gives such a pair the weight of any other, so its noise can make an axis. Leave "
            "one of the two out."
        ]

    def check_answered_together(self, table: Matrix) -> None:
        if self.coding.missing != "pairwise":
            return
        members = self.roles.membership * self.roles.is_answer
        names = [variable.name for variable in self.variables]
        is_needed = np.isin(names, self.coding.shaping)
        never = (members.T @ (table @ members) <= 0) & (is_needed[:, None] | is_needed)
        if never.diagonal().any():
            raise InputError(f"Nobody answered {names[never.diagonal().argmax()]!r}.", "Leave it out.")
        if never.any():
            first, second = (names[q] for q in np.argwhere(never)[0])
            raise InputError(
                f"Nobody answered both {first!r} and {second!r}, so missing='pairwise' cannot relate them.",
                "Leave one of them out.",
            )


def dense_batch(backend: Backend, tables: Matrix) -> Array:
    """On the device."""
    tables = as_dense(tables)
    return backend.placed(tables[None, ...] if tables.ndim == 2 else tables)
