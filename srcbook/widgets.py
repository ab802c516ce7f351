"""Sliders that work on a static page, and a box that recomputes when there is a kernel."""

import html
import os
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets

from srcbook import _narrow
from srcbook.live import Slider
from srcbook.live.widget import still_of
from srcbook.plots import Picture
from srclib.errors import InputError

Draw = Callable[[Any], Picture]
# Every frame is stored in the notebook, so frames are coarser than still figures.
_DPI = 105


def slider(label: str, values: Iterable[Any], draw: Draw, alt: str, start: int = 0) -> Slider:
    """A slider over pictures drawn in advance, ``draw(value)`` for each value.

    It runs in the browser, so it needs no kernel. `start` is the index first shown, and `alt`
    describes the pictures.
    """
    values = list(values)
    if not 0 <= start < len(values):
        raise InputError(f"start is {start}, but the slider has {len(values)} values")
    options = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    frames, narrow_frames = [], []
    for picture in map(draw, values):
        frames.append(still_of(picture, _DPI))
        if _narrow.VARIABLE in os.environ:
            with _narrow.stacked(picture):
                narrow_frames.append(still_of(picture, _narrow.DPI))
    return Slider(
        label=label,
        options=options,
        frames=frames,
        narrow_frames=narrow_frames,
        index=start,
        still=frames[start],
        alt=alt,
    )


def recompute(label: str, value: float, draw: Draw) -> ipywidgets.VBox:
    """A box for the reader's own number, of the type of `value`, and a button that draws it."""
    box = (ipywidgets.IntText if isinstance(value, int) else ipywidgets.FloatText)(
        value, description=label, style={"description_width": "initial"}
    )
    button, result = ipywidgets.Button(description="Recompute"), ipywidgets.VBox()

    def update(_: object) -> None:
        button.disabled = True
        try:
            result.children = [_image(draw(box.value), f"The picture for {label} {box.value}")]
        except ValueError as error:
            result.children = [ipywidgets.HTML(html.escape(str(error)))]
        finally:
            button.disabled = False

    button.on_click(update)
    controls = ipywidgets.HBox([box, button], layout={"flex_flow": "row wrap"})
    return ipywidgets.VBox([controls, result])


def _image(picture: Picture, alt: str) -> ipywidgets.HTML:
    # The Image widget has no alternative text.
    source, style = still_of(picture, _DPI), "max-width:100%;height:auto"
    return ipywidgets.HTML(f'<img alt="{html.escape(alt)}" style="{style}" src="{source}">')
