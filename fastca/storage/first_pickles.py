"""Opens the pickles of the first release, which held each object's attributes under its module's name.

`fastca.moved` answers for those modules with the names that `find` gives. A private class becomes a
bag of attributes. A fit or a bootstrap turns its bags into a record of format 1, and becomes what that
record restores. So this module knows the first release and format 1, and nothing of today's classes.
"""

from ast import literal_eval
from collections import namedtuple
from types import SimpleNamespace
from typing import Any

import fastca
from fastca.storage.archive import Record
from fastca.storage.pickles import restore

_TUPLES = {
    "Axes": "inertias vectors",
    "Header": "names first_data head",
    "Masks": "active analysed shown",
    "Piece": "first_input_row rows",
    "Replicates": "numbers eigenvalues swapped converged columns rows",
    "Run": "data seed n_resamples kind scheme align sample_size",
    "Units": "of_row per_stratum",
    "Variance": "factors df balanced",
    "Where": "name device",
}
_FIT = ("eigenvalues", "spectrum", "total_inertia", "explained_total", "n", "solver", "converged", "n_iter", "notes")


def fields_of(source: object, names: tuple[str, ...]) -> Record:
    return {name: getattr(source, name) for name in names}


def find(name: str) -> Any:
    """What stands for a class or a function of the first release."""
    if name in ("CAFit", "MCAFit"):
        return _Fit
    if name == "Bootstrap":
        return _Bootstrap
    if name == "FramePart":  # It was a step in the task of a Dask partition, and is now added when that is read.
        return _the_frame
    if name in _TUPLES:
        return namedtuple(name, _TUPLES[name])
    return getattr(fastca, name) if name in fastca.__all__ else SimpleNamespace


def _the_frame(frame: Any, origin: str) -> Any:
    return frame


def _become(placeholder: object, restored: object) -> None:
    """pickle has handed out the placeholder already, so it is changed in place."""
    vars(placeholder).update(vars(restored))
    placeholder.__class__ = type(restored)


class _Fit:
    def __setstate__(self, old: dict[str, Any]) -> None:
        model = old["_model"]
        record = {name: old[name] for name in _FIT} | {
            "columns": vars(old["columns"]),
            "table": model.table,
            "sides": [side._asdict() for side in model.sides],
            "axes": old["_axes"]._asdict(),
            "rotation": old["_rotation"],
            "settings": vars(old["_settings"]),
            "placement": old["_where"],
            "sample": old.get("_sample") and _sample_record(old["_sample"]),
        }
        if "_rows" in old:
            record |= {"method": "ca", "rows": vars(old["_rows"])} | fields_of(model, ("column_labels", "transposed"))
        else:
            coding = vars(model.coding).copy()
            recodings = coding.pop("recodings").items()
            record |= {
                "method": model.method,
                "variables": [vars(variable) for variable in model.variables],
                "missing_codes": list(coding.pop("missing_codes").items()),
                "recodings": [(name, {"kind": type(how).__name__.lower(), **vars(how)}) for name, how in recodings],
                "coding": coding,
                "effective_n": old["_effective_n"],
                "moments": list(old["_moments"].items()),
            }
        _become(self, restore(1, "fit", record))


class _Bootstrap:
    def __setstate__(self, old: dict[str, Any]) -> None:
        record = {name: old[f"_{name}"]._asdict() for name in ("run", "variance", "replicates")}
        _become(self, restore(1, "bootstrap", record | {"fit": old["fit"], "shard": old["shard"]}))


def _sample_record(sample: Any) -> Record:
    held = sample.held
    return fields_of(sample, ("n_rows", "digest", "index", "positions", "counts")) | {
        "roles": {name: value for name, value in vars(sample.stream.roles).items() if name != "coding"},
        "held": held and vars(held.answers) | fields_of(held, ("weights", "counts", "numbers")),
        "parts": [_part_record(part) | piece._asdict() for part, piece in sample.parts],
        "units": sample.units and sample.units._asdict(),
        "variance": sample.variance._asdict(),
    }


def _part_record(part: Any) -> Record:
    if hasattr(part, "task"):
        return {"partition": part.task, "names": vars(part)["_names"]}
    reader = vars(part.part)
    if "source" in reader:  # text
        source = reader["source"]
    elif "style" in reader:  # a sheet, which kept its rows in place of the options that it was read with
        header, rows = reader["header"], reader["rows"]
        has_names = header.names != [str(position) for position in range(len(header.names))]
        source = fastca.Source(
            part.path,
            sheet=literal_eval(reader["origin"].rpartition(", sheet ")[2]),
            header=has_names,
            skip_rows=header.first_data - 1 if has_names else header.first_data,
            na=reader["style"].na,
            decimal=reader["style"].decimal,
            keep_blank_rows=any(not "".join(cells).strip() for _, cells in rows),
        )
    else:
        source = fastca.Source(part.path, encoding=reader.get("encoding"))
    row_groups = reader.get("row_groups")
    return fields_of(part, ("path", "constants", "stamp")) | {
        "shown": str(part.path),
        "source": source,
        "row_groups": None if row_groups is None else tuple(row_groups),
    }
