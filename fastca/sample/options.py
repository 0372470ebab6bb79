"""The pass that finds the options of the columns that `Ticks` recodes, and puts their variables in the analysis."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fastca.coding.chunks import product_of
from fastca.coding.levels import natural_key
from fastca.coding.plausibility import note_case_variants
from fastca.coding.recodings import Ticks
from fastca.coding.ticks import TickedCells
from fastca.errors import InputError, listing, warn
from fastca.execution.passes import Pass, run_pass
from fastca.readers.columns import Batch
from fastca.sample.rows import amounts_as_given, input_batches, no_rows
from fastca.sample.spec import Spec
from fastca.sample.subpopulation import rows_inside

_MOST_OPTIONS = 500


class _Seen(NamedTuple):
    n_rows: int
    options: dict[str, Counter[str]]  # of each column, among the rows that have a weight


@dataclass(frozen=True)
class _FindOptions(Pass[Any, _Seen]):
    spec: Spec  # whose variables are those columns

    def of_part(self, part: Any) -> _Seen:
        return self.continued(_Seen(0, {name: Counter() for name in self.spec.variables}), part)

    def continued(self, earlier: _Seen, part: Any) -> _Seen:
        return reduce(self.add, map(self._of_batch, input_batches(part, self.spec, earlier.n_rows)), earlier)

    def add(self, earlier: _Seen, later: _Seen) -> _Seen:
        options = {name: found + later.options[name] for name, found in earlier.options.items()}
        for name, found in options.items():
            if len(found) > _MOST_OPTIONS:
                raise InputError(
                    f"Column {name!r} has more than {_MOST_OPTIONS} options, such as {listing(found, 3)}.",
                    "Check the separator of its Ticks; or if it has free text, list the options that you want.",
                )
        return _Seen(earlier.n_rows + later.n_rows, options)

    def _of_batch(self, batch: Batch) -> _Seen:
        spec, options = self.spec, {}
        inside = None if spec.keeps_outsiders else rows_inside(batch, spec, set())
        counts = np.asarray(product_of(np.ones(batch.n_rows), inside, *amounts_as_given(batch, spec, inside))) > 0
        for name in spec.variables:
            found = TickedCells(batch.columns[name], spec.coding).weights_of_options(counts)
            listed = _ticks(spec)[name].options
            options[name] = found if listed is None else Counter({str(option): found[str(option)] for option in listed})
        return _Seen(batch.n_rows, options)


def _ticks(spec: Spec) -> dict[str, Ticks]:
    return {name: how for name, how in spec.coding.recodings.items() if isinstance(how, Ticks)}


def with_options_as_variables(parts: list[Any], spec: Spec, client: Any) -> Spec:
    """Each option takes the place of its column in every role."""
    if not (ticks := _ticks(spec)):
        return spec
    if crossed := ticks.keys() & chain(*spec.joint):
        raise InputError(
            f"{listing(crossed)} holds several answers, so it cannot be crossed.", "Take it out of the tuple."
        )
    seen = run_pass(_FindOptions(spec.for_reading(tuple(ticks))), parts, client)
    if seen.n_rows == 0:
        raise no_rows()
    of_column = {name: {f"{name}[{option}]": option for option in _in_order(spec, name, seen)} for name in ticks}
    for name, found in of_column.items():
        note_case_variants(name, found.values())
    sources = {variable: (name, option) for name, found in of_column.items() for variable, option in found.items()}
    if taken := sources.keys() & {*spec.variables, *spec.needed}:
        raise InputError(f"Two variables would be called {listing(sorted(taken))}.", "Rename that column.")

    def expanded(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(variable for name in names for variable in of_column.get(name, [name]))

    if len(expanded(spec.active)) < 2:
        raise InputError(f"MCA needs at least two active variables, and {spec.active[0]!r} has one option.")
    return replace(
        spec.with_coding(variables=expanded(spec.coding.variables), ticks=sources),
        active=expanded(spec.active),
        within=expanded(spec.within),
        between=expanded(spec.between),
        blocks={block: expanded(names) for block, names in spec.blocks.items()},
        missing_of={variable: how for name, how in spec.missing_of.items() for variable in expanded([name])},
    )


def _in_order(spec: Spec, name: str, seen: _Seen) -> list[str]:
    found, listed, code_of = seen.options[name], _ticks(spec)[name].options, spec.coding.entry(name).code_of
    if not found:
        raise InputError(f"Nobody ticked any option of {name!r}.", "Check its Ticks, or leave it out with `columns`.")
    if listed is None:
        return sorted(found, key=lambda option: natural_key(code_of.get(option, option)))
    if unused := [option for option in listed if option not in found]:
        warn(f"The Ticks of {name!r} list {listing(unused)}, which nobody ticked. Check the spelling.")
    return [str(option) for option in listed if option in found]
