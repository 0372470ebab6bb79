"""The legend below a map."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import HPacker
from matplotlib.transforms import ScaledTranslation

_INCHES_FOR_A_MARKER, _INCHES_FOR_A_LINE, _INCHES_FOR_A_LETTER = 0.4, 0.64, 0.062
_INCHES_BELOW_THE_FRAME = 0.5  # which clears the axis's title


class FlowingLegend(Legend):
    """It takes as many columns as the map's width allows when it is drawn.

    With a fixed number, a figure that was made smaller would squeeze its map to make room for the legend.
    """

    def __init__(self, ax: Axes, handles: Sequence[Line2D], names: Sequence[str]) -> None:
        has_lines = any(handle.get_linestyle() != "None" for handle in handles)  # whose dashes need more room
        # The names are set afterwards, since Matplotlib drops one that starts with an underscore.
        super().__init__(
            ax,
            handles,
            ["name"] * len(names),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + ScaledTranslation(0, -_INCHES_BELOW_THE_FRAME, ax.figure.dpi_scale_trans),
            ncols=len(names),
            columnspacing=1,
            borderaxespad=0.2,
            frameon=False,
            fontsize=8,
            handlelength=4 if has_lines else 2,
            handletextpad=0.2,
        )
        for text, name in zip(self.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False, usetex=False)
        self._map = ax
        self._row: Any = self.findobj(HPacker)[-1]  # The outermost holds the columns, which have one entry each so far.
        self._columns = list(self._row.get_children())
        self._entries = [column.get_children()[0] for column in self._columns]
        handle_inches = _INCHES_FOR_A_LINE if has_lines else _INCHES_FOR_A_MARKER
        self._column_inches = handle_inches + _INCHES_FOR_A_LETTER * max(map(len, names))
        ax.legend_ = self

    def remove(self) -> None:
        self._map.legend_ = None

    def _flow(self) -> None:
        figure = self._map.figure
        inches = self._map.get_position(original=True).width * figure.bbox.width / figure.dpi
        n_columns = max(1, int(inches / self._column_inches))
        n_rows = -(-len(self._entries) // n_columns)
        starts = range(0, len(self._entries), n_rows)
        for column, start in zip(self._columns, starts, strict=False):
            column.get_children()[:] = self._entries[start : start + n_rows]
        self._row.get_children()[:] = self._columns[: len(starts)]

    def get_window_extent(self, renderer: RendererBase | None = None) -> Any:
        self._flow()
        return super().get_window_extent(renderer)

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Any:
        return self.get_window_extent(renderer)

    def draw(self, renderer: RendererBase) -> None:
        self._flow()
        super().draw(renderer)
