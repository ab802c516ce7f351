"""The ``chapter-figure`` directive, which shows on one page a figure that a chapter made.

MyST-NB's ``glue:figure`` cannot reach another page, and its ``glue:any`` has no alternative text.
"""

import base64
from pathlib import Path

import nbformat
from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.directives.patches import Figure

from srcbook.live.widget import PNG_URL, to_base64
from srcbook.site.address import write_preview
from srcbook.site.chapters import CACHE
from srcbook.site.live_figures import LiveFigures, described_as, shown_widgets


class ChapterFigure(Figure):
    """A ``figure`` whose argument is a chapter's file and a name in it.

    That is the name of one of its figures, still or live, or the name under which it glued a PNG.
    With the option ``:preview:``, shared links show this picture.
    """

    option_spec = {**Figure.option_spec, "preview": directives.flag}

    def run(self) -> list[nodes.Node]:
        env = self.state.document.settings.env
        site = Path(env.app.outdir)
        file, _, name = self.arguments[0].rpartition(" ")
        executed = site.parent / CACHE / env.relfn2path(file)[0]
        notebook = nbformat.read(executed, 4) if executed.is_file() else nbformat.v4.new_notebook()

        png, live = _glued(notebook, name) or _drawn(notebook, name), ""
        for cell, _, model in shown_widgets(notebook):
            if _figure_name(cell) == name:
                figures = LiveFigures(notebook, site, env.docname)
                png = figures.still(model)
                live = figures.as_html(model, self.options.get("alt") or described_as(cell))
        if not png:
            raise self.error(f"{file} has no figure or glued PNG under the name {name!r}")
        if self.options.pop("preview", False) is None:  # A flag that is given has the value None.
            write_preview(site, png)

        self.arguments[0] = PNG_URL + to_base64(png)
        made = super().run()
        if live:
            made[0].next_node(nodes.image).replace_self(nodes.raw("", live, format="html"))
        return made


def _figure_name(cell: nbformat.NotebookNode) -> str | None:
    return cell.metadata.get("mystnb", {}).get("figure", {}).get("name")


def _drawn(notebook: nbformat.NotebookNode, name: str) -> bytes:
    for cell in notebook.cells:
        if _figure_name(cell) == name and cell.get("outputs"):
            return base64.b64decode(cell.outputs[-1].get("data", {}).get("image/png", ""))
    return b""


def _glued(notebook: nbformat.NotebookNode, name: str) -> bytes:
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        glued = output.get("metadata", {}).get("scrapbook", {})
        if glued.get("name") == name:
            kind = glued.get("mime_prefix", "") + "image/png"
            return base64.b64decode(output.data.get(kind, ""))
    return b""
