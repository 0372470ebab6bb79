"""What fastca's public classes share: they cannot be changed, and their pickles outlive moves of the code."""

import os
from typing import Any

import numpy as np

# For the `metadata` of a dataclass's field. Every other field is part of the saved record.
NOT_SAVED, ONLY_IN_PICKLES = {"saved": "never"}, {"saved": "in pickles"}


def save(result: object, path: str | os.PathLike) -> None:
    """For the results' own `save`. This file alone reaches up to `storage`."""
    from fastca.storage import saving

    saving.save(result, path)


class Pickled:
    """Its pickle holds a versioned record, and does not name the class's module. See `storage.pickles`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def reduced(value: object) -> tuple[Any, ...]:
    """What `__reduce__` gives."""
    from fastca.storage.pickles import reduce

    return reduce(value)


class ReadOnly(Pickled):
    """Makes the arrays of a frozen dataclass as fixed as its attributes."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """For the first release's pickles, which hold attributes and no record."""
        vars(self).update(attributes)
        self.__post_init__()
