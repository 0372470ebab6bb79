"""Small steps that simple and multiple correspondence analysis share."""

from array_api_compat import array_namespace

from fastca.backends.protocols import Array

# A difference of two sums that is below this share of them is taken for rounding error.
ROUNDING = 1e-14


def total(x: Array) -> Array:
    """The sum over points."""
    return array_namespace(x).sum(x, axis=-2, keepdims=True)


def inverse(x: Array, otherwise: float = 0.0) -> Array:
    """1/x where x is positive, and `otherwise` elsewhere."""
    xp, is_positive = array_namespace(x), x > 0
    return xp.where(is_positive, 1 / xp.where(is_positive, x, 1.0), otherwise)


def positive_part(x: Array) -> Array:
    return array_namespace(x).where(x > 0, x, 0.0)


def outer(column: Array, row: Array) -> Array:
    """column @ row, laid out by column, along which a few long vectors are scaled much more quickly."""
    return (row.mT * column.mT).mT


def as_row(values: Array, n_axes: int) -> Array:
    """The first values of each member of the batch, shaped to scale the columns of a block."""
    return values[:, None, :n_axes]


def squared_distances(per_total: Array, squares: Array, sums: Array, centroid: Array) -> Array:
    """Squared chi-square distances of profiles n/total from their centroid c, with no table of residuals.

    Σ (n/total - c)²/c is expanded into `squares` = Σ n²/c, `sums` = Σ n and `centroid` = Σ c, so
    that empty cells cost nothing. What cancels to rounding error is zero.
    """
    xp = array_namespace(per_total)
    distances = squares * per_total**2 - 2 * sums * per_total + centroid
    return xp.where(distances > ROUNDING * centroid, distances, 0.0)
