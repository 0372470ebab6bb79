"""Chooses a solver, runs it for a fit, and says what is degenerate in the result."""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from fastca.analysis.model import Axes, Model
from fastca.backends import cpu
from fastca.backends.matrices import cell_values, is_factorisable
from fastca.backends.memory import free_memory, require_memory
from fastca.backends.portable import Backend
from fastca.backends.threads import thread_count
from fastca.core import orientation
from fastca.core.problem import Plan, Solution
from fastca.errors import check_choice, check_fraction, check_whole

DENSE_UP_TO = 500  # points, for a fit
_POINTS_FOR_AN_AXIS = 10  # With fewer, an iteration would do as much work as the dense solver.
_BLOCK = 2  # vectors in a step of the iterative solver: one would hide ties, and more need more vectors in all
_SPARES = 2  # vectors beyond the axes, which speed iterations and show when the last axis swaps with the next
_TIED = 1e-9  # Inertias that differ by less than this share are reported as equal.
_NEARLY_TIED = 1e-6  # An iteration may miss further copies of inertias that are as close as this.

# Steps in a cycle of the iterative solver. They were tuned on the workloads in benchmarks/.
_STEPS_WHILE_REFITTING, _STEPS_FOR_FEW_POINTS = 2, 5
_FEWEST_STEPS, _MOST_STEPS, _VECTORS_IN_A_CYCLE = 6, 12, 48

_ALWAYS_DENSE_REPLICATES = 48  # points
_AMPLE_CYCLES = 200  # An iteration that may take so many is the quicker without a trial.
# Nanoseconds on one core, for a unit of each kind of work. Only their ratios matter.
_EIGH_FOR_A_CELL, _EIGH_FOR_A_STEP, _MULTIPLYING, _SCALING, _ORTHOGONALISING = 100, 0.12, 0.08, 45, 1.1


@dataclass(frozen=True)
class Settings:
    """The user's options for the solver."""

    solver: str = "auto"
    tol: float = 1e-10
    max_iter: int = 1000

    def __post_init__(self) -> None:
        check_choice("solver", self.solver, ("auto", "dense", "iterative"))
        check_fraction("tol", self.tol)
        check_whole("max_iter", self.max_iter)


class Convergence(NamedTuple):
    """How the axes were found."""

    solver: str  # "dense" or "iterative"
    converged: bool
    n_iter: int


class Found(NamedTuple):
    axes: Axes
    spectrum: np.ndarray
    principal: tuple[np.ndarray, ...]  # (points, axes) for each side
    convergence: Convergence
    notes: list[str]

    def share_of(self, total_inertia: float) -> float:
        """What the axes explain together."""
        return float(self.axes.inertias.sum() / total_inertia) if total_inertia else 0.0

    def signed(self, masses: np.ndarray) -> "Found":
        """With the signs fixed by the analysed columns, whose masses these are; the rest have none."""
        signs = np.diag(orientation.fixed_signs(masses[:, None], np.nan_to_num(self.principal[0])))
        return self._replace(axes=self.axes.reflected(signs), principal=tuple(side * signs for side in self.principal))


def is_dense(solver: str, n_points: int, n_axes: int) -> bool:
    """The rule for "auto" in a fit: iterate for a few axes of many points."""
    if solver != "auto":
        return solver == "dense"
    return n_points <= DENSE_UP_TO or n_axes > n_points / _POINTS_FOR_AN_AXIS


def make_plan(
    model: Model, settings: Settings, backend: Backend, n_axes: int, is_replicate: bool = False, block: int = _BLOCK
) -> Plan:
    """A replicate's table is near the fit's, and starts from its axes. So does each step of JCA from the last."""
    n_points = model.decomposed.n_analysed
    dense = is_dense(settings.solver, n_points, n_axes)
    n_vectors = min(n_points, n_axes + _SPARES)
    has_good_start = is_replicate or not model.nested
    block = n_vectors if has_good_start else min(block, n_vectors)
    plan = Plan(
        n_axes=n_axes,
        algorithm=model.dense_algorithm(is_replicate) if dense else "krylov",
        loop=backend.loop,
        orthonormal=backend.orthonormal,
        tol=settings.tol,
        max_iter=settings.max_iter,
        block=block,
        depth=_steps_in_a_cycle(model, block, n_vectors),
        panel=model.panel,
        without=backend.projection,
        eigh=backend.eigh,
    )
    _require_memory(model, plan, n_vectors, backend)
    return plan


