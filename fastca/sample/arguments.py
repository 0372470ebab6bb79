"""From the arguments of an analysis of respondents to its specification."""

import operator
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain
from typing import Any

import numpy as np

from fastca.coding.codebook import Codebook, entries_for, read_codebook, stated_cases
from fastca.coding.crossing import JOINT, crossings_in
from fastca.coding.labels import note_rewordings
from fastca.coding.measurements import labels_of_no_answer, with_ranks_as_codes
from fastca.coding.recodings import Doubled, Merge, Pool, Recoding, Ticks
from fastca.coding.rules import Coding
from fastca.errors import InputError, check_choice, listing, warn
from fastca.execution.partitions import Input
from fastca.readers.frames import as_column, by_position, library_of, two_dimensional
from fastca.readers.lazy import reported_as_input_error
from fastca.readers.matching import index_of, shared_index
from fastca.readers.outline import check_names, check_none_repeated
from fastca.readers.patterns import expanded, for_each_name
from fastca.readers.spelling import DEFAULT_NA, level_name, level_names, name_list, name_of
from fastca.sample.design import Design
from fastca.sample.margins import Margins
from fastca.sample.spec import Spec

TREATMENTS = ("category", "exclude", "drop", "pairwise")  # of missing answers
_MOST_COLUMNS = 8  # that identify a stratum or a cluster together


