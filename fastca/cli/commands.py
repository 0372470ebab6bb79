"""`fastca ca`, `mca`, `bootstrap`, `merge` and `transform`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

import fastca
from fastca.analysis.fit import state_of
from fastca.cli.arguments import given
from fastca.cli.log import log, timed
from fastca.cli.outputs import Folder, check_destinations, check_results, delta_regions, write_results
from fastca.errors import InputError
from fastca.execution.cluster import connected
from fastca.execution.partitions import Input
from fastca.execution.shards import shard_suffix
from fastca.readers.outline import check_names
from fastca.readers.spelling import Code, is_number
from fastca.readers.tables import read_table
from fastca.report.scores import checked_rows, scoring_of, write_tables
from fastca.report.sections import Section, as_text, from_table
from fastca.report.summary import bootstrap_section
from fastca.runs.checkpoints import checkpoint_path
from fastca.sample.roles import assign_roles

_READING = [field.name for field in fields(fastca.Source) if field.kw_only]
_FITTING = ("solver", "max_iter", "tol", "backend", "device")
_NEEDS = {
    "bootstrap": ("shard", "checkpoint", "checkpoint_interval", "kind"),
    "scheme": ("n_groups",),
    "out": ("shard", "regions"),
    "scores": ("id",),
}


def analyse(arguments: Namespace) -> None:
    """All that can be refused comes before the replicates. What is the same in every shard is done in the first."""
    _check_combination(arguments)
    source = fastca.Source(arguments.files, **given(arguments, *_READING))
    check_destinations(arguments, source)
    is_first = not arguments.shard or arguments.shard[0] == 0
    with connected(arguments.scheduler) as client, Folder(arguments, source, client) as folder:
        with timed("fitted"):
            data = source if arguments.command == "mca" else _table(arguments, source)
            fit: fastca.Fit = _mca(arguments, source, client) if arguments.command == "mca" else _ca(arguments, data)
        fit = fit.varimax() if arguments.varimax else fit
        fit = fit.flip(*arguments.flip) if arguments.flip else fit
        check_results(arguments, fit)
        tests = list(_tests(arguments, fit)) if is_first else []
        regions = delta_regions(arguments, fit)
        tables = _saved_tables(arguments, fit, client) if getattr(arguments, "save_tables", None) else None
        boot = _bootstrap(arguments, tables or fit, client) if arguments.bootstrap else None

        sections = _written(arguments, folder, fit, boot, regions)
        for name, columns, _ in tests:
            folder.table(f"{name}.csv", columns)
        if arguments.scores and is_first:
            with timed("wrote the scores"):
                fastca.write_scores(fit, data, arguments.scores, identifier=arguments.id, client=client)
        folder.finish(boot)
    _print(fit, sections + [test.section for test in tests])


def bootstrap(arguments: Namespace) -> None:
    _check_combination(arguments)
    tables = fastca.load(arguments.tables)
    if not isinstance(tables, fastca.GroupTables):
        raise InputError(f"{arguments.tables} holds no tables of groups. Give the file that `--save-tables` wrote.")
    source = fastca.Source(arguments.tables)
    check_destinations(arguments, source)
    check_results(arguments, tables.fit)
    regions = delta_regions(arguments, tables.fit)
    with connected(arguments.scheduler) as client, Folder(arguments, source, None) as folder:
        boot = _bootstrap(arguments, tables, client)
        sections = _written(arguments, folder, tables.fit, boot, regions)
        folder.finish(boot)
    _print(tables.fit, sections)


def merge(arguments: Namespace) -> None:
    boot = fastca.merge(arguments.out)
    check_destinations(arguments, None)
    check_results(arguments, boot.fit)
    folder = Folder(arguments, None, None)
    sections = _written(arguments, folder, boot.fit, boot, delta_regions(arguments, boot.fit))
    folder.finish(boot)
    _print(boot.fit, sections)


def _written(
    arguments: Namespace, folder: Folder, fit: fastca.Fit, boot: fastca.Bootstrap | None, regions: list[Any]
) -> list[Section]:
    """Writes a shard, or else all the results. Gives what the bootstrap adds to the summary."""
    if folder.shard:
        folder.save(f"shard{shard_suffix(folder.shard)}.npz", boot)
        return []
    sections = [bootstrap_section(boot, arguments.level)] if boot else []
    write_results(arguments, folder, fit, boot, regions)
    return sections


def transform(arguments: Namespace) -> None:
    saved = fastca.load(arguments.fit)
    fit = saved.fit if isinstance(saved, fastca.Bootstrap | fastca.GroupTables) else saved
    if not isinstance(fit, fastca.Fit):
        raise InputError(f"{arguments.fit} holds no fit. Give the fit.npz that `--out` wrote.")
    as_fitted: dict[str, Any] = {"na": state_of(fit).missing_cells}
    source = fastca.Source(arguments.files, **as_fitted | given(arguments, *_READING))
    if arguments.scores is None:
        tables = scoring_of(fit, arguments.id, arguments.unknown).tables(source)
        checked_rows(write_tables(tables, sys.stdout.buffer, as_csv=True))
    else:
        n_rows = fastca.write_scores(fit, source, arguments.scores, identifier=arguments.id, unknown=arguments.unknown)
        log(f"wrote {n_rows:,} rows to {arguments.scores}")


def _print(fit: fastca.Fit, sections: list[Section]) -> None:
    print(fit.summary(), *([as_text(sections)] if sections else []), sep="\n\n", flush=True)


def _check_combination(arguments: Namespace) -> None:
    """A flag that would do nothing is a mistake."""
    needs = {**_NEEDS, "cross": ("values", "missing", "missing_codes", "codebook") if arguments.command == "ca" else ()}
    for needed, dependants in needs.items():
        if getattr(arguments, needed, None) is None and (used := given(arguments, *dependants)):
            raise InputError(f"--{next(iter(used)).replace('_', '-')} needs --{needed}.")
    if arguments.command == "ca" and arguments.scheduler and not arguments.bootstrap:
        raise InputError("--scheduler needs --bootstrap.")
    if arguments.command == "mca" and arguments.scheme and not (arguments.bootstrap or arguments.save_tables):
        raise InputError("--scheme groups needs --bootstrap or --save-tables.")
    if arguments.command == "mca" and arguments.save_tables and arguments.shard:
        raise InputError("Run --save-tables once, without --shard, and give its file to `fastca bootstrap --shard`.")
    if arguments.regions not in (None, "delta") and not arguments.bootstrap:
        raise InputError(f"--regions {arguments.regions} needs --bootstrap.")
    if arguments.shard and (arguments.report or arguments.regions):
        raise InputError("A shard has only some of the replicates. Give --report and --regions to `fastca merge`.")


def _missing_codes(arguments: Namespace, variables: list[str]) -> dict[str, list[str]] | None:
    """`99` is for every variable, and `age=99` for one."""
    if arguments.missing_codes is None:
        return None
    codes = [(name, _as_typed(code)) for name, _, code in (text.rpartition("=") for text in arguments.missing_codes)]
    check_names([name for name, _ in codes if name], variables, "the analysis")
    return {variable: [code for name, code in codes if name in ("", variable)] for variable in variables}


def _as_typed(name: str) -> str:
    """On a command line, a number names a code."""
    return Code(name) if is_number(name) else name


def _mca(arguments: Namespace, source: fastca.Source, client: Any) -> fastca.Fit:
    design = given(arguments, "strata", "clusters", "lonely", "replicates", "rho", "scale", "df")
    # A list of one is a pattern for the columns, or one factor for them all.
    design |= {name: design[name][0] for name in ("replicates", "scale") if len(design.get(name, ())) == 1}
    design |= {"method": arguments.replicate_method} if arguments.replicate_method else {}
    roles = ("columns", "supplementary", "supplementary_numeric", "weights", "counts", "categorical")
    options = given(arguments, "method", "subset", "exclude", "missing", "codebook", *roles, *_FITTING)
    options |= {"design": fastca.Design(**design) if design else None, "recode": dict(arguments.recode or ())}
    if arguments.id is not None or arguments.missing_codes is not None:
        opened = Input(source)
        present = opened.outline.names
        check_names([arguments.id] if arguments.id else [], present, "the data")
        if not arguments.columns:  # The identifier is no variable.
            opened.outline = replace(opened.outline, names=[name for name in present if name != arguments.id])
        named = assign_roles(opened, options["design"], **given(arguments, *roles, "codebook"))
        options |= {
            "columns": named.coding.active,
            "missing_codes": _missing_codes(arguments, [*named.coding.variables, *named.measurements]),
        }
    return fastca.mca(source, arguments.components, client=client, **options)


def _table(arguments: Namespace, source: fastca.Source) -> Any:
    data: Any = source
    if arguments.cross:
        codes = _missing_codes(arguments, arguments.cross)
        data = fastca.crosstab(
            source, *arguments.cross, missing_codes=codes, **given(arguments, "values", "missing", "codebook")
        )
    return read_table(data, arguments.columns and [*arguments.columns, *(arguments.supplementary_columns or ())])


def _ca(arguments: Namespace, table: Any) -> fastca.Fit:
    roles = given(arguments, "supplementary_rows", "supplementary_columns", "subset_rows", "subset_columns")
    return fastca.ca(table, arguments.components, **roles, **given(arguments, *_FITTING))


def _saved_tables(arguments: Namespace, fit: fastca.Fit, client: Any) -> fastca.GroupTables:
    with timed("counted the tables of groups"):
        tables = fastca.count_groups(fit, client=client, **given(arguments, "scheme", "n_groups", "seed"))
    tables.save(arguments.save_tables)
    log(f"wrote {arguments.save_tables}, with the seed {tables.seed}")
    return tables


def _bootstrap(arguments: Namespace, fit: fastca.Fit | fastca.GroupTables, client: Any) -> fastca.Bootstrap:
    options = given(arguments, "kind", "scheme", "n_groups", "align", "sample_size", "seed", "shard")
    options |= given(arguments, "checkpoint_interval", "backend", "device")
    checkpoint = arguments.checkpoint or arguments.out
    if checkpoint and (kept := checkpoint_path(checkpoint, arguments.shard)).exists():
        log(f"resuming from {kept}")
    with timed("bootstrapped"):
        return fastca.bootstrap(
            fit, arguments.bootstrap, checkpoint=checkpoint, client=client, progress=True, **options
        )


class _Test(NamedTuple):
    name: str  # of its file
    columns: dict[str, Any]
    section: Section


def _tests(arguments: Namespace, fit: fastca.Fit) -> Iterator[_Test]:
    def section(name: str, title: str, table: Any, remarks: tuple[str, ...] = ()) -> _Test:
        columns = {column: table[column].to_numpy() for column in table}
        labelled = {table.index.name: np.asarray(table.index), **columns}
        return _Test(name, labelled, from_table(title, columns, table.index, remarks))

    if arguments.tests and arguments.command == "ca":
        test = fastca.chi_square_test(fit, sample_size=arguments.sample_size)
        remark = (
            f"Chi-square {test.statistic:,.2f} on {test.df} df, p = {test.p_value:.4g}; Cramér's V {test.cramers_v:.4f}"
        )
        each_axis = fastca.malinvaud_test(fit, sample_size=arguments.sample_size)
        yield section("tests", "Malinvaud's test of each axis", each_axis, (remark,))
    elif arguments.tests:
        yield section("tests", "Test values", fastca.v_test(fit))
    if arguments.permutations:
        with timed("permuted"):
            permuted = fastca.permutation_test(fit, arguments.permutations, seed=arguments.seed)
        title = f"Permutation test: {arguments.permutations:,} permutations, seed {permuted.seed}"
        yield section("permutations", title, permuted.to_frame())
    for side in state_of(fit).sides if arguments.influence else ():
        yield section(f"influence-{side}", f"Influence of the {side}, in degrees", fastca.influence(fit, points=side))
