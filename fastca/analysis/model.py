"""A table with the roles of its points: what the core needs, ready for any backend.

A fit, its replicates and its permutations all go through one model, with different tables.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from fastca.backends.matrices import cell_values
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core.problem import Algorithm, Plan, Selection, Solution


class Masks(NamedTuple):
    """The roles of the points on one side."""

    active: np.ndarray  # (points,) or (batch, points): those that count towards the margins
    analysed: np.ndarray  # likewise: the active points inside the subset
    shown: np.ndarray  # the positions of the points in the result, in its order

    @property
    def n_analysed(self) -> int:
        return int(self.analysed.sum())

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From a row for each point shown to a row for every point, with zeros for the rest and for NaN."""
        every = np.zeros((self.active.size, values.shape[1]))
        every[self.shown] = np.nan_to_num(values)
        return every

    def for_members(self, members: np.ndarray) -> "Masks":
        return self if self.active.ndim == 1 else Masks(self.active[members], self.analysed[members], self.shown)

    def on(self, backend: Backend, side: int = 0) -> Selection:
        active, analysed = np.atleast_2d(self.active, self.analysed)
        return Selection(
            active=backend.keep(f"active {side}", active[..., None], float),
            analysed=backend.keep(f"analysed {side}", analysed[..., None], float),
            positions=backend.keep(f"positions {side}", np.flatnonzero(analysed.any(axis=0)).astype(np.int32)),
        )


class Axes(NamedTuple):
    """A solution on the host, from which other tables can start."""

    inertias: np.ndarray  # (axes,). In a start, both may have a batch axis in front.
    vectors: np.ndarray  # (points, axes and spares)

    def on(self, backend: Backend) -> tuple[Array, Array]:
        """The inertias and the vectors, with a batch axis."""
        if self.vectors.ndim == 3:
            return backend.put(self.inertias), backend.put(self.vectors)
        return backend.keep("inertias", self.inertias[None]), backend.keep("vectors", self.vectors[None])

    def reflected(self, signs: np.ndarray) -> "Axes":
        """The spare vectors stay as they are."""
        n_spares = self.vectors.shape[1] - signs.size
        return Axes(self.inertias, self.vectors * np.append(signs, np.ones(n_spares)))


class Reference(NamedTuple):
    """The axes of a fit, on which other tables are projected. Points that it does not analyse have zeros."""

    inertias: Array  # (axes,)
    masses: tuple[Array, ...]  # (points, 1) for each side
    standard: tuple[Array, ...]  # (points, axes) for each side

    def on(self, backend: Backend) -> "Reference":
        """With a batch axis."""
        return Reference(
            inertias=backend.keep("inertias", self.inertias[None]),
            masses=tuple(backend.keep(f"masses {i}", side[None]) for i, side in enumerate(self.masses)),
            standard=tuple(backend.keep(f"standard {i}", side[None]) for i, side in enumerate(self.standard)),
        )


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """The methods that take `tables` take a batch of them, and must be called within the backend's scope."""

    table: Matrix
    sides: tuple[Masks, ...]  # the columns; then the rows, if the table has two sides
    raw_table: Matrix | None = field(default=None, kw_only=True)  # the Burt table that `table` was made from, if any

    @property
    def burt_counts(self) -> Matrix:
        """The table that resampling draws or counts again."""
        return self.table if self.raw_table is None else self.raw_table

    @property
    def n_counted_cells(self) -> int:
        """That the table of a replicate stores."""
        return cell_values(self.burt_counts).size

    def from_counted(self, backend: Backend, tables: Matrix) -> Matrix:
        """Tables like `table`, from tables like `burt_counts`."""
        return tables

    def crisp_levels(self, size: int) -> tuple[int, ...]:
        """Of each crisp variable in a counted table of this size, as far as the model knows them."""
        return ()

    def shown_categories(self) -> tuple[np.ndarray, ...]:
        """Where there are respondents: the places of each side's points in the Burt table."""
        return tuple(side.shown for side in self.sides)

    def response_rates(self) -> np.ndarray | float:
        """The share of each category's members that its place rests on."""
        return 1.0

    @property
    @abstractmethod
    def name(self) -> str:
        """What users call the method."""

    @property
    @abstractmethod
    def decomposed(self) -> Masks:
        """The side on which the eigenvectors are found."""

    @property
    def nested(self) -> bool:
        """Whether each axis stands alone. If not, the axes are fitted together, by many small decompositions."""
        return True

    @property
    def start(self) -> Self:
        """The nested model whose axes are found first."""
        return self

    @property
    @abstractmethod
    def why_no_axes(self) -> str: ...

    @abstractmethod
    def rounding_error(self, first_inertia: float) -> float:
        """Inertias up to this are no axes."""

    def for_members(self, members: np.ndarray) -> Self:
        """For some members of a batch, in which each may give the points other roles."""
        if all(side.active.ndim == 1 for side in self.sides):
            return self
        return replace(self, sides=tuple(side.for_members(members) for side in self.sides))

    def dense_algorithm(self, is_replicate: bool) -> Algorithm:
        return "eigh"

    @property
    def panel(self) -> int:
        """How many columns of the matrix to be decomposed may be worked out at once."""
        return self.decomposed.n_analysed

    @abstractmethod
    def solve_on_device(self, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution: ...

    def solve(self, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution:
        """The axes, on the host. Some libraries' solvers fail by giving NaN, which must not pass for a result."""
        solution = backend.get_all(self.solve_on_device(backend, tables, start, plan))
        if not np.isfinite(solution.vectors).all():
            raise np.linalg.LinAlgError("The backend's eigensolver failed. Try another `solver` or `backend`.")
        return solution

    @abstractmethod
    def masses_and_distances(self, backend: Backend, tables: Matrix, axes: Axes) -> tuple[tuple[Array, Array], ...]:
        """Of each side, as (batch, points, 1). The distances are squared."""

    @abstractmethod
    def association(self, backend: Backend, tables: Matrix) -> Array:
        """The inertia of each table that would be zero under independence."""

    @abstractmethod
    def project(self, backend: Backend, tables: Matrix, reference: Reference) -> tuple[Array, ...]:
        """The tables on the axes of a fit: the inertia along each, and then the coordinates of each side."""
