"""Matplotlib's figures and axes."""

from matplotlib.axes import Axes

from fastca.errors import InputError


def new_axes(size: tuple[float, float]) -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def check_axes_object(ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"The first argument is the Matplotlib axes to draw on, not a {type(ax).__name__}. "
            "A fit holds its own points, so leave it out."
        )
