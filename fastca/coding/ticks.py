"""A column that is recoded by `Ticks`, as the options in each of its cells."""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fastca.coding.labels import Labeller
from fastca.coding.recodings import Ticks
from fastca.coding.rules import Coding
from fastca.readers.arrow import is_arrow
from fastca.readers.columns import Batch, Column, unwrapped
from fastca.readers.factors import Factors, value_texts
from fastca.readers.several_answers import options_in
from fastca.readers.spelling import MISSING


class TickedCells:
    def __init__(self, column: Column, coding: Coding, met: set[str] | None = None) -> None:
        ticks = coding.recodings[column.name]
        assert isinstance(ticks, Ticks)
        self.column, labeller = column, Labeller(column, coding, met)
        texts, self.positions = value_texts(_as_text(column))
        whole = {*map(str, ticks.options or ()), *labeller.entry.code_of}

        def ticked(text: str) -> set[str] | None:
            if text == MISSING:
                return None if ticks.blank == "missing" else set()
            if labeller.is_missing(text, text):
                return None
            options = {labeller.option(code) for code in options_in(text, ticks.separator, whole)}
            return None if options == {MISSING} else options - {MISSING}

        self.ticked = [ticked(text) for text in texts]  # None for a missing answer

    def answers_to(self, option: str) -> Factors:
        codes = [-1 if options is None else option in options for options in self.ticked]
        return Factors(np.array(codes, np.int8)[self.positions], ("no", "yes"), declared=True)

    def weights_of_options(self, weights: np.ndarray) -> Counter[str]:
        found = Counter[str]()
        for options, weight in zip(self.ticked, np.bincount(self.positions, weights, len(self.ticked)), strict=True):
            found.update(dict.fromkeys(options or (), weight))
        return +found

    def check_known(self, known: Collection[str], rows: np.ndarray) -> None:
        """That these new rows have no other option."""
        strangers = [sorted((options or set()).difference(known)) for options in self.ticked]
        if (is_wrong := np.array(list(map(bool, strangers)))[self.positions] & rows).any():
            raise self.column.error(
                is_wrong.argmax(),
                f"the fit has never seen the option {strangers[self.positions[is_wrong.argmax()]][0]!r}.",
                "Correct it, or pass unknown='ignore' to pass over it.",
            )


def _as_text(column: Column) -> Column:
    """With lists as JSON, and with no comma taken for a decimal mark."""
    if column.text is not None:
        return replace(column, text=replace(column.text, decimal="."))
    values = unwrapped(column.values)
    if is_arrow(values) and "list" in str(values.type):
        values = values.to_pylist()
    elif getattr(values, "dtype", None) != np.dtype(object):
        return column
    several = list | tuple | set | np.ndarray
    cells = (json.dumps(list(cell), default=str) if isinstance(cell, several) else cell for cell in values)
    return replace(column, values=np.fromiter(cells, object, len(values)))


def columns_of_variables(batch: Batch, coding: Coding, met: set[str] | None) -> list[Column]:
    """A column for each variable, with those of the options made from their cells."""
    ticked = coding.columns_of(name for name in coding.variables if name in coding.ticks)
    cells = {name: TickedCells(batch.columns[name], coding, met) for name in ticked}

    def of_option(variable: str) -> Column:
        name, option = coding.ticks[variable]
        return Column(variable, cells[name].answers_to(option), batch.columns[name].place, ours=True)

    return [of_option(name) if name in coding.ticks else batch.columns[name] for name in coding.variables]
