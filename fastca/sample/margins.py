"""The variables to whose totals a sample's weights were calibrated."""

from typing import NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk, Variables, joined
from fastca.coding.crossing import with_crossed_variables
from fastca.coding.rules import Coding
from fastca.coding.variables import encode_answers
from fastca.errors import changed
from fastca.readers.columns import Batch


class Margins(NamedTuple):
    """They are no part of the analysis, so a chunk carries each row's categories among its `numbers`."""

    coding: Coding  # of the columns
    crossed: tuple[tuple[str, ...], ...]  # the columns of each margin
    variables: Variables = ()  # the margins with their levels, once the data have been read

    @property
    def n_categories(self) -> int:
        return sum(len(variable.levels) for variable in self.variables)

    def of_batch(self, batch: Batch) -> dict[str, np.ndarray]:
        """For a chunk's `numbers`: each row's category of each margin, as a place among those of all the margins."""
        if not self.variables:
            return {}
        chunk = with_crossed_variables(encode_answers(batch, self.coding), self.crossed)
        if any(
            set(seen.levels) - set(known.levels) for seen, known in zip(chunk.variables, self.variables, strict=True)
        ):
            raise changed()
        members = joined([chunk], self.variables).members()
        return {_key(number): categories.astype(np.int32) for number, (_, categories) in enumerate(members)}

    def categories_in(self, chunk: Chunk) -> list[np.ndarray]:
        return [chunk.numbers[_key(number)] for number in range(len(self.variables))]


def _key(number: int) -> str:
    return f"<margin {number}>"
