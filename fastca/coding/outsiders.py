"""How the replicates of a class-specific analysis count the people outside the class.

A replicate needs the class's own table and the whole sample's frequencies, under the same draws. So each level gets a
twin, which the outsiders have in its place. One table of twice the size then holds both, and adds as any other does.
"""

from dataclasses import replace

import numpy as np

from fastca.backends.answers import Answers, code_type
from fastca.backends.matrices import rows_scaled, side_by_side
from fastca.coding.chunks import Chunk, Variables, category_variables


def with_outsiders_apart(chunk: Chunk) -> Chunk:
    """For counting alone, since its `variables` do not list the twins. Any other chunk is left as it is."""
    answers, is_outside = chunk.answers, chunk.is_outside
    if is_outside is None:
        return chunk
    levels = tuple(2 * n_levels for n_levels in answers.levels)
    code = code_type(levels)
    pairs = zip(answers.codes, answers.levels, strict=True)
    codes = tuple(of_variable.astype(code) + is_outside * code(n_levels) for of_variable, n_levels in pairs)
    fuzzy = answers.fuzzy
    if fuzzy is not None:
        fuzzy = side_by_side([rows_scaled(fuzzy, marks.astype(float)) for marks in (~is_outside, is_outside)])
    return replace(chunk, answers=Answers(codes or answers.codes, levels, fuzzy), is_outside=None)


def places_apart(variables: Variables) -> tuple[np.ndarray, np.ndarray]:
    """Where the members' categories are in such a table, and where their twins are."""
    n_crisp_variables = sum(not variable.fuzzy for variable in variables)
    block = np.minimum(category_variables(variables), n_crisp_variables)  # The fuzzy variables are twinned together.
    places = np.argsort(np.argsort(np.tile(block, 2), kind="stable"))
    return places[: block.size], places[block.size :]
