"""The flags. Most have the name of the Python argument that they become."""

import argparse
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from fastca.analysis.scalings import MAPS, scalings_of
from fastca.backends.placement import NAMES
from fastca.cli.grammar import categories_in, names_in, numbers_in
from fastca.cli.naming import RECIPES
from fastca.core.methods import METHODS
from fastca.errors import InputError, with_options_renamed
from fastca.execution.shards import Shard, shard_from_environment
from fastca.inference.figures import FIGURES
from fastca.readers.files.source import Source
from fastca.resampling.refit import KINDS
from fastca.resampling.table_schemes import SCHEMES
from fastca.sample.design import LONELY
from fastca.version import __version__

# The Python arguments whose flags have other names.
_OTHER_FLAGS = {
    "n_components": "--components",
    "identifier": "--id",
    "client": "--scheduler",
    "n_resamples": "--bootstrap",
    "design": "--clusters",
    "header": "--no-header",
    "consolidate": "--no-consolidate",
    "n_classes": "--typology",
}


class _Once(argparse.Action):
    """A flag that takes one value. argparse would drop the first of two in silence."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if vars(parser).setdefault("values_seen", {}).setdefault(self.dest, values) != values:
            raise argparse.ArgumentError(self, "it takes one value, and was given two")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # An abbreviation would break when a flag is added.
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See `{self.prog} --help`.\n")


def _typed(
    expected: str, convert: Callable[[str], Any], valid: Callable[[Any], bool] = lambda _: True
) -> Callable[[str], Any]:
    def parse_value(text: str) -> Any:
        try:
            if valid(value := convert(text)):
                return value
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
        except (ValueError, KeyError, TypeError):
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return parse_value


_PAIR = _typed("two names", names_in, lambda names: len(names) == 2)
_COUNT = _typed("a positive whole number", int, lambda n: n > 0)
_AXES = _typed(
    "axes from 1, such as 1,2", lambda text: [int(axis) - 1 for axis in text.split(",")], lambda axes: min(axes) >= 0
)
_LIST: dict[str, Any] = {"type": names_in, "action": "extend", "metavar": "A,B"}
_NAMES: dict[str, Any] = {"action": "append", "metavar": "A,B"}  # whose texts `naming` reads


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="data files, folders, archives or patterns")
    add = parser.add_argument_group("reading").add_argument
    add("--delimiter", type=lambda text: "\t" if text in ("tab", "\\t") else text, help="one character, or tab")
    add("--encoding", help="such as utf-8 or cp1250")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--skip-rows", type=int, metavar="N", help="lines above the header")
    add("--no-header", dest="header", action="store_false", default=None, help="name the columns 0, 1, ...")
    add("--header-rows", type=_COUNT, metavar="N", help="rows that the header takes; the first holds the names")
    add("--label-columns", type=int, metavar="N", help="of a two-way table: leading columns that hold labels")
    add("--member", metavar="NAME", help="the file to read in an archive")
    add("--na", **_LIST, help="the cells that mean missing, in place of NA; '' for none")
    add("--declared-missing", choices=("missing", "keep"), help="keep: a file's missing codes stay apart, as levels")
    add("--keep-blank-rows", action="store_true", default=None, help="an empty row is a respondent")
    add("--sheet", help="of a workbook, by name")
    add("--catalog", type=Path, metavar="FILE", help="the value labels of a SAS data set")
    add("--memory", metavar="SIZE", help="stream the files if their codes take more than this (256M)")


def _add_microdata(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("variables").add_argument
    add("--columns", **_NAMES, help="the active variables (all that no other flag names)")
    add("--supplementary", **_NAMES, help="variables to project; A/B crosses two")
    add("--supplementary-numeric", **_NAMES, help="measurements to correlate with the axes")
    plausible = "a measurement and the columns of its plausible values; repeat it for each"
    add("--plausible-values", action="append", metavar="NAME=A,B", help=plausible)
    add("--method", choices=METHODS, help="default: adjusted")
    add("--weights", metavar="COLUMN", help="sampling weights")
    add("--counts", metavar="COLUMN", help="how many respondents a row stands for")
    categories: dict[str, Any] = _LIST | {"type": categories_in}
    add("--subset", **categories, help="categories to keep, as variable:level")
    add("--exclude", **categories, help="categories to leave out")
    treatments = "category (the default), exclude, drop or pairwise; or for each variable, as in pairwise,vote=category"
    add("--missing", action="append", metavar="HOW", help=treatments)
    add("--missing-codes", **_NAMES, help="values that mean missing, such as -9,99, or age=98,99 for one variable")
    add("--recode", action="append", metavar="COLUMN=HOW", help=f"{RECIPES}; repeat it for each")
    add("--blank-ticks", choices=("missing", "no"), help="with ticks: what an empty cell means (missing)")
    add("--codebook", type=Path, metavar="FILE", help="labels for the codes: CSV (variable, code, label) or DDI XML")
    add("--categorical", **_NAMES, help="accept these although they look like identifiers or measurements")
    add("--metric", choices=("own", "all"), help="with --where: all gives class-specific analysis")
    add("--within", **_NAMES, help="variables whose effect is taken out (partial MCA)")
    add("--between", **_NAMES, help="variables whose effect alone is kept (canonical MCA)")
    add("--variable-weights", action="append", metavar="A=W,B=W", help="the rest weigh 1")
    add("--blocks", action="append", metavar="NAME=A,B", help="a block to balance; repeat it for each")
    add = parser.add_argument_group("respondents").add_argument
    add("--groups", **_NAMES, help="sum up the respondents by this variable, or by these crossed")
    add("--split-variance", **_NAMES, help="two variables, for their main effects and their interaction")
    add("--compare", metavar="VARIABLE", help="fit a map for each of its levels, and test whether they differ")
    add("--quantiles", type=_COUNT, metavar="N", help="cut axis 1 into so many groups of equal weight")
    add("--typology", type=_COUNT, nargs="?", const=True, metavar="C", help="cluster the respondents (into 3 to 10)")
    add("--no-consolidate", action="store_true", default=None, help="with --typology: keep Ward's own classes")
    _add_design(parser)("--scheme", choices=("groups",), help="resample random groups: much quicker for many rows")


def _add_design(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("sample design").add_argument
    where = "a subpopulation: one column of true and false, or conditions such as region=1,2, each with its --where"
    add("--where", action="append", metavar="COLUMN=A,B", help=where)
    add("--strata", **_NAMES, help="the columns of the strata, within which clusters or rows were drawn")
    add("--clusters", **_NAMES, help="those of the primary sampling units")
    add("--fpc", metavar="COLUMN", help="the number of sampling units in the population of each row's stratum")
    add("--calibrated", **_NAMES, help="the variables that the weights were raked to; A/B crosses two")
    add("--lonely", choices=LONELY, help="what to do with a stratum of one cluster")
    add("--replicates", **_NAMES, help="the columns of replicate weights, or a pattern such as 'pwgtp*'")
    add("--replicate-method", metavar="METHOD", help="sdr, brr, fay, jk1, jk2, jkn or bootstrap")
    add("--rho", type=float, help="Fay's coefficient")
    add(
        "--scale",
        type=_typed("numbers", lambda text: [*map(float, text.split(","))]),
        action="extend",
        help="the variance factor, or one for each replicate",
    )
    add("--df", type=_COUNT, help="degrees of freedom, in place of the design's")
    add("--n-groups", type=_COUNT, metavar="G", help="with random groups: about how many (1024)")
    add("--save-tables", type=Path, metavar="FILE", help="count the clusters or groups once, for `fastca bootstrap`")
    add("--save-weights", type=Path, metavar="FILE", help="write the replicates' weights, as .csv, .parquet or .dta")
    return add


def _add_table(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("table").add_argument
    add("--columns", **_NAMES, help="the active columns (all that no other flag names)")
    add("--supplementary-columns", "--supplementary", **_LIST, help="columns to project")
    add("--supplementary-rows", **_LIST, help="rows to project")
    add("--subset-rows", **_LIST, help="the rows to analyse, with the margins of the whole table")
    add("--subset-columns", **_LIST, help="the columns to analyse, likewise")
    add("--cross", metavar="A,B", help="make the table from these two columns; A+C stacks, and A/C crosses")
    add("--values", metavar="COLUMN", help="with --cross: the column to add up, as in a table in long form")
    add("--test-method", choices=("wald", "score"), help="of Rao and Scott's test; score suits thin tables (wald)")
    add("--weights", metavar="COLUMN", help="with --cross: sampling weights, which tests and the bootstrap allow for")
    add("--counts", metavar="COLUMN", help="with --cross: how many respondents a row stands for")
    add("--profiles", action="store_true", default=None, help="also write the profiles and standardised residuals")
    add("--missing", action="append", metavar="HOW", help="with --cross: category (the default) or drop")
    add("--missing-codes", **_NAMES, help="with --cross: values that mean missing")
    add("--codebook", type=Path, metavar="FILE", help="with --cross: labels for the codes, as CSV or DDI XML")
    add("--scheme", choices=(*SCHEMES, "groups"), help="of the bootstrap; default: multinomial")
    add("--sample-size", type=_COUNT, metavar="N", help="the observations behind a table that does not hold counts")
    _add_design(parser)


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fitting").add_argument
    components = _typed(
        "a positive whole number or all",
        lambda text: None if text == "all" else int(text),
        lambda k: k is None or k > 0,
    )
    add("--components", type=components, default=2, metavar="K", help="axes to keep, or all (2)")
    add("--solver", choices=("auto", "dense", "iterative"), help="default: auto, which iterates for over 500 points")
    add("--max-iter", type=_COUNT, metavar="N", help="steps of JCA or the iterative solver (1000)")
    add("--tol", type=float, help="their residual, relative to the first eigenvalue (1e-10)")
    add("--varimax", action="store_true", help="rotate the axes")
    add("--flip", type=_AXES, action="extend", metavar="AXES", help="make these axes point the other way")
    _add_backend(add)
    add = _add_bootstrap(parser)
    add(
        "--tests",
        action="store_true",
        help="chi-square and Malinvaud's tests, Rao and Scott's, or an MCA's test values",
    )
    statistic = "a Python function of each refit and its weights, whose figures get standard errors"
    add("--statistic", metavar="FILE.py:NAME", help=statistic)
    add("--permutations", type=_COUNT, metavar="R", help="test the inertias by permutation")
    add("--influence", action="store_true", help="how far the axes turn without each point")


def _shard(text: str) -> Shard:
    index, slash, count = text.partition("/")
    return shard_from_environment(int(count) if slash else None) if index == "auto" else (int(index), int(count))


def _add_bootstrap(parser: argparse.ArgumentParser, by_default: int | None = None) -> Callable[..., Any]:
    add = parser.add_argument_group("inference").add_argument
    add(
        "--bootstrap",
        type=_COUNT,
        nargs="?",
        const=1000,
        default=by_default,
        metavar="R",
        help="replicates (1000, or one for each replicate weight)",
    )
    add("--kind", choices=KINDS, help="refit each replicate (total, the default), correct the fit once, or project it")
    add("--align", choices=("procrustes", "axes"), help="rotate replicates (the default), or only reorder and reflect")
    add(
        "--seed",
        type=_typed("a whole number, 0 or more", int, lambda seed: seed >= 0),
        help="of the random draws; by default one is drawn, and reported",
    )
    add(
        "--shard",
        type=_typed("auto, or i/n with i from 0 to n - 1", _shard, lambda pair: 0 <= pair[0] < pair[1]),
        metavar="I/N",
        help="run part I of N, from 0, for `fastca merge`; auto asks Slurm or MPI, and auto/N fixes an array's size",
    )
    add("--checkpoint", type=Path, metavar="FILE", help="default: in --out, until the run ends")
    add("--checkpoint-interval", type=float, metavar="SECONDS", help="default: 60")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to do the work on, or its scheduler file")
    return add


def _add_backend(add: Callable[..., Any]) -> None:
    add("--backend", choices=NAMES, help="the array library to compute with (numpy)")
    add("--device", help="such as gpu:1")


def _add_results(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("results").add_argument
    add(
        "--level",
        type=_typed("a number between 0 and 1", float, lambda level: 0 < level < 1),
        default=0.95,
        help="of intervals and regions (0.95)",
    )
    add(
        "--regions",
        choices=("ellipses", "hulls", "covering", "delta"),
        help="to save and draw; delta needs no bootstrap",
    )
    scalings = f"{', '.join(MAPS)}, or the rows' power of the singular values, from 0 to 1"
    scaling = _typed(scalings, lambda text: text if text in MAPS else float(text), lambda map: bool(scalings_of(map)))
    add("--map", type=scaling, default="symmetric", metavar="SCALING", help=scalings)
    add("--axes", type=_AXES, metavar="A,B", help="of the map (1,2); a single one is drawn on a line")
    add("--variables", **_NAMES, help="the only variables to draw")
    add("--contributing", action="store_true", default=None, help="map only the points that contribute above average")
    add("--lines", **_NAMES, help="the variables whose levels are joined on the map, or rows or columns")
    add("--panels", choices=("variable", "block"), nargs="?", const="variable", help="also draw a small map for each")
    formats = _typed("png, pdf or svg", names_in, lambda names: names and set(names) <= {"png", "pdf", "svg"})
    add("--format", type=formats, action="extend", metavar="png,pdf,svg", help="of the pictures: one or more (png)")
    add("--table", action="store_true", default=None, help="write the table for a paper, as paper-table.csv")
    add(
        "--contrast", type=_PAIR, action="append", metavar="A,B", help="test whether two points differ; may be repeated"
    )
    terms = _typed("pairs such as sex:1=1,sex:2=-1", numbers_in, bool)
    add("--linear-contrast", type=terms, action="append", metavar="A=1,B=-1", help="points with their coefficients")
    add("--test-variables", **_NAMES, help="test whether the categories of each supplementary variable differ")
    estimates = _typed(f"some of {', '.join(FIGURES)}", names_in, lambda names: names and set(names) <= set(FIGURES))
    add("--estimates", type=estimates, action="extend", metavar="A,B", help=f"to write: {', '.join(FIGURES)}")
    add(
        "--simultaneous",
        action="store_true",
        default=None,
        help="make the ellipses, and each estimate's intervals, hold together",
    )
    add(
        "--report",
        type=Path,
        nargs="?",
        const=True,
        metavar="FILE",
        help="an HTML report (report.html, in --out if given)",
    )
    return add


def _add_scores(add: Callable[..., Any], *flags: str) -> None:
    add(
        *flags,
        dest="scores",
        type=Path,
        metavar="FILE",
        help="write the rows' coordinates, as .parquet, .csv, .dta or .sav",
    )
    add("--id", **_NAMES, help="the identifiers to write beside them")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    return parser_of_all().parse_args(_with_negative_values_attached(argv))


def with_flags(message: str, command: str) -> str:
    """With the command's flags in place of the Python arguments that it names, and no flag that the command lacks."""
    flags = {name: set(re.findall(r"--[a-z-]+", parser.format_usage())) for name, parser in _parsers()[1].items()}

    def flag(option: str, value: str | None) -> str | None:
        name = _OTHER_FLAGS.get(option, f"--{option.replace('_', '-')}")
        if name in flags[command]:
            return name if value is None else f"{name} {value}"
        if name in flags["mca"] and command != "mca":
            return f"`{option if value is None else f'{option}={value!r}'}` (of `fastca mca`)"
        return None

    return with_options_renamed(message, flag)


