"""Multiple and joint correspondence analysis."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from fastca.analysis.multiple.fit import MCAFit
from fastca.analysis.multiple.moments import covariances_with_axes
from fastca.analysis.multiple.solving import model_of, solved
from fastca.analysis.multiple.weighting import checked_blocks, checked_weights, weighted
from fastca.analysis.solver import Settings
from fastca.coding.codebook import Codebook
from fastca.coding.recodings import Recoding
from fastca.core.methods import METHODS
from fastca.errors import check_choice, check_whole, warn
from fastca.execution.cluster import check_client
from fastca.execution.partitions import Input
from fastca.readers.inputs import as_source, home_of_input
from fastca.readers.matching import places_of
from fastca.readers.spelling import DEFAULT_NA
from fastca.sample.design import Design
from fastca.sample.first_pass import read_sample
from fastca.sample.roles import assign_roles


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
    codebook: Codebook | None = None,
    backend: Any = None,
    device: Any = None,
    solver: str = "auto",
    max_iter: int = 1000,
    tol: float = 1e-10,
    where: Any = None,
    metric: str = "own",
    within: Any = None,
    between: Any = None,
    variable_weights: Any = None,
    blocks: Any = None,
    client: Any = None,
    progress: bool | None = None,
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
        Codes or labels that mean missing, such as ``[-9, 99]``, or a mapping from variables to their own.
    recode
        A mapping from variables to `Bins`, `Fuzzy`, `Doubled`, `Escofier` or `Pool`.
    categorical
        Variables to accept although they look like identifiers, dates or measurements.
    codebook : mapping or path, optional
        Labels for the codes: ``{variable: {code: label}}``, a CSV file with the columns `variable`, `code` and
        `label`, or a DDI XML file. An empty code gives the variable's title. Levels take the labels, in the order
        of the codes, and it overrides a file's own value labels. The fit keeps it, so `transform` takes codes.
    backend, device
        "numpy", "jax", "cupy" or an Array API namespace, and where it runs. By default, the data's own.
    solver
        "dense", "iterative" or "auto", which iterates when there are more than 500 categories and
        at most a tenth as many axes are wanted.
    max_iter, tol
        For JCA and the iterative solver: steps, and the residual relative to the first eigenvalue.
    """
    check_choice("method", method, METHODS)
    settings = Settings(solver, tol, max_iter)
    n_components = None if n_components is None else check_whole("n_components", n_components)
    placement = home_of_input(data).overridden(backend, device)
    check_client(client)
    engine = placement.planner(client is not None)  # One that cannot be had is refused before any file is read.
    source, opened = as_source(data), Input(data)
    if not opened.is_read_in_tasks(client):
        engine = placement.backend()
    in_blocks = checked_blocks(blocks)
    roles = assign_roles(
        opened,
        design,
        na=DEFAULT_NA if source is None else tuple(source.na),
        columns=list(dict.fromkeys(chain(*in_blocks.values()))) if columns is None and in_blocks else columns,
        supplementary=supplementary,
        supplementary_numeric=supplementary_numeric,
        weights=weights,
        counts=counts,
        missing=missing,
        missing_codes=missing_codes,
        recode=recode,
        categorical=categorical,
        codebook=codebook,
        where=where,
        metric=metric,
        within=within,
        between=between,
    )
    of_variables = checked_weights(variable_weights, in_blocks, roles.coding.active, METHODS[method])
    memory = math.inf if source is None else float(source.memory)
    tally, sample = read_sample(opened, roles, design, placement, memory, client, progress)

    model = model_of(tally, sample.roles.coding, METHODS[method], subset, exclude)
    if of_variables is not None:
        model = weighted(model, of_variables, in_blocks, settings, engine)
    state = solved(
        *(model, settings, engine, n_components),
        placement=placement,
        n=tally.n,
        sample=sample,
        sampling=sample.described(),
        effective_n=tally.effective_n,
        n_dropped=tally.n_dropped,
        input_columns=places_of(model.coding.scored, opened.outline),
    )
    for note in state.notes:
        warn(note)
    if roles.measurements:
        state = replace(state, moments=covariances_with_axes(sample, state.scorer(), client))
    return MCAFit(state)
