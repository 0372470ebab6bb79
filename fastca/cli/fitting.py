"""From the flags of `fastca mca` and `fastca ca` to a fit."""

import inspect
from argparse import Namespace
from dataclasses import replace
from typing import Any

import fastca
from fastca.analysis.fit import state_of
from fastca.cli.arguments import given, names_in
from fastca.errors import InputError
from fastca.execution.partitions import Input
from fastca.readers.outline import check_names
from fastca.readers.spelling import Code, is_number, name_list
from fastca.readers.tables import LabelledTable, read_table
from fastca.sample.arguments import spec_of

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


def fitted(arguments: Namespace, source: fastca.Source, client: Any) -> tuple[fastca.Fit, Any]:
    """The fit, and the rows that `--scores` is to write."""
    fit: fastca.Fit
    rows: Any
    if arguments.command == "mca":
        fit, rows = _mca(arguments, source, client), source
    else:
        table = _cross(arguments, source) if _keeps_respondents(arguments) else _table(arguments, source)
        roles = given(arguments, "supplementary_rows", "supplementary_columns", "subset_rows", "subset_columns")
        fit = fastca.ca(table, arguments.components, client=client, **roles, **given(arguments, *_FITTING))
        rows = _table_of(fit) if isinstance(table, fastca.Cross) else table
    fit = fit.varimax() if arguments.varimax else fit
    return fit.flip(*arguments.flip) if arguments.flip else fit, rows


def _as_typed(name: str) -> str:
    """On a command line, a number names a code."""
    return Code(name) if is_number(name) else name


def _missing_codes(arguments: Namespace, variables: list[str]) -> dict[str, list[str]] | None:
    """`99` is for every variable, and `age=99` for one."""
    if arguments.missing_codes is None:
        return None
    codes = [(name, _as_typed(code)) for name, _, code in (text.rpartition("=") for text in arguments.missing_codes)]
    check_names([name for name, _ in codes if name], variables, "the analysis")
    return {variable: [code for name, code in codes if name in ("", variable)] for variable in variables}


def _perhaps_crossed(name: str, present: list[str]) -> str | tuple[str, ...]:
    """A/B crosses two variables, unless a column has that very name."""
    return name if name in present or "/" not in name else tuple(name.split("/"))


def _design(arguments: Namespace, source: fastca.Source) -> fastca.Design | None:
    options = given(arguments, *DESIGN_FLAGS)
    several = {role: text for role, text in given(arguments, "strata", "clusters").items() if "," in text}
    present = Input(source).outline.names if several or arguments.calibrated else []
    options |= {role: [*filter(None, names_in(text))] for role, text in several.items() if text not in present}
    for role in several:
        check_names(name_list(options[role]), present, "the data")
    if arguments.calibrated:
        options["calibrated"] = [_perhaps_crossed(name, present) for name in arguments.calibrated]
    # A list of one is a pattern for the columns, or one factor for them all.
    options |= {name: options[name][0] for name in ("replicates", "scale") if len(options.get(name, ())) == 1}
    method = options.pop("replicate_method", None)
    return fastca.Design(**options, method=method) if options or method else None


def _where(arguments: Namespace) -> Any:
    """A column that holds true or false, or else conditions that each name levels."""
    conditions = arguments.where or []
    if len(conditions) == 1 and conditions[0][1] is None:
        return conditions[0][0]
    if any(levels is None for _, levels in conditions) or len(dict(conditions)) < len(conditions):
        raise InputError("With several --where, each names another column and its levels, as in --where region=1,2.")
    return {name: [*map(_as_typed, levels)] for name, levels in conditions} or None


