"""What the live figures share: their scripts, their style and a still picture."""

import base64
import re
from functools import cache
from pathlib import Path

import anywidget
import traitlets
from IPython.display import display

from srcbook.plots import Picture

SCRIPTS = Path(__file__).with_name("js")
PNG_URL = "data:image/png;base64,"
_NEIGHBOUR = re.compile(r'"\./(\w+\.js)"')


@cache
def linked(name: str) -> str:
    """Return a module's text, with each module that it names as ``"./other.js"`` inside it.

    A widget's script reaches the browser as one string, so it has no folder to import from.
    """

    def as_url(match: re.Match[str]) -> str:
        return f'"data:text/javascript;base64,{to_base64(linked(match[1]).encode())}"'

    return _NEIGHBOUR.sub(as_url, (SCRIPTS / name).read_text("utf-8"))


def to_base64(content: bytes) -> str:
    """Return bytes as text that JSON and addresses can hold."""
    return base64.b64encode(content).decode()


def still_of(picture: Picture, dpi: int = 140) -> str:
    """Return a figure as a data URL."""
    return PNG_URL + to_base64(picture.encode("png", dpi))


class LiveWidget(anywidget.AnyWidget):
    """A widget whose script needs no kernel.

    Attributes
    ----------
    still : str
        A picture, as a data URL, that stands in wherever scripts do not run.
    alt : str
        What that picture shows.
    """

    _css = Path(__file__).with_name("live.css").read_text("utf-8")
    still = traitlets.Unicode().tag(sync=True)
    alt = traitlets.Unicode().tag(sync=True)

    def _repr_mimebundle_(self, **options: dict) -> tuple[dict, dict]:
        data, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        return data | {"image/png": self.still.removeprefix(PNG_URL)}, metadata

    # Colab has ipywidgets 7, whose own version of this method would leave the still picture out.
    if hasattr(anywidget.AnyWidget, "_ipython_display_"):

        def _ipython_display_(self) -> None:
            data, metadata = self._repr_mimebundle_()
            display(data, metadata=metadata, raw=True)
