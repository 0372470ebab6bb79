"""The bootstraps of several imputed data sets, read as one by Rubin's rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.model import Axes
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import Points
from fastca.analysis.state import FitState
from fastca.core import orientation
from fastca.core.arithmetic import inverse
from fastca.errors import InputError
from fastca.inference.bootstrap_state import BootstrapState, Run, Turning
from fastca.inference.estimates import BareEstimate, Pooled, pooled_variance
from fastca.inference.labelling import Labelled
from fastca.inference.support import Support
from fastca.resampling.refit import Replicates, concatenated
from fastca.sample.design import Variance


@dataclass(frozen=True, eq=False)
class PooledState(BootstrapState):
    """Its fit has the mean figures of the members, whose axes are first ordered and signed as the first one's are."""

    result: Fit = field(init=False)
    run: Run = field(init=False)
    variance: Variance = field(init=False)
    support: Support = field(init=False)
    replicates: Replicates = field(init=False)
    statistic: Labelled | None = field(init=False)
    members: tuple[BootstrapState, ...] = ()

    def __post_init__(self) -> None:
        first, members = self.members[0], self.members
        fits = [member.fit.reordered(turn) for member, turn in zip(members, self._turns, strict=True)]
        vars(self)["result"] = type(first.result)(_mean_fit(fits))
        pairs = zip(members, self._turns, strict=True)
        replicates = concatenated([_turned(member.replicates, turn) for member, turn in pairs])
        vars(self).update(
            run=first.run._replace(n_resamples=replicates.numbers.size, outdated=_outdated(members)),
            variance=pooled_variance([member.variance for member in members]),
            support=_least_support([member.support for member in members]),
            replicates=replicates._replace(numbers=np.arange(replicates.numbers.size)),
            statistic=first.statistic,
        )

    @property
    def _turns(self) -> list[np.ndarray]:
        return [member.fit.matched_with(self.members[0].fit) for member in self.members]

    def combined(self, of_one: Callable[[BootstrapState], BareEstimate], turning: Turning) -> BareEstimate:
        estimates = []
        for number, (member, turn) in enumerate(zip(self.members, self._turns, strict=True)):
            if isinstance(estimate := of_one(member), Pooled):
                raise InputError(
                    "Plausible values cannot be pooled again over imputations.", "Give each data set one of them."
                )
            if turning == "unknown" and not np.array_equal(turn, np.eye(len(turn))):
                raise InputError(
                    f"The axes of part {number} are signed or ordered otherwise than those of part 0, and its "
                    "statistic cannot be turned.",
                    "Make each fit face the first with `flip`, and run its bootstrap again.",
                )
            matrix = {"signs": turn, "order": turn**2}.get(turning)
            estimates.append(estimate if matrix is None else estimate.map(lambda each, by=matrix: each @ by))  # type: ignore[misc]
        return Pooled(tuple(estimates))

    def eigenvalues(self) -> BareEstimate:
        return self.combined(BootstrapState.eigenvalues, "order")

    def principal(self, side: str, on_own_axes: bool = False) -> BareEstimate:
        """The imputed maps are aligned as the replicates are."""
        if on_own_axes or self.run.align != "procrustes":
            return self.combined(lambda member: member.principal(side, on_own_axes), "signs")
        masses, target = np.nan_to_num(self.fit.columns.mass)[:, None], np.nan_to_num(self.fit.columns.principal)

        def aligned(member: BootstrapState) -> BareEstimate:
            rotation = orientation.procrustes(masses, np.nan_to_num(member.fit.columns.principal), target)
            return member.principal(side).map(lambda points: points @ rotation)

        return self.combined(aligned, "nothing")

    def point_df(self, side: str) -> np.ndarray:
        return np.min([member.point_df(side) for member in self.members], axis=0)

    def region_df(self, side: str) -> np.ndarray:
        return np.min(self.principal(side).df, axis=1)

    def check_raw_spread(self) -> None:
        raise InputError("The replicates' raw spread leaves out the variance between imputations.", "Use `ellipses`.")


def _turned(replicates: Replicates, turn: np.ndarray) -> Replicates:
    """With the figures that a `Bootstrap` shows as they are. The others are read from the members."""
    figures = {name: values for name, values in replicates.figures.items() if name in ("steps", "statistic")}
    figures |= {name: values @ turn for name, values in replicates.figures.items() if name in ("columns", "rows")}
    figures["eigenvalues"] = replicates.figures["eigenvalues"] @ turn**2
    return replicates._replace(figures=figures, rotations=turn.T @ replicates.rotations @ turn)


def _outdated(members: Sequence[BootstrapState]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(fault for member in members for fault in member.run.outdated))


def _least_support(each: list[Support]) -> Support:
    def least(name: str) -> tuple[np.ndarray, ...]:
        return tuple(np.min(side, axis=0) for side in zip(*(getattr(one, name) for one in each), strict=True))

    return each[0]._replace(sizes=least("sizes"), point_df=least("point_df"), df=min(one.df for one in each))


def _mean(values: Sequence[Any]) -> Any:
    return None if values[0] is None else reduce(add, values) / len(values)


def _mean_points(each: Sequence[Points]) -> Points:
    names = [own.name for own in fields(Points) if getattr(getattr(each[0], own.name), "dtype", None) == np.float64]
    return replace(each[0], **{name: _mean([getattr(one, name) for one in each]) for name in names if name != "_index"})


def _mean_fit(fits: list[FitState]) -> FitState:
    first, n_known = fits[0], min(fit.spectrum.size for fit in fits)
    names = "eigenvalues", "total_inertia", "explained_total", "n"
    tables = {name: _mean([getattr(fit.model, name) for fit in fits]) for name in ("table", "raw_table")}
    vectors = _mean([fit.axes.vectors[:, : fit.n_axes] for fit in fits])
    note = f"Its figures are means over {len(fits)} imputed data sets."
    mean = replace(
        first,
        model=replace(first.model, **tables),
        axes=Axes(_mean([fit.axes.inertias for fit in fits]), vectors * inverse(np.linalg.norm(vectors, axis=0))),
        points_by_side=tuple(map(_mean_points, zip(*(fit.points_by_side for fit in fits), strict=True))),
        spectrum=_mean([fit.spectrum[:n_known] for fit in fits]),
        notes=(note, *dict.fromkeys(own for fit in fits for own in fit.notes)),
        **{name: _mean([getattr(fit, name) for fit in fits]) for name in names},
    )
    surveys = [fit for fit in fits if isinstance(fit, SurveyState)]
    if not isinstance(mean, SurveyState):
        return mean
    return replace(
        mean, moments={name: _mean([_standard(fit.moments[name]) for fit in surveys]) for name in mean.moments}
    )


def _standard(covariance: np.ndarray) -> np.ndarray:
    per_deviation = np.sqrt(inverse(covariance.diagonal()))
    return covariance * np.outer(per_deviation, per_deviation)
