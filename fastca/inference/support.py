"""What each point rests on: its own effective sample size, and its own degrees of freedom."""

from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.points import mass_if_active
from fastca.analysis.state import FitState
from fastca.backends.matrices import category_totals
from fastca.backends.memory import require_memory
from fastca.coding.chunks import Chunk, category_variables
from fastca.core.arithmetic import inverse
from fastca.execution.passes import Pass, Results
from fastca.inference.replicate_checks import doubts_about_replicates
from fastca.sample.category_samples import (
    ClusterWeights,
    Members,
    ReplicateProducts,
    SampledHoldings,
    SquaredWeights,
    freedom_of_weights,
)
from fastca.sample.design import Variance
from fastca.sample.fingerprint import DesignSignature
from fastca.sample.respondents import Sample

# An estimate from replicate weights replaces the design's degrees of freedom only if it is below this share of them.
_CLEARLY_FEWER = 0.5
_MOST_CLUSTER_CELLS = 6_000_000  # of a matrix of clusters by categories


class Support(NamedTuple):
    """Each tuple has an array for each of the fit's clouds."""

    sizes: tuple[np.ndarray, ...]
    point_df: tuple[np.ndarray, ...]
    df: float = np.inf  # of the whole fit, which may be of a subpopulation
    lacks_weights: bool = False  # whether there are replicate weights, but none for the full sample
    is_exact: bool = True  # False if the respondents were not at hand, and the whole sample's figures stand in
    is_uneven: bool = False  # whether a few clusters hold so much of the weight that `df` is their effective number
    # The share of the respondents' covariance that is noise in the means of the classes of `within`, or of `between`,
    # where each class lies in one cluster. Replicates that take clusters whole cannot see that bias.
    within_noise: float = 0.0
    between_noise: float = 0.0
    doubts: tuple[str, ...] = ()  # about the replicate weights
    is_checked: bool = True  # False if it was saved before the last four were found
    signature: tuple[float, ...] = ()  # of the design, if there is one. See `DesignSignature`.


def support_without_rows(state: FitState, sample_size: int | None, variance: Variance) -> Support:
    """From the masses alone. That is exact for a table, and for unweighted respondents with no design."""
    sizes = tuple(mass_if_active(cloud) * state.n_observations(sample_size) for cloud in state.points_by_side)
    point_df = tuple(np.full(len(cloud), variance.df) for cloud in state.points_by_side)
    is_simple = not state.is_weighted and variance.df == np.inf
    return Support(sizes, point_df, variance.df, is_exact=is_simple, is_checked=is_simple)


def support_of(state: FitState, sample_size: int | None) -> Support:
    if (sample := state.resampled("Inference")) is None:
        return support_without_rows(state, sample_size, Variance())
    return support_from(state, sample.run_all(passes_for_support(state)))


def _counted_totals(state: FitState, sample: Sample) -> np.ndarray:
    return category_totals(state.model.burt_counts, len(sample.variables[0].levels))


def _counted_shares(state: FitState, sample: Sample) -> np.ndarray:
    """Of the respondents in each category."""
    totals = _counted_totals(state, sample)
    return totals / totals[: len(sample.variables[0].levels)].sum()


def passes_for_support(state: FitState) -> dict[str, Pass[Chunk, Any]]:
    """For a caller that runs them beside passes of its own, and hands their results to `support_from`."""
    sample = state.respondents("Inference")
    passes = {
        "squared weights": SquaredWeights() if state.is_weighted else None,
        "design": _pass_for_design(state),
        "signature": DesignSignature(sample.spec.replicates) if sample.has_design else None,
    }
    return {name: pass_ for name, pass_ in passes.items() if pass_ is not None}


