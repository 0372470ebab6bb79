"""Eigenvectors of operators that are near a fit's, by correcting the fit's own.

The fit's leading vectors span a small space. Within it the best eigenvectors are found exactly (Rayleigh and Ritz),
which follows any rotation or swap among those axes. What each lacks from outside that space is, to first order,
d = (θ - M)⁻¹r, for its eigenvalue θ, its residual r, and the fit's operator M on the rest of the space.

One such step needs an operator only through its products with the few trial vectors. Repeated, it converges.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from array_api_compat import array_namespace, device

from fastca.backends.protocols import Array
from fastca.core import eigen
from fastca.core.arithmetic import as_row, inverse, total
from fastca.core.problem import Plan

_SHORTEST_TRIAL = 1e-8  # the squared length of a combination of trial vectors that is taken for none
_SLOWEST = 0.8  # An iteration whose residual shrinks by less than this factor in a step is given up.

Resolvent = Callable[[Array, Array], Array]  # from θ (batch, 1, k) and r (batch, points, k) to d


class Rest(NamedTuple):
    """What is known of the fit's operator outside the span of its leading vectors."""

    vectors: Array  # (points, some): all its eigenvectors there, or where those are too many, the outermost
    values: Array  # their eigenvalues
    bounds: Array | None = None  # if there are more: the least and the greatest eigenvalue left
    known: Array | None = None  # if those are too far apart to count as equal: the leading vectors with those above


class Step(NamedTuple):
    values: Array  # (batch, trial vectors), falling. Only the first k have been corrected.
    vectors: Array  # (batch, points, trial vectors): likewise
    mixes: Array  # (batch, trial vectors, k): the first k vectors are the trial vectors times this, plus the next
    corrections: Array  # (batch, points, k)
    lengths: Array  # (batch, k): of the corrections. The error of a step goes with the square of its length.


def resolvent(rest: Rest, operator: eigen.Operator, n_terms: int) -> Resolvent:
    """By the eigenvectors that are known, and beyond those by so many products with the fit's `operator`."""
    xp = array_namespace(rest.vectors)

    def by_eigenvectors(values: Array, rows: Array, less: Array | float = 0.0) -> Array:
        along = rows @ rest.vectors
        # Where an eigenvalue has come as near as this, the step is too long anyway. It is only kept finite.
        nearest = xp.sqrt(xp.vecdot(along, along) / max(1, along.shape[-1]))[:, None]
        return (along * (inverse(xp.maximum(values - rest.values, nearest)) - less)) @ rest.vectors.T

    def by_series(per_gap: Array, rows: Array, known: Array, middle: Array) -> Array:
        """1/(θ - λ) = Σ (λ - c)ⁿ/(θ - c)ⁿ⁺¹, about the middle c of the eigenvalues λ."""
        term = sum_so_far = (rows - (rows @ known) @ known.T) * per_gap
        for _ in range(n_terms):
            rows = operator(term.T[None, ...])[0, ...].T - middle * term
            term = (rows - (rows @ known) @ known.T) * per_gap
            sum_so_far = sum_so_far + term
        return sum_so_far

    def of_rows(values: Array, rows: Array) -> Array:
        if rest.bounds is None:
            return by_eigenvectors(values, rows)
        middle = xp.mean(rest.bounds)
        per_gap = inverse(xp.maximum(values, rest.bounds[1]) - middle)
        if rest.known is None:
            return rows * per_gap + by_eigenvectors(values, rows, per_gap)
        return by_eigenvectors(values, rows) + by_series(per_gap, rows, rest.known, middle)

    return lambda values, residuals: _in_rows(partial(of_rows, xp.reshape(values, (-1, 1))), residuals)


def all_at_once(operator: eigen.Operator, blocks: Array) -> Array:
    """One operator times each block of a batch, as a single product."""
    return _in_rows(lambda rows: operator(rows.T[None, ...])[0, ...].T, blocks)


def _in_rows(work: Callable[[Array], Array], blocks: Array) -> Array:
    """`work` takes and gives a matrix with a row for each vector of each block."""
    xp, (n_members, length, width) = array_namespace(blocks), blocks.shape
    return xp.reshape(work(xp.reshape(blocks.mT, (-1, length))), (n_members, width, -1)).mT


def mixed(vectors: Array, mixes: Array) -> Array:
    """vectors @ mixes, laid out by column, along which a few long vectors are scaled much more quickly."""
    return (mixes.mT @ vectors.mT).mT


