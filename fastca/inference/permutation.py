"""Permutation tests of independence."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis import solving
from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.models import adjusted_if_joint, solved
from fastca.analysis.points import ReadOnly, frame
from fastca.analysis.records import fields_of
from fastca.backends import machine
from fastca.backends.answers import Answers
from fastca.backends.matrices import is_sparse, side_by_side
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.data.chunks import Chunk, joined
from fastca.data.files import archive
from fastca.data.margins import margins
from fastca.data.tally import SLAB_ROWS, burt_table
from fastca.errors import InputError, check_whole
from fastca.inference import running
from fastca.inference.jobs import Job, Worker, batch_size_for
from fastca.inference.refit import Refit, check_fit
from fastca.inference.streams import checked_seed, generators
from fastca.inference.table_schemes import whole_total

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(ReadOnly):
    """The observed statistics, and those of R permutations.

    Attributes
    ----------
    total_inertia, null_total_inertia : scalar and (R,)
        For an MCA, the average inertia of its two-way tables, since the indicator total never changes.
    eigenvalues, null_eigenvalues : (k,) and (R, k)
        For JCA, the adjusted inertias.
    total_p_value, p_values : scalar and (k,)
    seed
    """

    total_inertia: float
    eigenvalues: np.ndarray
    null_total_inertia: np.ndarray
    null_eigenvalues: np.ndarray
    seed: int

    @property
    def total_p_value(self) -> float:
        return float(_p_values(self.null_total_inertia, self.total_inertia))

    @property
    def p_values(self) -> np.ndarray:
        return _p_values(self.null_eigenvalues, self.eigenvalues)

    def __repr__(self) -> str:
        return (
            f"<PermutationTest: {len(self.null_eigenvalues):,} permutations, p={self.total_p_value:.4g} for the "
            "total inertia>"
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for the total, and one for each axis."""
        return frame(*self._table(), "axis")

    def _table(self) -> tuple[dict[str, Any], list[str]]:
        columns = {
            "inertia": np.append(self.total_inertia, self.eigenvalues),
            "p_value": np.append(self.total_p_value, self.p_values),
        }
        return columns, ["total", *map(str, range(1, self.eigenvalues.size + 1))]

    def save(self, path: str | os.PathLike) -> None:
        """Write an `.npz` file for `fastca.load`."""
        names = ("total_inertia", "eigenvalues", "null_total_inertia", "null_eigenvalues", "seed")
        archive.write(path, "permutation_test", fields_of(self, names))


def _p_values(null: np.ndarray, observed: Any) -> np.ndarray:
    """The observed table counts as one of the permutations, and a tie within rounding as a tie."""
    return (1 + (null >= observed * (1 - 1e-9)).sum(axis=0)) / (1 + len(null))


def permutation_test(
    fit: Fit,
    n_resamples: int = 1000,
    *,
    seed: int | None = None,
    backend: Any = None,
    device: Any = None,
    progress: bool | None = None,
) -> PermutationTest:
    """Test the total inertia, and each axis, against complete independence.

    A table is drawn with both its margins fixed. In an MCA each variable is shuffled on its own, and
    weights stay with the rows.
    """
    check_fit(fit, "`permutation_test`")
    n_resamples = check_whole("n_resamples", n_resamples)
    seed = checked_seed(seed)
    engine = fit._where.unless(backend, device).backend()
    job = _Permutations(fit, seed)
    with engine.scope():
        [observed] = job.statistics(engine, fit._model.table)
    null = running.collect(job, np.arange(n_resamples), engine, progress)
    return PermutationTest(float(observed[0]), observed[1:], null[:, 0], null[:, 1:], seed)


