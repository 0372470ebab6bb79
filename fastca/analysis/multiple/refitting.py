"""A fit's own analysis of other weights, or of some of its respondents, as a whole fit."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.multiple.estimates import lower_poles
from fastca.analysis.multiple.solving import solved
from fastca.analysis.multiple.state import SurveyState
from fastca.backends import cpu
from fastca.coding.chunks import Chunk
from fastca.coding.recodings import Escofier
from fastca.coding.selections import EVERYONE, Level
from fastca.errors import InputError
from fastca.execution.passes import Pass
from fastca.sample.respondents import Sample
from fastca.sample.spec import Spec
from fastca.sample.tally import Tally, tally_of


class _Standards(NamedTuple):
    """Of the measurements that Escofier's coding standardised by the data: z's mean and deviation among other rows."""

    lower: np.ndarray  # their lower poles, among the fuzzy categories
    means: np.ndarray
    deviations: np.ndarray

    def applied(self, chunk: Chunk) -> Chunk:
        if self.lower.size == 0:
            return chunk
        shares = np.array(chunk.answers.fuzzy)
        answered, z = _answered_and_z(shares, self.lower)
        z = (z - self.means * answered) / self.deviations
        shares[:, self.lower], shares[:, self.lower + 1] = (answered - z) / 2, (answered + z) / 2
        return replace(chunk, answers=replace(chunk.answers, fuzzy=shares))

    def in_spec(self, spec: Spec, names: list[str]) -> Spec:
        """So that new rows are coded in the same way."""
        recodings = dict(spec.coding.recodings)
        for name, mean, deviation in zip(names, self.means.tolist(), self.deviations.tolist(), strict=True):
            before: Any = recodings[name]
            recodings[name] = Escofier(before.mean + mean * before.deviation, deviation * before.deviation)
        return spec.with_coding(recodings=recodings)


def _answered_and_z(shares: Any, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return shares[:, lower + 1] + shares[:, lower], shares[:, lower + 1] - shares[:, lower]


@dataclass(frozen=True)
class _SumPowers(Pass[Chunk, np.ndarray]):
    """Σw, Σwz and Σwz². A class is standardised by the whole sample."""

    level: Level
    lower: np.ndarray

    def of_part(self, part: Chunk) -> np.ndarray:
        part = replace(self.level.members(part), is_outside=None)
        answered, z = _answered_and_z(part.answers.fuzzy, self.lower)
        return np.array([part.amounts_or_ones @ values for values in (answered, z, z**2)])


@dataclass(frozen=True)
class _Count(Pass[Chunk, Tally | None]):
    level: Level
    standards: _Standards

    def of_part(self, part: Chunk) -> Tally | None:
        part = self.level.members(part)
        return tally_of(self.standards.applied(part), cpu.host(1)) if part.n_rows else None

    def add(self, earlier: Tally | None, later: Tally | None) -> Tally | None:
        return earlier + later if earlier and later else earlier or later


def refitted(state: SurveyState, sample: Sample, level: Level = EVERYONE, client: Any = None) -> SurveyState:
    """On its own principal axes. Cut points and the weights of blocks stay the fit's, as they do in replicates.

    With everyone, it keeps all the fit's points, and its respondents if they are held. For a level it has only the
    points that have members there.
    """
    model, spec = state.model, state.model.spec
    n_crisp = sum(len(variable.levels) for variable in model.variables if not variable.fuzzy)
    standards = _Standards(lower_poles(model.variables, spec) - n_crisp, np.zeros(0), np.ones(0))
    if standards.lower.size:
        weight, sums, squares = sample.run(_SumPowers(level, standards.lower), client=client)
        if not (squares * weight > sums**2 * (1 + 1e-12)).all():
            raise InputError("A measurement in Escofier's coding does not vary.", "Leave it out, or bin it.")
        standards = standards._replace(means=sums / weight, deviations=np.sqrt(squares * weight - sums**2) / weight)
        spec = standards.in_spec(spec, [each.name for each in model.variables if each.name in spec.standardised])
    tally = sample.run(_Count(level, standards), client=client)
    if tally is None or not tally.n > 0 < tally.weight:
        raise InputError("Nobody there has any weight.")

    counts, masks = tally.scaled_burt, model.decomposed
    has_members = model.totals_in(counts) > 0
    has_mass = has_members if tally.whole_shares is None else tally.whole_shares > 0
    masks = masks._replace(analysed=masks.analysed & has_mass)
    if level is not EVERYONE:
        is_shown = has_members & (model.variable_of != level.variable)
        masks = masks._replace(active=masks.active & has_mass, shown=masks.shown[is_shown[masks.shown]])
    model = replace(model, table=counts, raw_table=None, sides=(masks,), spec=spec, whole_shares=tally.whole_shares)
    for variant in model.variants:
        variant.check(model)
    held = None if sample.held is None or level is not EVERYONE else standards.applied(sample.held)
    return solved(
        *(model.with_own_table(), state.settings, cpu.host(), state.n_axes),
        n=tally.n,
        effective_n=tally.effective_n,
        left_out=tally.left_out._replace(n_dropped=state.left_out.n_dropped if level is EVERYONE else None),
        input_columns=state.input_columns,
        sample=held and replace(sample, held=held),
        sampling=state.sampling,
    )
