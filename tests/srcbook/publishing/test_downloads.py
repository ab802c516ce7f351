"""The notebooks that the site offers, the wheel that they install, and the extra `chapters`."""

import ast
import os
import re
import shutil
import subprocess
import sys
import threading
import tomllib
import zipfile
from email import message_from_bytes
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import metadata
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from sphinx_external_toc.parsing import parse_toc_yaml

from srcbook.runner.job import code_of
from srcbook.site import downloads, wheel

ROOT = Path(__file__).parents[3]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
LIGHT = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["chapters"]]
PAGES = list(parse_toc_yaml(ROOT / "_toc.yml"))
NOTEBOOKS = [page for page in PAGES if (ROOT / f"{page}.ipynb").is_file()]
ADDRESS = "https://example.org/course"
# From Colab's own list, pip-freeze.txt in googlecolab/backend-info. It has no pydicom.
COLAB = {
    "anywidget": "0.9.21",
    "ipython": "7.34.0",
    "ipywidgets": "7.7.1",
    "matplotlib": "3.10.0",
    "nibabel": "5.4.2",
    "numpy": "2.1.3",
    "pywavelets": "1.10.0",
    "scikit-image": "0.25.2",
    "scipy": "1.16.3",
    "tqdm": "4.67.3",
    "traitlets": "5.7.1",
}


def offered(page, site):
    notebook = nbformat.read(ROOT / f"{page}.ipynb", 4)
    downloads.make_portable(notebook, page, PAGES, site, "srclib-1-py3-none-any.whl")
    return notebook


def links(notebook):
    text = "\n".join(cell.source for cell in notebook.cells)
    return re.findall(r"""(?:\]\(|href=["'])([^\s()"']+\.(?:md|ipynb|html)[^\s()"']*)""", text)


def test_the_light_extra_admits_colabs_versions():
    for wanted in map(Requirement, LIGHT):
        assert wanted.name == "pydicom" or COLAB[wanted.name] in wanted.specifier, wanted