def spec_of(
    data: Input,
    design: Design | None = None,
    *,
    columns: Any = None,
    supplementary: Any = None,
    supplementary_numeric: Any = None,
    weights: Any = None,
    counts: Any = None,
    missing: Any = "category",
    missing_codes: Any = None,
    recode: Any = None,
    categorical: Any = None,
    codebook: Codebook | None = None,
    where: Any = None,
    metric: str = "own",
    within: Any = None,
    between: Any = None,
    **others_as_they_are: Any,
) -> Spec:
    """Check the arguments that name columns, and settle the active variables."""
    check_treatments(missing, TREATMENTS)
    check_choice("metric", metric, ("own", "all"))
    if metric == "all" and where is None:
        raise InputError("metric='all' places a subpopulation in the whole sample's space.", "Name one with `where`.")
    if design is not None and not isinstance(design, Design):
        raise InputError(f"`design` must be a fastca.Design, not a {type(design).__name__}.")
    present = data.outline.names
    supplied: dict[str, Any] = {}

    def column(argument: str, given: Any) -> str | None:
        if given is None or np.isscalar(given):
            return None if given is None else name_of(given)
        if (names := _several_columns(given, present)) is not None:
            raise InputError(f"`{argument}` takes one column, and was given {listing(names)}.", "Name one.")
        if library_of(given) == "polars" and not hasattr(given, "shape"):
            given = _evaluated(argument, given, data.data)
        values = supplied[f"<{argument}>"] = as_column(given)
        if getattr(values, "ndim", 1) != 1 or not hasattr(values, "__len__"):
            raise InputError(f"`{argument}` must be a column name, or an array with a value for each row.")
        return f"<{argument}>"

    weights, counts = column("weights", weights), column("counts", counts)
    of_design = {role: getattr(design, role, None) for role in ("strata", "clusters")}
    strata, clusters = (_several_columns(given, present) or column(role, given) for role, given in of_design.items())
    fpc = column("fpc", getattr(design, "fpc", None))
    margins = () if design is None or design.calibrated is None else tuple(crossings_in(design.calibrated, present))
    of_margins = tuple(dict.fromkeys(chain(*margins)))
    if design is not None and design.calibrated is not None and not (margins and all(margins)):
        raise InputError("`calibrated` names no variable.", "Name those that the weights were raked to, or drop it.")
    if counts is not None and clusters is None and (strata is not None or fpc is not None or margins):
        raise InputError(
            "`counts` cannot go with strata alone, or with `fpc` or `calibrated` and no clusters, since a row is then "
            "one unit.",
            "Give a row for each respondent.",
        )
    replicates = _replicate_columns(getattr(design, "replicates", None), present, weights, supplied)
    conditions: dict[Any, Any] = {}
    if isinstance(where, Mapping):
        conditions = {name_of(name): level_names(levels) for name, levels in where.items()}
    elif where is not None:
        conditions = {column("where", where): None}
    others = [*chain(*map(name_list, (weights, counts, strata, clusters, fpc))), *replicates, *conditions, *of_margins]

    # A pattern passes over the columns that have another role by name.
    supplementary, joint = _plain_and_crossed(supplementary, present)
    parts, in_data = tuple(dict.fromkeys(chain(*joint))), data.outline.data_names

    def columns_named(given: Any, *taken: str) -> tuple[str, ...]:
        names = name_list(given)
        return expanded(names, in_data, "column in the data", (*others, *taken)) if set(names) - set(present) else names

    by_name = name_list(columns)
    within, between = columns_named(within, *by_name), columns_named(between, *by_name)
    plausible = {}
    if isinstance(supplementary_numeric, Mapping):
        plausible = _plausible_values({name: columns_named(names) for name, names in supplementary_numeric.items()})
    measurements = tuple(dict.fromkeys(chain(*plausible.values()))) or columns_named(supplementary_numeric, *by_name)
    supplementary = columns_named(supplementary, *by_name, *measurements)
    supplementary += tuple(name for name in (*within, *between) if name not in supplementary)
    if columns is None:
        check_none_repeated(data.outline)
        taken = {*others, *supplementary, *parts, *measurements}
        active = tuple(name for name in in_data if name not in taken)
        if "" in present:
            warn("The first column has no name, so it was taken for row labels and left out.")
    else:
        active = columns_named(columns, *supplementary, *parts, *measurements)
    variables = active + supplementary
    recodings = _recodings(recode, (*variables, *parts))
    categorical = expanded(categorical, (*variables, *parts), "variable in the analysis")
    check_names(
        [*variables, *parts, *measurements, *(name for name in others if name not in supplied)], present, "the data"
    )
    check_names([*recodings, *categorical], (*variables, *parts), "the analysis")
    _check_crossed(joint, variables)
    if len(set(variables)) < len(variables):
        twice = [name for name, uses in Counter(variables).items() if uses > 1]
        raise InputError(
            f"{listing(twice)} is named twice in `columns` and `supplementary`, `within` or `between`.",
            "Name each variable once.",
        )
    if len(active) < 2 and not any(isinstance(recodings.get(name), Ticks) for name in active):
        raise InputError(
            f"MCA needs at least two active variables, and has {listing(active) or 'none'}.",
            "Check `columns` and, for a file, its delimiter.",
        )
    arguments = ("weights", "counts", "strata", "clusters", "fpc", "where")
    indexes = {argument: index_of(supplied.get(f"<{argument}>")) for argument in arguments}
    if design is not None and replicates and replicates[0] in supplied:
        indexes["replicates"] = index_of(design.replicates)
    shared_index(indexes, data.outline.pandas_index)

    files = data.descriptions()
    coded = tuple(
        dict.fromkeys([*variables, *parts, *measurements, *(name for name in conditions if conditions[name])])
    )
    described = read_codebook(codebook, present, data.file_names)
    data.n_stated = stated_cases(data.document if codebook is None else codebook, data.file_names)
    with_declared_codes = [name for name in (weights, counts) if name in described and described[name].missing]
    entries = entries_for([*coded, *with_declared_codes], files, described)
    na = DEFAULT_NA if data.source is None else tuple(data.source.na)
    declared_missing = "missing" if data.source is None else data.source.declared_missing
    coding = Coding(variables, {}, recodings, categorical, na, entries, declared_missing)
    coding = _with_levels_named(coding, _missing_codes(missing_codes, coded))
    coding = _with_labels_of_measurements(coding, data, measurements)
    note_rewordings(files, coding)
    if as_numbers := [
        name for name in of_margins if name in (*measurements, *replace(coding, variables=coded).measured)
    ]:
        raise InputError(
            f"`calibrated` takes the values of {listing(as_numbers)} for categories, and the analysis for numbers.",
            "Add a column with the categories that the weights were raked to, and name that.",
        )
    margin_coding = Coding(of_margins, {}, {}, of_margins, na, entries_for(of_margins, files, {}))
    return Spec(
        coding=coding,
        active=active,
        supplementary_numeric=measurements,
        joint=joint,
        plausible=plausible,
        weights=weights,
        counts=counts,
        strata=strata,
        clusters=clusters,
        fpc=fpc,
        margins=Margins(margin_coding, margins) if margins else None,
        replicates=replicates,
        where=tuple((name, names and _levels_named(coding, name, names)) for name, names in conditions.items()),
        supplied=supplied,
        **_treatments(missing, active, (*supplementary, *map(JOINT.join, joint))),
        metric=metric,
        within=within,
        between=between,
        **others_as_they_are,
    )


