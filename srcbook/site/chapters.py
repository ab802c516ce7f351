"""Execute the book's chapters, or find them in the cache."""

import os
import re
import sys
import textwrap
from pathlib import Path

import nbformat
from sphinx_external_toc.parsing import MalformedError, parse_toc_yaml
from yaml import YAMLError

from srcbook import _narrow
from srcbook.runner.failure import first_error
from srcbook.runner.job import Job, Outcome, files_in, read_notebook
from srcbook.runner.pool import run_locally
from srcbook.runner.store import Store, locked
from srclib.errors import InputError

CACHE = "chapters"
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
# Each kernel holds a few hundred megabytes, so the default does not grow with the cores.
CHAPTERS_AT_ONCE = 2


class BuildError(Exception):
    """A chapter or a page stopped the build. The message says which, and why."""


def execute_chapters(source: Path, work: Path, workers: int = CHAPTERS_AT_ONCE) -> dict[str, Path]:
    """Bring the chapters of the book in `source` up to date in the working folder `work`.

    Returns
    -------
    dict
        The path of each executed notebook, by its page's name in the table of contents.

    Raises
    ------
    BuildError
        At the first chapter that fails. Those that have finished stay in the cache.
    """
    os.environ[_narrow.VARIABLE] = "1"  # The kernels inherit it.
    store = Store(work / CACHE)
    data = tuple(files_in(source / "book" / "data"))
    jobs = [
        Job(page, read_notebook(path), path.parent, inputs=data)
        for page, path in _notebooks(source).items()
    ]

    def keep(job: Job, outcome: Outcome) -> None:
        store.save(job, outcome)
        if outcome.error:
            raise BuildError(
                f"{job.name}.ipynb failed at {outcome.error}\n\n{_failure(outcome.notebook)}\n\n"
                f"The chapter, as far as it ran, is in {store.notebook(job)}"
            )
        print(f"Executed {job.name} in {outcome.seconds:.0f} s", file=sys.stderr, flush=True)

    with locked(store.folder):
        stale = [job for job in jobs if not store.finished(job)]
        if stale:
            print(f"Executing {len(stale)} of {len(jobs)} chapters", file=sys.stderr, flush=True)
        # The later chapters take longest, and starting with them leaves no core idle at the end.
        run_locally(stale[::-1], workers, keep)
    return {job.name: store.notebook(job) for job in jobs}


def _notebooks(source: Path) -> dict[str, Path]:
    try:
        pages = [page.removesuffix(".ipynb") for page in parse_toc_yaml(source / "_toc.yml")]
    except (MalformedError, YAMLError) as error:
        raise InputError(f"{source / '_toc.yml'}: {' '.join(str(error).split())}") from None
    paths = {page: source / f"{page}.ipynb" for page in pages}
    return {page: path for page, path in paths.items() if path.is_file()}


def _failure(notebook: nbformat.NotebookNode) -> str:
    """Quote the cell that failed, and its traceback."""
    error = first_error(notebook)
    if error is None:
        return ""
    quoted = textwrap.indent(error.source, "    ")
    return COLOUR_CODE.sub("", "\n".join([quoted, "", *error.traceback])).rstrip()
