"""Small notebooks, plans and books, and ways to run the command line on them."""

import csv
import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urljoin

import nbformat
import psutil
import pytest
import yaml

from srcbook.cli import main

ROOT = Path(__file__).parents[3]
RECORD = """
def record(**values):
    display({"application/vnd.srclib.record+json": values}, raw=True)
"""
# Each run notes its start, so that a test can count executions without trusting the runner.
SQUARE = """
import os, time
with open("started.log", "a") as log:
    print(x, os.getpid(), file=log)
time.sleep(pause)
record(square=x**2)
"""
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Desk:
    """A user's folder."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def notebook(self, *cells, parameters="x = 1\npause = 0", name="toy.ipynb"):
        """Write a notebook from sources, or from (source, tag) pairs."""
        made = [nbformat.v4.new_markdown_cell(f"# {Path(name).stem}")]
        for cell in [(parameters, "parameters"), RECORD, *(cells or [SQUARE])]:
            source, *tags = [cell] if isinstance(cell, str) else cell
            made.append(nbformat.v4.new_code_cell(source, metadata={"tags": tags}))
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(nbformat.v4.new_notebook(cells=made, metadata={"kernelspec": kernel}), path)
        return path

    def plan(self, notebook="toy.ipynb", **content):
        path = self.folder / "plan.yml"
        path.write_text(yaml.safe_dump({"notebook": notebook, **content}, sort_keys=False))
        return path

    def arguments(self, *options, out="out"):
        plan = self.folder / "plan.yml"
        return list(map(str, ["sweep", plan, "--out", self.folder / out, "--jobs", 2, *options]))

    def sweep(self, *options, out="out"):
        return main(self.arguments(*options, out=out))

    def start(self, *arguments, **options):
        """Start Python in the background, in a process group of its own as a shell would."""
        command = [sys.executable, *map(str, arguments)]
        self.processes.append(subprocess.Popen(command, start_new_session=True, **options))
        return self.processes[-1]

    def start_sweep(self, *options, out="out"):
        return self.start("-m", "srclib", *self.arguments(*options, out=out))

    def scheduler(self, **options):
        """Start a Dask scheduler on loopback, and return its address."""
        card = self.folder.parent / "scheduler.json"
        self._dask("scheduler", "--port", 0, "--scheduler-file", card, **options)
        self.wait(lambda: card.exists() and card.read_text().endswith("}"))
        return json.loads(card.read_text())["address"]

    def worker(self, address, threads=1, **options):
        return self._dask("worker", address, "--nthreads", threads, "--no-nanny", **options)

    def _dask(self, *arguments, **options):
        quiet = {"cwd": self.folder.parent, "stderr": subprocess.DEVNULL}
        return self.start("-m", "dask", *arguments, *LOOPBACK, **quiet, **options)

    def table(self, out="out", timed=False):
        with open(self.folder / out / "results.csv", newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        return [{k: v for k, v in row.items() if timed or k != "seconds"} for row in rows]

    def column(self, name, out="out"):
        return [row[name] for row in self.table(out)]

    def started(self, field=0):
        log = self.folder / "started.log"
        lines = log.read_text().splitlines() if log.exists() else []
        return sorted(int(line.split()[field]) for line in lines)

    def book(self, *chapters):
        """Make the folder a book with the project's settings and these notebooks."""
        settings = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
        extensions = settings["sphinx"]["config"]["extensions"]
        extensions[:] = [name for name in extensions if "reproduction" not in name]
        (self.folder / "_config.yml").write_text(yaml.safe_dump(settings))
        pages = [{"file": f"book/{name}"} for name in chapters]
        contents = {"format": "jb-book", "root": "book/intro", "chapters": pages}
        (self.folder / "_toc.yml").write_text(yaml.safe_dump(contents))
        for name in ("_static", "_templates"):
            shutil.copytree(ROOT / "book" / name, self.folder / "book" / name)
        (self.folder / "book" / "intro.md").write_text("# Introduction\n")
        (self.folder / "book" / "references.bib").touch()

    def run(self, *arguments):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True)

    def build(self):
        return self.run("-m", "srclib", "book", "--source", ".", "--out", "site")

    @staticmethod
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.005)

    @staticmethod
    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


@pytest.fixture
def desk(tmp_path):
    # Spaces, accents and braces (which papermill would expand) are in every test's paths.
    folder = tmp_path / "mes données {x}"
    folder.mkdir()
    desk = Desk(folder)
    yield desk
    for process in desk.processes:
        process.kill()
        process.wait()


@pytest.fixture
def visit(browser, site):
    """Open an address, or a page of the built book. The test fails if the page logs an error."""
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)  # A busy machine takes seconds to typeset a chapter.
    errors = []
    with ExitStack() as contexts:

        def open_page(address, **options):
            context = contexts.enter_context(browser.new_context(**options))
            context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
            context.on("weberror", lambda error: errors.append(str(error.error)))
            context.on("console", lambda note: note.type == "error" and errors.append(note.text))
            page = context.new_page()
            page.goto(urljoin(f"{site.as_uri()}/", address))
            return page

        yield open_page
    assert errors == []