def _best(gram: Array, quotients: Array) -> tuple[Array, Array]:
    """The Ritz values, and the mixes that give their unit vectors, from VᵀV and VᵀMV."""
    xp = array_namespace(gram)
    squared_lengths, directions = xp.linalg.eigh(gram)
    is_none = (squared_lengths <= _SHORTEST_TRIAL)[:, None, :]
    unit = directions / xp.sqrt(xp.where(is_none, math.inf, squared_lengths[:, None, :]))
    # No operator here has an eigenvalue under -1, so this puts last the combinations that are none.
    last = xp.where(is_none, -2 * xp.eye(gram.shape[-1], dtype=gram.dtype, device=device(gram)), 0.0)
    values, mixes = xp.linalg.eigh(unit.mT @ (quotients + quotients.mT) @ unit / 2 + last)
    return xp.flip(values, axis=-1), unit @ xp.flip(mixes, axis=-1)


def step(trial: Array, images: Array, is_present: Array, resolve: Resolvent, n_axes: int) -> Step:
    """`images` are each operator times its `trial` vectors. `is_present` is 0 for the points that it does not have."""
    xp, k = array_namespace(trial), n_axes
    values, mixes = _best(trial.mT @ trial, trial.mT @ images)
    vectors, leading = mixed(trial, mixes), as_row(values, k)
    residuals = mixed(images, mixes[..., :k]) - vectors[..., :k] * leading
    corrections = is_present * resolve(leading, residuals)
    corrections = corrections - mixed(vectors, vectors.mT @ corrections)

    # Once more within the span of the corrected axes. This makes them orthogonal, and gives their eigenvalues the
    # upward bias of a refit. It needs no further product, since d was chosen so that Md = θd - r.
    gram = corrections.mT @ corrections + xp.eye(k, dtype=trial.dtype, device=device(trial))
    leading, turn = _best(gram, gram * leading + residuals.mT @ corrections)
    corrections = mixed(corrections, turn)
    axes = mixed(vectors[..., :k], turn) + corrections
    return Step(
        values=xp.concat([leading, values[:, k:]], axis=-1),
        vectors=xp.concat([axes.mT, vectors[..., k:].mT], axis=-2).mT,
        mixes=mixes[..., :k] @ turn,
        corrections=corrections,
        lengths=xp.sqrt(total(corrections**2))[:, 0, :],
    )


class _Progress(NamedTuple):
    values: Array
    vectors: Array
    images: Array
    residuals: Array  # of the first k
    error: Array  # (batch,): the squared length of the longest of those
    error_before: Array


def repeated(operator: eigen.Operator, start: Array, is_present: Array, resolve: Resolvent, plan: Plan) -> eigen.Eigen:
    """To the plan's tolerance, except for the members that are too far from the fit, which are marked.

    An eigenvalue that had overtaken the last axis would make the steps grow, so what converges is the leading axes.
    """
    xp, k = array_namespace(start), plan.n_axes

    def best_in(trial: Array, images: Array, error_before: Array) -> _Progress:
        values, mixes = _best(trial.mT @ trial, trial.mT @ images)
        vectors, images = mixed(trial, mixes), mixed(images, mixes)
        residuals = images[..., :k] - vectors[..., :k] * as_row(values, k)
        return _Progress(values, vectors, images, residuals, xp.max(total(residuals**2), axis=(1, 2)), error_before)

    def with_first(blocks: Array, change: Array) -> Array:
        return xp.concat([(blocks[..., :k] + change).mT, blocks[..., k:].mT], axis=-2).mT

    def advance(now: _Progress) -> _Progress:
        corrections = is_present * resolve(as_row(now.values, k), now.residuals)
        return best_in(with_first(now.vectors, corrections), with_first(now.images, operator(corrections)), now.error)

    def has_converged(now: _Progress) -> Array:
        return now.error <= eigen.allowed_residual(now.values, plan) ** 2

    def has_ended(now: _Progress) -> Array:
        return has_converged(now) | (now.error > _SLOWEST**2 * now.error_before)

    trial = is_present * start
    first = best_in(trial, operator(trial), xp.full_like(trial[:, 0, 0], math.inf))
    last, _, n_iter = eigen.iterate(advance, has_ended, first, plan)
    return eigen.Eigen(last.values, last.vectors, has_converged(last), n_iter)
