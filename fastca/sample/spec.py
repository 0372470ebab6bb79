"""All that was asked of an analysis of respondents, and what it learnt from them before it counted its table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Self

from fastca.coding.crossing import JOINT
from fastca.coding.rules import Coding
from fastca.readers.spelling import name_list
from fastca.sample.margins import Margins

Conditions = tuple[tuple[str, tuple[str, ...] | None], ...]  # a column, and its levels or None if it is true or false


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A fit's record, the heading of its summary and its fingerprint all come from this.

    The fields have the names of the arguments of `mca`, `Cross` and `Design`, and hold them as they were checked.
    """

    coding: Coding  # of the active variables, and then of the supplementary ones
    active: tuple[str, ...]
    supplementary_numeric: tuple[str, ...] = ()
    crossed: tuple[tuple[str, ...], ...] = ()  # for a `Cross`: its variables, each of one or more columns
    joint: tuple[tuple[str, ...], ...] = ()  # the columns of each supplementary variable that crosses several
    # For each measurement, its columns among `supplementary_numeric`, if any measurement has several.
    plausible: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    weights: str | None = None
    counts: str | None = None
    strata: str | tuple[str, ...] | None = None
    clusters: str | tuple[str, ...] | None = None
    fpc: str | None = None
    margins: Margins | None = None  # that the weights were calibrated to
    replicates: tuple[str, ...] = ()
    where: Conditions = ()
    supplied: Mapping[str, Any] = field(default_factory=dict)  # arrays that were given in place of those columns

    method: str = "adjusted"
    missing: str = "category"  # of the analysis: "pairwise" or "drop" if any active variable has that treatment
    missing_of: Mapping[str, str] = field(default_factory=dict)  # the variables that have another
    metric: str = "own"
    within: tuple[str, ...] = ()  # These two are among the supplementary variables.
    between: tuple[str, ...] = ()
    variable_weights: Mapping[str, float] | None = None  # ω of the active variables, if they are not all 1/Q
    blocks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # that those weights balance

    # Who counts, as the variants of the analysis decide.
    skips_missing_answers: bool = False  # whether a missing answer is no level, so that a blank row adds nothing
    keeps_outsiders: bool = False  # whether the rows outside `where` stay in the sample, to be resampled with it

    standardised: tuple[str, ...] = ()  # the variables whose `Escofier` took its mean and deviation from the data

    def treatment(self, variable: str) -> str:
        """Of its missing answers."""
        return self.missing_of.get(variable, self.missing)

    @property
    def required(self) -> tuple[str, ...]:
        """The variables that a row must answer, or be dropped."""
        return tuple(name for name in self.active if self.treatment(name) == "drop")

    @property
    def may_be_blank(self) -> bool:
        """Whether a row can have no active answer at all, and so add nothing."""
        return self.skips_missing_answers and all(self.treatment(name) in ("pairwise", "drop") for name in self.active)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.coding.variables + tuple(map(JOINT.join, self.joint))

    @property
    def coding_of_parts(self) -> Coding:
        """Of the columns that are crossed in supplementary variables."""
        return replace(self.coding, variables=tuple(dict.fromkeys(chain(*self.joint))))

    @property
    def supplementary(self) -> tuple[str, ...]:
        return self.variables[len(self.active) :]

    @property
    def scored(self) -> tuple[str, ...]:
        """The variables that a respondent's coordinates depend on."""
        return self.active + self.within

    @property
    def shaping(self) -> tuple[str, ...]:
        """The variables that the axes depend on."""
        return self.active + self.within + self.between

    @property
    def amounts(self) -> tuple[str, ...]:
        """The columns that say what a row weighs."""
        return tuple(name for name in (self.weights, self.counts) if name is not None)

    @property
    def numeric(self) -> list[str]:
        """The columns of the data that are read as numbers."""
        measured = *self.coding.measured, *self.coding_of_parts.measured
        return self._in_data(*self.amounts, *self.replicates, *self.supplementary_numeric, *measured)

    @property
    def needed(self) -> list[str]:
        of_margins = () if self.margins is None else self.margins.coding.variables
        of_design = *name_list(self.strata), *name_list(self.clusters), self.fpc, *of_margins
        of_variables = self.coding.columns_of(self.coding.variables)
        return self._in_data(*of_variables, *chain(*self.joint), *of_design, *self.numeric, *dict(self.where))

    @property
    def has_units(self) -> bool:
        """Whether its design draws sampling units: clusters, or else the rows, within any strata."""
        return any(part is not None for part in (self.strata, self.clusters, self.fpc, self.margins))

    def _in_data(self, *names: str | None) -> list[str]:
        return [name for name in dict.fromkeys(names) if name is not None and name not in self.supplied]

    def with_coding(self, **changes: Any) -> Self:
        return replace(self, coding=replace(self.coding, **changes))

    def of_margins(self) -> "Spec":
        """For every row of the input, with the margins that the weights were calibrated to as its variables."""
        assert self.margins is not None
        coding, crossed, _ = self.margins
        same = {name: getattr(self, name) for name in ("weights", "counts", "strata", "clusters", "fpc", "supplied")}
        return Spec(coding=coding, active=coding.variables, crossed=crossed, margins=self.margins, **same)

    def for_reading(self, variables: tuple[str, ...]) -> Self:
        """For a pass that needs only these variables, and to know what each row weighs."""
        no_design: dict[str, Any] = {"strata": None, "clusters": None, "fpc": None, "margins": None, "replicates": ()}
        return replace(self.with_coding(variables=variables), joint=(), supplementary_numeric=(), **no_design)


def argument_name(supplied: str) -> str:
    """An array that was given as `weights` is the column "<weights>", which no file is likely to have."""
    return supplied.strip("<>")


def is_supplied(name: str) -> bool:
    return name in ("<weights>", "<counts>", "<where>")
