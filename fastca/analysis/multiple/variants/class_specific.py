"""Class-specific analysis: the covariance of a subpopulation, with the distances of the whole sample."""

from dataclasses import dataclass, replace
from typing import Self

from fastca.analysis.multiple.variants.plain import Variant
from fastca.backends.protocols import Array
from fastca.core.moments import Classes, Moments
from fastca.sample.spec import Spec


@dataclass(frozen=True)
class ClassSpecific(Variant):
    key = word = "class-specific"
    is_of_own_rows = False

    @classmethod
    def asked_for(cls, spec: Spec) -> Self | None:
        return cls() if spec.metric == "all" else None

    def who_counts(self, spec: Spec) -> Spec:
        return replace(spec, keeps_outsiders=True)

    def applied(self, moments: Moments, classes: Classes, whole_totals: Array | None) -> Moments:
        return moments.in_space_of(whole_totals)
