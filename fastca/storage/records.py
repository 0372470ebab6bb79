"""Every kind of result as a record. Every key here is part of the format."""

from typing import Any

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.points import Points
from fastca.clouds.groups import Groups as RespondentGroups
from fastca.clouds.passes import Rule
from fastca.clouds.typologies import Classes, Typology, classes_of, members_if_at_hand
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of, make_bootstrap
from fastca.inference.bootstrap_state import Run
from fastca.inference.counted_groups import CountedGroups, GroupTables, counted_of
from fastca.inference.permutation import PermutationTest
from fastca.inference.rao_scott import RaoScottTest
from fastca.inference.regions import Ellipses, Hulls
from fastca.inference.significance import ChiSquareTest
from fastca.inference.support import Support, support_without_rows
from fastca.resampling.groupings import ResamplingGroups
from fastca.resampling.refit import Replicates
from fastca.sample.design import Variance
from fastca.storage.archive import Record, fields_of, frozen
from fastca.storage.corrections import faults_of_old_replicates, note_old_typology
from fastca.storage.fits import fit_from, fit_record, points_from, points_record
from fastca.storage.samples import variance_record

_RUN = ("data", "seed", "n_resamples", "kind", "scheme", "align", "sample_size", "n_groups", "outdated")
_REPLICATES = ("numbers", "eigenvalues", "swapped", "converged", "turns", "gaps", "columns", "rows")
_SUPPORT = (
    "sizes",
    "point_df",
    "df",
    "lacks_weights",
    "is_exact",
    "is_uneven",
    "within_noise",
    "between_noise",
    "doubts",
    "is_checked",
)
_REGIONS = ("labels", "n_replicates", "level", "axes", "points")

# The results whose record is their public attributes: the class of each kind, and those attributes.
_PLAIN: dict[str, tuple[type, tuple[str, ...]]] = {
    "ellipses": (Ellipses, (*_REGIONS, "center", "covariance", "radius")),
    "hulls": (Hulls, (*_REGIONS, "vertices", "share")),
    "permutation_test": (
        PermutationTest,
        ("total_inertia", "eigenvalues", "null_total_inertia", "null_eigenvalues", "seed"),
    ),
    "chi_square_test": (ChiSquareTest, ("statistic", "df", "p_value", "cramers_v")),
    "rao_scott_test": (RaoScottTest, ("statistic", "df", "denominator_df", "p_value")),
    "groups": (
        RespondentGroups,
        (
            "variable",
            "labels",
            "mass",
            "mean",
            "covariance",
            "_effective_n",
            "_is_simple_sample",
            "_shaped_axes",
            "_variances_of_means",
        ),
    ),
}


def record_of(result: object) -> tuple[str, Record]:
    """Its kind, and its record."""
    if isinstance(result, Fit):
        return "fit", fit_record(state_of(result))
    if isinstance(result, Bootstrap):
        return "bootstrap", _bootstrap_record(result)
    if isinstance(result, GroupTables):
        return "group_tables", _group_tables_record(result)
    if isinstance(result, Typology):
        return "typology", _typology_record(result)
    if isinstance(result, Points):
        return "points", points_record(result)
    kind = next(kind for kind, (cls, _) in _PLAIN.items() if isinstance(result, cls))
    return kind, fields_of(result, _PLAIN[kind][1])


def result_from(kind: str, record: Record) -> Any:
    if kind == "fit":
        return fit_from(record)
    if kind == "bootstrap":
        return bootstrap_from(record, fit_from(record["fit"]))
    if kind == "group_tables":
        return _group_tables_from(record)
    if kind == "typology":
        return typology_from(record, fit_from(record["fit"]))
    if kind == "points":
        return points_from(record)
    cls, _ = _PLAIN[kind]
    return cls(**{name: frozen(value) for name, value in record.items()})


def _bootstrap_record(boot: Bootstrap) -> Record:
    state = bootstrap_state_of(boot)
    return {
        "fit": fit_record(state.fit),
        "shard": boot.shard,
        "run": fields_of(state.run, _RUN),
        "variance": variance_record(state.variance),
        "support": fields_of(state.support, _SUPPORT),
        "replicates": fields_of(state.replicates, _REPLICATES),
    }


def bootstrap_from(record: Record, fit: Fit) -> Bootstrap:
    run, replicates = Run(**record["run"]), Replicates(**record["replicates"])
    run = run._replace(
        outdated=faults_of_old_replicates(state_of(fit)) if run.outdated is None else tuple(run.outdated)
    )
    variance = Variance(**record["variance"])
    if record["support"] is None:
        support = support_without_rows(state_of(fit), run.sample_size, variance)
    else:
        support = _support_from(record["support"])
    return make_bootstrap(fit, frozen(record["shard"]), run, variance, support, replicates)


def _support_from(record: Record) -> Support:
    return Support(**{name: frozen(value) for name, value in record.items()})


def _group_tables_record(tables: GroupTables) -> Record:
    counted = counted_of(tables)
    return {
        **fields_of(tables, ("scheme", "n_groups", "seed")),
        **fields_of(counted, ("data", "tables")),
        "fit": fit_record(state_of(tables.fit)),
        "variance": variance_record(counted.variance),
        "support": fields_of(counted.support, _SUPPORT),
        "groups": fields_of(counted.groups, ("per_stratum", "sizes")),
    }


def _group_tables_from(record: Record) -> GroupTables:
    variance, support = Variance(**record["variance"]), _support_from(record["support"])
    counted = CountedGroups(record["data"], variance, support, ResamplingGroups(**record["groups"]), record["tables"])
    return GroupTables(fit_from(record["fit"]), record["scheme"], record["n_groups"], record["seed"], counted)


def _typology_record(typology: Typology) -> Record:
    found = classes_of(typology)
    return {
        **fields_of(typology, ("mass", "centers", "gains")),
        **fields_of(found, ("leaves", "merges", "joint_shares")),
        "fit": fit_record(state_of(typology.fit)),
        "rule": fields_of(found.rule, ("seeds", "classes")),
        "classes": members_if_at_hand(typology),
    }


def typology_from(record: Record, fit: Fit) -> Typology:
    found = Classes(Rule(**record["rule"]), record["leaves"], record["merges"], record["joint_shares"])
    if record.get("is_uncorrected"):
        note_old_typology(state_of(fit))
    members = [] if record["classes"] is None else [record["classes"]]
    return Typology(fit, record["mass"], record["centers"], record["gains"], found, members)
