"""The categories of a Burt table: their labels, and which of them an analysis shows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastca.analysis.model import Masks
from fastca.backends.matrices import category_totals
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Variables
from fastca.errors import InputError, listing, not_found
from fastca.readers.patterns import matches
from fastca.readers.spelling import MISSING, label_of, level_name, name_of
from fastca.sample.spec import Spec


class Categories:
    """In the order of the table, where crisp variables come first."""

    def __init__(self, variables: Variables, spec: Spec, table: Matrix, totals: np.ndarray | None = None) -> None:
        """`totals` stand in for the table's own, to say which categories have anyone."""
        sizes = [len(variable.levels) for variable in variables]
        rank = {name: q for q, name in enumerate(spec.variables)}
        self.spec = spec
        self.variable = np.repeat(np.array([variable.name for variable in variables], dtype=object), sizes)
        self.level = np.array([level for variable in variables for level in variable.levels], dtype=object)
        self.labels = self.variable + ":" + self.level
        # The place of each category's variable in the user's order: the active ones, then the supplementary.
        self.rank = np.repeat([rank[variable.name] for variable in variables], sizes)
        self.totals = category_totals(table, sizes[0]) if totals is None else totals
        if (negative := self.totals < 0).any():
            raise InputError(
                f"The cells of {listing(self.labels[negative])} add up to less than 0, so it has no mass.",
                "Check the coding.",
            )

    def masks(self, subset: Any, exclude: Any) -> Masks:
        active = self.rank < len(self.spec.active)
        occurs = (self.totals > 0) & ~self._is_missing("pairwise")
        # The variables whose effect is taken out would all lie at the origin.
        wanted = occurs & ~self._chosen(exclude) & ~np.isin(self.variable, self.spec.within)
        wanted &= ~self._is_missing("exclude", "drop", "pairwise")
        if subset is not None:  # A subset that names no supplementary category leaves them all in.
            inside = self._chosen(subset)
            names_supplementary = inside[~active].any()
            wanted &= inside if names_supplementary else inside | ~active
        if not (wanted & active).any():
            raise InputError("No active category is left to analyse.", "Check `subset`, `exclude` and `missing`.")
        order = np.argsort(self.rank, kind="stable")
        return Masks(active & occurs, active & wanted, order[wanted[order]])

    def _is_missing(self, *treatments: str) -> np.ndarray:
        """Marks the missing levels of the variables that have one of these treatments."""
        is_treated_so = np.array([self.spec.treatment(name) in treatments for name in self.spec.variables])
        return (self.level == MISSING) & is_treated_so[self.rank]

    def _chosen(self, labels: Any) -> np.ndarray:
        """From "variable:level", or from (variable, level) pairs where a colon makes that ambiguous."""
        chosen = np.zeros(self.labels.size, bool)
        if labels is None:
            return chosen
        position_of = {pair: position for position, pair in enumerate(zip(self.variable, self.level, strict=True))}
        for label in [labels] if np.isscalar(labels) else labels:
            readings = _readings(label)
            named = (self._category_named(*reading) for reading in readings)
            found = [position_of[pair] for pair in named if pair in position_of]
            if len(found) > 1:
                raise InputError(
                    f"Two categories have the label {label!r}.", "Name the one you mean as a (variable, level) pair."
                )
            found = found or [position_of[pair] for reading in readings for pair in self._matching(*reading)]
            if not readings:
                found = np.flatnonzero(np.isin(self.labels, matches(str(label), self.labels.tolist()))).tolist()
            if not found:
                raise not_found("category", label, self.labels.tolist())
            chosen[found] = True
        return chosen

    def _category_named(self, variable: str, name: str) -> tuple[str, str]:
        """A level is named by its code or by its label."""
        coding = self.spec.coding
        return variable, name if variable in coding.measured else coding.entry(variable).level_named(name, variable)

    def _matching(self, variables: str, levels: str) -> Iterator[tuple[str, str]]:
        """Either may be a pattern."""
        for variable in matches(variables, self.spec.variables):
            own = self.level[self.variable == variable].tolist()
            yield from ((variable, level) for level in matches(self._category_named(variable, levels)[1], own))

    def notes(self) -> list[str]:
        n_levels = np.bincount(self.rank, (self.totals > 0) & ~self._is_missing("drop", "pairwise"))
        constant = [name for name, n in zip(self.spec.active, n_levels, strict=False) if n == 1]
        if not constant:
            return []
        note = f"Everyone has the same level of {listing(constant)}. Such a variable only dilutes the inertia: "
        note += "leave it out."
        if ticked := [name for name in constant if self.spec.treatment(name) != "category"]:
            note += f" If {ticked[0]!r} is a tick box, whose blank means no, give it 'category' in `missing`."
        return [note]


def _readings(label: Any) -> list[tuple[str, str]]:
    """The variables and levels that a category's label may stand for."""
    if isinstance(label, tuple | list) and len(label) == 2:
        return [(name_of(label[0]), level_name(label[1]))]
    text = str(label)
    return [(text[:at], label_of(text[at + 1 :])) for at, character in enumerate(text) if character == ":"]