def _mca(arguments: Namespace, source: fastca.Source, client: Any) -> fastca.Fit:
    roles = given(arguments, "columns", "supplementary", "supplementary_numeric", "weights", "counts", "categorical")
    roles |= given(arguments, "within", "between", "codebook") | {"where": _where(arguments)}
    if any("/" in name for name in roles.get("supplementary", ())):
        present = Input(source).outline.names
        roles["supplementary"] = [_perhaps_crossed(name, present) for name in roles["supplementary"]]
    if arguments.plausible_values:
        single = {name: name for name in roles.get("supplementary_numeric", ())}
        if len({*single, *dict(arguments.plausible_values)}) < len(single) + len(arguments.plausible_values):
            raise InputError("Two measurements in --plausible-values have one name.", "Give each its own.")
        roles["supplementary_numeric"] = dict(arguments.plausible_values) | single
    # Any flag that has the name of an argument of `mca` is passed on as it is, unless it is dealt with below.
    options = given(arguments, *set(inspect.signature(fastca.mca).parameters) - {"missing_codes"}) | roles
    options |= {name: dict(pairs) for name, pairs in given(arguments, "recode", "variable_weights", "blocks").items()}
    design = _design(arguments, source)
    if arguments.id is not None or arguments.missing_codes is not None:
        opened = Input(source)
        present = opened.outline.names
        check_names([arguments.id] if arguments.id else [], present, "the data")
        if arguments.blocks and not arguments.columns:
            roles["columns"] = list(dict.fromkeys(name for _, names in arguments.blocks for name in names))
        elif not arguments.columns:  # The identifier is no variable.
            opened.outline = replace(opened.outline, names=[name for name in present if name != arguments.id])
        named = spec_of(opened, design, **roles)
        options |= {
            "columns": named.active,
            "missing_codes": _missing_codes(
                arguments, [*named.coding.variables, *named.coding_of_parts.variables, *named.supplementary_numeric]
            ),
        }
    return fastca.mca(source, arguments.components, design=design, client=client, progress=True, **options)


def _crossed(text: str, present: list[str]) -> list[tuple[str, ...]]:
    """A+B stacks two variables, unless a column has that very name."""
    return [name_list(_perhaps_crossed(name, present)) for name in ([text] if text in present else text.split("+"))]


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
    is_compound = any(set(text) & set("+/") for text in arguments.cross)
    return bool(needs_them or arguments.weights or is_compound)


def _cross(arguments: Namespace, source: fastca.Source) -> fastca.Cross:
    rows, columns = (_crossed(text, Input(source).outline.names) for text in arguments.cross)
    where = _where(arguments)
    if arguments.columns:  # Choosing among the table's columns is choosing respondents.
        if len(columns) > 1 or len(columns[0]) > 1 or isinstance(where, str):
            raise InputError("With this --cross, choose the table's columns with --subset-columns or --where.")
        where = (where or {}) | {columns[0][0]: [*arguments.columns, *(arguments.supplementary_columns or ())]}
    codes = _missing_codes(arguments, [name for names in rows + columns for name in names])
    options = given(arguments, "weights", "counts", "missing", "codebook")
    return fastca.Cross(
        source, [*rows], [*columns], design=_design(arguments, source), where=where, missing_codes=codes, **options
    )


def _table(arguments: Namespace, source: fastca.Source) -> LabelledTable:
    data: Any = source
    if arguments.cross:
        if len(amounts := given(arguments, "values", "weights", "counts")) > 1:
            raise InputError("A table adds up one column.", f"Give only one of --{' and --'.join(amounts)}.")
        options = given(arguments, "missing", "codebook")
        options["missing_codes"] = _missing_codes(arguments, arguments.cross)
        data = fastca.crosstab(source, *arguments.cross, values=next(iter(amounts.values()), None), **options)
    table = read_table(data, arguments.columns and [*arguments.columns, *(arguments.supplementary_columns or ())])
    return table._replace(summed=None) if arguments.counts else table


def _table_of(fit: fastca.Fit) -> LabelledTable:
    model, rows = state_of(fit).model, fit.rows.labels
    columns = model.column_labels  # type: ignore[attr-defined]
    return LabelledTable(model.table[model.sides[1].shown], rows, columns, "given", rows, columns)
