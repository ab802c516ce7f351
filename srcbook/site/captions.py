"""Give each figure on the site the caption that stands under it in the notebook.

A caption is a Markdown cell tagged ``caption``, so that JupyterLab shows it too. Sphinx wants it
in the metadata of the cell that draws the figure.
"""

from itertools import pairwise

from nbformat import NotebookNode, from_dict

from srcbook.site.chapters import BuildError

OPENING = "**Figure.** "  # The site prints the figure's number in its place.


def attach_captions(notebook: NotebookNode, page: str) -> None:
    """Move the text of each caption cell to the code cell before it."""
    for figure, cell in pairwise(notebook.cells):
        if _is_caption(cell):
            if figure.cell_type != "code":
                raise BuildError(f"{page} has a caption that follows no code cell: {cell.source}")
            options = figure.metadata.setdefault("mystnb", from_dict({}))
            options.setdefault("figure", from_dict({})).caption = cell.source.removeprefix(OPENING)
    notebook.cells = [cell for cell in notebook.cells if not _is_caption(cell)]


def _is_caption(cell: NotebookNode) -> bool:
    return cell.cell_type == "markdown" and "caption" in cell.metadata.get("tags", ())
