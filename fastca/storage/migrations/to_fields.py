"""From format 6 to format 7, whose records are the fields of the classes."""

from collections.abc import Iterable, Mapping
from typing import Any

from fastca.storage.archive import Record

_PLAIN = {
    "ellipses": "ellipses",
    "hulls": "hulls",
    "groups": "groups",
    "permutation_test": "permutation test",
    "chi_square_test": "chi-square test",
    "rao_scott_test": "rao-scott test",
}


def to_format_7(kind: str, record: Record) -> Record:
    if kind in _PLAIN:
        return _of(_PLAIN[kind], record)
    kinds = {"fit": _fit, "points": _points, "bootstrap": _bootstrap, "group_tables": _tables, "typology": _typology}
    return kinds[kind](record)


def _of(kind: str, record: Record | None, names: str | None = None, **more: Any) -> Any:
    """A record of this kind, with the fields of these `names`, or with all."""
    if record is None:
        return None
    return {"$": kind} | {name: record[name] for name in (record if names is None else names.split())} | more


def _mapping(items: Mapping[Any, Any] | Iterable[Any] | None) -> Record | None:
    if items is None:
        return None
    return {"$": "mapping", "items": list(items.items() if isinstance(items, Mapping) else items)}


def _list(items: Iterable[Any]) -> Record:
    return {"$": "list", "items": list(items)}


def _points(record: Record) -> Record:
    points = _of("points", record, _index=_mapping(record["index"]))
    return {name: value for name, value in points.items() if name != "index"}


def _fit(record: Record) -> Record:
    state = _of("", record, "eigenvalues spectrum total_inertia explained_total n notes rotation sampling") | {
        "settings": _of("settings", record["settings"]),
        "convergence": _of("convergence", record, "solver converged n_iter"),
        "axes": _of("axes", record["axes"]),
        "points_by_side": [_points(record[side]) for side in ("columns", "rows") if side in record],
    }
    if "placement" in record:
        state["placement"] = _of("placement", dict(zip(("name", "device"), record["placement"], strict=True)))
    model = _of("", record, "table raw_table", sides=[_of("masks", side) for side in record["sides"]])
    return _table_fit(record, state, model) if record["method"] == "ca" else _survey_fit(record, state, model)


def _table_fit(record: Record, state: Record, model: Record) -> Record:
    model |= _of("table model", record, "column_labels column_naming", by_rows=record["transposed"])
    if (cross := record["cross"]) is None:
        state |= _of("table state", record, "summed", model=model)
    else:
        state |= _of("cross state", cross, "n_respondents effective_n is_stacked has_design")
        state["model"] = model | {"$": "cross model", "places": cross["places"]}
        if record.get("sample"):
            state["sample"] = _sample(record["sample"], _spec(cross["coding"]), cross["coding"]["variables"])
    return {"$": "table fit", "_state": state}


def _survey_fit(record: Record, state: Record, model: Record) -> Record:
    amounts, has_counts = list(record["amounts"]), "Counts" in dict(record["sampling"])
    counts = amounts.pop() if has_counts and amounts else None
    spec = _spec(record) | {
        "method": record["method"],
        "weights": amounts[0] if amounts else None,
        "counts": counts,
        "variable_weights": _mapping(record["variable_weights"]),
        "blocks": _mapping(record["blocks"]),
        "keeps_outsiders": record["whole_shares"] is not None,
    }
    if sample := record.get("sample"):
        spec |= {role: sample["roles"][role] for role in ("weights", "counts")}
        state["sample"] = _sample(sample, spec, record["variables"])
    variables = [_of("variable", variable) for variable in record["variables"]]
    state |= _of("survey state", record, "effective_n") | {
        "model": model | _of("survey model", record, "whole_shares", variables=variables, spec=spec),
        "left_out": _of("left out", record["left_out"]),
        "input_columns": _of("columns", record["input_columns"]),
        "moments": _mapping(record["moments"]),
    }
    if record.get("is_uncorrected"):
        state = {"$": "uncorrected state", "state": state}
    return {"$": "survey fit", "_state": state}


