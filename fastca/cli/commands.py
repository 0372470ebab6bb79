"""`fastca ca`, `mca`, `bootstrap`, `merge`, `pool` and `transform`."""

import sys
from argparse import Namespace
from typing import Any

import fastca
from fastca.analysis.fit import state_of
from fastca.cli import extras, functions
from fastca.cli.arguments import given, source_of
from fastca.cli.drawing import check_pictures
from fastca.cli.extras import Extra, OfRespondents
from fastca.cli.fitting import DESIGN_FLAGS, fitted, opened_source
from fastca.cli.log import log, timed
from fastca.cli.naming import read_names
from fastca.cli.outputs import Folder, check_destinations, delta_regions, write_results
from fastca.errors import InputError
from fastca.execution.cluster import connected
from fastca.execution.partitions import Input
from fastca.execution.shards import shard_suffix
from fastca.inference.bootstrap_state import located_variable
from fastca.inference.figures import check_figure
from fastca.report.score_files import checked_rows, clear_folder, write_tables
from fastca.report.scores import scoring_of
from fastca.report.sections import Section, as_text
from fastca.report.summary import bootstrap_section
from fastca.runs.merging import unfinished_files
from fastca.runs.runner import checkpoint_path, read_checkpoint

_OF_RESULTS = ("contrast", "linear_contrast", "test_variables", "estimates", "simultaneous")  # of a bootstrap
_OF_PICTURES = ("regions", "variables", "contributing", "lines", "panels", "format")
# For each flag, those that would do nothing without it.
_NEEDS = {
    "bootstrap": ("shard", "checkpoint", "checkpoint_interval", "compare", "statistic", "save_weights", *_OF_RESULTS),
    "out": ("shard", *_OF_PICTURES, "profiles", "estimates", "table"),
    "scores": ("id",),
    "tests": ("test_method",),
    "typology": ("no_consolidate",),
}
_NEED_CROSS = (
    "values",
    "weights",
    "counts",
    "missing",
    "missing_codes",
    "codebook",
    "where",
    "save_tables",
    "save_weights",
    *DESIGN_FLAGS,
)
_FOR_MERGE = ("report", "table", *_OF_PICTURES, *_OF_RESULTS)


def analyse(arguments: Namespace) -> None:
    """All that can be refused comes before the replicates. What is the same in every shard is done in the first."""
    _check_combination(arguments)
    source = source_of(arguments)
    check_destinations(arguments, source)
    statistic = functions.statistic_of(arguments)
    functions.check_weights_path(arguments)
    is_first = not arguments.shard or arguments.shard[0] == 0
    with connected(arguments.scheduler) as client, Folder(arguments, source, client) as folder:
        with timed("fitted"):
            fit, rows = fitted(arguments, opened_source(arguments, source), client)
        regions = _checked(arguments, fit)
        cloud = OfRespondents.of(arguments, fit) if is_first else OfRespondents()
        further = [*extras.tests(arguments, fit), *cloud.tables(arguments.out is not None)] if is_first else []
        tables = _saved_tables(arguments, fit, client) if arguments.save_tables else None
        boot = _bootstrap(arguments, tables or fit, client, statistic) if arguments.bootstrap else None
        comparison = _compared(arguments, fit, boot, client)

        sections = _written(arguments, folder, fit, boot, regions, cloud, further, comparison)
        if arguments.save_weights and boot is not None and is_first:
            functions.save_weights(arguments, fit, boot)
        if arguments.scores and is_first:
            with timed("wrote the scores"):
                if arguments.scores.is_dir() and folder.is_resumed:
                    clear_folder(arguments.scores)
                options = {"identifier": arguments.id, "quantiles": cloud.cuts, "typology": cloud.typology}
                fastca.write_scores(fit, rows, arguments.scores, client=client, **options)
        folder.finish(boot)
    _print(fit, sections)