class _Permutations(Job):
    def __init__(self, fit: Fit, seed: int) -> None:
        self.fit, self.seed = fit, seed
        # Under independence JCA has nothing to fit, and need not converge.
        self.model = adjusted_if_joint(fit._model)
        self.shuffle = _Answers(fit) if isinstance(fit, MCAFit) else _Tables(fit)

    def batch_size(self, backend: Backend) -> int:
        return min(32, batch_size_for(Refit(self.fit), backend))

    def statistics(self, backend: Backend, tables: Matrix) -> np.ndarray:
        """A row for each table: its total, then its eigenvalues."""
        model, k = self.model, self.fit.n_components
        plan = solving.make_plan(model, self.fit._settings, backend, k)
        solution = solved(model, backend, tables, solving.cold_start(model, k), plan)
        return np.column_stack([backend.get(model.association(backend, tables, plan)), solution.inertias[:, :k]])

    def run(self, worker: Worker, numbers: np.ndarray) -> np.ndarray:
        tables = []
        for generator in generators(self.seed, numbers):
            worker.check()
            tables.append(self.shuffle(generator, worker.backend))
        return self.statistics(worker.backend, tables[0] if is_sparse(tables[0]) else np.stack(tables))


class _Tables:
    def __init__(self, fit: Fit) -> None:
        self.table = table = fit._model.table
        columns, rows = (side.active for side in fit._model.sides)
        n = whole_total(fit, "A permutation test", "Use `chi_square_test` with `sample_size`.")
        if n >= 1e9:
            raise InputError(
                "A permutation test takes totals below a billion. At this size `chi_square_test` is as exact."
            )
        machine.require_memory(64 * n * is_sparse(table), "Shuffling this sparse table", "Use `chi_square_test`.")
        row_totals, column_totals = margins(table, rows, columns)
        self.row_totals = (row_totals * rows).astype(np.int64)
        self.column_totals = (column_totals * columns).astype(np.int64)

    def __call__(self, generator: np.random.Generator, backend: Backend) -> Matrix:
        if is_sparse(self.table):
            rows = _observations(self.row_totals)
            columns = generator.permutation(_observations(self.column_totals))
            return type(self.table)((np.ones(rows.size), (rows, columns)), shape=self.table.shape)
        fewer, more = sorted((self.row_totals, self.column_totals), key=len)
        table, left = np.empty((fewer.size, more.size)), more.copy()
        for line, total in zip(table, fewer, strict=True):
            line[:] = drawn = generator.multivariate_hypergeometric(left, total)
            left -= drawn
        return table if fewer is self.row_totals else table.T


def _observations(totals: np.ndarray) -> np.ndarray:
    """Each position, as often as its total."""
    return np.repeat(np.arange(totals.size, dtype=np.int32), totals.astype(np.int64))


class _Answers:
    def __init__(self, fit: MCAFit) -> None:
        sample = fit._respondents("`permutation_test`")
        if sample.has_design:
            raise InputError(
                "Shuffling would break up the clusters and strata of the design. "
                "Use the bootstrap's ratios and intervals."
            )
        model, self.wide = fit._model, is_sparse(fit._model.table)
        machine.require_memory(
            fit.n * (4 * len(model.variables) + 32), "Shuffling the respondents", "Test a sample of them."
        )
        chunk = sample.held or joined(list(sample.chunks(SLAB_ROWS)))
        if chunk.counts is not None:
            chunk = replace(chunk.rows(_observations(chunk.counts)), counts=None)
        self.chunk: Chunk = chunk
        owners = model.variable_of[chunk.answers.n_crisp :]
        self.fuzzy_blocks = [np.flatnonzero(owners == q) for q in np.unique(owners)]

    def __call__(self, generator: np.random.Generator, backend: Backend) -> Matrix:
        answers, weights = self.chunk.answers, self.chunk.weights
        fuzzy: Matrix = answers.fuzzy
        blocks = [fuzzy[:, block][generator.permutation(answers.n_rows)] for block in self.fuzzy_blocks]
        codes = generator.permuted(np.asarray(answers.codes), axis=1)
        shuffled = Answers(codes, answers.levels, side_by_side(blocks) if blocks else None)
        return burt_table(shuffled, weights, self.wide, backend)
