"""Partial analysis: the effect of some variables is taken out, and respondents are at their residuals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from fastca.analysis.multiple.many_classes import ClassMeans, large_variable
from fastca.analysis.multiple.variants.plain import Variant, for_answers, no_permutation_test
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core.moments import Classes, Moments
from fastca.errors import InputError
from fastca.sample.spec import Spec

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel


@dataclass(frozen=True)
class Partial(Variant):
    key = word = "within"

    @classmethod
    def asked_for(cls, spec: Spec) -> Self | None:
        return cls(spec.within) if spec.within else None

    def applied(self, moments: Moments, classes: Classes, whole_totals: Array | None) -> Moments:
        return moments.within(classes) if classes else moments

    def shortcut(
        self,
        model: "BurtModel",
        variants: tuple[Variant, ...],
        backend: Backend,
        tables: Matrix,
        whole_totals: Array | None,
    ) -> Matrix | None:
        large = large_variable(model, self.variables)
        if large is None or for_answers(variants).moments is not Moments:
            return None
        rest = Partial(tuple(name for name in self.variables if name != large))
        variants = tuple(rest if variant is self else variant for variant in variants)
        means = ClassMeans(model, large, backend, tables)
        small = model.with_variants_applied(variants, backend, means.taken_out(), whole_totals, means.others)
        return means.beside(small)

    def refusal(self, task: str) -> InputError | None:
        return no_permutation_test() if task == "permutation" else super().refusal(task)
