"""A figure rearranged for a phone: its panels one above another, so that its text is legible.

The figure's own axes are moved, so whatever was added to it after it was laid out is kept.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec, SubplotSpec
from matplotlib.text import Text

# Only the site has a use for the narrow form, so its build asks for it with this variable.
VARIABLE = "SRCLIB_NARROW_FIGURES"
MIME_TYPE = "application/vnd.srclib.narrow+png"
DPI = 180  # Phones have two or three pixels for each of the page's.
# Lengths are in inches. In a phone's column of 358 pixels, 9 points then come to 11 pixels.
_WIDTH = 4.0
_WIDEST_PANEL = 3.4  # This leaves room for an axis's numbers and its label.
_WIDEST_TITLE = 3.5
_GAP = 0.15
_LAYOUT_PASSES = 2
_WORD_OR_FORMULA = re.compile(r"(?:(?<!\\)\$.*?\$|\S)+")


@contextmanager
def stacked(figure: Figure) -> Iterator[None]:
    """Stack the panels of a figure that has been drawn, and put them back afterwards."""
    # Twin axes share a place, and a colour bar has none of its own.
    places: dict[SubplotSpec, list[Axes]] = {}
    for axes in figure.axes:
        if (place := axes.get_subplotspec()) is not None:
            places.setdefault(place, []).append(axes)

    ruler = RendererAgg(1, 1, figure.dpi)
    with ExitStack() as undo:
        for axes, *_ in places.values():
            undo.callback(axes.title.set_text, axes.get_title())
            _wrap(axes.title, ruler)
        sizes = [_heights(axes) for axes, *_ in places.values()]
        legends = sum(legend.get_window_extent(ruler).height for legend in figure.legends)
        grid = GridSpec(len(sizes), 1, figure, height_ratios=[inner for inner, _ in sizes])
        for row, (place, sharers) in enumerate(places.items()):
            for axes in sharers:
                undo.callback(axes.set_subplotspec, place)
                axes.set_subplotspec(grid[row])
        undo.callback(figure.set_size_inches, *figure.get_size_inches())
        figure.set_size_inches(_WIDTH, sum(map(sum, sizes)) + legends / figure.dpi)
        # Close-ups and colour bars change size with their panels, so one pass does not settle.
        if layout := figure.get_layout_engine():
            for _ in range(_LAYOUT_PASSES):
                layout.execute(figure)
        yield


def _heights(axes: Axes) -> tuple[float, float]:
    """The height that a panel is to have, and that of what stands above and below it."""
    dpi = axes.figure.dpi
    width, height = axes.bbox.width / dpi, axes.bbox.height / dpi
    around = (axes.get_tightbbox() or axes.bbox).height / dpi - height + _GAP
    if axes.get_aspect() == "auto":
        return height, around
    return height * min(_WIDEST_PANEL / width, 1), around


def _wrap(title: Text, ruler: RendererAgg) -> None:
    """Break a title between words, if it is too wide."""

    def fits(text: str) -> bool:
        title.set_text(text)
        return title.get_window_extent(ruler).width <= _WIDEST_TITLE * ruler.dpi

    if not fits(title.get_text()):
        text, *words = _WORD_OR_FORMULA.findall(title.get_text())
        for word in words:
            text += (" " if fits(f"{text} {word}") else "\n") + word
        title.set_text(text)
