"""Supplementary variables that are added after the fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.analysis.multiple.solving import model_of, solved_again
from fastca.analysis.multiple.state import SurveyState
from fastca.coding.chunks import Chunk, side_by_side_chunks
from fastca.coding.codebook import Codebook, entries_for, read_codebook
from fastca.coding.rules import Coding
from fastca.coding.variables import encode_answers
from fastca.errors import InputError, listing
from fastca.execution.partitions import Input, Partition
from fastca.readers.columns import Batch
from fastca.readers.frames import FramePart, library_of
from fastca.readers.matching import check_aligned
from fastca.sample.first_pass import check_variables, recounted
from fastca.sample.respondents import Sample
from fastca.sample.tally import Tally, tally_of


def with_more_variables(state: SurveyState, new: Any, codebook: Codebook | None) -> SurveyState:
    """The table is counted and solved again, and its axes are then made to face as they did."""
    sample, model = state.respondents("`with_supplementary`"), state.model
    if model.coding.metric == "all" and not sample.roles.keeps_outsiders:
        raise InputError(
            "This class-specific fit was pickled without the other respondents, whom new variables need.",
            "Fit again with them in `supplementary`.",
        )
    opened = Input(new.to_frame() if library_of(new) and getattr(new, "ndim", 2) == 1 else new)
    names = tuple(opened.outline.data_names)
    if opened.outline.naming != "given":
        raise InputError("The new variables need names.", "Give a frame, or a dict from names to columns.")
    if taken := set(names) & {*model.coding.variables, *sample.roles.needed}:
        raise InputError(f"The fit already uses {listing(sorted(taken))}.", "Give only new columns, or rename them.")
    entries = entries_for(names, opened.descriptions(), read_codebook(codebook, names))
    coding = replace(
        model.coding, supplementary=model.coding.supplementary + names, codebook={**model.coding.codebook, **entries}
    )
    tally, sample = _counted(state, sample, opened, coding)
    check_variables(tuple(variable for variable in tally.variables if variable.name in names), sample.n_people, coding)

    before = Categories(model.variables, model.coding, model.burt_counts)
    hidden = np.delete(np.column_stack([before.variable, before.level]), model.decomposed.shown, axis=0)
    larger = model_of(tally, coding, model.method, None, None)
    after = Categories(larger.variables, coding, larger.burt_counts)
    is_hidden = np.array([pair in set(map(tuple, hidden)) for pair in zip(after.variable, after.level, strict=True)])
    masks = larger.decomposed
    masks = masks._replace(analysed=masks.analysed & ~is_hidden, shown=masks.shown[~is_hidden[masks.shown]])
    larger = replace(larger, sides=(masks,))
    if model.variable_weights:
        larger = larger.with_weights(model.variable_weights, model.blocks)
    return replace(solved_again(state, larger), sample=sample)


def _counted(state: SurveyState, sample: Sample, new: Input, coding: Coding) -> tuple[Tally, Sample]:
    roles, names = replace(sample.roles, coding=coding), new.outline.data_names
    if sample.is_partitioned != new.is_partitioned:
        raise InputError("Give the new variables as a Dask frame if the fit is of one, and otherwise in memory.")
    if sample.is_partitioned:
        if len(others := new.parts(names)) != len(sample.parts):
            raise InputError("The new variables must have the partitions of the frame that was fitted.")
        parts = [Partition.beside(fitted.part, other) for fitted, other in zip(sample.parts, others, strict=True)]
        return recounted(sample, parts, roles, state.placement)
    if not isinstance(part := new.parts(names)[0], FramePart):
        raise InputError("Give the new variables in memory, as a frame.", "For those of a file, fit again.")
    batch = next(part.batches(names))
    if sample.held is None:
        columns = {name: column.values for name, column in batch.columns.items()}
        roles = replace(roles, supplied={**roles.supplied, **columns})
        return recounted(sample, [fitted.part for fitted in sample.parts], roles, state.placement)
    held = side_by_side_chunks(sample.held, _of_kept_rows(sample, batch, new, replace(coding, active=tuple(names))))
    return tally_of(held, state.placement.backend()), replace(sample, roles=roles, variables=held.variables, held=held)


def _of_kept_rows(sample: Sample, batch: Batch, new: Input, coding: Coding) -> Chunk:
    """The new variables have a row for each of the input's, or for each that the fit kept."""
    assert sample.held is not None
    chunk, positions, index = (
        encode_answers(batch, replace(coding, supplementary=())),
        sample.held.positions,
        sample.index,
    )
    if chunk.n_rows == sample.n_rows:
        index = index if positions is None or index is None else index[positions]
    elif positions is not None and chunk.n_rows == (sample.n_input or chunk.n_rows) > positions[-1]:
        chunk = chunk.rows(positions)
    else:
        raise InputError(
            f"The new variables have {chunk.n_rows:,} rows, and the data had {sample.n_input or sample.n_rows:,}.",
            "Give one for each.",
        )
    check_aligned("new", new.outline.pandas_index, index)
    return chunk
