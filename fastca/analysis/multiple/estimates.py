"""What a fit estimated before it analysed its table, and so each replicate estimates again."""

import numpy as np
from array_api_compat import array_namespace, device

from fastca.backends.matrices import as_dense, block_of, recombined
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Variables, category_variables
from fastca.coding.outsiders import places_apart
from fastca.core import standardising
from fastca.sample.spec import Spec


def lower_poles(variables: Variables, spec: Spec) -> np.ndarray:
    """Of the measurements that Escofier's coding standardised by the data. Each upper pole comes next."""
    positions = [q for q, variable in enumerate(variables) if variable.name in spec.standardised]
    return np.searchsorted(category_variables(variables), positions)


def standardised(tables: Matrix, lower: np.ndarray, whole: Matrix | None = None) -> Matrix:
    """The tables with those measurements standardised by their own weights, or by those of the `whole` sample."""
    if lower.size == 0:
        return tables
    poles, size = np.column_stack([lower, lower + 1]).ravel(), tables.shape[-1]
    opposite = np.arange(poles.size) ^ 1
    blocks = as_dense(block_of(tables if whole is None else whole, poles, poles))
    xp, where = array_namespace(blocks), device(blocks)
    own, other = standardising.coefficients(blocks, xp.asarray(opposite, device=where))

    is_at = xp.asarray(poles[:, None] == np.arange(size), dtype=blocks.dtype, device=where)
    partners = np.arange(size)
    partners[poles] = poles[opposite]
    return recombined(tables, 1 + (own - 1) @ is_at, other @ is_at, partners)


def class_and_whole(tables: Array, variables: Variables) -> tuple[Array, Array]:
    """The tables of a class and those of the whole sample, from tables that have the outsiders apart."""
    members, outsiders = (block_of(tables, places, places) for places in places_apart(variables))
    return members, members + outsiders
