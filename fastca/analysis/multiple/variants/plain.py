"""What a variant may change, and what each of those is in the plain analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from fastca.analysis.multiple.many_classes import Effects, effects_of
from fastca.analysis.multiple.scores import Scorer
from fastca.analysis.points import Points
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core.moments import CategoryRoles, Classes, Moments
from fastca.errors import InputError
from fastca.sample.spec import Spec

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel
    from fastca.analysis.multiple.variants.ballots import Ballots


@dataclass(frozen=True)
class Variant:
    """It holds no array, so that a compiling backend can take it as a constant."""

    variables: tuple[str, ...] = ()  # whose levels are its classes
    key: ClassVar[str] = "plain"  # Fingerprints hash it, so it must never change.
    word: ClassVar[str] = "plain"  # for titles and messages

    @classmethod
    def asked_for(cls, spec: Spec) -> Self | None:
        return None

    # Who counts

    def who_counts(self, spec: Spec) -> Spec:
        return spec

    # Its table

    moments: ClassVar[type[Moments]] = Moments  # that a counted table gives
    fills_diagonal_blocks: ClassVar[bool] = True  # whether a crisp variable's own block stops being diagonal
    is_of_own_rows: ClassVar[bool] = True  # whether its covariance and its f are those of the respondents' points

    def applied(self, moments: Moments, classes: Classes, whole_totals: Array | None) -> Moments:
        """`whole_totals` are the weights of the categories among all the rows that the sample keeps."""
        return moments

    def shortcut(
        self,
        model: "BurtModel",
        variants: tuple["Variant", ...],
        backend: Backend,
        tables: Matrix,
        whole_totals: Array | None,
    ) -> Matrix | None:
        """What all these variants make of the tables, if it knows a quicker way than to apply each in turn."""
        return None

    def check(self, model: "BurtModel") -> None:
        """Refuses a counted table that it cannot analyse."""

    def notes(self, model: "BurtModel", effective_n: float) -> list[str]:
        return []

    # Its scoring

    scorer: ClassVar[type[Scorer]] = Scorer

    def effects(self, model: "BurtModel", names: list[str]) -> Effects:
        """Of the classes of these variables, which may be none."""
        return effects_of(model, names)

    def ballots(self, model: "BurtModel", vectors: np.ndarray) -> "Ballots | None":
        """What places a group of respondents, if that is not simply the mean of their coordinates."""
        return None

    def response_rates(self, model: "BurtModel") -> np.ndarray | float:
        """The share of each category's members that its place rests on."""
        return 1.0

    def finished_points(self, points: Points, model: "BurtModel") -> Points:
        """Without the figures that have no meaning."""
        return points

    # What it supports

    def refusal(self, task: str) -> InputError | None:
        """The tasks are "delta" and "permutation"."""
        if task == "delta":
            return InputError(
                "The delta method does not serve pairwise, partial, canonical or class-specific fits.",
                "Use `bootstrap`.",
            )
        return None


def no_permutation_test() -> InputError:
    return InputError(
        "Shuffling would change who answered what, and the classes of `within`, so a partial or pairwise fit has no "
        "permutation test.",
        "Use the bootstrap's ratios and intervals.",
    )


def moments_under(
    variants: tuple[Variant, ...],
    tables: Array,
    roles: CategoryRoles,
    classes: tuple[Classes, ...],
    whole_totals: Array | None,
) -> Moments:
    """`classes` are those of each variant."""
    moments = for_answers(variants).moments(tables, roles)
    for variant, of_variant in zip(variants, classes, strict=True):
        moments = variant.applied(moments, of_variant, whole_totals)
    return moments


def tables_under(
    tables: Array,
    roles: CategoryRoles,
    classes: tuple[Classes, ...],
    whole_totals: Array | None,
    *,
    variants: tuple[Variant, ...],
) -> Array:
    """A pure function of arrays, for a backend to compile."""
    return moments_under(variants, tables, roles, classes, whole_totals).table()


def for_answers(variants: tuple[Variant, ...]) -> Variant:
    """The one that says how answers become moments and scores. The others work on what it gives."""
    return next((variant for variant in variants if variant.moments is not Moments), Variant())
