"""``srclib book``, on books of two tiny chapters."""

import errno
import json
from pathlib import Path
from urllib.parse import quote

import nbformat
import PIL.Image
import pytest
import yaml

from srcbook.cli import main
from srcbook.site import widget_scripts
from srcbook.site.publish import publish, write_manifest
from srclib.errors import InputError

CHAPTER = """
print({number}, file=open("../started.log", "a"), flush=True)
print("computed", 6 * {factor})
"""


def chapter(desk, number, factor="7"):
    desk.notebook(CHAPTER.format(number=number, factor=factor), name=f"book/c{number}.ipynb")


def page(desk, name, site="site"):
    return (desk.folder / site / "book" / f"{name}.html").read_text("utf-8")


def test_a_book_through_its_edits(desk):
    desk.book("c1", "c2")
    chapter(desk, 1)
    chapter(desk, 2)
    assert desk.build().returncode == 0
    assert "computed 42" in page(desk, "c1")
    assert "mybinder" not in page(desk, "c1") and "og:" not in page(desk, "c1")
    download = desk.folder / "site" / "_sources" / "book" / "c1.ipynb"
    assert json.loads(download.read_text()) == json.loads(
        (desk.folder / "book" / "c1.ipynb").read_text()
    )

    [wheel] = (desk.folder / "site" / "install").iterdir()
    assert f'href="../install/{quote(wheel.name)}"' in page(desk, "c1")
    assert "colab.research" not in page(desk, "c1")

    unchanged = desk.build()
    assert (unchanged.returncode, desk.started()) == (0, [1, 2])
    assert "Rendering" not in unchanged.stderr

    chapter(desk, 2, "undefined")
    broken = desk.build()
    assert broken.returncode == 1
    assert "book/c2.ipynb failed at cell 4: NameError" in broken.stderr
    assert 'print("computed", 6 * undefined)' in broken.stderr
    assert "computed 42" in page(desk, "c2")

    chapter(desk, 2, "8")
    (desk.folder / "book" / "intro.md").write_text("# Introduction\n\n{ref}`nowhere`\n")
    warned = desk.build()
    assert warned.returncode == 1
    assert "nowhere" in warned.stderr
    assert "computed 42" in page(desk, "c2")

    (desk.folder / "book" / "intro.md").write_text("# Introduction\n")
    (desk.folder / "site" / "CNAME").write_text("mine")
    assert desk.build().returncode == 0
    assert "computed 48" in page(desk, "c2")
    assert desk.started() == [1, 2, 2, 2]
    assert (desk.folder / "site" / "CNAME").read_text() == "mine"


def test_a_bare_build_follows_the_data_and_shows_launch_buttons(desk):
    desk.book("c1")
    chapter(desk, 1, "int(open('data/' + 'factor').read())")
    settings = yaml.safe_load((desk.folder / "_config.yml").read_text())
    settings["repository"]["url"] = "https://github.com/OWNER/REPOSITORY"
    (desk.folder / "_config.yml").write_text(yaml.safe_dump(settings))
    (desk.folder / "book" / "data").mkdir()
    for factor in (2, 3):
        (desk.folder / "book" / "data" / "factor").write_text(str(factor))
        built = desk.run("-c", "from jupyter_book.cli.main import main; main()", "build", "-W", ".")
        assert built.returncode == 0, built.stderr
        assert f"computed {6 * factor}" in page(desk, "c1", "_build/html")
    link = "https://mybinder.org/v2/gh/OWNER/REPOSITORY/main?urlpath=lab/tree/book/c1.ipynb"
    assert link in page(desk, "c1", "_build/html")
    assert "https://owner.github.io/REPOSITORY/book/c1.html" in page(desk, "c1", "_build/html")


