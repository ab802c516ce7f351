"""An image as a panel: no axes, with its close-ups and its colour bar underneath."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from srclib._util.validation import Array

TICK_POINTS = 9
# Room for a colour bar and its numbers, in inches.
BAR_ROOM = 0.42
_BAR_GAP = 0.07
_BAR_THICKNESS = 0.1
# A bar is shorter than its images, so that the numbers at its ends stay under them.
_BAR_SHARE = 0.8
# Two close-ups fill the width of their image. Both are shares of that width.
_CLOSE_UP_SIDE = 0.49
_CLOSE_UP_GAP = 0.02
_CLOSE_UP_COLOURS = ("#E69F00", "#56B4E9")
# A close-up shows this part of the image's shorter side.
_CLOSE_UP_PART = 8
# An image looks blank if, as shares of its colour scale, its values' standard deviation and their
# whole range are below these.
_LEAST_DEVIATION = 0.005
_LEAST_RANGE = 0.3
# So does a white mask whose black points all lie within this share of its side from the edge.
_RIM = 0.03
_CORNER_BOUNDS = (0.08, 0.58, 0.34, 0.34)  # of the enlarged corner of such a mask


@dataclass(frozen=True)
class Scale:
    """How values become colours. Panels with equal scales share a colour bar."""

    cmap: Any
    low: float
    high: float
    logarithmic: bool = False
    colour_above: str | None = None
    pointed: str = "neither"  # the ends of the bar that also stand for all values beyond them

    def style(self) -> dict[str, Any]:
        """The arguments that make ``imshow`` use this scale."""
        norm = LogNorm if self.logarithmic else Normalize
        cmap = colormaps.get_cmap(self.cmap).with_extremes(over=self.colour_above)
        return {"cmap": cmap, "norm": norm(self.low, self.high)}


@dataclass(frozen=True, eq=False)
class Raster:
    """A panel that shows an array as pixels."""

    values: Array
    title: str
    scale: Scale
    has_bar: bool = True
    close_ups: Sequence[tuple[float, float]] = ()
    zero_at_centre: bool = False

    def __call__(self, axes: Axes) -> None:
        """Draw the panel with a colour bar of its own."""
        self.draw(axes)
        if self.has_bar:
            self.draw_bar([axes], self.close_up_room)

    @property
    def aspect(self) -> float:
        """The image's height over its width."""
        return self.values.shape[0] / self.values.shape[1]

    @property
    def close_up_room(self) -> float:
        """The height that the close-ups take, as a share of the image's width."""
        return _CLOSE_UP_SIDE + _CLOSE_UP_GAP if len(self.close_ups) else 0.0

    def draw(self, axes: Axes) -> None:
        """Draw the image and its close-ups."""
        ny, nx = self.values.shape[:2]
        left = -0.5 - self.zero_at_centre * (nx // 2)
        top = -0.5 - self.zero_at_centre * (ny // 2)
        axes.imshow(self.values, extent=(left, left + nx, top + ny, top), **self.scale.style())
        axes.set(title=self.title, xticks=[], yticks=[])
        axes.spines[:].set_color("0.15")  # a pale frame would hide a mask's outermost line
        # With spare room below the image, the layout would misjudge what hangs there.
        axes.set_anchor("S")
        for place, centre in enumerate(self.close_ups[:2]):
            self._draw_close_up(axes, place, centre)
        if self.has_bar:
            self._explain_faint_image(axes)
        elif self.zero_at_centre:
            self._explain_white_mask(axes)

    def draw_bar(self, neighbours: Sequence[Axes], close_up_room: float) -> None:
        """Draw one colour bar under `neighbours`, which stand side by side on this scale."""
        first = neighbours[0]
        figure = first.figure

        def locate(bar: object, renderer: object) -> Bbox:
            span = Bbox.union([axes.bbox for axes in neighbours])
            top = span.y0 - close_up_room * first.bbox.width - _BAR_GAP * figure.dpi
            thickness = _BAR_THICKNESS * figure.dpi
            margin = (1 - _BAR_SHARE) / 2 * first.bbox.width
            box = Bbox.from_extents(span.x0 + margin, top - thickness, span.x1 - margin, top)
            return box.transformed(figure.transSubfigure.inverted())

        # The layout would widen the first image's margin to hold a bar that reaches past it. So
        # it is shown a blank of the bar's height, and not the bar. On a phone the images are
        # stacked, and the bar is under the last.
        neighbours[-1].annotate(
            " ",
            (0.5, -close_up_room / self.aspect),
            xycoords="axes fraction",
            xytext=(0, -72 * (BAR_ROOM - _BAR_GAP)),
            textcoords="offset points",
            annotation_clip=False,
        )
        bar = first.inset_axes((0, 0, 1, 1))
        bar.set_axes_locator(locate)
        bar.set_in_layout(False)
        figure.colorbar(
            first.images[0],
            cax=bar,
            orientation="horizontal",
            extend=self.scale.pointed,
            ticks=_few_ticks(self.scale),
        )
        if not self.scale.logarithmic and not _is_short(self.scale):
            # Matplotlib would put a common factor or offset under the bar, where there is no room.
            bar.xaxis.set_major_formatter(lambda value, _: _spell(value))
        bar.minorticks_off()
        bar.tick_params(labelsize=TICK_POINTS, length=2, pad=2)

    def _explain_faint_image(self, axes: Axes) -> None:
        shares = np.clip(axes.images[0].norm(self.values), 0, 1)
        if shares.std() < _LEAST_DEVIATION and np.ptp(shares) < _LEAST_RANGE:
            low, high = (f"{end:.2g}" for end in (self.values.min(), self.values.max()))
            span = f"about {low}" if low == high else f"from {low} to {high}"
            _write_across(axes, f"Too faint for this scale:\n{span}")

    def _explain_white_mask(self, axes: Axes) -> None:
        """On a white page such a mask looks like no picture, and its black rim like a frame."""
        rim = int(_RIM * min(self.values.shape))
        ny, nx = self.values.shape
        if not self.values[rim : ny - rim, rim : nx - rim].all():
            return
        missing = np.count_nonzero(self.values == 0)
        if not missing:
            _write_across(axes, f"All {self.values.size:,} points\nare sampled")
            return
        _write_across(axes, f"All are sampled but\n{missing:,} at the edge")
        corner = axes.inset_axes(_CORNER_BOUNDS, xticks=[], yticks=[])
        corner.imshow(self.values[:rim, :rim], interpolation="nearest", **self.scale.style())
        corner.spines[:].set(color=_CLOSE_UP_COLOURS[0], linewidth=1.5)
        corner.set_xlabel("The corner", fontsize=TICK_POINTS)

    def _draw_close_up(self, axes: Axes, place: int, centre: tuple[float, float]) -> None:
        shape = self.values.shape
        side = max(min(shape) // _CLOSE_UP_PART, 2)
        top, left = (
            max(min(int(share * length) - side // 2, length - side), 0)
            for share, length in zip(centre, shape, strict=True)
        )
        colour = _CLOSE_UP_COLOURS[place]
        box = Rectangle((left - 0.5, top - 0.5), side, side, fill=False, ec=colour)
        box.set_path_effects([withStroke(linewidth=2.6, foreground="black")])
        axes.add_patch(box)
        bounds = (
            place * (_CLOSE_UP_SIDE + _CLOSE_UP_GAP),
            -self.close_up_room / self.aspect,
            _CLOSE_UP_SIDE,
            _CLOSE_UP_SIDE / self.aspect,
        )
        inset = axes.inset_axes(bounds, xticks=[], yticks=[])
        part = self.values[top : top + side, left : left + side]
        inset.imshow(part, interpolation="nearest", **self.scale.style())
        inset.spines[:].set(color=colour, linewidth=1.5)


def _write_across(axes: Axes, note: str) -> None:
    backing = {"facecolor": "white", "edgecolor": "0.7", "boxstyle": "round"}
    style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": TICK_POINTS, "bbox": backing}
    axes.text(0.5, 0.45, note, transform=axes.transAxes, in_layout=False, **style)


def _is_short(scale: Scale) -> bool:
    """Tell whether the numbers on a scale are short enough to be written out."""
    size = max(abs(scale.low), abs(scale.high))
    return 1e-3 <= size < 1e5 and scale.high - scale.low > size / 1000


def _spell(value: float) -> str:
    """Write a tick in as few characters as Python's two notations allow, as in 2.5e6."""
    digits, exponent = f"{value:.8e}".split("e")
    scientific = f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"
    return min(f"{value:.9g}", scientific, key=len).replace("-", "\N{MINUS SIGN}")


def _few_ticks(scale: Scale) -> ticker.Locator:
    if scale.logarithmic:
        return ticker.LogLocator(numticks=4)
    locator = ticker.MaxNLocator(4, steps=[1, 2, 5, 10])
    ticks = [x for x in locator.tick_values(scale.low, scale.high) if scale.low <= x <= scale.high]
    # Five numbers as long as -0.04 would run into each other under one image.
    is_crowded = len(ticks) > 4 and len(_spell(ticks[0])) > 4
    return ticker.FixedLocator(ticks[::2]) if is_crowded else locator