def settings_for_replicates(model: Model, settings: Settings, n_axes: int) -> Settings:
    """With "auto" replaced by the solver that will be the quicker.

    How long an iteration takes depends on the gaps between the inertias, and the shape does not tell those.
    So the fit's own table is solved as a trial, which stops once it has cost as much as the dense solver would.
    Work is counted and not timed, so the choice is the same in every shard.
    """
    n_points = model.decomposed.n_analysed
    dense, iterative = replace(settings, solver="dense"), replace(settings, solver="iterative")
    if settings.solver != "auto":
        return settings
    if not model.nested:  # The dense solver would be run at every step.
        return dense if n_axes > n_points / _POINTS_FOR_AN_AXIS else iterative
    if n_points <= _ALWAYS_DENSE_REPLICATES or 2 * n_axes > n_points:
        return dense
    host = cpu.host(1)
    plan = make_plan(model, iterative, host, n_axes, is_replicate=True)
    n_cycles = int(_cost_of_dense(model) / _cost_of_a_cycle(model, plan))
    if n_cycles >= _AMPLE_CYCLES or 8 * _dense_solver_cells(model) > free_memory() / thread_count():
        return iterative
    if n_cycles == 0:
        return dense
    with host.scope():
        trial = model.solve(host, model.table, cold_start(model, n_axes), replace(plan, max_iter=n_cycles))
    return iterative if trial.converged[0] else dense


def _cost_of_eigh(size: int) -> float:
    return _EIGH_FOR_A_CELL * size**2 + _EIGH_FOR_A_STEP * size**3


def _cost_of_products(model: Model, n_vectors: int) -> float:
    """A two-way table is multiplied from both sides."""
    for_a_vector = _MULTIPLYING * cell_values(model.table).size + _SCALING * max(model.table.shape)
    return len(model.sides) * n_vectors * for_a_vector


def _cost_of_dense(model: Model) -> float:
    n_points = model.decomposed.n_analysed
    return _cost_of_products(model, n_points) + _cost_of_eigh(n_points)


def _cost_of_a_cycle(model: Model, plan: Plan) -> float:
    n_new = plan.block * plan.restart_depth
    n_in_basis = n_new + 2 * plan.block
    orthogonalising = _ORTHOGONALISING * model.decomposed.analysed.size * n_new * n_in_basis
    return _cost_of_products(model, n_new) + orthogonalising + _cost_of_eigh(n_in_basis)


