"""The book's figures. Each function makes one panel, and `figure` lays panels out."""

import base64
import io
import os
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from srcbook import _narrow
from srcbook._raster import BAR_ROOM, TICK_POINTS, Raster, Scale
from srclib._util.validation import Array
from srclib.regularisers import L21

Panel = Callable[[Axes], object]
Centres = Sequence[tuple[float, float]]
# Okabe and Ito's colours, which stay distinct with colour-blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Matplotlib reads "C1" in a format from its global palette, whatever the axes' own.
_NUMBERED_COLOURS = {to_hex(f"C{number}"): colour for number, colour in enumerate(COLOURS)}
# Over more decades than this, minor ticks are clutter, and take most of the time to draw.
_MOST_DECADES_WITH_MINOR_TICKS = 3
# Lengths are in inches. The page's column is about this wide at the size of its text.
_WIDTH = 8.4
_TALLEST_IMAGE = 4.2
_PLOT_ROW_HEIGHTS = {1: 3.6, 2: 3.4, 3: 2.7}  # by the number of columns
_GAP = 0.09  # between panels
_TITLE_LINE = 0.23
_AXIS_ROOM = 0.55  # for an axis's numbers and its label
# A row of three 400-pixel images keeps nearly every pixel, for the reader who enlarges it.
_DPI = 140


class Picture(Figure):
    """A figure that shows itself as a cell's result, with no pyplot state."""

    def _repr_png_(self) -> bytes:
        return self.encode("png", _DPI)

    def _repr_mimebundle_(self, **unused: object) -> dict[str, bytes | str]:
        if _narrow.VARIABLE not in os.environ:
            return {}
        wide = self._repr_png_()
        with _narrow.stacked(self):
            narrow = self.encode("png", _narrow.DPI)
        return {"image/png": wide, _narrow.MIME_TYPE: base64.b64encode(narrow).decode()}

    def encode(self, kind: str, dpi: int) -> bytes:
        """The figure as the bytes of an image file."""
        buffer = io.BytesIO()
        self.savefig(buffer, format=kind, dpi=dpi, facecolor="white")
        return buffer.getvalue()


def figure(*panels: Panel, columns: int | None = None, height: float | None = None) -> Picture:
    """Lay panels out in rows of `columns`. Images on one scale share a colour bar.

    `height` is that of a row of plots, in inches. A row with an image is as tall as the image
    needs to fill its column.
    """
    columns = columns or (2 if len(panels) == 4 else min(len(panels), 3))
    height = height or _PLOT_ROW_HEIGHTS[min(columns, 3)]
    rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    bars = _bar_places(rows)
    plot_columns = {i % columns for i, panel in enumerate(panels) if not isinstance(panel, Raster)}
    width = (_WIDTH - _AXIS_ROOM * len(plot_columns)) / columns - _GAP
    rows_with_bar = {row for row, _ in bars}
    sizes = [_row_size(row, width, height, i in rows_with_bar) for i, row in enumerate(rows)]

    picture = Picture(figsize=(_WIDTH, sum(map(sum, sizes))))
    picture.set_layout_engine("constrained", wspace=0, hspace=0)
    grid = picture.add_gridspec(len(rows), columns, height_ratios=[inner for inner, _ in sizes])
    axes = [picture.add_subplot(grid[index]) for index in range(len(panels))]
    for panel, place in zip(panels, axes, strict=True):
        _draw(panel, place)
    for row, places in bars:
        images = [panel for column in places if isinstance(panel := rows[row][column], Raster)]
        neighbours = [axes[row * columns + column] for column in places]
        images[0].draw_bar(neighbours, max(image.close_up_room for image in images))
    return picture


def text(value: object) -> str:
    """Escape a user's text, so that a title does not read it as mathematics."""
    return str(value).replace("$", r"\$")


def image(
    u: Array,
    title: str,
    limits: tuple[float, float] = (0, 1),
    cmap: str = "gray",
    close_ups: Centres = (),
) -> Panel:
    """An image on a fixed scale, or the magnitude of a complex one.

    Up to two `close_ups` are centres, as fractions (down, across).
    """
    u, title = _as_real(u, title)
    return Raster(u, title, Scale(cmap, *limits), close_ups=close_ups)


def signed(x: Array, title: str, limit: float | None = None, close_ups: Centres = ()) -> Panel:
    """An image of either sign, white at zero. By default the top 1% of magnitudes saturate."""
    x, title = _as_real(x, title)
    limit = limit or float(np.quantile(np.abs(x), 0.99)) or float(np.abs(x).max()) or 1.0
    return Raster(x, title, Scale("RdBu_r", -limit, limit, pointed="both"), close_ups=close_ups)


def field(q: Array, title: str, close_ups: Centres = ()) -> Panel:
    """The length of each vector of q. Lengths over 1, which no subgradient has, are red."""
    # A length of exactly 1 can be rounded up, and must not show as a violation.
    scale = Scale("viridis", 0, 1 + 1e-9, colour_above="red", pointed="max")
    return Raster(L21().magnitude(q), title, scale, close_ups=close_ups)


