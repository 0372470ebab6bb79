"""The respondents who have one level of a variable, as a subpopulation of a sample that was read already."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk


class Level(NamedTuple):
    """In a class-specific analysis the other rows stay, as outsiders. In any other they go."""

    variable: int | None  # its position among a chunk's; None for everyone
    code: int = 0
    keeps_outsiders: bool = False

    def marked(self, chunk: Chunk) -> Chunk:
        """With the others outside the class, if they stay."""
        if self.variable is None or not self.keeps_outsiders:
            return chunk
        is_other = chunk.answers.codes[self.variable] != self.code
        return replace(chunk, is_outside=is_other if chunk.is_outside is None else is_other | chunk.is_outside)

    def rows_in(self, chunk: Chunk) -> np.ndarray | None:
        """The positions of the rows that stay, or None if all do."""
        if self.variable is None or self.keeps_outsiders:
            return None
        return np.flatnonzero(chunk.answers.codes[self.variable] == self.code)

    def members(self, chunk: Chunk) -> Chunk:
        rows = self.rows_in(chunk)
        return self.marked(chunk) if rows is None else chunk.rows(rows)


EVERYONE = Level(None)