def _steps_in_a_cycle(model: Model, block: int, n_vectors: int) -> int:
    if model.decomposed.n_analysed <= DENSE_UP_TO and block == n_vectors:
        # A product is cheap here, and a long basis is not.
        return _STEPS_FOR_FEW_POINTS if model.nested else _STEPS_WHILE_REFITTING
    usual = min(_MOST_STEPS, max(_FEWEST_STEPS, _VECTORS_IN_A_CYCLE // block))
    enough_to_restart = ceil(2 * n_vectors / block)  # A restart keeps twice the vectors that are wanted.
    return max(usual, enough_to_restart)


def _require_memory(model: Model, plan: Plan, n_vectors: int, backend: Backend) -> None:
    """Each factor is the number of such arrays that are alive at once."""
    n_points, longer_side = model.decomposed.n_analysed, max(model.table.shape)
    if plan.is_iterative:
        solver_cells = 4 * n_points * (plan.block * plan.depth + 2 * n_vectors)
    else:
        solver_cells = _dense_solver_cells(model)
    coordinate_cells = 10 * longer_side * n_vectors
    require_memory(
        8 * (solver_cells + coordinate_cells),
        f"Finding {plan.n_axes:,} axes of {n_points:,} points with the {_solver_name(plan)} solver",
        "Ask for fewer `n_components`, with solver='auto'.",
        backend.free_memory,
    )


def _dense_solver_cells(model: Model) -> int:
    n_points = model.decomposed.n_analysed
    return 5 * n_points**2 + 5 * max(model.table.shape) * min(model.panel, n_points)


def _solver_name(plan: Plan) -> str:
    return "iterative" if plan.is_iterative else "dense"


def cold_start(model: Model, n_axes: int) -> Axes:
    """Random vectors that are the same on every backend, so that all take the same steps."""
    analysed, n_points = model.decomposed.analysed, model.decomposed.n_analysed
    n_vectors = min(n_axes + _SPARES, n_points)
    vectors = np.zeros((analysed.size, n_vectors))
    vectors[analysed] = np.random.default_rng(0).standard_normal((n_vectors, n_points)).T
    return Axes(np.zeros(n_axes), vectors)


def find_axes(model: Model, settings: Settings, backend: Backend, n_components: int | None) -> Found:
    n_points = model.decomposed.n_analysed
    n_axes = min(n_points, n_components or n_points)
    solution, spectrum, plan = _solve(model.start, settings, backend, cold_start(model, n_axes), n_axes)
    n_axes = min(n_axes, spectrum.size)
    if not model.nested and n_axes:
        start = Axes(spectrum[:n_axes], solution.vectors[0, :, : n_axes + _SPARES])
        solution, spectrum, plan = _solve(model, settings, backend, start, n_axes)
        n_axes = min(n_axes, spectrum.size)

    convergence = Convergence(_solver_name(plan), bool(solution.converged[0]), int(solution.n_iter))
    notes = _notes(model, solution.inertias[0], n_axes, n_components)
    if not convergence.converged:
        notes.append(
            f"The iterations did not converge in max_iter={settings.max_iter}, so the axes are inexact. "
            "Raise `max_iter`, or ask for fewer `n_components`."
        )
    axes = Axes(spectrum[:n_axes], solution.vectors[0, :, : n_axes + _SPARES])
    return Found(axes, spectrum, tuple(side[0, :, :n_axes] for side in solution.principal), convergence, notes)


def _solve(
    model: Model, settings: Settings, backend: Backend, start: Axes, n_axes: int, block: int = _BLOCK
) -> tuple[Solution, np.ndarray, Plan]:
    """Also gives the inertias that are accurate and stand clear of rounding error."""
    plan = make_plan(model, settings, backend, n_axes, block=block)
    has_large_matrices = is_factorisable(model.table) or not plan.is_iterative  # Only those gain from BLAS threads.
    with backend.scope(model.decomposed.n_analysed if has_large_matrices else 0):
        solution = model.solve(backend, model.table, start, plan)
    inertias = solution.inertias[0, :n_axes] if plan.is_iterative else solution.inertias[0]
    spectrum = inertias[inertias > model.rounding_error(inertias[0])]
    if plan.is_iterative and plan.block < n_axes and _has_run_of_ties(spectrum, plan.block):
        return _solve(model, settings, backend, start, n_axes, block=n_axes)
    return solution, spectrum, plan


def _has_run_of_ties(spectrum: np.ndarray, length: int) -> bool:
    """If a whole block of eigenvalues are equal, more copies may have been missed."""
    ends_of_runs = zip(spectrum, spectrum[length - 1 :], strict=False)
    return any(last > first * (1 - _NEARLY_TIED) for first, last in ends_of_runs)


def _notes(model: Model, inertias: np.ndarray, n_axes: int, n_components: int | None) -> list[str]:
    if n_axes == 0:
        return [
            f"There are no axes: {model.why_no_axes}. The data show exact independence, or leave nothing to analyse."
        ]
    notes = []
    if n_components is not None and n_axes < n_components:
        notes.append(
            f"Only {n_axes} {'axis exists' if n_axes == 1 else 'axes exist'}, of the {n_components} asked for."
        )
    leading = inertias[: n_axes + 1]
    if (ties := np.flatnonzero(leading[:-1] - leading[1:] <= _TIED * leading[:-1])).size:
        tied = ", ".join(str(axis + 1) for axis in np.union1d(ties, ties + 1)[:10])
        notes.append(
            f"Axes {tied} have equal inertias, so their directions are arbitrary: "
            "only the space they span is determined."
        )
    return notes


def disconnected_blocks(variances: np.ndarray) -> list[str]:
    """A note, from the inertias of a two-way table or of an indicator matrix, which reach 1 in this case alone."""
    if not (n_perfect := int((variances > 1 - _TIED).sum())):
        return []
    return [
        f"The data fall into at least {n_perfect + 1} disconnected blocks with nothing in common, and the axes "
        "that tell them apart show only that. Analyse the blocks one by one."
    ]
