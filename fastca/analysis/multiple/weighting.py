"""The weights of the active variables: as the user gives them, or such as balance blocks (Escofier and Pagès, 1994)."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.solver import Settings, find_axes
from fastca.backends.portable import Backend
from fastca.core.methods import IndicatorMethod, Method
from fastca.errors import InputError, listing
from fastca.readers.outline import check_names
from fastca.readers.patterns import expanded, for_each_name
from fastca.readers.spelling import name_list, name_of
from fastca.sample.spec import Spec

Blocks = dict[str, tuple[str, ...]]


def checked_blocks(blocks: Any) -> Blocks:
    if blocks is not None and not isinstance(blocks, Mapping):
        raise InputError(
            "`blocks` maps a name for each block to its variables, as in {'religion': ['pray', 'attend']}."
        )
    return {name_of(name): name_list(variables) for name, variables in (blocks or {}).items()}


def with_blocks_listed(spec: Spec) -> Spec:
    """With the active variables that match each pattern in its place."""
    blocks = {name: expanded(names, spec.active, "active variable") for name, names in spec.blocks.items()}
    return replace(spec, blocks=blocks)


def checked_weights(
    given: Any, blocks: Mapping[str, tuple[str, ...]], active: tuple[str, ...], method: Method
) -> dict[str, float] | None:
    """A weight for each active variable, before any blocks are balanced. None if neither option is used."""
    if given is None and not blocks:
        return None
    if method.ignores_diagonal_blocks:
        raise InputError(
            f"`variable_weights` and `blocks` need method='indicator' or 'burt'. The method {method.name!r} rests on "
            "all variables weighing the same."
        )
    if given is not None and not isinstance(given, Mapping):
        raise InputError("`variable_weights` maps variables to their weights, as in {'income': 2}.")
    weights = for_each_name(given or {}, active, "active variable")
    in_blocks = [name for variables in blocks.values() for name in variables]
    check_names([*weights, *in_blocks], active, "the active variables")
    for name, weight in weights.items():
        if not (isinstance(weight, Real) and 0 < float(weight) < np.inf):
            raise InputError(
                f"The weight of {name!r} must be a positive number, not {weight!r}.", "Or make it supplementary."
            )
    if blocks and (misplaced := [name for name in active if in_blocks.count(name) != 1]):
        raise InputError(f"Each active variable must be in exactly one of the `blocks`, unlike {listing(misplaced)}.")
    if empty := [name for name, variables in blocks.items() if not variables]:
        raise InputError(f"The block {listing(empty)} has no variable.", "Leave it out.")
    return {name: float(weights.get(name, 1)) for name in active}


def weighted(model: BurtModel, weights: dict[str, float], settings: Settings, backend: Backend) -> BurtModel:
    """Each block's weights are divided by the first inertia that it has alone, so that none rules an axis."""
    weights = dict(weights)
    for name, variables in model.spec.blocks.items():
        own = _summing_to_one({variable: weights[variable] for variable in variables})
        first = _first_inertia(model, own, settings, backend)
        if first is None:
            raise InputError(f"The block {name!r} does not vary, so it cannot be balanced.", "Leave it out.")
        weights |= {variable: weight / first for variable, weight in own.items()}
    return model.with_spec(variable_weights=_summing_to_one(weights)).with_own_table()


def _summing_to_one(weights: dict[str, float]) -> dict[str, float]:
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def _first_inertia(model: BurtModel, weights: dict[str, float], settings: Settings, backend: Backend) -> float | None:
    in_block = np.isin(model.variable_of, [model.position_of[name] for name in weights])
    masks = model.decomposed._replace(analysed=model.decomposed.analysed & in_block)
    if masks.n_analysed == 0:
        return None
    alone = replace(model, sides=(masks,)).with_spec(method=IndicatorMethod.name, variable_weights=weights)
    spectrum = find_axes(alone, settings, backend, 1).spectrum
    return float(spectrum[0]) if spectrum.size else None
