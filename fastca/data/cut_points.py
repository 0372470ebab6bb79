"""Fits the recodings that depend on the data, in a pass of their own over those columns and the weights."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fastca.data.columns import Batch, Column, Part
from fastca.data.encoding import batches_of, no_rows, read_amounts
from fastca.data.factors import factorise, position_labels
from fastca.data.numbers import measurements
from fastca.data.recodings import Pool
from fastca.data.roles import Roles
from fastca.errors import InputError


def with_fitted_recodings(parts: list[Part], roles: Roles) -> Roles:
    coding = roles.coding
    unfitted = {name: recoding for name, recoding in coding.recodings.items() if recoding._needs_data()}
    if not unfitted:
        return roles
    only_those = replace(coding, active=tuple(unfitted), supplementary=())
    wanted = Roles(only_those, roles.weights, roles.counts, supplied=roles.supplied)
    values: dict[str, list[np.ndarray]] = defaultdict(list)
    totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    amounts: list[np.ndarray] = []
    for part in parts:
        for batch in batches_of(part, wanted, sum(map(len, amounts))):
            amounts.append(_amounts(batch, roles))
            for name, recoding in unfitted.items():
                column = batch.columns[name]
                missing_codes = coding.missing_codes.get(name, ())
                if isinstance(recoding, Pool):
                    _add_level_totals(totals[name], column, missing_codes, amounts[-1])
                else:
                    values[name].append(measurements(column, missing_codes))
    if not amounts:
        raise no_rows()

    recodings = dict(coding.recodings)
    for name, recoding in unfitted.items():
        if isinstance(recoding, Pool):
            recodings[name] = recoding._fitted(totals[name])
        else:
            recodings[name] = recoding._fitted(name, *_observed(name, values[name], amounts))
    return replace(roles, coding=replace(coding, recodings=recodings))


def _amounts(batch: Batch, roles: Roles) -> np.ndarray:
    factors = read_amounts(batch, roles.weights), read_amounts(batch, roles.counts, counts=True)
    return np.prod([np.ones(batch.n_rows), *(factor for factor in factors if factor is not None)], axis=0)


def _add_level_totals(
    totals: dict[str, float], column: Column, missing_codes: tuple[str, ...], amounts: np.ndarray
) -> None:
    factors = factorise(column)
    labels = position_labels(column, factors, missing_codes)
    sums = np.bincount(factors.positions(), amounts, len(labels))
    for label, total in zip(labels, sums.tolist(), strict=True):
        totals[label] += total


def _observed(name: str, values: list[np.ndarray], amounts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The values that are known and have some weight, and their weights."""
    column, weights = np.concatenate(values), np.concatenate(amounts)
    known = ~np.isnan(column) & (weights > 0)
    if not known.any() or column[known].min() == column[known].max():
        raise InputError(f"Column {name!r} does not vary, so it cannot be recoded. Leave it out with `columns`.")
    return column[known], weights[known]
