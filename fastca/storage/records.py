"""Any result as a record of its fields, and back.

A record is a dict whose key "$" has a fixed name for its class, and whose other keys are the fields. So a class may be
moved or renamed, but its fields are part of the format. No name that a user chose is ever a key.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from fastca.analysis.cross.state import CrossModel, CrossState
from fastca.analysis.model import Axes, Masks
from fastca.analysis.multiple.fit import MCAFit
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import Points, input_index
from fastca.analysis.simple.fit import CAFit
from fastca.analysis.simple.model import TableModel
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Convergence, Settings
from fastca.backends.answers import Answers
from fastca.backends.placement import Placement
from fastca.clouds.groups import Groups
from fastca.clouds.passes import Rule
from fastca.clouds.typologies import Classes, Typology, members_if_at_hand
from fastca.coding.chunks import Chunk
from fastca.coding.entries import Entry
from fastca.coding.levels import Variable
from fastca.coding.recodings import RECODINGS, Merge
from fastca.coding.rules import Coding
from fastca.execution.partitions import Partition
from fastca.frozen import NOT_SAVED, ONLY_IN_PICKLES
from fastca.inference.bootstrap_result import Bootstrap
from fastca.inference.bootstrap_state import BootstrapState, Run
from fastca.inference.counted_groups import CountedGroups, GroupTables
from fastca.inference.estimate_result import Estimate, Scale
from fastca.inference.estimates import BareEstimate, Pooled
from fastca.inference.joint import JointTest
from fastca.inference.labelling import Labelled, Labelling
from fastca.inference.map_comparison import Comparison
from fastca.inference.permutation import PermutationTest
from fastca.inference.pooled_state import PooledState
from fastca.inference.rao_scott import RaoScottTest
from fastca.inference.regions import Ellipses, Hulls
from fastca.inference.significance import ChiSquareTest
from fastca.inference.support import Support
from fastca.readers.files.containers import Location
from fastca.readers.files.opening import FilePart
from fastca.readers.lazy import LazyPart
from fastca.readers.matching import FittedColumns
from fastca.readers.no_answers import Declared
from fastca.resampling.calibration import Calibration
from fastca.resampling.groupings import ResamplingGroups
from fastca.resampling.refit import Replicates
from fastca.sample.design import Variance
from fastca.sample.margins import Margins
from fastca.sample.parts import Place, SamplePart
from fastca.sample.respondents import Sample
from fastca.sample.spec import Spec
from fastca.sample.tally import LeftOut
from fastca.sample.units import PartUnits, Units
from fastca.storage.archive import Record
from fastca.storage.corrections import READERS_OF_OLD_RECORDS
from fastca.storage.indexes import index_from, index_record, labels_record

IN_FILES: dict[str, type] = {
    "table fit": CAFit,
    "table state": TableState,
    "table model": TableModel,
    "cross state": CrossState,
    "cross model": CrossModel,
    "survey fit": MCAFit,
    "survey state": SurveyState,
    "survey model": BurtModel,
    "left out": LeftOut,
    "masks": Masks,
    "axes": Axes,
    "points": Points,
    "settings": Settings,
    "convergence": Convergence,
    "spec": Spec,
    "margins": Margins,
    "coding": Coding,
    "entry": Entry,
    "declared": Declared,
    "variable": Variable,
    "columns": FittedColumns,
    **RECODINGS,
    "merge": Merge,
    "bootstrap": Bootstrap,
    "bootstrap state": BootstrapState,
    "pooled state": PooledState,
    "run": Run,
    "replicates": Replicates,
    "variance": Variance,
    "support": Support,
    "group tables": GroupTables,
    "counted groups": CountedGroups,
    "resampling groups": ResamplingGroups,
    "calibration": Calibration,
    "estimate": Estimate,
    "bare estimate": BareEstimate,
    "pooled estimate": Pooled,
    "scale": Scale,
    "labelling": Labelling,
    "labelled": Labelled,
    "joint test": JointTest,
    "comparison": Comparison,
    "ellipses": Ellipses,
    "hulls": Hulls,
    "permutation test": PermutationTest,
    "chi-square test": ChiSquareTest,
    "rao-scott test": RaoScottTest,
    "groups": Groups,
    "typology": Typology,
    "classes": Classes,
    "rule": Rule,
}
IN_PICKLES: dict[str, type] = {
    **IN_FILES,
    "placement": Placement,
    "sample": Sample,
    "chunk": Chunk,
    "answers": Answers,
    "units": Units,
    "sample part": SamplePart,
    "place": Place,
    "part units": PartUnits,
    "file part": FilePart,
    "lazy part": LazyPart,
    "location": Location,
    "partition": Partition,
}
_NAMES = {cls: name for name, cls in IN_PICKLES.items()}

# The few fields that are not saved as they are: how each is written, and how it is read.
_WRITTEN: dict[tuple[type, str], Callable[[Any], Any]] = {
    (Points, "_index"): lambda points: index_record(input_index(points), points.labels),
    (Typology, "_members"): lambda types: [] if (members := members_if_at_hand(types)) is None else [members],
    (Labelling, "rows"): lambda labelling: labels_record(labelling.rows),
    (Labelling, "columns"): lambda labelling: labels_record(labelling.columns),
    (Location, "path"): lambda location: str(location.path),
    (Partition, "names"): lambda partition: partition.outline.names,
}
_READ: dict[tuple[type, str], Callable[[Record], Any]] = {
    (Points, "_index"): lambda values: index_from(values["_index"], values["labels"]),
    (Labelling, "rows"): lambda values: index_from(values["rows"], None),
    (Labelling, "columns"): lambda values: index_from(values["columns"], None),
    (Location, "path"): lambda values: Path(values["path"]),
}


def saved_fields(cls: Any, in_pickle: bool) -> list[str]:
    if cls is Partition:
        return ["frame", "number", "names"]
    if not is_dataclass(cls):
        return list(cls._fields)
    left_out = [NOT_SAVED] if in_pickle else [NOT_SAVED, ONLY_IN_PICKLES]
    return [field.name for field in fields(cls) if field.init and field.metadata not in left_out]


def record_of(value: Any, in_pickle: bool = False) -> Any:
    """Tuples become lists. Arrays, and whatever else only a pickle holds, stay as they are."""
    cls = next((cls for cls in type(value).__mro__ if cls in _NAMES), None)
    if cls is not None:
        names = saved_fields(cls, in_pickle)
        values = (_WRITTEN[cls, name](value) if (cls, name) in _WRITTEN else getattr(value, name) for name in names)
        return {"$": _NAMES[cls]} | {
            name: record_of(field, in_pickle) for name, field in zip(names, values, strict=True)
        }
    if isinstance(value, Mapping):
        return {"$": "mapping", "items": record_of(tuple(value.items()), in_pickle)}
    if isinstance(value, list):
        return {"$": "list", "items": record_of(tuple(value), in_pickle)}
    if type(value) is tuple:
        return [item if type(item) is str else record_of(item, in_pickle) for item in value]
    return value


def result_from(record: Any, in_pickle: bool = False) -> Any:
    """It builds no class but those above."""
    if type(record) in (list, tuple):
        return tuple(item if type(item) is str else result_from(item, in_pickle) for item in record)
    if not isinstance(record, dict):
        return record
    kind, values = record["$"], {name: result_from(value, in_pickle) for name, value in record.items() if name != "$"}
    if kind in ("mapping", "list"):
        return dict(values["items"]) if kind == "mapping" else list(values["items"])
    if kind in READERS_OF_OLD_RECORDS:
        return READERS_OF_OLD_RECORDS[kind](**values)
    cls = (IN_PICKLES if in_pickle else IN_FILES)[kind]
    return cls(**values | {name: read(values) for (owner, name), read in _READ.items() if owner is cls})