def bootstrap(arguments: Namespace) -> None:
    _check_combination(arguments)
    tables = fastca.load(arguments.tables)
    if not isinstance(tables, fastca.GroupTables):
        raise InputError(f"{arguments.tables} holds no tables of groups.", "Give the file that `--save-tables` wrote.")
    source = fastca.Source(arguments.tables)
    check_destinations(arguments, source)
    read_names(arguments, _variables_of(tables.fit))
    regions = _checked(arguments, tables.fit)
    with connected(arguments.scheduler) as client, Folder(arguments, source, None) as folder:
        boot = _bootstrap(arguments, tables, client)
        sections = _written(arguments, folder, tables.fit, boot, regions, OfRespondents(), [])
        folder.finish(boot)
    _print(tables.fit, sections)


def merge(arguments: Namespace) -> None:
    boot = fastca.merge(arguments.out)
    read_names(arguments, _variables_of(boot.fit))
    check_destinations(arguments, None)
    unfinished = unfinished_files(arguments.out, boot)
    with Folder(arguments, None, None) as folder:
        folder.unfinished = unfinished
        sections = _written(arguments, folder, boot.fit, boot, _checked(arguments, boot.fit), OfRespondents(), [])
        folder.finish(boot)
    _print(boot.fit, sections)


def pool(arguments: Namespace) -> None:
    paths = [path / "bootstrap.npz" if path.is_dir() else path for path in arguments.parts]
    _check_combination(arguments)
    boot, source = fastca.pool(paths), fastca.Source(paths)
    read_names(arguments, _variables_of(boot.fit))
    check_destinations(arguments, source)
    with Folder(arguments, source, None) as folder:
        sections = _written(arguments, folder, boot.fit, boot, _checked(arguments, boot.fit), OfRespondents(), [])
        folder.finish(boot)
    _print(boot.fit, sections)


def _variables_of(fit: fastca.Fit) -> list[str]:
    return [points.name for points in state_of(fit).point_sets("columns")]


def _compared(
    arguments: Namespace, fit: fastca.Fit, boot: fastca.Bootstrap | None, client: Any
) -> fastca.Comparison | None:
    if boot is None or not getattr(arguments, "compare", None):
        return None
    with timed("compared the maps"):
        return fastca.compare(fit, arguments.compare, client=client, progress=True, **functions.draws_of(boot))


def _checked(arguments: Namespace, fit: fastca.Fit) -> list[Any]:
    """Refuses the results that this fit cannot give. Delta regions are found now, since they may be refused."""
    check_pictures(arguments, fit)
    extras.check_points(arguments, fit)
    if getattr(arguments, "compare", None):
        located_variable(state_of(fit), arguments.compare)
    for name in arguments.estimates or ():
        check_figure(state_of(fit), name, getattr(arguments, "kind", None))
    return delta_regions(arguments, fit)


def _written(
    arguments: Namespace,
    folder: Folder,
    fit: fastca.Fit,
    boot: fastca.Bootstrap | None,
    regions: list[Any],
    cloud: OfRespondents,
    further: list[Extra],
    comparison: fastca.Comparison | None = None,
) -> list[Section]:
    """Writes a shard, or else all the results. Gives what is printed after the summary."""
    sections = []
    if folder.shard:
        folder.save(f"shard{shard_suffix(folder.shard)}.npz", boot)
    else:
        if boot is not None:
            sections = [bootstrap_section(boot, arguments.level)]
        write_results(arguments, folder, fit, boot, regions, cloud, comparison)
        further = [*further, *(() if boot is None else extras.of_bootstrap(arguments, boot))]
        further += () if comparison is None else extras.of_comparison(arguments, comparison)
    folder.save("typology.npz", cloud.typology)
    for extra in further:
        folder.table(f"{extra.name}.csv", extra.columns)
    return sections + [extra.section for extra in further if extra.section]


def transform(arguments: Namespace) -> None:
    saved = fastca.load(arguments.fit)
    fit = getattr(saved, "fit", saved)
    if not isinstance(fit, fastca.Fit):
        raise InputError(f"{arguments.fit} holds no fit.", "Give the fit.npz that `--out` wrote.")
    source = source_of(arguments, **state_of(fit).reading_options)
    read_names(arguments, Input(source).outline.names if arguments.id and isinstance(fit, fastca.MCAFit) else ())
    typology = saved if isinstance(saved, fastca.Typology) else None
    options = {
        "identifier": arguments.id,
        "unknown": arguments.unknown,
        "quantiles": arguments.quantiles,
        "typology": typology,
    }
    if arguments.scores is None:
        checked_rows(write_tables(scoring_of(fit, **options).tables(source), sys.stdout.buffer, as_csv=True))
    else:
        log(f"wrote {fastca.write_scores(fit, source, arguments.scores, **options):,} rows to {arguments.scores}")