def _evaluated(argument: str, expression: Any, frame: Any) -> Any:
    """A Polars expression, as its values."""
    if library_of(frame) != "polars":
        raise InputError(f"`{argument}` is a Polars expression, and the data are no Polars frame.", "Give its values.")
    with reported_as_input_error():
        return frame.lazy().select(expression).collect().to_series()


def check_treatments(missing: Any, choices: Sequence[str]) -> None:
    for treatment in missing.values() if isinstance(missing, Mapping) else [missing]:
        check_choice("missing", treatment, choices)


def _treatments(given: Any, active: tuple[str, ...], supplementary: tuple[str, ...]) -> dict[str, Any]:
    """The fields `missing` and `missing_of`. A variable that a mapping lacks has the default."""
    if not isinstance(given, Mapping):
        return {"missing": given}
    variables = active + supplementary
    each = dict.fromkeys(variables, "category") | for_each_name(given, variables, "variable in the analysis")
    check_names(list(each), variables, "the analysis")
    if dropping := [name for name in supplementary if given.get(name) == "drop"]:
        raise InputError(
            f"{dropping[0]!r} is supplementary, so it cannot decide which rows are analysed.",
            "Give it 'exclude' in `missing`, or pick the rows with `where`.",
        )
    of_active = [each[name] for name in active]
    whole = next(treatment for treatment in reversed(TREATMENTS) if treatment in of_active)
    if whole != "pairwise":
        each = {name: "exclude" if treatment == "pairwise" else treatment for name, treatment in each.items()}
    return {"missing": whole, "missing_of": {name: other for name, other in each.items() if other != whole}}


def _plain_and_crossed(given: Any, present: Sequence[str]) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    """Among the supplementary variables, a tuple that is no column's name crosses its parts."""
    each = [] if given is None else [given] if np.isscalar(given) else list(given)
    as_parts = [
        name_list(item if isinstance(item, tuple) and name_of(item) not in present else [item]) for item in each
    ]
    if not all(as_parts):
        raise InputError("An empty tuple in `supplementary` crosses nothing.", "Name its variables, or take it out.")
    return tuple(names[0] for names in as_parts if len(names) == 1), tuple(names for names in as_parts if names[1:])


def _check_crossed(joint: tuple[tuple[str, ...], ...], variables: tuple[str, ...]) -> None:
    names = [JOINT.join(parts) for parts in joint]
    if twice := [name for name in names if name in variables or names.count(name) > 1]:
        raise InputError(f"Two variables would be called {twice[0]!r}.", "Name each once, or rename the column.")


def _plausible_values(given: Mapping[Any, Any]) -> dict[str, tuple[str, ...]]:
    columns = {name_of(name): name_list(names) for name, names in given.items()}
    if not all(columns.values()) or len({len(names) for names in columns.values()} - {1}) > 1:
        raise InputError(
            "The measurements in `supplementary_numeric` have "
            + ", ".join(f"{len(names)} columns for {name!r}" for name, names in columns.items())
            + ".",
            "Give each the same number of plausible values, or one column.",
        )
    return columns


def _several_columns(given: Any, present: Sequence[str]) -> tuple[str, ...] | None:
    """A short list of different texts, of which some name columns, is no list of each row's label."""
    if not (isinstance(given, list | tuple) and len(given) <= _MOST_COLUMNS):
        return None
    are_names = all(isinstance(name, str) for name in given) and len(set(given)) == len(given)
    return tuple(given) if are_names and not set(given).isdisjoint(present) else None


def _replicate_columns(
    given: Any, present: Sequence[str], weights: str | None, supplied: dict[str, Any]
) -> tuple[str, ...]:
    if isinstance(given, str):
        matches = tuple(name for name in present if fnmatchcase(name, given) and name != weights)
        if not matches:
            raise InputError(
                f"No column matches the pattern {given!r} for replicate weights. There are {listing(present)}."
            )
        _note_odd_matches(given, matches, [name for name in present if name != weights])
        return matches
    if given is None or len(getattr(given, "shape", ())) < 2:
        return expanded(given, present, "column in the data", name_list(weights))
    arrays = {
        f"<replicate {r}>": as_column(values)
        for r, values in enumerate(
            by_position(given) if library_of(given) else two_dimensional(given, "`replicates`").T
        )
    }
    supplied.update(arrays)
    return tuple(arrays)


