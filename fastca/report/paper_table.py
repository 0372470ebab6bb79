"""The table of categories that papers in geometric data analysis print."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import by_axis
from fastca.analysis.multiple.categories import Categories
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import mass_if_active
from fastca.analysis.state import FitState
from fastca.coding.chunks import Chunk
from fastca.errors import each_warning_once, warn
from fastca.execution.passes import Pass
from fastca.inference.bootstrap_result import Bootstrap
from fastca.report.scene import checked_bootstrap

if TYPE_CHECKING:
    import pandas as pd


@each_warning_once()
def paper_table(fit: Fit, boot: Bootstrap | None) -> "pd.DataFrame":
    """See `Fit.table`."""
    import pandas as pd

    state = state_of(fit)
    boot = None if boot is None else checked_bootstrap(fit, boot)
    if not isinstance(state, SurveyState):
        sides = {side: _margin(state, side, boot) for side in ("rows", "columns")}
        return pd.concat(sides, names=["side", "label"])
    table = _categories(state)
    figures = pd.DataFrame(_figures(state, "columns", boot), [fit.columns.variable, fit.columns.level])
    return table.join(figures.rename_axis(table.index.names))


def _figures(state: FitState, side: str, boot: Bootstrap | None) -> dict[str, np.ndarray]:
    points = state.points(side)
    figures = by_axis("dim", points.principal)
    if boot is not None:
        figures |= by_axis("axis_se", np.asarray(boot.estimate("principal", points=side).se))
    if not state.model.nested:
        return figures | {"total_contribution": points.total_contribution}
    figures |= by_axis("contribution", points.contribution)
    if boot is not None and boot.kind != "partial":
        figures |= by_axis("contribution_se", np.asarray(boot.estimate("contribution", points=side).se))
    return figures


def _margin(state: FitState, side: str, boot: Bootstrap | None) -> "pd.DataFrame":
    import pandas as pd

    points = state.points(side)
    role, shares = np.where(points.supplementary, "supplementary", "active"), mass_if_active(points)
    columns = {"role": role, "total": state.n * shares, "share": shares}
    return pd.DataFrame(columns | _figures(state, side, boot), points.labels)


def _categories(state: SurveyState) -> "pd.DataFrame":
    """Every category that anyone has, whether it is analysed or not."""
    import pandas as pd

    model = state.model
    categories = Categories(model.variables, model.spec, model.burt_counts)
    role = np.full(categories.labels.size, "excluded", object)
    role[model.decomposed.shown] = np.where(state.columns.supplementary, "supplementary", "active")
    weights_of_variables = np.bincount(categories.rank, categories.totals)
    columns = {
        "role": role,
        "count": _counts(state, categories.totals),
        "share": categories.totals / weights_of_variables[categories.rank],
    }
    table = pd.DataFrame(columns, pd.MultiIndex.from_arrays([categories.variable, categories.level]))
    order = np.argsort(categories.rank, kind="stable")
    is_listed = (categories.totals > 0) | (role != "excluded")
    return table.iloc[order[is_listed[order]]].rename_axis(["variable", "level"])


@dataclass(frozen=True)
class _CountPeople(Pass[Chunk, np.ndarray]):
    def of_part(self, part: Chunk) -> np.ndarray:
        return part.category_sums(part.people)


def _counts(state: SurveyState, totals: np.ndarray) -> np.ndarray:
    """Whole numbers, unless people have shares of the categories."""
    if state.is_weighted and state.sample is None:
        warn("A saved fit has no respondents to count, so `count` is blank. For the counts, fit the data again.")
        return np.full(totals.size, np.nan)
    counts = state.respondents("`table`").run(_CountPeople()) if state.is_weighted else totals
    return counts if state.model.has_fuzzy_variables else np.rint(counts).astype(np.int64)
