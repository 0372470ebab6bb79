"""What a correction needs to know of a fit's operator, outside the span of its leading vectors."""

from typing import NamedTuple

import numpy as np

from fastca.backends import cpu
from fastca.backends.portable import Backend, library_qr, python_loop
from fastca.core import eigen
from fastca.core.one_step import Rest
from fastca.core.problem import Plan

MOST_DECOMPOSED = 1500  # points, beyond which all the eigenvectors cost more than a few products with the table
_PANEL = 128  # columns of the operator that are worked out at once
_KRYLOV_STEPS, _BLOCK = 16, 4  # that find the ends of its spectrum
_ACCURATE = 0.02  # the residual of an eigenvector that is taken as known, as a share of its distance from the last axis
_ERROR_OF_A_SERIES, _MOST_TERMS = 0.05, 12  # at the worst of its eigenvalues

_AS_GOOD_AS_EQUAL, _FEWEST_IN_A_BULK = 0.02, 64  # the same for a series of no products, and the eigenvalues worth one


class KnownRest(NamedTuple):
    rest: Rest
    n_terms: int  # of the series that stands in for the eigenvectors that are not known
    error: float  # of that series, where the most terms were too few

    def on(self, backend: Backend) -> Rest:
        return backend.keep_all("rest", self.rest)


def rest_of(
    operator: eigen.Operator,
    leading: np.ndarray,
    is_analysed: np.ndarray,
    last_axis: np.ndarray,
    is_repeated: bool = False,
) -> KnownRest:
    """The `leading` vectors have a column each. `last_axis` is the unit vector of the last one that the fit keeps.

    A correction that `is_repeated` converges the sooner the more is known.
    """
    positions = np.flatnonzero(is_analysed)
    is_small = positions.size <= MOST_DECOMPOSED
    with cpu.host().scope(positions.size if is_small else 0):
        directions, lengths, _ = np.linalg.svd(leading[positions], full_matrices=is_small)
        rank = int(np.count_nonzero(lengths > 1e-4))
        basis = np.zeros((is_analysed.size, directions.shape[1]))
        basis[positions] = directions
        eigenvalue = float(last_axis @ operator(last_axis[None, :, None])[0, :, 0])
        if is_small:
            rest = _decomposed(operator, basis[:, rank:])
            return KnownRest(rest if is_repeated else _without_its_bulk(rest, eigenvalue), 0, 0.0)
        return _bounded(operator, basis[:, :rank], is_analysed, eigenvalue)


def _decomposed(operator: eigen.Operator, basis: np.ndarray) -> Rest:
    matrix = np.empty((basis.shape[1],) * 2)
    for first in range(0, len(matrix), _PANEL):
        matrix[:, first : first + _PANEL] = basis.T @ operator(basis[None, :, first : first + _PANEL])[0]
    values, mixes = np.linalg.eigh(matrix)
    return Rest(basis @ mixes, values)


def _without_its_bulk(rest: Rest, last_eigenvalue: float) -> Rest:
    """Most eigenvalues of a large table lie so close together that their middle serves for all of them."""
    values = rest.values
    if values.size < _FEWEST_IN_A_BULK:
        return rest
    reach = 2 * _AS_GOOD_AS_EQUAL / (1 + _AS_GOOD_AS_EQUAL) * (last_eigenvalue - values)
    ends = np.searchsorted(values, values + reach)
    first = int(np.argmax(ends - np.arange(values.size)))
    if ends[first] - first < _FEWEST_IN_A_BULK:
        return rest
    others = np.r_[:first, ends[first] : values.size]
    return Rest(np.ascontiguousarray(rest.vectors[:, others]), values[others], values[[first, ends[first] - 1]])


def _bounded(operator: eigen.Operator, span: np.ndarray, is_analysed: np.ndarray, last_eigenvalue: float) -> KnownRest:
    def outside(x: np.ndarray) -> np.ndarray:
        return x - span @ (span.T @ x)

    # One product first, which leaves out the directions in which no table varies.
    start = np.random.default_rng(0).standard_normal((1, is_analysed.size, _BLOCK)) * is_analysed[:, None]
    plan, n_found = Plan(1, "krylov", python_loop, library_qr, 0.0, 1), _KRYLOV_STEPS * _BLOCK
    found = eigen.krylov_cycle(lambda x: outside(operator(x)), outside(operator(start)), _KRYLOV_STEPS, n_found, plan)
    values, vectors = found.values[0], found.vectors[0]
    is_inexact = found.errors[0] > (_ACCURATE * (last_eigenvalue - values)) ** 2
    # The eigenvalues from the first inexact one to the last are left to the series.
    left = np.flatnonzero(is_inexact) if is_inexact.any() else np.array([values.size // 2])
    known, (highest, lowest) = np.r_[: left[0], left[-1] + 1 : values.size], values[left[[0, -1]]]
    rest = Rest(vectors[:, known], values[known], np.array([lowest, highest]), np.hstack([span, vectors[:, known]]))

    ratio = float((highest - lowest) / max(2 * last_eigenvalue - highest - lowest, highest - lowest, 1e-300))
    n_terms = next((n for n in range(1, _MOST_TERMS) if ratio ** (n + 1) <= _ERROR_OF_A_SERIES), _MOST_TERMS)
    return KnownRest(rest, n_terms, ratio ** (n_terms + 1))
