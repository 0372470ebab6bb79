"""The eight ways to scale the rows and the columns of a map (Nenadić and Greenacre, 2007)."""

from typing import NamedTuple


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