def parser_of_all() -> argparse.ArgumentParser:
    return _parsers()[0]


def _parsers() -> tuple[argparse.ArgumentParser, Mapping[str, argparse.ArgumentParser]]:
    """That of the whole program, and that of each command."""
    parser = _Parser(prog="fastca", description="Fast correspondence analysis with bootstrap inference.")
    parser.add_argument("--version", action="version", version=f"fastca {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + ".")

    for name, purpose, add_input in (
        ("mca", "analyse respondents' answers", _add_microdata),
        ("ca", "analyse a two-way table", _add_table),
    ):
        analysis = command(name, purpose)
        for add_flags in (add_input, _add_fitting, _add_reading):
            add_flags(analysis)
        add = _add_results(analysis)
        add("--out", type=Path, metavar="DIR", help="the folder for tables, the map and the saved results")
        _add_scores(add, "--scores")

    bootstrap = command("bootstrap", "make replicates from saved tables of groups, without the data")
    bootstrap.add_argument("tables", type=Path, metavar="TABLES", help="the file that `mca --save-tables` wrote")
    _add_backend(_add_bootstrap(bootstrap, by_default=1000))
    _add_results(bootstrap)("--out", type=Path, metavar="DIR", help="the folder for the results, or for the shards")

    merge = command("merge", "join the shards in a folder and write the results there")
    merge.add_argument("out", type=Path, metavar="DIR", help="the folder that the shards had as --out")
    _add_results(merge)

    pool = command("pool", "join the bootstraps of imputed data sets by Rubin's rules")
    pool.add_argument("parts", nargs="+", type=Path, metavar="DIR", help="the --out of each, or its bootstrap.npz")
    _add_results(pool)("--out", type=Path, metavar="DIR", help="the folder for the results")

    transform = command("transform", "score new files with a saved fit")
    transform.add_argument(
        "fit",
        type=Path,
        metavar="FIT",
        help="fit.npz or typology.npz; the scores go to standard output without --scores",
    )
    _add_reading(transform)
    _add_scores(transform.add_argument, "--scores", "--out")
    transform.add_argument(
        "--unknown", choices=("error", "ignore"), default="error", help="for a level that the fit never saw"
    )

    cuts = _typed("rising numbers", lambda text: [*map(float, text.split(","))])
    transform.add_argument(
        "--quantiles", type=cuts, metavar="CUTS", help="the cut points on axis 1, from quantiles.csv"
    )

    describe = command("describe", "list a file's columns, with their titles, levels and missing shares")
    describe.add_argument("--columns", **_NAMES, help="the only ones to list")
    describe.add_argument("--codebook", type=Path, metavar="FILE", help="labels for the codes, as CSV or DDI XML")
    _add_reading(describe)

    command("info", "show versions, backends, devices, threads and the kernel in use")
    selftest = command("selftest", "check a backend against published values and NumPy, on every device")
    _add_backend(selftest.add_argument)
    selftest.add_argument("--require-kernels", action="store_true", help="fail if the compiled kernels are absent")
    return parser, commands.choices


def _with_negative_values_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the -9,99 of `--missing-codes -9,99` for a flag."""
    joined: list[str] = []
    for word in argv:
        if re.match(r"-\d", word) and joined and joined[-1].startswith("--") and "=" not in joined[-1]:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were used, so that the Python defaults stand for the others."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def source_of(arguments: argparse.Namespace, **defaults: Any) -> Source:
    return Source(
        arguments.files, **defaults | given(arguments, *(field.name for field in fields(Source) if field.kw_only))
    )