def imported_by(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_light_extra_is_what_the_chapters_import():
    waiting = [code_of(nbformat.read(ROOT / f"{page}.ipynb", 4)) for page in NOTEBOOKS]
    modules = set()
    while waiting:
        for name in imported_by(waiting.pop()):
            parts = name.split(".")
            found = {"/".join(parts[: end + 1]) for end in range(len(parts))} - modules
            modules |= found
            paths = [ROOT / f"{module}{end}" for module in found for end in (".py", "/__init__.py")]
            if parts[0] == "srcbook":
                waiting += [path.read_text("utf-8") for path in paths if path.is_file()]
    libraries = {module for module in modules if "/" not in module} - sys.stdlib_module_names
    providers = metadata.packages_distributions()
    # The chapter on coils does without SigPy. Only srclib's progress bars need tqdm.
    libraries = libraries - {"srclib", "srcbook", "sigpy"} | {"tqdm"}
    needed = {canonicalize_name(providers[library][0]) for library in libraries}
    assert needed == {Requirement(entry).name for entry in LIGHT}


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_an_offered_notebook_has_one_line_that_installs_and_no_relative_link(page):
    # Notebooks that readers have downloaded name this address, so it must never change.
    lines = {
        ADDRESS: f"%pip install -r {ADDRESS}/install/chapters.txt",
        "": '%pip install "./srclib-1-py3-none-any.whl[chapters]"',
    }
    for site, line in lines.items():
        notebook = offered(page, site)
        assert re.findall(".*pip install.*", notebook.cells[0].source) == [line]
        assert [link for link in links(notebook) if not link.startswith("https://")] == []
        ast.parse(code_of(notebook))


def test_only_links_to_the_books_pages_are_changed():
    text = "[a *term*](../notation.md#mask), [b](https://example.com/c.md), [d](e.md), f[0](g)"
    expected = {ADDRESS: f"[a *term*]({ADDRESS}/book/notation.html#mask)", "": "a *term*"}
    for site, first in expected.items():
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
        downloads.make_portable(notebook, "book/problems/start", PAGES, site, "")
        assert notebook.cells[0].source == first + text[text.index(",") :]


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_the_links_of_an_offered_notebook_lead_to_places_on_the_site(site, page):
    ours = [link for link in links(offered(page, ADDRESS)) if link.startswith(ADDRESS)]
    assert len(ours) > 1
    for link in ours:
        target = urlsplit(link.removeprefix(f"{ADDRESS}/"))
        text = (site / unquote(target.path)).read_text("utf-8")
        assert not target.fragment or f'id="{target.fragment}"' in text, link


class AsText(SimpleHTTPRequestHandler):
    extensions_map = {".ipynb": "text/plain"}


def test_the_menu_saves_the_notebook_and_the_wheel(browser, site):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(AsText, directory=site))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    [built] = site.glob("install/*.whl")
    with server, browser.new_page() as page:
        page.goto(f"http://127.0.0.1:{server.server_port}/book/problems/start.html")
        menu = page.locator(".dropdown-download-buttons")
        for file in (site / "_sources" / "book" / "problems" / "start.ipynb", built):
            menu.hover()
            with page.expect_download() as saved:
                menu.get_by_text(file.suffix).click()
            assert saved.value.suggested_filename == file.name
            assert saved.value.path().read_bytes() == file.read_bytes()
        server.shutdown()


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_an_install_of_the_sites_wheel_has_the_data_and_makes_the_same_wheel(tmp_path):
    first = wheel.build_wheel(tmp_path)
    shutil.unpack_archive(first, tmp_path / "installed", "zip")
    program = """
from pathlib import Path
from srcbook import measured
from srcbook.site import wheel
assert Path(wheel.__file__).resolve().is_relative_to(Path.cwd().resolve())
measured.tooth()
wheel.build_wheel(Path("../again"))
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path / "installed", check=True)
    files = unpacked(first)
    assert unpacked(tmp_path / "again" / first.name) == files

    [about] = [message_from_bytes(files[name]) for name in files if name.endswith("/METADATA")]
    assert set(about.get_all("Provides-Extra")) == set(PROJECT["optional-dependencies"])
    # The name is free on PyPI, so nothing may ask for it.
    assert "srclib" not in {Requirement(entry).name for entry in about.get_all("Requires-Dist")}


def test_other_code_gives_the_wheel_another_version(tmp_path, monkeypatch):
    monkeypatch.setattr(wheel, "contents", lambda: {"srclib/a.py": ROOT / "srclib" / "errors.py"})
    for code in ("00001234", "0000abcd"):
        monkeypatch.setattr(wheel, "srclib_digest", code.lower)
        assert code in wheel.build_wheel(tmp_path).name.split("-")[1]


def test_data_beside_the_chapters_stay_out_of_the_wheel(tmp_path, monkeypatch):
    for name in ("idea.ipynb", "_static/logo.svg", "scan.dcm", "data/patients.yml"):
        (tmp_path / "book" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "book" / name).touch()
    monkeypatch.setattr(wheel, "book_root", lambda: tmp_path)
    packed = {name.partition("_book/book/")[2] for name in wheel.contents()}
    assert packed == {"", "idea.ipynb", "_static/logo.svg"}


@pytest.mark.skipif(os.name != "posix", reason="the workflow's commands are for bash")
def test_the_pages_workflow_puts_the_notebooks_where_colab_looks(tmp_path):
    jobs = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_text("utf-8"))["jobs"]
    [step] = [step["run"] for step in jobs["colab"]["steps"] if "run" in step]
    subprocess.run(["git", "init", "--quiet", "--bare", tmp_path / "remote"], check=True)
    names = {"GITHUB_SERVER_URL": str(tmp_path), "GITHUB_REPOSITORY": "remote"}
    for run in ("first", "second"):
        (tmp_path / run / "book").mkdir(parents=True)
        (tmp_path / run / "book" / "idea.ipynb").write_text(run)
        subprocess.run(
            ["bash", "-ec", step], cwd=tmp_path / run, env=os.environ | names, check=True
        )
    show = ["git", "--git-dir=remote", "show", f"{downloads.COLAB_BRANCH}:book/idea.ipynb"]
    assert subprocess.check_output(show, cwd=tmp_path, text=True) == "second"
