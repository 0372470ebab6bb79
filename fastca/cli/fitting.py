"""From the flags of `fastca mca` and `fastca ca` to a fit."""

import inspect
import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

import fastca
from fastca.analysis.fit import state_of
from fastca.cli.arguments import given
from fastca.cli.naming import read_names
from fastca.errors import InputError
from fastca.execution.partitions import Input
from fastca.readers.outline import check_names
from fastca.readers.patterns import expanded
from fastca.readers.spelling import name_list
from fastca.readers.tables import LabelledTable, read_table

DESIGN_FLAGS = (
    "strata",
    "clusters",
    "fpc",
    "calibrated",
    "lonely",
    "replicates",
    "replicate_method",
    "rho",
    "scale",
    "df",
)
_FITTING = ("solver", "max_iter", "tol", "backend", "device")


def opened_source(arguments: Namespace, source: fastca.Source) -> Any:
    """Microdata are opened now, and once, since the flags are read by their names."""
    if arguments.command == "ca" and not arguments.cross:
        read_names(arguments)
        return source
    opened = Input(source)
    read_names(arguments, opened.outline.names)
    return opened


def fitted(arguments: Namespace, data: Any, client: Any) -> tuple[fastca.Fit, Any]:
    """The fit, and the rows that `--scores` is to write."""
    fit: fastca.Fit
    rows: Any
    if arguments.command == "mca":
        fit, rows = _mca(arguments, data, client), data.source
    else:
        table = _cross(arguments, data) if _keeps_respondents(arguments) else _table(arguments, data)
        roles = given(arguments, "supplementary_rows", "supplementary_columns", "subset_rows", "subset_columns")
        fit = fastca.ca(table, arguments.components, client=client, **roles, **given(arguments, *_FITTING))
        rows = _table_of(fit) if isinstance(table, fastca.Cross) else table
    fit = fit.varimax() if arguments.varimax else fit
    return fit.flip(*arguments.flip) if arguments.flip else fit, rows


def _of_missing_answers(arguments: Namespace, opened: Input) -> dict[str, Any]:
    """What is given with no name is for every variable."""
    everything = "*"
    while everything in opened.outline.names:  # A name that exists is never a pattern.
        everything += "*"
    options = {}
    for option, each in given(arguments, "missing", "missing_codes").items():
        if None in each and everything in each:
            raise InputError(f"--{option.replace('_', '-')} names every variable twice.", "Leave out the *.")
        options[option] = (
            each[None] if list(each) == [None] else {name or everything: value for name, value in each.items()}
        )
    return options


def _design(arguments: Namespace, opened: Input) -> fastca.Design | None:
    options = given(arguments, *DESIGN_FLAGS)
    for names in given(arguments, "strata", "clusters").values():
        check_names(name_list(names), opened.outline.names, "the data")
    # A list of one is a pattern for the columns, or one factor for them all.
    options |= {name: options[name][0] for name in ("replicates", "scale") if len(options.get(name, ())) == 1}
    method = options.pop("replicate_method", None)
    try:
        return fastca.Design(**options, method=method) if options or method else None
    except InputError as error:  # --method is another flag.
        raise InputError(re.sub(r"`method`|^method(?==)", "--replicate-method", str(error))) from None


def _mca(arguments: Namespace, opened: Any, client: Any) -> fastca.Fit:
    # Any flag that has the name of an argument of `mca` is passed on as it is, unless it is dealt with below.
    options = given(arguments, *inspect.signature(fastca.mca).parameters) | _of_missing_answers(arguments, opened)
    if arguments.plausible_values:
        single = {name: name for name in expanded(arguments.supplementary_numeric, opened.outline.names, "column")}
        if single.keys() & arguments.plausible_values.keys():
            raise InputError("Two measurements in --plausible-values have one name.", "Give each its own.")
        options["supplementary_numeric"] = arguments.plausible_values | single
    if arguments.blank_ticks:
        ticks = {name: how for name, how in (arguments.recode or {}).items() if isinstance(how, fastca.Ticks)}
        if not ticks:
            raise InputError("--blank-ticks needs --recode COLUMN=ticks.")
        options["recode"] = arguments.recode | {
            name: replace(how, blank=arguments.blank_ticks) for name, how in ticks.items()
        }
    check_names(arguments.id or (), opened.outline.names, "the data")
    if arguments.id:  # An identifier is no variable, unless it is named as one.
        opened.outline = replace(opened.outline, identifiers=tuple(arguments.id))
    design = _design(arguments, opened)
    return fastca.mca(opened, arguments.components, design=design, client=client, progress=True, **options)


def _keeps_respondents(arguments: Namespace) -> bool:
    """With weights it does, unless the flags ask for the resampling of a table."""
    if not arguments.cross:
        return False
    as_a_table = arguments.values or arguments.sample_size or arguments.scheme not in (None, "groups")
    needs_them = given(arguments, "where", *DESIGN_FLAGS) or arguments.scheme == "groups"
    if as_a_table and needs_them:
        raise InputError(
            "--values, --sample-size and a table's --scheme ignore the respondents.", "Use --weights or --counts."
        )
    if as_a_table:
        return False
    names = [name for side in arguments.cross for names in side for name in names]
    return bool(needs_them or arguments.weights or len(names) > 2 or set("".join(names)) & set("+/*"))


def _cross(arguments: Namespace, opened: Any) -> fastca.Cross:
    rows, columns = ([names if len(names) > 1 else names[0] for names in side] for side in arguments.cross)
    where = arguments.where
    if arguments.columns:  # Choosing among the table's columns is choosing respondents.
        if len(columns) > 1 or isinstance(columns[0], tuple) or isinstance(where, str):
            raise InputError("With this --cross, choose the table's columns with --subset-columns or --where.")
        where = (where or {}) | {columns[0]: [*arguments.columns, *(arguments.supplementary_columns or ())]}
    options = given(arguments, "weights", "counts", "codebook") | _of_missing_answers(arguments, opened)
    return fastca.Cross(opened, rows, columns, design=_design(arguments, opened), where=where, **options)


def _table(arguments: Namespace, data: Any) -> LabelledTable:
    if arguments.cross:
        if len(amounts := given(arguments, "values", "weights", "counts")) > 1:
            raise InputError("A table adds up one column.", f"Give only one of --{' and --'.join(amounts)}.")
        if len(names := [name for side in arguments.cross for names in side for name in names]) > 2:
            raise InputError("--values, --sample-size and a table's --scheme need a --cross of just two columns.")
        options = given(arguments, "codebook") | _of_missing_answers(arguments, data)
        data = fastca.crosstab(data, names[0], names[1], values=next(iter(amounts.values()), None), **options)
    table = read_table(data, arguments.columns and [*arguments.columns, *(arguments.supplementary_columns or ())])
    return table._replace(summed=None) if arguments.counts else table


def _table_of(fit: fastca.Fit) -> LabelledTable:
    model, rows = state_of(fit).model, fit.rows.labels
    columns = model.column_labels  # type: ignore[attr-defined]
    return LabelledTable(model.table[model.sides[1].shown], rows, columns, "given", rows, columns)