def _print(fit: fastca.Fit, sections: list[Section]) -> None:
    print(fit.summary(), *([as_text(sections)] if sections else []), sep="\n\n", flush=True)


def _check_combination(arguments: Namespace) -> None:
    """A flag that would do nothing is a mistake."""
    needs = _NEEDS | ({"cross": _NEED_CROSS} if arguments.command == "ca" else {})
    for needed, dependants in needs.items():
        if getattr(arguments, needed, True) in (None, False) and (used := given(arguments, *dependants)):
            raise InputError(f"--{next(iter(used)).replace('_', '-')} needs --{needed}.")
    if arguments.simultaneous and arguments.regions not in (None, "ellipses"):
        raise InputError("--simultaneous is for a bootstrap's ellipses.", "Leave out --regions.")
    if arguments.command == "pool":
        return
    if arguments.shard and getattr(arguments, "compare", None):
        raise InputError("A comparison has no shards.", "Run --compare once, without --shard.")
    saves_tables = getattr(arguments, "save_tables", None)
    if arguments.command == "ca" and arguments.scheduler and not (arguments.bootstrap or arguments.cross):
        raise InputError("--scheduler needs --bootstrap.")
    if getattr(arguments, "scheme", None) == "groups" and not (arguments.bootstrap or saves_tables):
        raise InputError("--scheme groups needs --bootstrap or --save-tables.")
    if arguments.kind and not (arguments.bootstrap or saves_tables):
        raise InputError("--kind needs --bootstrap.")
    if getattr(arguments, "n_groups", None) and not (arguments.scheme or arguments.kind == "one-step"):
        raise InputError("--n-groups needs --scheme.")
    if saves_tables and arguments.statistic:
        raise InputError("--statistic needs the rows, which saved tables do not hold.", "Leave out --save-tables.")
    if saves_tables and arguments.shard:
        raise InputError("Run --save-tables once, without --shard, and give its file to `fastca bootstrap --shard`.")
    if arguments.regions not in (None, "delta") and not arguments.bootstrap:
        raise InputError(f"--regions {arguments.regions} needs --bootstrap.")
    if arguments.shard and (used := given(arguments, *_FOR_MERGE)):
        raise InputError(
            "A shard has only some of the replicates.", f"Give --{' and --'.join(used)} to `fastca merge`."
        )


def _saved_tables(arguments: Namespace, fit: fastca.Fit, client: Any) -> fastca.GroupTables:
    options = given(arguments, "scheme", "n_groups", "seed")
    checkpoint = arguments.bootstrap and (arguments.checkpoint or arguments.out)
    if checkpoint and (saved := read_checkpoint(checkpoint_path(checkpoint, None))) is not None:
        options.setdefault("seed", saved.seed)  # The groups must be dealt as they were before the run was stopped.
    with timed("counted the tables of groups"):
        kind = "one-step" if arguments.kind == "one-step" else "total"
        tables = fastca.count_groups(fit, kind=kind, client=client, **options)
    tables.save(arguments.save_tables)
    log(f"wrote {arguments.save_tables}, with the seed {tables.seed}")
    return tables


def _bootstrap(
    arguments: Namespace, fit: fastca.Fit | fastca.GroupTables, client: Any, statistic: Any = None
) -> fastca.Bootstrap:
    options = given(arguments, "kind", "scheme", "n_groups", "align", "sample_size", "seed", "shard")
    options |= given(arguments, "checkpoint_interval", "backend", "device")
    checkpoint = arguments.checkpoint or arguments.out
    if checkpoint and (kept := checkpoint_path(checkpoint, arguments.shard)).exists():
        log(f"resuming from {kept}")
    with timed("bootstrapped"):
        return fastca.bootstrap(
            fit,
            arguments.bootstrap,
            checkpoint=checkpoint,
            client=client,
            progress=True,
            statistic=statistic,
            **options,
        )
