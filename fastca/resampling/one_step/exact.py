"""Exact replicates of an MCA, by the correction of a one-step replicate, repeated."""

import numpy as np

from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core import multiple
from fastca.core.problem import Plan, Solution
from fastca.resampling.one_step import rest
from fastca.resampling.one_step.surveys import SurveySteps

_FEWEST_POINTS = 32  # With no more, a table is decomposed as quickly.
_SLOWEST = 0.25  # the share of its error that a step is expected to leave
_MOST_STEPS = 24
_MARGIN = 0.1  # of the tolerance. The other solvers end well inside it, and rare points magnify an error.


class Corrections:
    def __init__(self, state: SurveyState, known: rest.KnownRest) -> None:
        self.state, self.rest = state, known

    @classmethod
    def if_they_serve(cls, state: FitState) -> "Corrections | None":
        """They do where the last axis leads the rest of the spectrum by far more than sampling moves that."""
        model = state.model
        if not (isinstance(state, SurveyState) and model.nested and state.settings.solver == "auto"):
            return None
        if not _FEWEST_POINTS < (n_points := model.decomposed.n_analysed) <= rest.MOST_DECOMPOSED:
            return None
        last = state.axes.vectors[None, :, state.n_axes - 1 : state.n_axes]
        eigenvalue = (last * state.model.method.residuals(state.model.burt())(last)).sum()
        # Under independence the eigenvalues scatter this far about 1/Q (Marchenko and Pastur, 1967).
        noise = 2 * np.sqrt(n_points / state.effective_n) / state.model.n_variables
        if noise > _SLOWEST * eigenvalue:
            return None
        known = SurveySteps(state).find_rest(is_repeated=True)
        return cls(state, known) if noise <= _SLOWEST * (eigenvalue - known.rest.values.max(initial=0)) else None

    def solve(self, backend: Backend, tables: Matrix) -> Solution:
        """On the host. Members that were too far from the fit have not converged."""
        model, (_, vectors) = self.state.model, self.state.axes.on(backend)
        given = model.parts(backend, tables), model.layout(backend), vectors, self.rest.on(backend)
        settings = self.state.settings
        n_steps = min(settings.max_iter, _MOST_STEPS)
        plan = Plan(self.state.n_axes, "eigh", backend.loop, backend.orthonormal, settings.tol * _MARGIN, n_steps)
        solve = backend.compiled(multiple.solve_by_corrections)
        return backend.get_all(solve(*given, method=model.method, n_variables=model.n_variables, plan=plan))
