"""Canonical analysis: only the effect of some variables is kept. Respondents are projected on its axes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fastca.analysis.multiple.many_classes import ClassMeans, large_variable
from fastca.analysis.multiple.variants.plain import Variant
from fastca.analysis.points import Points
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core.methods import IndicatorMethod
from fastca.core.moments import Classes, Moments
from fastca.sample.spec import Spec

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel


@dataclass(frozen=True)
class Canonical(Variant):
    key = word = "between"
    is_of_own_rows = False

    @classmethod
    def asked_for(cls, spec: Spec) -> Self | None:
        return cls(spec.between) if spec.between else None

    def applied(self, moments: Moments, classes: Classes, whole_totals: Array | None) -> Moments:
        return moments.between(classes)

    def shortcut(
        self,
        model: "BurtModel",
        variants: tuple[Variant, ...],
        backend: Backend,
        tables: Matrix,
        whole_totals: Array | None,
    ) -> Matrix | None:
        large = large_variable(model, self.variables)
        if large is None or variants != (Canonical((large,)),):
            return None
        return ClassMeans(model, large, backend, tables).kept_alone(model.roles.weights[:, 0] > 0)

    def finished_points(self, points: Points, model: "BurtModel") -> Points:
        """The axes lie among the predictions, so they take no share of the distance of any other column."""
        if model.method != IndicatorMethod():
            return points
        is_other = points.supplementary & ~np.isin(np.asarray(points.variable), self.variables)
        blanked = {name: np.where(is_other, np.nan, getattr(points, name)) for name in ("distance", "quality")}
        return replace(points, cos2=np.where(is_other[:, None], np.nan, points.cos2), **blanked)
