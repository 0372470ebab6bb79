"""Formats 1 to 6, in which each kind of result had a record of its own design."""

from dataclasses import replace

import numpy as np

from fastca.storage.archive import Record


def to_format_6(kind: str, record: Record) -> Record:
    """Format 6 knows who was left out of a fit, what it estimated, and more of a bootstrap's design.

    Some figures of the earlier formats were wrong. `corrections` sees to the records that are marked here.
    """
    if kind in ("bootstrap", "group_tables"):
        unchecked = {"is_uneven": False, "within_noise": 0.0, "between_noise": 0.0, "doubts": [], "is_checked": False}
        record = record | {"support": record["support"] and record["support"] | unchecked}
        return record | {"run": record["run"] | {"outdated": None}} if kind == "bootstrap" else record
    if kind == "groups":
        return record | {"_shaped_axes": [], "_variances_of_means": None}
    if kind == "typology":
        return record | {"is_uncorrected": True}
    if kind != "fit":
        return record
    if sample := record.get("sample"):
        held, roles = (
            sample["held"] and sample["held"] | {"is_outside": None},
            sample["roles"] | {"keeps_outsiders": False},
        )
        record = record | {"sample": sample | {"n_outside": 0, "held": held, "roles": roles}}
    if record["method"] == "ca":
        return record  # The coding of a `Cross` standardises nothing, which is the default.
    described = dict(record["sampling"])
    amounts = [sample["roles"][role] if sample else described.get(role.title()) for role in ("weights", "counts")]
    return record | {
        "coding": record["coding"] | {"standardised": _standardised_by_the_data(record)},
        "left_out": {"n_dropped": record["n_dropped"], "n_blank": 0, "n_weightless": 0},
        "amounts": [name for name in amounts if name not in (None, "none", "given as an array")],
        "is_uncorrected": True,
    }


def _standardised_by_the_data(record: Record) -> list[str]:
    """The variables with Escofier's coding whose own block of the table shows the mean 0 and the variance 1."""
    table = record["table"] if record["raw_table"] is None else record["raw_table"]
    names, first = [], 0
    for variable in record["variables"]:
        if dict(record["recodings"]).get(variable["name"], {}).get("kind") == "escofier":
            lower, joint, upper = table[first, first], table[first, first + 1], table[first + 1, first + 1]
            names += [variable["name"]] * bool(max(abs(upper - lower), abs(joint)) < 1e-9 * lower)
        first += len(variable["levels"])
    return names


def to_format_5(kind: str, record: Record) -> Record:
    """Format 5 has subpopulations, other covariances, variable weights, a `Cross`'s fits, and more kinds of result.

    What a sample knows of each row has moved to its chunk or its parts.
    """
    if kind != "fit":
        return record
    record = record | {"raw_table": None, "sampling": []}
    if record["method"] == "ca":
        return record | {"summed": None, "cross": None}
    coding = record["coding"] | {"where": [], "metric": "own", "within": [], "between": []}
    record |= {"coding": coding, "whole_shares": None, "variable_weights": None, "blocks": []}
    return record | ({"sample": _sample_in_format_5(record["sample"])} if record.get("sample") else {})


def _sample_in_format_5(sample: Record) -> Record:
    counts, units = sample["counts"], sample["units"] and sample["units"]["of_row"]

    def people_before(row: int) -> int:
        return row if counts is None else int(counts[:row].sum())

    def part_in_format_5(part: Record) -> Record:
        rows = part["rows"]
        listed = None if units is None else units[rows.start : rows.stop]
        return part | {
            "first_person": people_before(rows.start),
            "units": None,
            "checksum": None,
            "listed_units": listed,
        }

    return sample | {
        "n_people": people_before(sample["n_rows"]),
        "n_input": None,
        "roles": sample["roles"] | {"crossed": ()},
        "held": sample["held"] and sample["held"] | {"positions": sample["positions"], "units": units},
        "parts": [part_in_format_5(part) for part in sample["parts"]],
        "units": sample["units"] and {"per_stratum": sample["units"]["per_stratum"]},
    }


def to_format_4(kind: str, record: Record) -> Record:
    """Format 4 has the number of a bootstrap's random groups."""
    return record | {"run": record["run"] | {"n_groups": None}} if kind == "bootstrap" else record


def to_format_3(kind: str, record: Record) -> Record:
    """Format 3 has the rows that a fit dropped, and a bootstrap's support and the rotation of its axes."""
    if kind == "fit":
        return record | {"n_dropped": None}
    if kind != "bootstrap":
        return record
    run, replicates = record["run"], record["replicates"]
    n_replicates, n_axes = replicates["eigenvalues"].shape
    # Procrustes left no trace of its rotations. Without it, the coordinates are on their own axes already.
    was_turned = run["kind"] == "total" and run["align"] == "procrustes" and n_axes > 1
    turns = np.tile(np.full((n_axes, n_axes), np.nan) if was_turned else np.eye(n_axes), (n_replicates, 1, 1))
    gaps = np.full((n_replicates, n_axes), np.nan)
    return record | {"support": None, "replicates": replicates | {"turns": turns, "gaps": gaps}}


def to_format_2(kind: str, record: Record) -> Record:
    """Format 2 has a codebook, the places of the input's columns, and the input's own index."""
    if kind == "points":
        return record | {"index": None}
    if kind != "fit":
        return record
    record = record | {side: to_format_2("points", record[side]) for side in ("columns", "rows") if side in record}
    if record["method"] == "ca":
        labels = list(record["column_labels"])
        is_numbered = labels == [str(position) for position in range(len(labels))]
        return record | {"column_naming": "default" if is_numbered else "given"}
    names = [*record["coding"]["active"], *record["coding"]["supplementary"]]
    active = record["coding"]["active"]
    if all(name.isdecimal() for name in names):  # They may have been an array's, whose width is not known.
        columns = {"naming": "default", "positions": [int(name) for name in active], "width": 1 + max(map(int, names))}
    else:
        columns = {"naming": "given", "positions": list(range(len(active))), "width": len(active)}
    if record.get("sample"):
        record["sample"] = record["sample"] | {"parts": [_part_in_format_2(part) for part in record["sample"]["parts"]]}
    return record | {"codebook": [], "input_columns": columns}


def _part_in_format_2(part: Record) -> Record:
    """A file is read again as it was read then: with one row of header, and from a workbook's very first sheet."""
    if "source" not in part:
        return part
    source = part["source"]
    as_then = replace(source, header_rows=1 if source.header else None, sheet=source.sheet or 0)
    return part | {"source": as_then, "member": None}