def _note_odd_matches(pattern: str, matches: tuple[str, ...], present: Sequence[str]) -> None:
    """Replicate weights are one numbered series of columns. A pattern should take all of it, and nothing else."""
    pieces = {name: re.split(r"(\d+)", name) for name in matches}
    wording, n_alike = Counter(tuple(split[::2]) for split in pieces.values()).most_common(1)[0]
    if n_alike < 2:
        return
    alike = zip(*(split for split in pieces.values() if tuple(split[::2]) == wording), strict=True)
    series = re.compile("".join(re.escape(texts[0]) if len(set(texts)) == 1 else r"\d+" for texts in alike))
    if strangers := [name for name in matches if not series.fullmatch(name)]:
        warn(
            f"The pattern {pattern!r} takes {listing(strangers)} for replicate weights, unlike the numbered ones. "
            "Narrow it, or list the columns."
        )
    others = (name for name in present if name not in pieces and series.fullmatch(name))
    if left := [name for name in others if re.search("[1-9]", name)]:  # Agencies number the full weight 0.
        warn(
            f"The pattern {pattern!r} takes {len(matches)} replicate weights, and leaves out {listing(left)}. It is "
            "matched as file names are, where * stands for any text. Widen it, or list the columns."
        )


def _recodings(given: Any, variables: tuple[str, ...]) -> dict[str, Recoding]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(how, Recoding | Mapping) for how in given.values()):
        raise InputError(
            "`recode` maps column names to fastca.Bins(), Fuzzy(), Doubled(), Escofier(), Pool() or Ticks(), or to a "
            "mapping from old levels to new ones."
        )
    recodings = for_each_name(given, variables, "variable in the analysis")
    return {name: _merge(name, how) if isinstance(how, Mapping) else how for name, how in recodings.items()}


def _merge(variable: str, given: Mapping[Any, Any]) -> Merge:
    """A tuple names several old levels."""
    if wrong := [new for new in given.values() if isinstance(new, list | tuple | set | Mapping)]:
        raise InputError(
            f"`recode` gives a level of {variable!r} the new name {wrong[0]!r}.",
            "Map each old level to one new one, as in {1: 'low', 2: 'low'}.",
        )
    return Merge({old: level_name(new) for olds, new in given.items() for old in level_names(olds)})


def _missing_codes(given: Any, variables: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    if given is None:
        return {}
    given = given if isinstance(given, Mapping) else dict.fromkeys(variables, given)
    named = {name: () if codes is None else level_names(codes) for name, codes in given.items()}
    each = for_each_name(named, variables, "variable in the analysis", add=operator.add)
    check_names(list(each), variables, "the analysis")
    return {name: codes for name, codes in each.items() if codes}


def _with_labels_of_measurements(coding: Coding, data: Input, measurements: tuple[str, ...]) -> Coding:
    entries, missing_codes = dict(coding.codebook), dict(coding.missing_codes)
    if ratings := [name for name, recoding in coding.recodings.items() if isinstance(recoding, Doubled)]:
        first_rows = next(data.parts(ratings)[0].batches(ratings, ratings), None)
        for name, column in first_rows.columns.items() if first_rows else ():
            if (entry := with_ranks_as_codes(coding.entry(name), column, missing_codes.get(name, ()))).labels:
                entries[name] = entry
    for name in (*measurements, *replace(coding, variables=tuple(coding.recodings)).measured):
        if name in entries and (labels := labels_of_no_answer(entries[name])):
            missing_codes[name] = tuple(dict.fromkeys([*missing_codes.get(name, ()), *labels]))
    return replace(coding, codebook=entries, missing_codes=missing_codes)


def _levels_named(coding: Coding, variable: str, names: Any) -> tuple[str, ...]:
    """A level may be named by its code or by its label. From here on, each name is the level itself."""
    return tuple(str(coding.entry(variable).level_named(name, variable)) for name in names)


def _with_levels_named(coding: Coding, missing_codes: dict[str, tuple[str, ...]]) -> Coding:
    recodings = dict(coding.recodings)
    for variable, recoding in recodings.items():
        if isinstance(recoding, Pool) and recoding.keep is not None:
            recodings[variable] = replace(recoding, keep=_levels_named(coding, variable, recoding.keep))
        if isinstance(recoding, Ticks) and recoding.options is not None:
            recodings[variable] = replace(recoding, options=_levels_named(coding, variable, recoding.options))
        if isinstance(recoding, Merge):
            old, new = (_levels_named(coding, variable, names) for names in (recoding.new_of, recoding.new_of.values()))
            recodings[variable] = Merge(dict(zip(old, new, strict=True)))
    named = {variable: _levels_named(coding, variable, names) for variable, names in missing_codes.items()}
    return replace(coding, missing_codes=named, recodings=recodings)
