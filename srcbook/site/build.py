"""Execute the chapters, render the pages and put the site in place."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import nbformat

import srclib
from srcbook.runner.inputs import file_digest, label
from srcbook.runner.job import digest, files_in
from srcbook.runner.store import locked
from srcbook.site import address, wheel
from srcbook.site.chapters import CHAPTERS_AT_ONCE, BuildError, execute_chapters
from srcbook.site.live_figures import shows_other_widgets
from srcbook.site.publish import check_destination, publish, read_manifest
from srcbook.site.widget_scripts import Unavailable, widget_scripts
from srclib.errors import InputError

SETTINGS = ("_config.yml", "_toc.yml")


def build_book(source: Path, site: Path, work: Path, workers: int = CHAPTERS_AT_ONCE) -> None:
    """Build the book in `source` into the folder `site`.

    Parameters
    ----------
    source : pathlib.Path
        The folder with ``_config.yml``, ``_toc.yml`` and ``book/``. Nothing is written to it.
    site : pathlib.Path
        Where the HTML goes: a new folder, an empty one, or an earlier build.
    work : pathlib.Path
        The folder for the cache and for the site while it is being made.
    workers : int
        How many chapters run at once.

    Raises
    ------
    BuildError
        If a cell fails or Sphinx warns. `site` is then left as it was.
    """
    source, site, work = source.resolve(), site.resolve(), work.resolve()
    for name in SETTINGS:
        if not (source / name).is_file():
            raise InputError(f"{source} has no {name}, so it is not the source of a book")
    built = work / "next-html"
    if work.is_relative_to(site) or any(map(site.is_relative_to, (built, source / "book"))):
        raise InputError(f"{site} is needed for the build; give --out a folder of its own")
    check_destination(site)

    with locked(work):
        executed = execute_chapters(source, work, workers).values()
        made_from = digest([_ingredients(source, executed), _has_widget_scripts(executed)])
        if made_from + _listing(site) == read_manifest(site)["made_from"]:
            return
        for folder in (built, work / "jupyter_execute"):
            shutil.rmtree(folder, ignore_errors=True)
        print("Rendering the pages", file=sys.stderr, flush=True)
        render = [sys.executable, "-m", "srcbook.site._render", str(source), str(built)]
        # From here Python finds this srclib, and not another in the user's folder.
        beside = Path(srclib.__file__).parents[1]
        if subprocess.run(render, cwd=beside).returncode:
            raise BuildError("The pages could not be rendered, for the reasons above.")
        publish(built, site, made_from + _listing(built))


def _ingredients(source: Path, executed: Iterable[Path]) -> list[object]:
    """List everything that the pages are made from."""
    files = [*(source / name for name in SETTINGS), *files_in(source / "book"), *executed]
    installed = {f"{package.name} {package.version}" for package in metadata.distributions()}
    digests = {label(path, source): file_digest(path) for path in files}
    addresses = [os.environ.get(name) for name in address.VARIABLES]
    packed = {name: file_digest(path) for name, path in wheel.contents().items()}
    return [digests, packed, sorted(installed), addresses]


def _listing(site: Path) -> str:
    """Return a digest of what a build put in a site, to notice a page lost or edited since."""
    entries = read_manifest(site)["entries"]
    files = [path for path in files_in(site) if path.relative_to(site).parts[0] in entries]
    return digest({label(path, site): file_digest(path) for path in files})


def _has_widget_scripts(executed: Iterable[Path]) -> bool:
    if not any(shows_other_widgets(nbformat.read(path, 4)) for path in executed):
        return False
    try:
        return bool(widget_scripts())
    except Unavailable as reason:
        note = f"Some widgets will load their script from the internet, since {reason}."
        print(note, file=sys.stderr)
        return False
