"""Put the widgets of `srcbook.live` on a page without the 2 MB of ipywidgets' own script.

Each becomes its still picture. Its state and its frames become files, which ``mount.js`` loads
when the reader comes near.
"""

import base64
import hashlib
import html
import io
import json
from collections.abc import Iterator
from pathlib import Path

import PIL.Image
from nbformat import NotebookNode

from srcbook.live.widget import PNG_URL
from srcbook.site.pictures import PHONE

FOLDER = "_live"
VIEW = "application/vnd.jupyter.widget-view+json"
STATE = "application/vnd.jupyter.widget-state+json"
_MODEL_PREFIX = "IPY_MODEL_"  # marks a reference from one widget to another


class LiveFigures:
    """Writes the widgets of an executed `notebook` for the page of this name in `site`."""

    def __init__(self, notebook: NotebookNode, site: Path, page: str) -> None:
        self._models = _models(notebook)
        self._folder = site / FOLDER
        self._address = "../" * page.count("/") + FOLDER

    def as_html(self, model: str, alt: str = "") -> str:
        """Return the HTML that shows a widget. A box with live figures is taken apart."""
        state = self._models[model].state
        if _is_live(state):
            return self._figure(dict(state), alt or state.alt)
        if _leaves(self._models, model) == [model]:
            view = {"model_id": model, "version_major": 2, "version_minor": 0}
            return f'<script type="{VIEW}">{json.dumps(view)}</script>'
        return "".join(map(self.as_html, _leaves(self._models, model)))

    def still(self, model: str) -> bytes:
        """Return a live figure's still picture, as a PNG."""
        return _decoded(self._models[model].state.still)

    def _figure(self, state: dict, alt: str) -> str:
        still = state.pop("still")
        if "frames" in state:
            stand_in = self._slider_still(state, alt)
            for name in ("frames", "narrow_frames"):
                state[name] = [self._write(_decoded(url), "png") for url in state[name]]
        else:
            stand_in = self._image(still, alt)
        script = f"document.currentScript.receive({json.dumps(state)});\n"
        return (
            f'<div class="live-figure" data-state="{self._write(script.encode(), "js")}">'
            f'<div class="live-still">{stand_in}</div>'
            "<noscript><p>This is a still picture. With JavaScript it moves.</p></noscript></div>"
        )

    def _slider_still(self, state: dict, alt: str) -> str:
        """A slider that has not started is printed like this, so its frame comes with its value."""
        index = state["index"]
        picture = self._image(state["frames"][index], alt)
        if state["narrow_frames"]:
            narrow = self._attributes("srcset", state["narrow_frames"][index])
            picture = f'<picture><source media="{PHONE}" {narrow}>{picture}</picture>'
        reading = f"{state['label']} = {state['options'][index]}"
        return f"<p>{html.escape(reading)}</p>{picture}"

    def _image(self, url: str, alt: str) -> str:
        source = self._attributes("src", url)
        return f'<img loading="lazy" {source} alt="{html.escape(alt)}" style="height:auto">'

    def _attributes(self, name: str, url: str) -> str:
        """Store a picture. Return its address, as the attribute of this `name`, and its size."""
        content = _decoded(url)
        width, height = PIL.Image.open(io.BytesIO(content)).size
        return f'{name}="{self._write(content, "png")}" width="{width}" height="{height}"'

    def _write(self, content: bytes, suffix: str) -> str:
        """Store a file under its digest, so that no browser keeps a stale one."""
        name = f"{hashlib.sha256(content).hexdigest()[:20]}.{suffix}"
        self._folder.mkdir(parents=True, exist_ok=True)
        (self._folder / name).write_bytes(content)
        return f"{self._address}/{name}"


def replace_live_figures(notebook: NotebookNode, site: Path, page: str) -> None:
    """Turn a notebook's live figures into HTML, and keep only the state that other widgets need."""
    figures, models = LiveFigures(notebook, site, page), _models(notebook)
    keep_state = shows_other_widgets(notebook)
    for cell, output, model in list(shown_widgets(notebook)):
        if _holds_live(models, model):
            output.data = {"text/html": figures.as_html(model, described_as(cell))}
    for model in [model for model in models if _is_live(models[model].state)]:
        del models[model]
    for state in (entry.state for entry in models.values() if "children" in entry.state):
        state.children = [child for child in state.children if _id(child) in models]
    if not keep_state:
        notebook.metadata.pop("widgets", None)


def shows_other_widgets(notebook: NotebookNode) -> bool:
    """Say whether a notebook's page has a widget that needs ipywidgets' own script."""
    models = _models(notebook)
    leaves = (leaf for *_, model in shown_widgets(notebook) for leaf in _leaves(models, model))
    return not all(_is_live(models[leaf].state) for leaf in leaves)


def shown_widgets(notebook: NotebookNode) -> Iterator[tuple[NotebookNode, NotebookNode, str]]:
    """Yield the cell, the output and the model's name for each widget that the site shows."""
    models = _models(notebook)
    for cell in notebook.cells:
        if not {"remove-cell", "remove-output"} & set(cell.metadata.get("tags", ())):
            for output in cell.get("outputs", ()):
                model = output.get("data", {}).get(VIEW, {}).get("model_id")
                if model in models:
                    yield cell, output, model


def described_as(cell: NotebookNode) -> str:
    """Return the alternative text in a cell's metadata, if it has one."""
    return cell.metadata.get("mystnb", {}).get("image", {}).get("alt", "")


def _models(notebook: NotebookNode) -> dict[str, NotebookNode]:
    return notebook.metadata.get("widgets", {}).get(STATE, {}).get("state", {})


def _is_live(state: NotebookNode) -> bool:
    return "_esm" in state and "still" in state


def _holds_live(models: dict[str, NotebookNode], model: str) -> bool:
    state = models[model].state
    children = map(_id, state.get("children", ()))
    return _is_live(state) or any(_holds_live(models, child) for child in children)


def _leaves(models: dict[str, NotebookNode], model: str) -> list[str]:
    """List the live figures in a widget, and the largest parts of it that hold none."""
    state = models[model].state
    if _is_live(state) or not _holds_live(models, model):
        return [model]
    return [leaf for child in state.children for leaf in _leaves(models, _id(child))]


def _id(reference: str) -> str:
    return reference.removeprefix(_MODEL_PREFIX)


def _decoded(url: str) -> bytes:
    return base64.b64decode(url.removeprefix(PNG_URL))
