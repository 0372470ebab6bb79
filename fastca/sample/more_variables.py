"""The same respondents, with further variables from another frame."""

from dataclasses import replace

from fastca.backends.placement import Placement
from fastca.coding.chunks import Chunk, side_by_side_chunks
from fastca.coding.rules import Coding
from fastca.coding.variables import encode_answers
from fastca.errors import InputError
from fastca.execution.partitions import Input, Partition
from fastca.readers.columns import Batch
from fastca.readers.frames import FramePart
from fastca.readers.matching import check_aligned
from fastca.sample.first_pass import recounted
from fastca.sample.respondents import Sample
from fastca.sample.tally import Tally, tally_of


def with_more_variables(sample: Sample, new: Input, coding: Coding, placement: Placement) -> tuple[Tally, Sample]:
    spec, names = replace(sample.spec, coding=coding), new.outline.data_names
    if sample.is_partitioned != new.is_partitioned:
        raise InputError("Give the new variables as a Dask frame if the fit is of one, and otherwise in memory.")
    if sample.is_partitioned:
        if len(others := new.parts(names)) != len(sample.parts):
            raise InputError("The new variables must have the partitions of the frame that was fitted.")
        parts = [Partition.beside(fitted.part, other) for fitted, other in zip(sample.parts, others, strict=True)]
        return recounted(sample, parts, spec, placement)
    if not isinstance(part := new.parts(names)[0], FramePart):
        raise InputError("Give the new variables in memory, as a frame.", "For those of a file, fit again.")
    batch = next(part.batches(names))
    if sample.held is None:
        columns = {name: column.values for name, column in batch.columns.items()}
        spec = replace(spec, supplied={**spec.supplied, **columns})
        return recounted(sample, [fitted.part for fitted in sample.parts], spec, placement)
    held = side_by_side_chunks(sample.held, _of_kept_rows(sample, batch, new, replace(coding, variables=tuple(names))))
    return tally_of(held, placement.backend()), replace(sample, spec=spec, variables=held.variables, held=held)


def _of_kept_rows(sample: Sample, batch: Batch, new: Input, coding: Coding) -> Chunk:
    """The new variables have a row for each of the input's, or for each that the fit kept."""
    assert sample.held is not None
    chunk, positions, index = (encode_answers(batch, coding), sample.held.positions, sample.index)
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
