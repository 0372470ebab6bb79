"""Whether two results belong to one run. Saved runs hold these hashes, so what goes into them must never change."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, same_map, state_of
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.backends.matrices import cell_values
from fastca.errors import warn
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.inference.bootstrap_state import Run
from fastca.inference.labelling import Labelled
from fastca.inference.support import Support
from fastca.sample.fingerprint import Digest, sha256

_BY_PARTS = "parts:"  # marks the fingerprint of rows that were hashed in tasks, a part at a time
_METHOD_KEYS = {  # They read like titles, but no title is hashed.
    "indicator": "MCA of the indicator matrix",
    "burt": "MCA of the Burt table",
    "adjusted": "MCA with adjusted inertias",
    "jca": "Joint correspondence analysis",
}


def fingerprint(state: FitState) -> str:
    """A hash of the data and of the fit's options."""
    digest, sample = Digest(), state.sample
    digest.add_array("table", state.model.table if sample is None else None)
    for side in state.model.sides:
        digest.add_array("roles", np.concatenate([side.active, side.analysed, side.shown], dtype=np.int64))
    labels = [cloud.labels.tolist() for cloud in state.points_by_side]
    of_sample = None if sample is None else sample.fingerprint
    options = state.model.name, state.n_axes, state.settings.tol
    hashed = sha256(repr((*options, labels, digest.text(), of_sample, *_of_variants(state))))
    return hashed if sample is None or sample.digest is None else _BY_PARTS + hashed


def _of_variants(state: FitState) -> tuple[Any, ...]:
    if not isinstance(state, SurveyState) or not (state.model.variants or state.model.spec.variable_weights):
        return ()
    spec, variants = state.model.spec, state.model.variants
    keys = [_METHOD_KEYS[spec.method], *(f"{kind.key} {', '.join(kind.variables)}".strip() for kind in variants)]
    if spec.variable_weights:
        keys.append("with balanced blocks" if spec.blocks else "with weighted variables")
    return ", ".join(keys), [f"{weight:.6g}" for weight in (spec.variable_weights or {}).values()]


def differences(boot: Bootstrap, run: Run, fit: Fit, support: Support, statistic: Labelled | None) -> list[str]:
    """What keeps `boot` from belonging to this run."""
    saved = bootstrap_state_of(boot).run
    if faults := [fault for fault in (*saved.outdated, *run.outdated) if saved.outdated != run.outdated]:
        return [f"the release of fastca that they follow: in the earlier one, {' and '.join(dict.fromkeys(faults))}"]
    compared = [name for name in Run._fields if name not in ("data", "numpy_versions")]
    fields = [name for name in compared if getattr(saved, name) != getattr(run, name)]
    if saved.data.removeprefix(_BY_PARTS) != run.data.removeprefix(_BY_PARTS):
        are_hashed_alike = saved.data.startswith(_BY_PARTS) == run.data.startswith(_BY_PARTS)
        if are_hashed_alike or fields or not _have_the_same_sums(boot, fit, support):
            return ["data or options of the fit", *fields]
        is_design_known = bool(bootstrap_state_of(boot).support.signature) == bool(support.signature) and (
            support.signature or np.isinf(support.df)
        )
        warn(
            "Some of these replicates were made on a cluster, which hashes rows in its own way. The fits' tables "
            f"agree, so they were taken for one run, but {'' if is_design_known else 'the design and '}the order of "
            "the rows could not be checked."
        )
    if fields or not same_map(boot.fit, fit):
        return fields or ["axes of the fit"]
    own = bootstrap_state_of(boot).statistic  # A function is known by what it gives for the fit.
    return [] if own is statistic or (own and statistic and own.is_close_to(statistic)) else ["statistic"]


def with_all_versions(run: Run, others: Iterable[Run]) -> Run:
    """For replicates that are being joined. Those of any NumPy are sound, so they are not refused."""
    versions = tuple(sorted({version for each in (run, *others) for version in each.numpy_versions}))
    if len(versions) > 1:
        warn(
            f"These replicates were drawn by NumPy {' and '.join(versions)}, which may draw a few of them differently. "
            "The errors are sound, but the seed may not give the same again. For that, run them all on one NumPy."
        )
    return run._replace(numpy_versions=versions)


def _have_the_same_sums(boot: Bootstrap, fit: Fit, support: Support) -> bool:
    saved, state = bootstrap_state_of(boot), state_of(fit)
    pairs: list[tuple[Any, Any]] = [
        (cell_values(saved.fit.model.table), cell_values(state.model.table)),
        (saved.support.df, support.df),
    ]
    if saved.support.signature and support.signature:
        pairs.append((saved.support.signature, support.signature))
    return (
        saved.fit.model.name == state.model.name
        and np.array_equal(saved.fit.columns.labels, state.columns.labels)
        and all(np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-9, atol=0) for one, other in pairs)
    )
