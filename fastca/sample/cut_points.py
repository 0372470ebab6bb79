"""The pass that fits the recodings that depend on the data. It reads those columns and the weights alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastca.coding.observations import Observations, fitted_recoding, observe, unfitted_recodings
from fastca.execution.passes import Pass, run_pass
from fastca.readers.columns import Batch, Part
from fastca.sample.roles import Roles
from fastca.sample.rows import input_batches, no_rows, read_amounts


class _Seen(NamedTuple):
    n_rows: int
    columns: dict[str, Observations]


@dataclass(frozen=True)
class _Observe(Pass[Part, _Seen]):
    roles: Roles  # whose active variables are those to be recoded

    def of_part(self, part: Part) -> _Seen:
        return self.continued(_Seen(0, dict.fromkeys(self.roles.coding.active, Observations())), part)

    def continued(self, earlier: _Seen, part: Part) -> _Seen:
        """Weights that were given as an array go on from where the earlier rows ended."""
        seen, coding = earlier, self.roles.coding
        for batch in input_batches(part, self.roles, earlier.n_rows):
            amounts = self._amounts(batch)
            columns = {name: observe(batch.columns[name], amounts, coding) for name in coding.active}
            seen = self.add(seen, _Seen(batch.n_rows, columns))
        return seen

    def add(self, earlier: _Seen, later: _Seen) -> _Seen:
        columns = {name: seen + later.columns[name] for name, seen in earlier.columns.items()}
        return _Seen(earlier.n_rows + later.n_rows, columns)

    def _amounts(self, batch: Batch) -> np.ndarray:
        amounts = np.ones(batch.n_rows)
        for factor in (read_amounts(batch, self.roles.weights), read_amounts(batch, self.roles.counts, counts=True)):
            if factor is not None:
                amounts = amounts * factor
        return amounts


def with_fitted_recodings(parts: list[Part], roles: Roles) -> Roles:
    coding = roles.coding
    if not (unfitted := unfitted_recodings(coding)):
        return roles
    only_those = replace(coding, active=tuple(unfitted), supplementary=())
    seen = run_pass(_Observe(Roles(only_those, roles.weights, roles.counts, supplied=roles.supplied)), parts)
    if seen.n_rows == 0:
        raise no_rows()
    fitted = {name: fitted_recoding(name, coding.recodings[name], seen.columns[name]) for name in unfitted}
    return replace(roles, coding=replace(coding, recodings={**coding.recodings, **fitted}))
