"""Which column does what in a multiple analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from fastca.coding.recodings import Recoding
from fastca.coding.rules import Coding
from fastca.errors import InputError, check_choice, listing, warn
from fastca.readers.columns import DEFAULT_NA, check_names
from fastca.readers.frames import as_column, two_dimensional
from fastca.readers.spelling import label_of, name_list, name_of
from fastca.sample.design import Design


@dataclass(frozen=True)
class Roles:
    coding: Coding
    weights: str | None = None
    counts: str | None = None
    strata: str | None = None
    clusters: str | None = None
    replicates: tuple[str, ...] = ()
    measurements: tuple[str, ...] = ()  # supplementary numeric variables
    supplied: Mapping[str, Any] = field(default_factory=dict)  # arrays given in place of column names

    @property
    def numeric(self) -> list[str]:
        """The columns of the data that are read as numbers."""
        return self._in_data(self.weights, self.counts, *self.replicates, *self.measurements, *self.coding.measured)

    @property
    def needed(self) -> list[str]:
        return self._in_data(*self.coding.variables, self.strata, self.clusters, *self.numeric)

    def _in_data(self, *names: str | None) -> list[str]:
        return [name for name in dict.fromkeys(names) if name is not None and name not in self.supplied]


def argument_name(supplied: str) -> str:
    """An array that was given as `weights` is the column "<weights>", which no file is likely to have."""
    return supplied.strip("<>")


def assign_roles(
    present: Sequence[str],
    design: Design | None = None,
    *,
    na: tuple[str, ...] = DEFAULT_NA,
    columns: Any = None,
    supplementary: Any = None,
    supplementary_numeric: Any = None,
    weights: Any = None,
    counts: Any = None,
    missing: str = "category",
    missing_codes: Any = None,
    recode: Any = None,
    categorical: Any = None,
) -> Roles:
    """Check the arguments of `mca` that name columns, and settle the active variables."""
    check_choice("missing", missing, ("category", "exclude", "drop"))
    if design is not None and not isinstance(design, Design):
        raise InputError(f"`design` must be a fastca.Design, not a {type(design).__name__}.")
    supplied: dict[str, Any] = {}

    def column(argument: str, given: Any) -> str | None:
        if given is None or np.isscalar(given):
            return None if given is None else name_of(given)
        values = supplied[f"<{argument}>"] = as_column(given)
        if getattr(values, "ndim", 1) != 1:
            raise InputError(f"`{argument}` must be a column name, or an array with a value for each row.")
        return f"<{argument}>"

    weights, counts = column("weights", weights), column("counts", counts)
    strata, clusters = (column(role, getattr(design, role, None)) for role in ("strata", "clusters"))
    if counts is not None and strata is not None and clusters is None:
        raise InputError(
            "`counts` cannot go with strata alone, since a row is then one unit. Give a row for each respondent."
        )
    replicates = _replicate_columns(getattr(design, "replicates", None), present, weights, supplied)
    supplementary = name_list(supplementary)
    measurements = name_list(supplementary_numeric)
    others = [name for name in (weights, counts, strata, clusters, *replicates) if name is not None]
    if columns is None:
        taken = {*others, *supplementary, *measurements, ""}
        active = tuple(name for name in present if name not in taken)
        if "" in present:
            warn("The first column has no name, so it was taken for row labels and left out.")
    else:
        active = name_list(columns)
    recodings = _recodings(recode)
    variables, categorical = active + supplementary, name_list(categorical)
    check_names([*variables, *measurements, *(name for name in others if name not in supplied)], present, "the data")
    check_names([*recodings, *categorical], variables, "the analysis")
    if len(set(variables)) < len(variables):
        twice = {name for name in variables if variables.count(name) > 1}
        raise InputError(f"{listing(twice)} is named twice in `columns` and `supplementary`. Name each variable once.")
    if len(active) < 2:
        raise InputError(
            f"MCA needs at least two active variables, and has {listing(active) or 'none'}. "
            "Check `columns` and, for a file, its delimiter."
        )
    codes = _missing_codes(missing_codes, variables + measurements)
    coding = Coding(active, supplementary, missing, codes, recodings, categorical, na)
    return Roles(coding, weights, counts, strata, clusters, replicates, measurements, supplied)


def _replicate_columns(
    given: Any, present: Sequence[str], weights: str | None, supplied: dict[str, Any]
) -> tuple[str, ...]:
    if isinstance(given, str):
        matches = tuple(name for name in present if fnmatchcase(name, given) and name != weights)
        if not matches:
            raise InputError(
                f"No column matches the pattern {given!r} for replicate weights. There are {listing(present)}."
            )
        return matches
    if given is None or len(getattr(given, "shape", ())) < 2:
        return name_list(given)
    arrays = {f"<replicate {r}>": values for r, values in enumerate(two_dimensional(given, "`replicates`").T)}
    supplied.update(arrays)
    return tuple(arrays)


def _recodings(given: Any) -> dict[str, Recoding]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(recoding, Recoding) for recoding in given.values()):
        raise InputError("`recode` maps column names to fastca.Bins(), Fuzzy(), Doubled(), Escofier() or Pool().")
    return {name_of(name): recoding for name, recoding in given.items()}


def _missing_codes(given: Any, variables: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    if given is None:
        return {}
    given = given if isinstance(given, Mapping) else dict.fromkeys(variables, given)
    each = {name_of(name): codes for name, codes in given.items()}
    check_names(list(each), variables, "the analysis")
    return {name: tuple(map(label_of, name_list(codes))) for name, codes in each.items()}