def spectrum(grid: Array, title: str, limits: tuple[float, float] = (1 / 4000, 50)) -> Panel:
    """Magnitudes on the centred Fourier grid, on a logarithmic scale."""
    shown = np.abs(grid) + limits[0]
    return Raster(shown, title, Scale("magma", *limits, logarithmic=True), zero_at_centre=True)


def mask(sampled: Array, title: str) -> Panel:
    """A sampling mask, white where sampled."""
    shown = np.asarray(sampled, float)
    return Raster(shown, title, Scale("gray", 0, 1), has_bar=False, zero_at_centre=True)


def heatmap(
    values: Array,
    title: str,
    x: tuple[str, Sequence[object]],
    y: tuple[str, Sequence[object]],
    **style: Any,
) -> Panel:
    """A table of values as colours, grey where NaN. `x` and `y` are each a label and its ticks."""

    def draw(axes: Axes) -> None:
        cmap = colormaps["viridis"].with_extremes(bad="0.85")
        shown = axes.imshow(values, origin="lower", aspect="auto", cmap=cmap, **style)
        axes.figure.colorbar(shown, ax=axes).ax.tick_params(labelsize=TICK_POINTS)
        axes.set(title=title, xlabel=x[0], ylabel=y[0])
        axes.set_xticks(range(len(x[1])), map(str, x[1]))
        axes.set_yticks(range(len(y[1])), map(str, y[1]))

    return draw


def curves(
    lines: Mapping[str, tuple[Any, ...]], title: str, x: str, y: str, log: str = "", **limits: Any
) -> Panel:
    """Labelled curves, each ``(x, y)`` or ``(x, y, format)``. `log` is "", "x", "y" or "xy"."""

    def draw(axes: Axes) -> None:
        for label, line in lines.items():
            for curve in axes.plot(*line, label=label, markersize=4, linewidth=1.3):
                colour = curve.get_color()
                curve.set_color(_NUMBERED_COLOURS.get(to_hex(colour), colour))
        scales: dict[str, Any] = {f"{name}scale": "log" for name in log}
        axes.set(title=title, xlabel=x, ylabel=y, **scales, **limits)
        for name in log:
            axis = getattr(axes, f"{name}axis")
            low, high = sorted(axis.get_view_interval())
            if high > low * 10**_MOST_DECADES_WITH_MINOR_TICKS:
                axis.set_minor_locator(NullLocator())
        whole = all(np.asarray(line[0]).dtype.kind in "iu" for line in lines.values())
        if whole and isinstance(axes.xaxis.get_major_locator(), MaxNLocator):
            axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.25)
        if len(lines) > 1:
            axes.legend(fontsize=TICK_POINTS)

    return draw


def _as_real(values: Array, title: str) -> tuple[Array, str]:
    """Take the magnitude of complex values, and say so in their title."""
    if np.iscomplexobj(values):
        return np.abs(values), f"{title} (magnitude)"
    return np.asarray(values), title


def _draw(panel: Panel, axes: Axes) -> None:
    axes.set_prop_cycle(color=COLOURS)
    axes.tick_params(which="both", labelsize=TICK_POINTS)
    if isinstance(panel, Raster):
        panel.draw(axes)
    else:
        panel(axes)
    axes.title.set_fontsize(11)
    axes.xaxis.label.set_fontsize(10)
    axes.yaxis.label.set_fontsize(10)


def _bar_places(rows: Sequence[Sequence[Panel]]) -> list[tuple[int, list[int]]]:
    """The row and the columns of each scale's colour bar: under the last images that use it."""
    places = {}
    for index, row in enumerate(rows):
        scales = [p.scale if isinstance(p, Raster) and p.has_bar else None for p in row]
        for scale, columns in groupby(range(len(row)), key=scales.__getitem__):
            if scale is not None:
                places[repr(scale)] = (index, list(columns))
    return list(places.values())


def _row_size(
    row: Sequence[Panel], width: float, plot_height: float, has_bar: bool
) -> tuple[float, float]:
    """The height of a row's panels, and that of what stands above and below them."""
    images = [panel for panel in row if isinstance(panel, Raster)]
    if not images:
        around = _TITLE_LINE + _AXIS_ROOM
        return max(plot_height - around, _GAP), around
    inner = min(width * max(image.aspect for image in images), _TALLEST_IMAGE)
    title_lines = 1 + max(image.title.count("\n") for image in images)
    below = max(image.close_up_room * min(width, inner / image.aspect) for image in images)
    below += BAR_ROOM * has_bar
    if len(images) < len(row):
        below = max(below, _AXIS_ROOM)
        inner = max(inner, _PLOT_ROW_HEIGHTS[3] - _TITLE_LINE - _AXIS_ROOM)
    return inner, title_lines * _TITLE_LINE + below + _GAP
