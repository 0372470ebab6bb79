"""Joins the bootstraps of imputed data sets."""

import os
from collections.abc import Iterable
from typing import Any

from fastca.analysis.multiple.state import SurveyState
from fastca.errors import InputError
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.inference.bootstrap_state import BootstrapState
from fastca.inference.pooled_state import PooledState
from fastca.runs.merging import loaded_parts


def pool(boots: Iterable[Bootstrap | str | os.PathLike]) -> Bootstrap:
    """Join the bootstraps of several imputed data sets by Rubin's rules.

    Each figure is the mean over the data sets, once their axes have been made to face one another. Its variance is the
    mean sampling variance, plus 1 + 1/M times the variance among the M data sets.

    Parameters
    ----------
    boots : list of Bootstrap or of paths
        One for each data set, with the same options. Their fits must not have been rotated.

    Returns
    -------
    Bootstrap
        It is read as any other, except that it has no hulls. Its `fit` has the mean figures, and can be drawn.

    References
    ----------
    Rubin, D. B. (1987). Multiple imputation for nonresponse in surveys. Wiley.

    Barnard, J. and Rubin, D. B. (1999). Small-sample degrees of freedom with multiple imputation. Biometrika 86,
    948-955.

    Examples
    --------
    >>> survey = fastca.datasets.load("wg93")[["A", "B", "C", "D"]]
    >>> imputed = [survey.assign(A=survey["A"].mask(survey.index % 20 == 0, level)) for level in (2, 3, 4)]
    >>> pooled = fastca.pool(fastca.bootstrap(fastca.mca(each), 100, seed=1) for each in imputed)
    >>> pooled.columns.shape
    (300, 20, 2)
    """
    if isinstance(boots, Bootstrap | str | os.PathLike):
        boots = [boots]
    named = [(name, bootstrap_state_of(boot)) for name, boot in loaded_parts(boots)]
    if len(named) < 2:
        raise InputError("Pooling needs two imputed data sets or more.", "Give a bootstrap of each, in a list.")
    first_name, first = named[0]
    for name, state in named:
        if state.replicates.numbers.size < state.run.n_resamples:
            raise InputError(f"{name} has only some of its replicates.", "Merge its shards first.")
        if state.fit.rotation is not None:
            raise InputError(f"{name} is of a rotated fit.", "Bootstrap the fits before `varimax`.")
        if different := [what for what, value in _essentials(state).items() if value != _essentials(first)[what]]:
            raise InputError(
                f"{name} and {first_name} differ in their {', '.join(different)}.",
                "Analyse each imputed data set in the same way.",
            )
    if len({(state.run.data, state.statistic and state.statistic.values.tobytes()) for _, state in named}) == 1:
        raise InputError("These bootstraps are all of the same data.", "For the shards of one run, use `merge`.")
    return Bootstrap(None, PooledState(tuple(state for _, state in named)))


def _essentials(boot: BootstrapState) -> dict[str, Any]:
    fit, statistic = boot.fit, boot.statistic
    return {
        "method": (
            fit.model.name,
            [variant.key for variant in fit.model.variants] if isinstance(fit, SurveyState) else [],
        ),
        "number of axes": fit.n_axes,
        "points": [(points.labels.tolist(), points.supplementary.tolist()) for points in fit.points_by_side],
        "levels": fit.model.table.shape,
        "measurements": list(fit.moments) if isinstance(fit, SurveyState) else [],
        "kind, scheme or alignment": (boot.run.kind, boot.run.scheme, boot.run.align),
        "statistic": statistic and statistic.labelling.as_text(),
    }