def _spec(record: Record) -> Record:
    old = {"standardised": ()} | record["coding"]
    recodings = [
        (name, {"$" if key == "kind" else key: value for key, value in how.items()})
        for name, how in record["recodings"]
    ]
    entries = [
        (name, {"$": "entry", "title": title, "labels": _mapping(labels), "fixed": fixed})
        for name, title, labels, fixed in record["codebook"]
    ]
    coding = _of("coding", old, "categorical na") | {
        "variables": [*old["active"], *old["supplementary"]],
        "missing_codes": _mapping(record["missing_codes"]),
        "recodings": _mapping(recodings),
        "codebook": _mapping(entries),
    }
    names = "active missing where metric within between standardised"
    return _of("spec", old, names, coding=coding, skips_missing_answers=old["missing"] == "pairwise")


def _sample(record: Record, spec: Record, variables: list[Record]) -> Record:
    roles, held = record["roles"], record["held"]
    variables = [_of("variable", variable) for variable in variables]
    spec = spec | _of("spec", roles, "weights counts strata clusters replicates crossed keeps_outsiders")
    spec |= {"supplementary_numeric": roles["measurements"], "supplied": _mapping(roles["supplied"])}
    if held is not None:
        chunk = _of("chunk", held, "weights counts positions is_outside units", numbers=_mapping(held["numbers"]))
        chunk |= {"variables": variables, "answers": _of("answers", held, "codes levels fuzzy")}
        held = {"$": "unmarked chunk", "chunk": chunk, "spec": spec}
    return _of("sample", record, "n_rows n_outside n_people n_input digest index") | {
        "spec": spec,
        "variables": variables,
        "held": held,
        "parts": _list(_part(part, number) for number, part in enumerate(record["parts"])),
        "units": _of("units", record["units"]),
        "variance": _of("variance", record["variance"]),
    }


def _part(record: Record, number: int) -> Record:
    if "partition" in record:
        part = {"$": "partition", "frame": record["partition"], "number": number, "names": _list(record["names"])}
    else:
        part = _of(
            "file part", record, "source stamp row_groups", location=_of("location", record, "path shown member")
        )
        part["constants"] = _mapping(record["constants"])
    place = _of("place", record, "first_input_row rows first_person checksum listed_units")
    return {"$": "sample part", "part": part, "place": place | {"units": _of("part units", record["units"])}}


def _bootstrap(record: Record) -> Record:
    old = record["replicates"]
    figures = _mapping((name, old[name]) for name in ("eigenvalues", "columns", "rows") if old[name] is not None)
    state = {
        "$": "bootstrap state",
        "result": record["fit"],
        "run": _of("run", record["run"]),
        "variance": _of("variance", record["variance"]),
        "support": _of("support", record["support"]),
        "replicates": _of("replicates", old, "numbers swapped converged gaps", figures=figures, rotations=old["turns"]),
    }
    return {"$": "bootstrap", "shard": record["shard"], "_state": {"$": "unfinished bootstrap state", "state": state}}


def _tables(record: Record) -> Record:
    counted = _of("counted groups", record, "data tables") | {
        "variance": _of("variance", record["variance"]),
        "support": _of("support", record["support"]),
        "groups": _of("resampling groups", record["groups"]),
    }
    return _of("group tables", record, "fit scheme n_groups seed", _counted=counted)


def _typology(record: Record) -> Record:
    found = _of("classes", record, "leaves merges joint_shares", rule=_of("rule", record["rule"]))
    members = _list([] if record["classes"] is None else [record["classes"]])
    typology = _of("typology", record, "fit mass centers gains", _found=found, _members=members)
    return {"$": "uncorrected typology", "typology": typology} if record.get("is_uncorrected") else typology
