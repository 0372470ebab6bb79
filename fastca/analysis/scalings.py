"""The ways to scale the rows and the columns of a map (Nenadić and Greenacre, 2007)."""

from numbers import Real
from typing import NamedTuple

from fastca.errors import InputError, check_choice


class Scaling(NamedTuple):
    """Standard coordinates times these powers of the singular value and of the mass."""

    singular: float
    mass: float = 0.0


PRINCIPAL, STANDARD = Scaling(singular=1), Scaling(singular=0)
MAPS = {
    "symmetric": {"rows": PRINCIPAL, "columns": PRINCIPAL},
    "rowprincipal": {"rows": PRINCIPAL, "columns": STANDARD},
    "colprincipal": {"rows": STANDARD, "columns": PRINCIPAL},
    "symbiplot": {"rows": Scaling(singular=0.5), "columns": Scaling(singular=0.5)},
    "rowgab": {"rows": PRINCIPAL, "columns": Scaling(singular=0, mass=1)},
    "colgab": {"rows": Scaling(singular=0, mass=1), "columns": PRINCIPAL},
    "rowgreen": {"rows": PRINCIPAL, "columns": Scaling(singular=0, mass=0.5)},
    "colgreen": {"rows": Scaling(singular=0, mass=0.5), "columns": PRINCIPAL},
}


def scalings_of(map: str | float) -> dict[str, Scaling]:
    """From a name, or from the power of the singular values that the rows of a biplot take."""
    if not isinstance(map, Real) or isinstance(map, bool):
        check_choice("map", map, MAPS)
        return MAPS[str(map)]
    if not 0 <= (power := float(map)) <= 1:
        raise InputError(f"As a number, `map` is the rows' power of the singular values, from 0 to 1, not {map!r}.")
    return {"rows": Scaling(singular=power), "columns": Scaling(singular=1 - power)}
