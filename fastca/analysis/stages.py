"""Solves a batch a few steps at a time, so that a member that is slow to settle does not keep the rest running."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastca.analysis.model import Axes, Model
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core.problem import Plan, Solution

_STEPS_IN_A_STAGE = 8
_SHRINKING = 4  # Where each size of batch costs a compilation, sizes are powers of this.


def solve_in_stages(model: Model, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution:
    """As `model.solve`. Stages end at fixed steps, so a member's result does not depend on the others."""
    if (model.nested and not plan.is_iterative) or plan.max_iter <= _STEPS_IN_A_STAGE:
        return model.solve(backend, tables, start, plan)
    tables = backend.placed(tables)
    solution = model.solve(backend, tables, start, replace(plan, max_iter=_STEPS_IN_A_STAGE))
    for n_done in range(_STEPS_IN_A_STAGE, plan.max_iter, _STEPS_IN_A_STAGE):
        if solution.converged.all():
            break
        members = _unsettled(solution, backend)
        so_far = Axes(solution.inertias[members, : plan.n_axes], solution.vectors[members])
        stage = replace(plan, max_iter=min(_STEPS_IN_A_STAGE, plan.max_iter - n_done), resumes=True)
        further = model.for_members(members).solve(backend, _of_members(tables, members, backend), so_far, stage)
        solution = _updated(solution, members, further)
    return solution


def with_the_rest_solved(
    solution: Solution, solve: Callable[[Matrix], Solution], tables: Matrix, backend: Backend
) -> Solution:
    """The members that have not converged are solved afresh, in another way."""
    if solution.converged.all():
        return solution
    members = _unsettled(solution, backend)
    further = solve(_of_members(tables, members, backend))
    return _updated(solution, members, further._replace(inertias=further.inertias[:, : solution.inertias.shape[1]]))


def _unsettled(solution: Solution, backend: Backend) -> np.ndarray:
    members, size = np.flatnonzero(~solution.converged), 1
    if not backend.fixed_shapes:
        return members
    while size < members.size:
        size *= _SHRINKING
    return np.pad(members, (0, min(size, solution.converged.size) - members.size), mode="edge")


def _of_members(tables: Matrix, members: np.ndarray, backend: Backend) -> Matrix:
    """One table may serve all the members."""
    if tables.ndim == 2 or tables.shape[0] == 1:
        return tables
    return backend.xp.take(tables, backend.put(members), axis=0)


def _updated(solution: Solution, members: np.ndarray, further: Solution) -> Solution:
    def with_new(of_all: np.ndarray, of_members: np.ndarray) -> np.ndarray:
        updated = of_all.copy()
        updated[members] = of_members
        return updated

    return Solution(
        inertias=with_new(solution.inertias, further.inertias),
        vectors=with_new(solution.vectors, further.vectors),
        principal=tuple(map(with_new, solution.principal, further.principal)),
        converged=with_new(solution.converged, further.converged),
        n_iter=solution.n_iter + further.n_iter,
    )
