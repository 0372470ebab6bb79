"""Multiple and joint correspondence analysis."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

from fastca.analysis.multiple.fit import MCAFit
from fastca.analysis.multiple.handfuls import notes_on_handfuls
from fastca.analysis.multiple.moments import covariances_with_axes
from fastca.analysis.multiple.solving import model_of, solved
from fastca.analysis.multiple.variants import with_who_counts
from fastca.analysis.multiple.weighting import checked_blocks, checked_weights, weighted, with_blocks_listed
from fastca.analysis.solver import Settings
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.coding.codebook import Codebook
from fastca.coding.recodings import Recoding
from fastca.core.methods import METHODS
from fastca.errors import check_choice, check_whole, warn
from fastca.execution.cluster import check_client
from fastca.execution.partitions import Input
from fastca.hints import Column, Labels, Microdata, MissingCodes, Name, Names, Where
from fastca.readers.inputs import home_of_input
from fastca.readers.matching import places_of
from fastca.sample.arguments import spec_of
from fastca.sample.design import Design
from fastca.sample.first_pass import read_sample

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


def mca(
    data: Microdata,
    n_components: int | None = 2,
    *,
    method: str = "adjusted",
    columns: Names | None = None,
    supplementary: Names | Iterable[Name | tuple[Name, ...]] | None = None,
    supplementary_numeric: Names | Mapping[Any, Names] | None = None,
    weights: Column | None = None,
    counts: Column | None = None,
    design: Design | None = None,
    subset: Labels | None = None,
    exclude: Labels | None = None,
    missing: str | Mapping[Any, str] = "category",
    missing_codes: MissingCodes | None = None,
    recode: Mapping[Any, Recoding | Mapping[Any, Any]] | None = None,
    categorical: Names | None = None,
    codebook: Codebook | None = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
    solver: str = "auto",
    max_iter: int = 1000,
    tol: float = 1e-10,
    where: Where | None = None,
    metric: str = "own",
    within: Names | None = None,
    between: Names | None = None,
    variable_weights: Mapping[Any, float] | None = None,
    blocks: Mapping[Any, Names] | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> MCAFit:
    """Multiple or joint correspondence analysis of categorical answers.

    Wherever variables or categories are named, a pattern such as ``"con*"`` or ``"*:don't know"`` stands for all that
    match it. A name that exists is never a pattern.

    Parameters
    ----------
    data : frame, array, Indicator, path or Source
        A row for each respondent and a column for each variable: a pandas, Polars, Arrow or Dask frame, a 2-D array,
        a dict of columns, or one or more files.
    n_components : int or None, default 2
        The number of axes to keep. None keeps all.
    method : {"adjusted", "indicator", "burt", "jca"}, default "adjusted"
        "indicator" is the classic MCA, as in FactoMineR. "burt" and "adjusted" give the same axes other inertias,
        and the adjusted ones count only the association between different variables. "jca" fits that alone.
    columns : list of names, optional
        The active variables, which shape the axes. By default, every column that no other argument names.
    supplementary : name or list of names, optional
        Categorical variables to place on the map without letting them shape it. A tuple in the list crosses its
        variables: ``[("party", "year")]`` gives the variable "party/year", which comes after the plain ones.
    supplementary_numeric : name, list of names or mapping, optional
        Measurements to correlate with the axes. A mapping such as ``{"math": ["pv1", "pv2", "pv3"]}`` gives the
        columns that hold each one's plausible values, whose correlations are pooled by Rubin's rules.
    weights : name or array of shape (rows,), optional
        Sampling weights. Their scale does not matter.
    counts : name or array of shape (rows,), optional
        How many respondents each row stands for.
    design : Design, optional
        How the sample was drawn, for inference.
    subset, exclude : label or list of labels, optional
        Categories, as "variable:level", to keep or to leave out. The margins stay those of the whole table.
    missing : {"category", "exclude", "drop", "pairwise"} or mapping, default "category"
        "category" gives missing answers a level of their own, and "exclude" leaves that level out of the subset.
        "drop" keeps the rows that answer every active variable. "pairwise" relates each two variables among those who
        answered both, and suits questions that were put to random parts of the sample. A mapping such as
        ``{"vote": "category", "*": "pairwise"}`` gives each variable its own, and "category" to those that it lacks.
    missing_codes : list or mapping, optional
        Codes or labels that mean missing, such as ``[-9, 99]``, or a mapping from variables to their own.
    recode : mapping, optional
        From variables to a `Bins`, `Fuzzy`, `Doubled`, `Escofier`, `Pool` or `Ticks`; or to a mapping such as
        ``{1: "low", 2: "low", 9: None}``, which merges or renames levels. None makes a level missing.
    categorical : name or list of names, optional
        Variables to accept although they look like identifiers, dates or measurements.
    codebook : mapping or path, optional
        Labels for the codes: ``{variable: {code: label}}``, a CSV file with the columns `variable`, `code` and
        `label`, or a DDI XML file. An empty code gives the variable's title. Levels take the labels, in the order
        of the codes, and it overrides a file's own value labels. The fit keeps it, so `transform` takes codes.
    backend : {"numpy", "jax", "cupy", "torch"} or Array API namespace, optional
        The library to compute with. By default the data's own, and NumPy for frames and files.
    device : str, int or device, optional
        Where it runs, such as "gpu:1".
    solver : {"auto", "dense", "iterative"}, default "auto"
        "auto" iterates when there are more than 500 categories and at most a tenth as many axes are wanted.
    max_iter : int, default 1000
        The most steps of JCA or of the iterative solver.
    tol : float, default 1e-10
        The residual at which they stop, relative to the first eigenvalue.
    where : mapping, name or mask, optional
        A subpopulation: a mapping from columns to the levels to keep, such as ``{"region": [1, 2]}``, or a column or
        an array of true and false. The other rows stay in the `design`.
    metric : {"own", "all"}, default "own"
        With `where`: whose frequencies define the distances. "all" gives class-specific analysis.
    within : name or list of names, optional
        Variables whose effect is taken out, such as the country or the wave: partial MCA.
    between : name or list of names, optional
        Variables whose effect alone is kept: canonical MCA.
    variable_weights : mapping, optional
        From active variables to positive weights. The others weigh 1. It needs the method "indicator" or "burt".
    blocks : mapping, optional
        From names to lists of variables. Each block is weighted so that its first axis counts the same, as in
        multiple factor analysis. It needs the method "indicator" or "burt".
    client : distributed.Client, optional
        On whose workers to count a Dask frame or files.
    progress : bool, optional
        By default a bar is shown on a terminal. True also writes lines to a log, and False shows nothing.

    Returns
    -------
    MCAFit
        Its `columns` are the categories, and its `rows` the respondents.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    See Also
    --------
    ca : For a two-way table.
    bootstrap : For standard errors and confidence regions.

    References
    ----------
    Nenadić, O. and Greenacre, M. (2007). Correspondence analysis in R, with two- and three-dimensional graphics: the ca
    package. Journal of Statistical Software 20(3).

    Le Roux, B. and Rouanet, H. (2010). Multiple correspondence analysis. Sage.

    Examples
    --------
    >>> survey = fastca.datasets.load("wg93")
    >>> fit = fastca.mca(survey, columns=["A", "B", "C", "D"], supplementary=["sex"])
    >>> fit.explained.round(3).tolist()
    [0.449, 0.342]
    >>> fit.columns.principal.shape, fit.rows.principal.shape
    ((22, 2), (871, 2))
    """
    check_choice("method", method, METHODS)
    settings = Settings(solver, tol, max_iter)
    n_components = None if n_components is None else check_whole("n_components", n_components)
    placement = home_of_input(data).overridden(backend, device)
    check_client(client)
    placement.planner(client is not None)  # A backend that cannot be had is refused before any file is read.
    opened = Input.of(data)
    engine = opened.backend_for_solving(placement, client)
    in_blocks = checked_blocks(blocks)
    spec = spec_of(
        opened,
        design,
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
        method=method,
        blocks=in_blocks,
    )
    spec = with_blocks_listed(spec)
    of_variables = checked_weights(variable_weights, spec.blocks, spec.active, METHODS[method])
    tally, sample = read_sample(opened, with_who_counts(spec), design, placement, opened.memory, client, progress)

    model = model_of(tally, sample.spec, subset, exclude)
    if of_variables is not None:
        column_of = model.spec.coding.column_of  # Each option of a `Ticks` has the weight of its column.
        model = weighted(model, {name: of_variables[column_of(name)] for name in model.spec.active}, settings, engine)
    state = solved(
        *(model, settings, engine, n_components),
        placement=placement,
        n=tally.n,
        sample=sample,
        sampling=sample.described(),
        effective_n=tally.effective_n,
        left_out=tally.left_out,
        input_columns=places_of(
            model.spec.coding.columns_of(model.spec.scored), replace(opened.outline, identifiers=())
        ),
    )
    state = replace(state, notes=(*state.notes, *notes_on_handfuls(state, client)))
    for note in state.notes:
        warn(note)
    if spec.supplementary_numeric:
        state = replace(state, moments=covariances_with_axes(sample, state.scorer(), client))
    return MCAFit(state)
