"""What a bootstrap resamples: the cells of a table, a sample's rows, or the tables of its groups."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes, without_respondents
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.state import TableState
from fastca.analysis.state import FitState
from fastca.backends.placement import Placement
from fastca.backends.triangles import size_of
from fastca.errors import InputError, check_whole, warn
from fastca.inference.bootstrap_state import FIXED_FREQUENCIES, Run
from fastca.inference.counted_groups import CountedGroups, GroupTables, counted_of
from fastca.inference.support import Support, passes_for_support, support_from, support_of
from fastca.resampling.group_tables import checked_n_groups, grouping_for, mention_quicker_way_if_long, usual_scheme
from fastca.resampling.groupings import RANDOM_GROUPS
from fastca.resampling.one_step.resamplers import ThinGroupResampler, ThinRowResampler
from fastca.resampling.refit import ONE_STEP, Refit
from fastca.resampling.resamplers import CellResampler, GroupResampler, Resampler, RowResampler
from fastca.resampling.schemes import RaoWu, Supplied, check_scheme, passes_for_scheme, scheme_for
from fastca.resampling.table_schemes import TableScheme
from fastca.runs.counting import counted_groups
from fastca.runs.fingerprints import fingerprint
from fastca.sample.design import Variance
from fastca.sample.respondents import Sample


class _Default(str):
    """Tells a default from the same word that was asked for."""


USUAL_RESAMPLES, USUAL_KIND = 1000, _Default("total")


class Request(NamedTuple):
    """The options that decide how replicates are drawn."""

    n_resamples: int
    kind: str
    scheme: str | None
    n_groups: int | None
    sample_size: int | None
    seed: int | None


class Prepared(NamedTuple):
    resampler: Resampler
    support: Support
    run: Run


@dataclass(frozen=True)
class Resampled:
    """The first argument of `bootstrap`."""

    fit: Fit  # without its respondents
    state: FitState
    sample: Sample | None
    tables: GroupTables | None

    @classmethod
    def of(cls, given: Fit | GroupTables, task: str = "`bootstrap`") -> "Resampled":
        if isinstance(given, GroupTables):
            return cls(given.fit, state_with_axes(given.fit, task), None, given)
        state = state_with_axes(given, task)
        return cls(without_respondents(given), state, state.resampled(task), None)

    @property
    def variance(self) -> Variance:
        if self.tables is not None:
            return counted_of(self.tables).variance
        return Variance() if self.sample is None else self.sample.variance

    @property
    def is_drawn(self) -> bool:
        """Whether the replicates need a seed, which supplied replicate weights do not."""
        return self.variance.factors is None

    def checked(self, asked: Request) -> Request:
        """With what the source itself settles filled in."""
        asked = asked._replace(n_resamples=check_whole("n_resamples", asked.n_resamples))
        if (self.sample or self.tables) is not None and asked.sample_size is not None:
            raise InputError(
                "`sample_size` is for two-way tables.", "For respondents, give `mca` a `design` or `counts`."
            )
        if self.tables is not None:
            asked = _as_counted(asked, self.tables)
        if (factors := self.variance.factors) is not None:
            if asked.n_resamples not in (USUAL_RESAMPLES, factors.size):
                warn(
                    f"The design has {factors.size} replicate weights, so there are that many replicates and not "
                    f"{asked.n_resamples}."
                )
            asked = asked._replace(n_resamples=factors.size)
        scheme = usual_scheme(self.state, asked.kind, asked.scheme)
        return asked._replace(scheme=scheme, n_groups=checked_n_groups(scheme, asked.n_groups))

    def prepared(
        self, asked: Request, seed: int, refit: Refit, placement: Placement, client: Any, progress: bool | None
    ) -> Prepared:
        """This makes whichever passes over the rows come before the first replicate."""
        state, planner = self.state, placement.planner(client is not None)
        thin_width = refit.steps.width if refit.steps else 0

        def ready(resampler: Resampler, support: Support, data: str) -> Prepared:
            options = refit.kind, resampler.name, refit.align, asked.sample_size, asked.n_groups, self._outdated()
            run = Run(data, seed if self.is_drawn else None, asked.n_resamples, *options)
            return Prepared(
                resampler, support, run._replace(numpy_versions=(np.__version__,) * self._draws_by_numpy(resampler))
            )

        def from_groups(name: str, counted: CountedGroups) -> Prepared:
            of_tables = ThinGroupResampler if thin_width else GroupResampler
            return ready(of_tables(refit, name, counted.groups, seed, counted.tables), counted.support, counted.data)

        if self.tables is not None:
            return from_groups(self.tables.scheme, counted_of(self.tables))
        grouping = grouping_for(state, asked.scheme, asked.n_groups, seed, planner, thin_width)
        if (sample := self.sample) is None:
            assert isinstance(state, TableState)
            cells = CellResampler(refit, TableScheme(state, asked.scheme or "multinomial", asked.sample_size), seed)
            return ready(cells, support_of(state, asked.sample_size), fingerprint(state))
        if grouping is None:
            check_scheme(sample, asked.scheme)
        if not (thin_width and sample.spec.replicates):
            mention_quicker_way_if_long(state, refit.kind, asked.n_resamples, grouping)
        if grouping is not None or (thin_width and sample.spec.replicates):
            counted = counted_groups(state, grouping, refit.steps, placement, client, progress)
            return from_groups((grouping or Supplied).name, counted)
        results = sample.run_all(passes_for_scheme(sample) | passes_for_support(state), client)
        of_rows = ThinRowResampler if thin_width else RowResampler
        rows = of_rows(refit, scheme_for(sample, seed, results, client), sample, planner)
        return ready(rows, support_from(state, results), fingerprint(state))

    def _draws_by_numpy(self, resampler: Resampler) -> bool:
        """Rao and Wu's draws, of clusters or of groups, are fastca's own. Rows with counts are dealt by NumPy's."""
        if resampler.name == RANDOM_GROUPS:
            return self.sample is not None and self.sample.spec.counts is not None
        return resampler.name not in (Supplied.name, RaoWu.name)

    def _outdated(self) -> tuple[str, ...]:
        """A class-specific fit may have been kept, by an earlier release, without the people outside its class."""
        if not isinstance(self.state, SurveyState) or self.state.model.whole_shares is None:
            return ()
        if self.tables is None or self.tables.kind == ONE_STEP:
            has_outsiders = self.sample is None or self.sample.spec.keeps_outsiders
        else:
            has_outsiders = size_of(counted_of(self.tables).tables.shape[1]) > self.state.model.burt_counts.shape[0]
        return () if has_outsiders else (FIXED_FREQUENCIES,)


def _as_counted(asked: Request, tables: GroupTables) -> Request:
    """The options that went into the tables cannot be changed. A design's clusters serve any seed."""
    kind = tables.kind if asked.kind is USUAL_KIND else asked.kind
    if (kind == ONE_STEP) != (tables.kind == ONE_STEP):
        raise InputError(f"These tables were counted with kind={tables.kind!r}.", "Leave `kind` out, or count again.")
    fixed = ("scheme", "n_groups") if tables.n_groups is None else ("scheme", "n_groups", "seed")
    for name in fixed:
        if getattr(asked, name) not in (None, counted := getattr(tables, name)):
            raise InputError(
                f"These tables were counted with {name}={counted!r}.", f"Leave `{name}` out, or count again."
            )
    seed = tables.seed if asked.seed is None else asked.seed
    return asked._replace(kind=kind, scheme=tables.scheme, n_groups=tables.n_groups, seed=seed)
