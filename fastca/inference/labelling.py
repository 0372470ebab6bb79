"""A figure as a user has it, which is a number, an array, a Series or a frame; and the same as a plain array."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from fastca.errors import InputError, listing

if TYPE_CHECKING:
    import pandas as pd

Value: TypeAlias = "float | np.ndarray | pd.Series | pd.DataFrame"


class Labelling(NamedTuple):
    shape: tuple[int, ...]
    rows: Any = None  # the index of a Series or a frame
    columns: Any = None  # those of a frame

    @classmethod
    def of(cls, value: Any) -> "Labelling":
        import pandas as pd

        if isinstance(value, pd.Series | pd.DataFrame):
            return cls(value.shape, value.index, value.columns if value.ndim == 2 else None)
        return cls(_as_numbers(value).shape)

    @classmethod
    def by_axis(cls, n_axes: int, rows: Any = None, name: str = "label") -> "Labelling":
        """With `dim1`, `dim2`, ... along its last axis."""
        import pandas as pd

        axes = pd.Index([f"dim{axis + 1}" for axis in range(n_axes)])
        if rows is None:
            return cls((n_axes,), axes)
        return cls((len(rows), n_axes), rows if isinstance(rows, pd.Index) else pd.Index(rows, name=name), axes)

    def labelled(self, values: np.ndarray) -> Value:
        import pandas as pd

        if self.rows is None:
            return np.array(values) if self.shape else float(values)
        if self.columns is None:
            return pd.Series(values, self.rows, copy=True)
        return pd.DataFrame(values, self.rows, self.columns, copy=True)

    def plain(self, value: Any) -> np.ndarray:
        """Of another value of the same figure. Labels are matched, and one that it lacks gets NaN."""
        if self.rows is not None and getattr(value, "ndim", 0) == len(self.shape) and hasattr(value, "reindex"):
            for axis, (own, wanted) in enumerate(zip(value.axes, (self.rows, self.columns), strict=False)):
                if not own.equals(wanted):
                    _check_among(own, wanted)
                    value = value.reindex(wanted, axis=axis)
        values = _as_numbers(value)
        if values.shape != self.shape:
            raise InputError(
                f"The function gave the shape {self.shape} for the fit, and {values.shape} for a replicate.",
                "Give the same shape each time, or a Series, whose labels are matched.",
            )
        return values

    def as_text(self) -> list[Any]:
        """To compare with another's, which may have been saved."""
        return [tuple(self.shape), *(labels is None or list(map(str, labels)) for labels in (self.rows, self.columns))]

    def of_elements(self) -> "pd.Index":
        """A label for each element, row by row."""
        import pandas as pd

        if self.rows is None:
            positions = [range(length) for length in self.shape or (1,)]
            return pd.MultiIndex.from_product(positions) if len(positions) > 1 else pd.RangeIndex(len(positions[0]))
        if self.columns is None:
            return self.rows
        rows, columns = np.divmod(np.arange(len(self.rows) * len(self.columns)), len(self.columns))
        parts = self.rows[rows], self.columns[columns]
        return pd.MultiIndex.from_arrays([part.get_level_values(i) for part in parts for i in range(part.nlevels)])


class Labelled(NamedTuple):
    """What a user's function gave for the fit."""

    values: np.ndarray
    labelling: Labelling

    @classmethod
    def of(cls, value: Any) -> "Labelled":
        return cls(_as_numbers(value), Labelling.of(value))

    def is_close_to(self, other: "Labelled") -> bool:
        """Machines may round one function differently."""
        return self.labelling.as_text() == other.labelling.as_text() and np.allclose(
            self.values, other.values, rtol=1e-6, atol=1e-9, equal_nan=True
        )


def _check_among(own: Any, wanted: Any) -> None:
    if not (own.is_unique and wanted.is_unique):
        raise InputError("The function's labels repeat, and differ between replicates.", "Give each label once.")
    if (strangers := own[~own.isin(wanted)]).size:
        raise InputError(
            f"The function gave the labels {listing(strangers)} for a replicate, and not for the fit.",
            "Label its figures by what stays the same, such as their rank.",
        )


def _as_numbers(value: Any) -> np.ndarray:
    remedy = "Give a number, an array, a Series or a frame of numbers."
    if value is None:
        raise InputError("The function gave None.", remedy)
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The function gave a {type(value).__name__} that does not hold numbers.", remedy) from None