def test_a_page_shows_a_chapters_picture_and_a_sweeps_table(desk, monkeypatch):
    monkeypatch.setenv("SRCLIB_REPOSITORY_URL", "https://github.com/OWNER/REPOSITORY")
    monkeypatch.setenv("SRCLIB_SITE_URL", "https://example.org/course")
    desk.book("c1")
    path = desk.notebook(
        "import myst_nb, PIL.Image\nrecord(square=x**2)",
        ("myst_nb.glue('dot', PIL.Image.new('L', (4, 4)), display=False)", "extra"),
        name="book/c1.ipynb",
    )
    notebook = nbformat.read(path, 4)
    notebook.cells[0].source += "\n\n[Back](intro.md)"
    notebook.cells.append(nbformat.v4.new_markdown_cell("A note", metadata={"tags": ["install"]}))
    nbformat.write(notebook, path)
    (desk.folder / "book" / "plan.yml").write_text("notebook: c1\ngrid: {x: [12, 13]}")
    (desk.folder / "book" / "intro.md").write_text(
        '# Introduction\n\nIs 1 < 2 & "so on"?\n\n'
        "```{chapter-figure} c1.ipynb dot\n:alt: A dot\n:preview:\n\nIts caption\n```\n\n"
        "```{sweep} plan.yml\n:table: square\n:plot: square\n```\n"
    )
    built = desk.build()
    assert built.returncode == 0, built.stderr
    for part in ('alt="A dot" src="data:image/png;base64,iVBOR', "Its caption", "<td>169</td>"):
        assert part in page(desk, "intro")
    assert (desk.folder / "site" / "sweeps" / "plan" / "results.csv").is_file()

    # These come from the addresses that the Pages workflow gives.
    assert "https://github.com/OWNER/REPOSITORY/blob/main/book/c1.ipynb" in page(desk, "c1")
    assert "mybinder.org/v2/gh/OWNER/REPOSITORY" in page(desk, "c1")
    colab = "colab.research.google.com/github/OWNER/REPOSITORY/blob/colab-notebooks/book/c1.ipynb"
    assert colab in page(desk, "c1")
    offered = (desk.folder / "site" / "_sources" / "book" / "c1.ipynb").read_text("utf-8")
    assert "[Back](https://example.org/course/book/intro.html)" in offered
    assert "pip install -r https://example.org/course/install/chapters.txt" in offered
    listed, wheel = sorted((desk.folder / "site" / "install").iterdir())
    address = f"https://example.org/course/install/{quote(wheel.name)}"
    assert (listed.name, listed.read_text()) == ("chapters.txt", f"srclib[chapters] @ {address}\n")
    front = (desk.folder / "site" / "index.html").read_text("utf-8")
    assert "url=book/intro.html" in front and 'content="Is 1 &lt; 2 &amp; “so on”?"' in front
    for text in (front, page(desk, "c1")):
        assert '"og:image" content="https://example.org/course/_static/preview.png"' in text
    assert PIL.Image.open(desk.folder / "site" / "_static" / "preview.png").size == (1200, 630)


@pytest.mark.parametrize("out", ["mine", "mine/thesis.tex", ".", "_build", "book/site"])
def test_a_destination_with_other_uses_is_refused(desk, monkeypatch, capsys, out):
    desk.book("c1")
    (desk.folder / "mine").mkdir()
    (desk.folder / "mine" / "thesis.tex").write_text("years")
    monkeypatch.chdir(desk.folder)
    assert main(["book", "--source", ".", "--out", out]) == 2
    assert "give --out" in capsys.readouterr().err
    assert (desk.folder / "mine" / "thesis.tex").read_text() == "years"


def test_pages_of_an_earlier_build_do_not_linger(tmp_path):
    for name in ("old", "new"):
        built = tmp_path / "built"
        (built / "book").mkdir(parents=True)
        for path in (built / f"{name}.html", built / "book" / f"{name}.html"):
            path.touch()
        write_manifest(built, ["book", f"{name}.html"])
        publish(built, tmp_path / "site", name)
    assert [path.name for path in (tmp_path / "site").rglob("*.html")] == ["new.html"] * 2


@pytest.mark.parametrize("busy", ["a", "b"])
def test_a_folder_that_is_in_use_leaves_the_last_site_whole(tmp_path, monkeypatch, busy):
    site, replace = tmp_path / "site", Path.replace

    def build(text):
        for name in "ab":
            (tmp_path / text / name).mkdir(parents=True)
            (tmp_path / text / name / "page.html").write_text(text)
        publish(tmp_path / text, site, text)

    def as_on_windows(old, new):
        if old == site / busy:
            raise PermissionError(errno.EACCES, "Access is denied", str(old))
        return replace(old, new)

    build("old")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(InputError, match=f"{busy} cannot be replaced; close any program"):
            build("new")
    assert [(site / name / "page.html").read_text() for name in "ab"] == ["old"] * 2
    build("newer")
    assert [path.read_text() for path in site.rglob("*.html")] == ["newer"] * 2


def test_without_npm_the_book_builds_and_says_so(desk, monkeypatch):
    desk.book("c1")
    desk.notebook("import ipywidgets\nipywidgets.IntSlider()", name="book/c1.ipynb")
    monkeypatch.setenv("PATH", str(desk.folder))
    for name in ("HOME", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
        monkeypatch.setenv(name, str(desk.folder / "home"))
    built = desk.build()
    assert built.returncode == 0, built.stderr
    assert built.stderr.count("since npm is not installed") == 1
    assert "https://cdn.jsdelivr.net/npm/@jupyter-widgets" in page(desk, "c1")


def test_scripts_with_another_checksum_are_not_served(tmp_path, monkeypatch):
    monkeypatch.setattr(widget_scripts, "user_cache_path", lambda name: tmp_path)
    monkeypatch.setattr(widget_scripts, "_download", lambda: b"other")
    (tmp_path / f"{widget_scripts.SHA256}.tgz").write_bytes(b"damaged")
    with pytest.raises(widget_scripts.Unavailable, match="wrong SHA-256"):
        widget_scripts.widget_scripts()
