"""The Sphinx extension that makes ``jupyter-book build .`` give the same book as ``srclib book``.

It hands Sphinx each chapter as papermill executed it, serves the widgets' scripts from the site,
and connects the other modules of this package to the build.
"""

import os
import shutil
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util import logging

from srcbook.site import address, downloads
from srcbook.site.captions import attach_captions
from srcbook.site.chapters import BuildError, execute_chapters
from srcbook.site.citations import name_entries
from srcbook.site.figure_directive import ChapterFigure
from srcbook.site.live_figures import replace_live_figures, shows_other_widgets
from srcbook.site.moved_pages import write_redirections
from srcbook.site.pictures import rewrite_pictures, store_narrow_forms
from srcbook.site.publish import write_manifest
from srcbook.site.search_index import SearchIndex
from srcbook.site.sweep_directive import Sweep
from srcbook.site.widget_scripts import Unavailable, widget_scripts

logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the extension to a build."""
    executed: dict[str, Path] = {}
    index = SearchIndex()

    def execute(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
        try:
            executed.update(execute_chapters(Path(app.srcdir), Path(app.outdir).parent))
        except BuildError as error:
            raise SphinxError(str(error)) from None
        if any(shows_other_widgets(nbformat.read(path, 4)) for path in executed.values()):
            _serve_widget_scripts(app, env)
        # Pages show computed results, which can change while their source does not.
        return env.found_docs

    def substitute(app: Sphinx, page: str, text: list[str]) -> None:
        if page in executed:
            notebook = nbformat.read(executed[page], 4)
            attach_captions(notebook, page)
            replace_live_figures(notebook, Path(app.outdir), page)
            store_narrow_forms(notebook, Path(app.outdir))
            text[0] = nbformat.writes(notebook)

    app.add_config_value("moved_pages", {}, "html")
    app.add_directive("chapter-figure", ChapterFigure)
    app.add_directive("sweep", Sweep)
    app.connect("config-inited", address.configure, priority=100)
    app.connect("builder-inited", _serve_mount_script)
    app.connect("env-get-outdated", execute)
    app.connect("source-read", substitute, priority=100)
    app.connect("doctree-read", name_entries)
    app.connect("html-page-context", rewrite_pictures)
    app.connect("html-page-context", address.describe_page)
    app.connect("html-page-context", index.add_page)
    app.connect("build-finished", index.write)
    app.connect("build-finished", address.describe_front_page, priority=800)
    app.connect("build-finished", _redirect, priority=800)
    app.connect("build-finished", _list_files, priority=900)
    downloads.connect(app)
    return {"parallel_read_safe": True}


def _serve_mount_script(app: Sphinx) -> None:
    folder = Path(app.outdir, "_static")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(Path(__file__).with_name("mount.js"), folder / "mount.js")
    app.add_js_file("mount.js", loading_method="defer")


def _serve_widget_scripts(app: Sphinx, env: BuildEnvironment) -> None:
    try:
        files = widget_scripts()
    except Unavailable as reason:
        logger.info(f"Some widgets will load their script from the internet, since {reason}.")
        return
    folder = Path(app.outdir, "_static", "widgets")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    env.mystnb_config.ipywidgets_js = {"widgets/embed.js": {}}  # type: ignore[attr-defined]


def _redirect(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        write_redirections(Path(app.outdir), app.config.moved_pages)


def _list_files(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        write_manifest(Path(app.outdir), os.listdir(app.outdir))
