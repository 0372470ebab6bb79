"""Whether supplied replicate weights are what the design says they are."""

import numpy as np

_FEWEST_REPLICATES = 8  # from which their scatter can be judged
_TIMES_THE_NOISE = 3  # that their mean may stray from the full weight, in squares
_LEAST_STRAYING = 1e-3  # that matters, as a share of the squared weights
_LOWEST_VARIANCE, _HIGHEST_VARIANCE = 0.5, 2.0  # over the one that the right method gives


def doubts_about_replicates(products: np.ndarray, factors: np.ndarray) -> tuple[str, ...]:
    """From the sums of products of the full weight and the replicate weights, which come in that order.

    Whatever the method, a row's replicate weights scatter round its full weight w, or round a multiple of it that is
    the same for all rows. And Σ factor × (replicate weight - w)² is about w², which is the variance that the row
    would add to a total if it were drawn alone.
    """
    n_replicates = factors.size
    if n_replicates < _FEWEST_REPLICATES:
        return ()
    of_full, with_full, of_replicates = products[0, 0], products[0, 1:], products[1:, 1:]
    multiple = with_full.mean() / of_full
    squares = multiple**2 * of_full
    straying = of_replicates.mean() - squares
    noise = (of_replicates.diagonal().mean() - of_replicates.mean()) / (n_replicates - 1)
    if straying > max(_TIMES_THE_NOISE * noise, _LEAST_STRAYING * squares):
        return (
            "The replicate weights do not scatter round the fit's `weights`, so standard errors measure the distance "
            "between two different estimates. If they are factors, multiply each by the full weight. If they belong "
            "to another weight, give that one as `weights`.",
        )
    variance = factors @ (of_replicates.diagonal() - 2 * multiple * with_full + squares) / squares
    if not _LOWEST_VARIANCE <= variance <= _HIGHEST_VARIANCE:
        return (
            "The replicate weights do not vary as their `method` or `scale` implies: standard errors are about "
            f"{np.sqrt(max(variance, 0)):.2g} times what the right one gives. Check the method, Fay's `rho`, and that "
            "`replicates` names them all.",
        )
    return ()
