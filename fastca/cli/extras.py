"""The further tables that flags ask for, each of which is printed and written to a file."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import fastca
from fastca.analysis.cross.state import CrossState
from fastca.analysis.fit import state_of
from fastca.analysis.frames import by_axis, frame
from fastca.analysis.multiple.state import SurveyState
from fastca.cli.log import timed
from fastca.errors import InputError, warn
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.inference.bootstrap_state import located_contrast, located_variable
from fastca.inference.figures import FIGURES
from fastca.readers.patterns import expanded
from fastca.report.sections import Section, from_table
from fastca.report.summary import estimate_section
from fastca.report.tables import free_name

_LEADERS = 8  # categories of each class that are printed
_MOST_PRINTED = 200  # rows of an estimate


class Extra(NamedTuple):
    name: str  # of its file
    columns: dict[str, Any]
    section: Section | None  # None if it is only written


def _extra(name: str, title: str | None, table: Any, remarks: tuple[str, ...] = ()) -> Extra:
    columns = {column: table[column].to_numpy() for column in table}
    section = None if title is None else from_table(title, columns, table.index, remarks)
    heading = free_name(table.index.name or "label", list(map(str, columns)), "_of_row")
    return Extra(name, {heading: np.asarray(table.index), **columns}, section)


def tests(arguments: Namespace, fit: fastca.Fit) -> Iterator[Extra]:
    state = state_of(fit)
    if arguments.tests and isinstance(state, CrossState):
        found = fastca.rao_scott_test(fit, method=arguments.test_method or "wald")
        yield _extra("tests", "Rao and Scott's test", frame(found._asdict(), ["independence"], "test"))
    elif getattr(arguments, "test_method", None):
        raise InputError("--test-method is for Rao and Scott's test, which needs --cross with weights or a design.")
    elif arguments.tests and arguments.command == "ca":
        test = fastca.chi_square_test(fit, sample_size=arguments.sample_size)
        remark = (
            f"Chi-square {test.statistic:,.2f} on {test.df} df, p = {test.p_value:.4g}; Cramér's V {test.cramers_v:.4f}"
        )
        each_axis = fastca.malinvaud_test(fit, sample_size=arguments.sample_size)
        yield _extra("tests", "Malinvaud's test of each axis", each_axis, (remark,))
    elif arguments.tests:
        yield _extra("tests", "Test values", fastca.v_test(fit))
    if arguments.permutations:
        with timed("permuted"):
            permuted = fastca.permutation_test(fit, arguments.permutations, seed=arguments.seed)
        title = f"Permutation test: {arguments.permutations:,} permutations, seed {permuted.seed}"
        yield _extra("permutations", title, permuted.to_frame())
    for side in state.sides if arguments.influence else ():
        yield _extra(f"influence-{side}", f"Influence of the {side}, in degrees", fastca.influence(fit, points=side))
    if isinstance(fit, fastca.CAFit) and arguments.profiles:
        yield from (_extra(f"profiles-{side}", None, fit.profiles(points=side)) for side in state.sides)
        yield _extra("residuals", None, fit.residuals())


class OfRespondents(NamedTuple):
    """What was asked of the cloud of respondents."""

    groups: fastca.Groups | None = None
    cuts: np.ndarray | None = None
    typology: fastca.Typology | None = None
    variances: Any = None  # a frame, from `split_variance`

    @classmethod
    def of(cls, arguments: Namespace, fit: fastca.Fit) -> "OfRespondents":
        if not isinstance(fit, fastca.MCAFit):
            return cls()
        n_classes = None if arguments.typology is True else arguments.typology
        options: dict[str, Any] = {"consolidate": not arguments.no_consolidate, "seed": arguments.seed or 0}
        return cls(
            fit.groups(tuple(arguments.groups)) if arguments.groups else None,
            fit.quantiles(arguments.quantiles) if arguments.quantiles else None,
            fastca.typology(fit, n_classes, **options) if arguments.typology else None,
            fit.split_variance(*arguments.split_variance) if arguments.split_variance else None,
        )

    def tables(self, are_written: bool) -> Iterator[Extra]:
        if self.groups is not None:
            yield _extra("groups", f"Respondents by {self.groups.variable}", self.groups.to_frame())
        if self.groups is not None and are_written:
            try:
                yield _extra("homogeneity", None, self.groups.homogeneity().set_index("first"))
                yield _extra("scaled-deviations", None, self.groups.scaled_deviations().set_index("first"))
            except InputError as error:  # There are too many pairs, which need not cost the rest of the run.
                warn(f"homogeneity.csv is not written, nor are the scaled deviations. {error}")
        if self.variances is not None:
            yield _extra("split-variance", "The variance, split by two factors", self.variances)
        if self.cuts is not None:
            cuts = frame({"up to": self.cuts}, np.arange(1, self.cuts.size + 1), "quantile")
            yield _extra("quantiles", "Quantile groups on axis 1", cuts)
        if (typology := self.typology) is not None:
            described = typology.describe().set_index("class")
            leaders = (
                described[described["difference"] > 0]
                .groupby("class")["label"]
                .agg(lambda labels: ", ".join(labels[:_LEADERS]))
            )
            classes = frame(
                {"mass": typology.mass, **by_axis("dim", typology.centers)}, range(typology.mass.size), "class"
            )
            yield _extra("classes", "Typology", classes, tuple(f"Class {i}: {labels}" for i, labels in leaders.items()))
            yield _extra("class-descriptions", None, described)


def check_points(arguments: Namespace, fit: fastca.Fit) -> None:
    """That the fit has those that are to be tested."""
    for terms in _contrasts_asked(arguments).values():
        located_contrast(state_of(fit), terms, None, None)
    for name in _variables_to_test(arguments, fit):
        located_variable(state_of(fit), name)


def _variables_to_test(arguments: Namespace, fit: fastca.Fit) -> tuple[str, ...]:
    state = state_of(fit)
    known = state.model.spec.supplementary if isinstance(state, SurveyState) else ()
    return expanded(arguments.test_variables, known, "supplementary variable")


def _contrasts_asked(arguments: Namespace) -> dict[str, dict[str, float]]:
    """Each under its title."""
    asked = {f"{first} less {second}": [(first, 1.0), (second, -1.0)] for first, second in arguments.contrast or ()}
    asked |= {" ".join(f"{by:+g} {label}" for label, by in terms): terms for terms in arguments.linear_contrast or ()}
    if twice := [title for title, terms in asked.items() if len(dict(terms)) < len(terms)]:
        raise InputError(f"A contrast is of two different points or more, and {twice[0]!r} repeats one.")
    return {title: dict(terms) for title, terms in asked.items()}


def of_bootstrap(arguments: Namespace, boot: fastca.Bootstrap) -> Iterator[Extra]:
    import pandas as pd

    if each := {title: boot.contrast(terms) for title, terms in _contrasts_asked(arguments).items()}:
        yield _extra("contrasts", "Contrasts", pd.concat(each, names=["contrast"]).reset_index("axis"))
    if names := _variables_to_test(arguments, boot.fit):
        found = pd.DataFrame([boot.test(name) for name in names], pd.Index(names, name="variable"))
        yield _extra("variable-tests", "Do the categories of a variable differ?", found)
    for name in dict.fromkeys(arguments.estimates or ()):
        is_of_points = FIGURES[name].rows == "points"
        for side in state_of(boot.fit).sides if is_of_points else ["columns"]:
            estimate = boot.estimate(name, points=side)
            file = f"estimate-{name}" + f"-{side}" * is_of_points
            yield _of_estimate(arguments, file, None if is_of_points else f"Estimate of {name}", estimate)
    if bootstrap_state_of(boot).statistic is not None:
        yield _of_estimate(arguments, "statistic", "The statistic", boot.statistic)


def of_comparison(arguments: Namespace, comparison: fastca.Comparison) -> Iterator[Extra]:
    test = frame(comparison.test()._asdict(), [comparison.by], "variable")
    yield _extra("comparison-test", "Do its levels have the same map?", test)
    yield _of_estimate(arguments, "comparison-eigenvalues", None, comparison.eigenvalues)
    yield _of_estimate(arguments, "comparison-congruence", "Congruence with everyone's axes", comparison.congruence)
    yield _of_estimate(arguments, "comparison-shifts", None, comparison.shifts)


def _of_estimate(arguments: Namespace, name: str, title: str | None, estimate: fastca.Estimate) -> Extra:
    together = bool(arguments.simultaneous)
    table = estimate.to_frame(arguments.level, simultaneous=together)
    columns: dict[str, Any] = {}
    for number in range(table.index.nlevels):
        labels = table.index.get_level_values(number)
        is_axis = name != "statistic" and number == table.index.nlevels - 1 and labels.name is None
        heading = "axis" if is_axis else labels.name
        is_free = isinstance(heading, str) and heading.isidentifier() and heading not in (*columns, *table)
        columns[heading if is_free else f"label {number + 1}"] = np.asarray(labels)
    section = None if title is None else estimate_section(title, estimate, arguments.level, _MOST_PRINTED, together)
    return Extra(name, columns | {column: table[column].to_numpy() for column in table}, section)
