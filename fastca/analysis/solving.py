"""Chooses a solver, runs it for a fit, and says what is degenerate in the result."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.models import Axes, Model, adjusted_if_joint, solved
from fastca.backends import machine
from fastca.backends.matrices import is_sparse
from fastca.backends.portable import Backend
from fastca.core import orientation
from fastca.core.common import Plan, Solution
from fastca.errors import check_choice, check_fraction, check_whole

DENSE_UP_TO = 500  # points, for a fit
_DENSE_REPLICATES_UP_TO = 48  # beyond which iterating from the fit's axes is quicker, as it always is in JCA
_BLOCK = 2  # vectors in a step of the iterative solver: one would hide ties, and more need more vectors in all
_SPARES = 2  # vectors beyond the axes, which speed iterations and show when the last axis swaps with the next


@dataclass(frozen=True)
class Settings:
    solver: str = "auto"
    tol: float = 1e-10
    max_iter: int = 1000

    def __post_init__(self) -> None:
        check_choice("solver", self.solver, ("auto", "dense", "iterative"))
        check_fraction("tol", self.tol)
        check_whole("max_iter", self.max_iter)


def is_dense(solver: str, n_points: int, n_axes: int, up_to: int = DENSE_UP_TO) -> bool:
    """The rule for "auto": iterate for a few axes of many points."""
    return solver == "dense" or (solver == "auto" and (n_points <= up_to or n_axes > n_points / 10))


def make_plan(
    model: Model, settings: Settings, backend: Backend, n_axes: int, warm: bool = False, block: int = _BLOCK
) -> Plan:
    """`warm` is for tables near the fit's, which start from its axes."""
    size = model.decomposed.n_analysed
    sparse = is_sparse(model.table)
    joint = model.method == "jca"
    up_to = DENSE_UP_TO
    if warm:
        up_to = 0 if joint else _DENSE_REPLICATES_UP_TO
    solver = "krylov"
    if is_dense(settings.solver, size, n_axes, up_to):
        solver = "svd" if model.method == "ca" and not (warm or sparse) else "eigh"
    width = min(size, n_axes + _SPARES)
    block = width if warm or joint else min(block, width)
    if size <= DENSE_UP_TO and block == width:  # A product is cheap here, and a long basis is not.
        depth = 2 if joint else 5
    else:
        depth = max(6, min(12, 48 // block), -(-2 * width // block))
    plan = Plan(
        method=model.method,
        n_axes=n_axes,
        solver=solver,
        loop=backend.loop,
        tol=settings.tol,
        max_iter=settings.max_iter,
        block=block,
        depth=depth,
        panel=32 if sparse and model.method == "ca" else size,
        n_variables=model.n_variables,
        transposed=model.transposed,
    )
    _require_memory(model, plan, width, backend)
    return plan


def _require_memory(model: Model, plan: Plan, width: int, backend: Backend) -> None:
    size, longest = model.decomposed.n_analysed, max(model.table.shape)
    if plan.solver == "krylov":
        n_values = 4 * size * (plan.block * plan.depth + 2 * width)
    else:
        n_values = 5 * size**2 + 5 * longest * min(plan.panel, size)
    machine.require_memory(
        8 * (n_values + 10 * longest * width),
        f"Finding {plan.n_axes:,} axes of {size:,} points with the {_solver_name(plan)} solver",
        "Ask for fewer `n_components`, with solver='auto'.",
        backend.free_memory,
    )


def _solver_name(plan: Plan) -> str:
    return "iterative" if plan.solver == "krylov" else "dense"


def cold_start(model: Model, n_axes: int) -> Axes:
    """The same on every backend, so that all take the same steps."""
    analysed = model.decomposed.analysed
    vectors = np.zeros((analysed.size, min(n_axes + _SPARES, analysed.sum())))
    vectors[analysed] = np.random.default_rng(0).standard_normal((vectors.shape[1], analysed.sum())).T
    return Axes(np.zeros(n_axes), vectors)


def _scope_size(model: Model, plan: Plan) -> int:
    """Only large dense algebra gains from BLAS threads."""
    return 0 if is_sparse(model.table) and plan.solver == "krylov" else model.decomposed.n_analysed


class Found(NamedTuple):
    axes: Axes
    spectrum: np.ndarray
    principal: tuple[np.ndarray, ...]  # (points, axes) for each side
    converged: bool
    n_iter: int
    plan: Plan
    notes: list[str]

    def signed(self, masses: np.ndarray) -> "Found":
        """With the signs fixed by the analysed columns, whose masses these are; the rest have none."""
        k = self.axes.inertias.size
        signs = np.diag(orientation.fixed_signs(masses[:, None], np.nan_to_num(self.principal[0])))
        return self._replace(
            axes=reflected(self.axes, signs), principal=tuple(side[:, :k] * signs for side in self.principal)
        )

    def outcome(self, total_inertia: float, notes: list[str]) -> dict[str, Any]:
        """The fields that every fit takes from its solution."""
        return {
            "eigenvalues": self.axes.inertias,
            "spectrum": self.spectrum,
            "total_inertia": total_inertia,
            "explained_total": float(self.axes.inertias.sum() / total_inertia) if total_inertia else 0.0,
            "solver": _solver_name(self.plan),
            "converged": self.converged,
            "n_iter": self.n_iter,
            "notes": tuple(notes),
            "_axes": self.axes,
            "_rotation": None,
        }


def reflected(axes: Axes, signs: np.ndarray) -> Axes:
    return Axes(axes.inertias, axes.vectors * np.append(signs, np.ones(axes.vectors.shape[1] - signs.size)))


def find_axes(model: Model, settings: Settings, backend: Backend, n_components: int | None) -> Found:
    size = model.decomposed.n_analysed
    n_axes = min(size, n_components or size)
    first = adjusted_if_joint(model)
    solution, plan = _solve(first, settings, backend, cold_start(model, n_axes), n_axes)
    spectrum = _spectrum(solution, plan)
    if model.method == "jca" and (n_axes := min(n_axes, spectrum.size)):
        start = Axes(spectrum[:n_axes], solution.vectors[0, :, : n_axes + _SPARES])
        solution, plan = _solve(model, settings, backend, start, n_axes)
        spectrum = _spectrum(solution, plan)
    k = min(n_axes, spectrum.size)
    axes = Axes(spectrum[:k], solution.vectors[0, :, : k + _SPARES])
    notes = _notes(model.method, solution.inertias[0], k, n_components)
    if not solution.converged[0]:
        notes.append(
            f"The iterations did not converge in max_iter={settings.max_iter}, so the axes are inexact. "
            "Raise `max_iter`, or ask for fewer `n_components`."
        )
    principal = tuple(side[0, :, :k] for side in solution.principal)
    plan = replace(plan, n_axes=k, method=model.method if k else first.method)
    return Found(axes, spectrum, principal, bool(solution.converged[0]), int(solution.n_iter), plan, notes)


def _solve(
    model: Model, settings: Settings, backend: Backend, start: Axes, n_axes: int, block: int = _BLOCK
) -> tuple[Solution, Plan]:
    plan = make_plan(model, settings, backend, n_axes, block=block)
    with backend.scope(_scope_size(model, plan)):
        solution = solved(model, backend, model.table, start, plan)
    inertias = _spectrum(solution, plan)
    # If a whole block of eigenvalues are equal, more copies may have been missed.
    runs = zip(inertias, inertias[plan.block - 1 :], strict=False)
    if plan.solver == "krylov" and plan.block < n_axes and any(last > first * (1 - 1e-6) for first, last in runs):
        return _solve(model, settings, backend, start, n_axes, n_axes)
    return solution, plan


def _spectrum(solution: Solution, plan: Plan) -> np.ndarray:
    """The inertias that are accurate and stand clear of rounding error."""
    inertias = solution.inertias[0, : plan.n_axes if plan.solver == "krylov" else None]
    # CA and the indicator method decompose inertias, and the others their square roots.
    noise = {"ca": 1e-14, "indicator": 1e-12}.get(plan.method, max(1e-20, 1e-14 * inertias[0]))
    return inertias[inertias > noise]


def _notes(method: str, inertias: np.ndarray, k: int, n_components: int | None) -> list[str]:
    if k == 0:
        adjusted = method in ("adjusted", "jca")
        reason = "no eigenvalue of the indicator matrix is above 1/Q" if adjusted else "all profiles are the same"
        return [f"There are no axes: {reason}. The data show exact independence, or leave nothing to analyse."]
    notes = []
    if n_components is not None and k < n_components:
        notes.append(f"Only {k} {'axis exists' if k == 1 else 'axes exist'}, of the {n_components} asked for.")
    leading = inertias[: k + 1]
    if (ties := np.flatnonzero(leading[:-1] - leading[1:] <= 1e-9 * leading[:-1])).size:
        tied = ", ".join(str(axis + 1) for axis in np.union1d(ties, ties + 1)[:10])
        notes.append(
            f"Axes {tied} have equal inertias, so their directions are arbitrary: "
            "only the space they span is determined."
        )
    return notes


def disconnected(variances: np.ndarray) -> list[str]:
    """From the inertias of a two-way table or of an indicator matrix, which reach 1 in this case alone."""
    if not (perfect := int((variances > 1 - 1e-9).sum())):
        return []
    return [
        f"The data fall into at least {perfect + 1} disconnected blocks with nothing in common, and the axes "
        "that tell them apart show only that. Analyse the blocks one by one."
    ]
