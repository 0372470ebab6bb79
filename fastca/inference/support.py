"""What each point rests on: its own effective sample size, and its own degrees of freedom."""

from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.points import mass_if_active
from fastca.analysis.state import FitState
from fastca.backends.matrices import category_totals
from fastca.backends.memory import require_memory
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.execution.passes import Pass
from fastca.sample.category_samples import Members, ReplicateProducts, SquaredWeights, UnitsHolding
from fastca.sample.design import Variance
from fastca.sample.respondents import Sample

# An estimate from replicate weights replaces the design's degrees of freedom only if it is below this share of them.
_CLEARLY_FEWER = 0.5


class Support(NamedTuple):
    """Each tuple has an array for each of the fit's clouds."""

    sizes: tuple[np.ndarray, ...]
    point_df: tuple[np.ndarray, ...]
    df: float = np.inf  # of the whole fit, which may be of a subpopulation
    lacks_weights: bool = False  # whether there are replicate weights, but none for the full sample
    is_exact: bool = True  # False if the respondents were not at hand, and the whole sample's figures stand in


def support_without_rows(state: FitState, sample_size: int | None, variance: Variance) -> Support:
    """From the masses alone. That is exact for a table, and for unweighted respondents with no design."""
    sizes = tuple(mass_if_active(cloud) * state.n_observations(sample_size) for cloud in state.clouds)
    point_df = tuple(np.full(len(cloud), variance.df) for cloud in state.clouds)
    return Support(sizes, point_df, variance.df, is_exact=not state.is_weighted and variance.df == np.inf)


def support_of(state: FitState, sample_size: int | None) -> Support:
    if (sample := state.resampled("Inference")) is None:
        return support_without_rows(state, sample_size, Variance())
    return support_from(state, sample.run_all(passes_for_support(state)))


def _counted_shares(state: FitState, sample: Sample) -> np.ndarray:
    """Of the respondents in each category."""
    n_first = len(sample.variables[0].levels)
    totals = category_totals(state.model.counted, n_first)
    return totals / totals[:n_first].sum()


def passes_for_support(state: FitState, has_clusters: bool = False) -> list[Pass[Chunk, Any]]:
    """For a caller that runs them beside passes of its own, and hands their results to `support_from`.

    A caller that `has_clusters`, each with its table, adds the result of `UnitsHolding` itself.
    """
    passes: list[Pass[Chunk, Any]] = [SquaredWeights()] if state.is_weighted else []
    of_design = _pass_for_design(state)
    return passes if of_design is None or has_clusters else [*passes, of_design]


def support_from(state: FitState, results: list[Any], df_of_groups: np.ndarray | None = None) -> Support:
    """`df_of_groups` is the most that random groups leave to each category, and last to everyone."""
    sample, model = state.respondents("Inference"), state.model
    shares, of_design = _counted_shares(state, sample), _pass_for_design(state)

    # Kish's effective size of the category: (Σwz)²/Σ(wz)².
    squares, weight = (
        (results[0][:-1], results[0][-1]) if state.is_weighted else (model.counted.diagonal(), sample.n_people)
    )
    sizes = (shares * weight) ** 2 * inverse(squares)
    df = np.full(shares.size + 1, np.inf) if of_design is None else _degrees_of_freedom(sample, of_design, results[-1])
    if df_of_groups is not None:
        df = np.minimum(df, df_of_groups)
    sides = model.shown_categories()
    lacks_weights = bool(sample.roles.replicates) and sample.roles.weights is None
    whole = df[-1] if np.isinf(df[-1]) else int(df[-1])
    return Support(
        tuple(sizes[shown] for shown in sides),
        tuple(np.minimum(df[shown], whole) for shown in sides),
        whole,
        lacks_weights,
    )


def _pass_for_design(state: FitState) -> Pass[Chunk, np.ndarray] | None:
    sample = state.respondents("Inference")
    if not sample.has_design:
        return None
    shares = _counted_shares(state, sample)
    if columns := sample.roles.replicates:
        needed = 3 * 8 * (shares.size + 1) * (len(columns) + 1) ** 2
        require_memory(needed, "Finding each category's degrees of freedom", "Pool the rare levels with `recode`.")
        return ReplicateProducts(columns, np.append(shares, 1) * sample.n_rows)
    return UnitsHolding(shares.size) if sample.roles.clusters else Members()


def _degrees_of_freedom(sample: Sample, pass_: Any, found: np.ndarray) -> np.ndarray:
    """Of each category, and last of everyone."""
    stated, units = sample.variance.df, sample.units
    if units is None:
        estimated = pass_.degrees_of_freedom(found, sample.variance.factors)
        return np.where(estimated < _CLEARLY_FEWER * min(stated, len(sample.roles.replicates)), estimated, stated)
    if sample.roles.clusters:
        counted = pass_.degrees_of_freedom(found, units)
    else:  # Its members may be spread over all the strata, but still tell of its variance.
        counted = np.maximum(found - 1, 0) * units.df / (units.per_stratum.sum() - 1)
    # Those that the user stated hold for whatever rests on the whole design.
    return np.where(counted < units.df - 0.5, np.minimum(np.rint(counted), stated), stated)
