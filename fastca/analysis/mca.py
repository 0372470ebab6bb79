"""Multiple and joint correspondence analysis."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis import solving
from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.categories import Categories
from fastca.analysis.models import BurtModel, on_host
from fastca.analysis.points import make_points
from fastca.backends import selection
from fastca.backends.portable import Backend
from fastca.core import multiple
from fastca.core.common import inverse
from fastca.data import parts, survey
from fastca.data.columns import DEFAULT_NA
from fastca.data.cut_points import with_fitted_recodings
from fastca.data.design import Design
from fastca.data.indicator import Indicator
from fastca.data.recodings import Recoding
from fastca.data.roles import assign
from fastca.errors import check_choice, check_whole, warn


def mca(
    data: Any,
    n_components: int | None = 2,
    *,
    method: str = "adjusted",
    columns: Any = None,
    supplementary: Any = None,
    supplementary_numeric: Any = None,
    weights: Any = None,
    counts: Any = None,
    design: Design | None = None,
    subset: Any = None,
    exclude: Any = None,
    missing: str = "category",
    missing_codes: Any = None,
    recode: Mapping[Any, Recoding] | None = None,
    categorical: Any = None,
    backend: Any = None,
    device: Any = None,
    solver: str = "auto",
    max_iter: int = 1000,
    tol: float = 1e-10,
) -> MCAFit:
    """Multiple or joint correspondence analysis of categorical answers.

    Parameters
    ----------
    data : (respondents, variables)
        A pandas, Polars, Arrow or Dask frame, a 2-D array, an `Indicator`, or files: a path, a list
        of paths or a `Source`.
    n_components
        Axes to keep; None keeps all.
    method
        "indicator", "burt", "adjusted" or "jca".
    columns
        The active variables. By default, every column that no other argument names.
    supplementary, supplementary_numeric
        Variables that do not shape the axes: categorical ones to project, and numeric ones to
        correlate with the axes.
    weights, counts
        A column name or an array. Sampling weights have no scale; a count stands for that many respondents.
    design
        How the sample was drawn, for inference.
    subset, exclude
        Category labels ("variable:level") to keep or to leave out. Margins stay those of the whole table.
    missing
        "category" gives missing answers a level, "exclude" leaves that level out of the subset, and
        "drop" keeps the rows that answer every active variable.
    missing_codes
        Values that mean missing, such as ``[-9, 99]``, or a mapping from variables to their own.
    recode
        A mapping from variables to `Bins`, `Fuzzy`, `Doubled`, `Escofier` or `Pool`.
    categorical
        Variables to accept although they look like identifiers, dates or measurements.
    backend, device
        "numpy", "jax", "cupy" or an Array API namespace, and where it runs. By default, the data's own.
    solver
        "dense", "iterative" or "auto", which iterates when there are more than 500 categories and
        at most a tenth as many axes are wanted.
    max_iter, tol
        For JCA and the iterative solver: steps, and the residual relative to the first eigenvalue.
    """
    check_choice("method", method, multiple.METHODS)
    settings = solving.Settings(solver, tol, max_iter)
    n_components = None if n_components is None else check_whole("n_components", n_components)
    where = selection.home_of(data.matrix if isinstance(data, Indicator) else data).unless(backend, device)
    engine = where.backend()
    source = parts.as_source(data)
    pieces = None if parts.is_dask(data) else parts.parts_of(data)
    roles = assign(
        parts.column_names(data) if pieces is None else pieces[0].names(),
        design,
        na=DEFAULT_NA if source is None else tuple(source.na),
        columns=columns,
        supplementary=supplementary,
        supplementary_numeric=supplementary_numeric,
        weights=weights,
        counts=counts,
        missing=missing,
        missing_codes=missing_codes,
        recode=recode,
        categorical=categorical,
    )
    pieces = pieces or parts.parts_of(data, roles.needed)
    roles = with_fitted_recodings(pieces, roles)
    if parts.is_dask(data):
        tally, sample = survey.read_partitions(pieces, roles, design, where)
    else:
        tally, sample = survey.read(pieces, roles, design, engine, np.inf if source is None else float(source.memory))

    table = tally.burt if tally.n == tally.weight else tally.burt * (tally.n / tally.weight)
    categories = Categories(tally.variables, roles.coding, table)
    model = BurtModel(method, table, (categories.masks(subset, exclude),), tally.variables, roles.coding)
    fit = MCAFit(
        **_analyse(model, categories, settings, engine, n_components),
        n=tally.n,
        _model=model,
        _settings=settings,
        _where=where,
        _sample=sample,
        _effective_n=tally.weight**2 / tally.squared_weight,
        _moments={},
    )
    for note in fit.notes:
        warn(note)
    return replace(fit, _moments=_moments(fit, roles.measurements)) if roles.measurements else fit


def _analyse(
    model: BurtModel, categories: Categories, settings: solving.Settings, backend: Backend, n_components: int | None
) -> dict[str, Any]:
    """The fields of the fit that come from the decomposition."""
    found = solving.find_axes(model, settings, backend, n_components)
    with backend.scope():
        described = on_host(backend, model.describe(backend, found.axes, found.plan))
    masses, distances, between, modelled = (part[0, :, 0] for part in described[:-1])
    found = found.signed(masses)
    active, _, shown = model.decomposed
    shares = categories.totals / categories.totals[active].sum()
    deviations, nested = np.sqrt(found.axes.inertias), model.method != "jca"
    points = make_points(
        categories.labels[shown],
        ~active[shown],
        shares[shown],
        distances[shown],
        found.principal[0][shown],
        deviations,
        nested,
    )
    points = replace(points, variable=categories.variable[shown], level=categories.level[shown])
    notes = found.notes + categories.notes() + solving.disconnected(described.score_variances)
    outcome = found.outcome(float(masses @ distances), notes)
    if not nested and deviations.size:  # What JCA explains is the off-diagonal inertia.
        points = replace(
            points,
            quality=np.where(points.supplementary, points.quality, (modelled * inverse(between))[shown]),
            total_contribution=np.where(points.supplementary, np.nan, modelled[shown] / modelled.sum()),
        )
        outcome["explained_total"] = float(modelled.sum() / between.sum())
    return {**outcome, "columns": points}


def _moments(fit: MCAFit, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """The weighted covariance matrix of each measurement and the respondents' coordinates."""
    sums = {name: np.zeros((fit.n_components + 2,) * 2) for name in names}
    origins: dict[str, float] = {}  # a value of each, taken off the rest so that large means cost no digits
    for chunk, coordinates in fit._scored_chunks("`supplementary_numeric`"):
        for name in names:
            if (known := ~np.isnan(chunk.numbers[name])).any():
                values = chunk.numbers[name][known]
                values = values - origins.setdefault(name, values[0])
                terms = np.column_stack([np.ones(values.size), values, coordinates[known]])
                sums[name] += terms.T @ (terms if chunk.amounts is None else terms * chunk.amounts[known, None])
    means = {name: own * inverse(own[:1, :1]) for name, own in sums.items()}
    return {name: own[1:, 1:] - np.outer(own[0, 1:], own[0, 1:]) for name, own in means.items()}
