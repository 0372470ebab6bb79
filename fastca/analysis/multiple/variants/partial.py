"""Partial analysis: the effect of some variables is taken out, and respondents are at their residuals."""

from dataclasses import dataclass
from typing import Self

from fastca.analysis.multiple.variants.plain import Variant, no_permutation_test
from fastca.backends.protocols import Array
from fastca.core.moments import Classes, Moments
from fastca.errors import InputError
from fastca.sample.spec import Spec


@dataclass(frozen=True)
class Partial(Variant):
    key = word = "within"

    @classmethod
    def asked_for(cls, spec: Spec) -> Self | None:
        return cls(spec.within) if spec.within else None

    def applied(self, moments: Moments, classes: Classes, whole_totals: Array | None) -> Moments:
        return moments.within(classes)

    def refusal(self, task: str) -> InputError | None:
        return no_permutation_test() if task == "permutation" else super().refusal(task)
