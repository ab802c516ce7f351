"""What a reader takes from the site: notebooks that work anywhere, and the wheel they need."""

import posixpath
import re
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
from sphinx.application import Sphinx

from srcbook.runner.job import tagged
from srcbook.site.wheel import build_wheel

INSTALL = "install"
# The wheel's name changes with the code. This file's does not, so an old notebook's line works.
REQUIREMENTS = f"{INSTALL}/chapters.txt"
# Colab opens notebooks only from GitHub, so the Pages workflow pushes them to this branch.
COLAB_BRANCH = "colab-notebooks"
_LINK_TO_A_PAGE = re.compile(r"\[([^][]*)\]\(([\w./-]+)\.(?:md|ipynb)(#[\w-]+)?\)")

_WITH_ADDRESS = """\
**Before you run this notebook,** install `srclib`, the package that comes with [the book]({page}).
It is not on PyPI. Paste this line into a new code cell, in Colab or in Jupyter, and run it:

```text
%pip install -r {site}/{requirements}
```

It installs the book's wheel with the extra `chapters`, and leaves Colab's own packages as they are.
In Jupyter, then restart the kernel and reload the page."""
_WITHOUT_ADDRESS = """\
**Before you run this notebook,** install `srclib`, the package that comes with the book. It is not
on PyPI. The menu from which you downloaded this notebook also offers a `.whl` file. Put that in
this notebook's folder, or upload it to Colab's Files. Then paste this line into a new code cell,
and run it:

```text
%pip install "./{wheel}[chapters]"
```

In Jupyter, then restart the kernel and reload the page. Your copy of the book has no web address,
so this notebook cannot link to its other pages. Look up terms and references there."""


def connect(app: Sphinx) -> None:
    """Make a build offer the wheel and the notebooks."""
    app.connect("builder-inited", _write_wheel)
    app.connect("html-page-context", _amend_buttons, priority=600)  # after the theme adds them
    app.connect("build-finished", _rewrite_notebooks)


def make_portable(
    notebook: nbformat.NotebookNode, page: str, pages: Collection[str], site: str, wheel: str
) -> None:
    """Give the notebook of `page` its line to install, and point its links to `site`.

    Links in code count too, since chapters compute some of their prose. If `site` is empty, only
    the links' words are kept.
    """

    def absolute(link: re.Match[str]) -> str:
        words, path, section = link.groups("")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), path))
        if target not in pages:
            return link[0]
        return f"[{words}]({site}/{quote(target)}.html{section})" if site else words

    note = (_WITH_ADDRESS if site else _WITHOUT_ADDRESS).format(
        site=site, page=f"{site}/{quote(page)}.html", requirements=REQUIREMENTS, wheel=wheel
    )
    for cell in notebook.cells:
        if tagged(cell, "install"):
            cell.source = note
        else:
            cell.source = _LINK_TO_A_PAGE.sub(absolute, cell.source)


def _address(app: Sphinx) -> str:
    """Return the site's address, in a form that Markdown, Python's strings and shells all keep."""
    return quote(app.config.html_baseurl.rstrip("/"), safe=":/%")


def _wheel_name(app: Sphinx) -> str:
    [wheel] = Path(app.outdir, INSTALL).glob("*.whl")
    return wheel.name


def _write_wheel(app: Sphinx) -> None:
    folder = Path(app.outdir, INSTALL)
    shutil.rmtree(folder, ignore_errors=True)
    wheel = build_wheel(folder)
    if site := _address(app):
        requirement = f"srclib[chapters] @ {site}/{INSTALL}/{quote(wheel.name)}\n"
        Path(app.outdir, REQUIREMENTS).write_text(requirement, "utf-8")


def _amend_buttons(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    """Offer the wheel beside a notebook, and have Colab open the notebook that the site offers."""
    if context.get("page_source_suffix") != ".ipynb":
        return
    menus = {menu.get("label"): menu.get("buttons") for menu in context.get("header_buttons", ())}
    wheel = {
        "type": "link",
        "url": context["pathto"](f"{INSTALL}/{quote(_wheel_name(app))}", True),
        "text": ".whl",
        "tooltip": "Download the package that this notebook needs",
        "icon": "fas fa-box",
        "label": "download-wheel-button",
    }
    menus.get("download-buttons", []).insert(1, wheel)
    for button in menus.get("launch-buttons", ()):
        if button["text"] == "Colab":
            repository = button["url"].partition("/blob/")[0]
            button["url"] = f"{repository}/blob/{COLAB_BRANCH}/{quote(page)}.ipynb"


def _rewrite_notebooks(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    pages = app.env.found_docs
    for page in pages:
        offered = Path(app.outdir, "_sources", f"{page}.ipynb")
        if offered.is_file():
            notebook = nbformat.read(app.env.doc2path(page), 4)
            make_portable(notebook, page, pages, _address(app), _wheel_name(app))
            nbformat.write(notebook, offered)
