"""Whether supplied replicate weights are what the design says they are."""

import numpy as np

from fastca.sample.category_samples import ReplicateSums

_FEWEST_REPLICATES = 8  # from which their scatter can be judged
_TIMES_THE_NOISE = 3  # that their mean may stray from the full weight, in squares
_LEAST_STRAYING = 1e-3  # that matters, as a share of the squared weights
_LOWEST_VARIANCE, _HIGHEST_VARIANCE = 0.5, 2.0  # over the one that the right method gives


def doubts_about_replicates(sums: ReplicateSums, factors: np.ndarray) -> tuple[str, ...]:
    """Whatever the method, a row's replicate weights scatter round its full weight w, or a multiple that all share.

    And Σ factor × (replicate weight - w)² is about w², which is the variance that the row
    would add to a total if it were drawn alone.
    """
    n_replicates = factors.size
    if n_replicates < _FEWEST_REPLICATES:
        return ()
    of_full, (with_full, with_itself, with_mean) = sums.products[-1, 0, 0], sums.of_each
    multiple = with_full.mean() / of_full
    squares = multiple**2 * of_full
    straying = with_mean.mean() - squares
    noise = (with_itself.mean() - with_mean.mean()) / (n_replicates - 1)
    if straying > max(_TIMES_THE_NOISE * noise, _LEAST_STRAYING * squares):
        return (
            "The replicate weights do not scatter round the fit's `weights`, so standard errors measure the distance "
            "between two different estimates. If they are factors, multiply each by the full weight. If they belong "
            "to another weight, give that one as `weights`.",
        )
    variance = factors @ (with_itself - 2 * multiple * with_full + squares) / squares
    if not _LOWEST_VARIANCE <= variance <= _HIGHEST_VARIANCE:
        return (
            "The replicate weights do not vary as their `method` or `scale` implies: standard errors are about "
            f"{np.sqrt(max(variance, 0)):.2g} times what the right one gives. Check the method, Fay's `rho`, and that "
            "`replicates` names them all.",
        )
    return ()