def support_from(state: FitState, results: Results, df_of_groups: np.ndarray | None = None) -> Support:
    """`df_of_groups` is the most that random groups leave to each category, and last to everyone."""
    sample, model = state.respondents("Inference"), state.model
    shares, of_design = _counted_shares(state, sample), _pass_for_design(state)

    # Kish's effective size of the category: (Σwz)²/Σ(wz)².
    squares, weight = (
        model.burt_counts.diagonal(),
        _counted_totals(state, sample)[: len(sample.variables[0].levels)].sum(),
    )
    if state.is_weighted:
        squares, weight = results["squared weights"][:-1], results["squared weights"][-1]
    sizes = (shares * weight) ** 2 * inverse(squares)
    df, is_uneven = np.full(shares.size + 1, np.inf), False
    if of_design is not None:
        df, is_uneven = _degrees_of_freedom(sample, of_design, results["design"])
    noise = np.where(df[:-1] == 0, shares * inverse(sizes), 0.0)
    if df_of_groups is not None:
        df = np.minimum(df, df_of_groups)
    sides = model.shown_categories()
    lacks_weights = bool(sample.spec.replicates) and sample.spec.weights is None
    whole = df[-1] if np.isinf(df[-1]) else int(df[-1])
    doubts: tuple[str, ...] = ()
    if sample.variance.factors is not None and not lacks_weights:
        doubts = doubts_about_replicates(results["design"], sample.variance.factors)
    sizes = sizes * model.response_rates()
    return Support(
        tuple(sizes[shown] for shown in sides),
        tuple(np.minimum(df[shown], whole) for shown in sides),
        whole,
        lacks_weights,
        is_uneven=is_uneven,
        within_noise=_largest_total(noise, sample, sample.spec.within),
        between_noise=_largest_total(noise, sample, sample.spec.between),
        doubts=doubts,
        signature=tuple(np.asarray(results.get("signature", ())).tolist()),
    )


def _largest_total(values: np.ndarray, sample: Sample, names: tuple[str, ...]) -> float:
    """Of the sums of the categories' values over each of these variables."""
    totals = np.bincount(category_variables(sample.variables), values)
    return float(totals[[variable.name in names for variable in sample.variables]].max(initial=0))


def _pass_for_design(state: FitState) -> Pass[Chunk, Any] | None:
    sample = state.respondents("Inference")
    if not sample.has_design:
        return None
    shares = _counted_shares(state, sample)
    if columns := sample.spec.replicates:
        assert sample.variance.factors is not None
        products = ReplicateProducts(columns, sample.variance.factors, np.append(shares, 1) * sample.n_rows)
        needed = 3 * 8 * (shares.size + 1) * (products.n_mixed + 1) ** 2
        require_memory(needed, "Finding each category's degrees of freedom", "Pool the rare levels with `recode`.")
        return products
    if sample.units is None or not sample.spec.clusters:
        return Members()
    if (n_clusters := int(sample.units.per_stratum.sum())) * shares.size <= _MOST_CLUSTER_CELLS:
        return ClusterWeights(n_clusters, shares.size)
    return SampledHoldings(n_clusters, shares * sample.n_rows)


def _degrees_of_freedom(sample: Sample, pass_: Any, found: Any) -> tuple[np.ndarray, bool]:
    """Of each category, and last of everyone; and whether everyone's are those of an effective number of clusters."""
    stated, units = sample.variance.df, sample.units
    if units is None:
        counted, effective = pass_.degrees_of_freedom(found)
        is_used = effective < _CLEARLY_FEWER * min(stated, len(sample.spec.replicates))
        return np.where(is_used, effective, stated), bool(is_used[-1] and effective[-1] < counted[-1])
    if isinstance(found, np.ndarray) and sample.spec.clusters:
        counted, effective = freedom_of_weights(found, units)
    elif sample.spec.clusters:
        counted, effective = pass_.degrees_of_freedom(found, units)
    else:  # Its members may be spread over all the strata, but still tell of its variance.
        counted = effective = np.maximum(found - 1, 0) * units.df / (units.per_stratum.sum() - 1)
    # Those that the user stated hold for whatever rests on the whole design.
    df = effective if stated == units.df else counted
    return np.where(df < units.df - 0.5, np.minimum(np.rint(df), stated), stated), bool(df[-1] < counted[-1])
