"""What the chapters and the manual share: their form, their parameters and the paper's table."""

import ast
import builtins
import doctest
import re
import symtable
import tomllib
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.colors import to_hex
from pybtex.database import parse_file
from pybtex.richtext import Text
from sphinx.errors import SphinxError

import srclib as sl
from srcbook import chapter, claims, plots, reproduction, widgets
from srcbook.site import captions
from srcbook.site.chapters import BuildError
from srclib import outlook

BOOK = Path(__file__).parents[2] / "book"
PROJECT = tomllib.loads((BOOK.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OFF_THE_SITE = {"remove-input", "remove-cell"}
HIDDEN = OFF_THE_SITE | {"hide-input", "hide-cell"}
every_chapter = pytest.mark.parametrize(
    "path", sorted(BOOK.glob("*.ipynb")), ids=lambda path: path.stem
)


def cells_of(path, kind=None):
    cells = nbformat.read(path, as_version=4).cells
    return [cell for cell in cells if kind in (None, cell.cell_type)]


def tags(cell):
    return set(cell.metadata.get("tags", []))


def prose_of(path):
    return "\n\n".join(cell.source for cell in cells_of(path, "markdown"))


def caption_of(cell):
    return cell.metadata.get("mystnb", {}).get("figure", {}).get("caption")


def shown_by(cell):
    """The call whose result is the cell's output, such as ``plots.figure``."""
    last = ast.parse(cell.source).body[-1]
    is_call = isinstance(last, ast.Expr) and isinstance(last.value, ast.Call)
    return ast.unparse(last.value.func) if is_call else None


def is_widget(call):
    return call is not None and call.startswith(("widgets.", "live."))


@every_chapter
def test_a_downloaded_chapter_starts_by_saying_how_to_install_and_installs_nothing(path):
    note, title, *_ = cells_of(path)
    assert (note.cell_type, tags(note)) == ("markdown", {"install", "remove-cell"})
    assert note.source == cells_of(BOOK / "theory.ipynb")[0].source
    extras = re.search(r'`pip install "\.\[([\w,]+)\]"`', note.source)[1].split(",")
    assert "chapters" in extras and set(extras) <= PROJECT["optional-dependencies"].keys()
    assert title.source.startswith("# ")
    for cell in cells_of(path, "code"):
        assert not re.search(r"^\s*[!%]|\b(pip|conda)\b", cell.source, re.M), cell.source


@every_chapter
def test_a_chapter_has_parameters_a_widget_and_no_outputs(path):
    code = cells_of(path, "code")
    assert not any(cell.outputs for cell in code)
    (parameters,) = [cell.source for cell in code if "parameters" in tags(cell)]
    assert all("  # " in line and line.count("=") == 1 for line in parameters.splitlines())
    assert any(is_widget(shown_by(cell)) and "remove-cell" not in tags(cell) for cell in code)
    defaults = {}
    exec(parameters, defaults)
    assert claims.SETTINGS.get(path.stem, {}).items() <= defaults.items()
    reported = {
        "mask_design": claims.SMALLEST_MASK,
        "how_few": claims.DESIGNED_VIEWS,
        "coils": claims.DESIGNED_LINES,
    }
    assert reported.get(path.stem, {}).items() <= defaults.items()


@every_chapter
def test_code_on_the_site_fits_its_column(path):
    shown = [cell for cell in cells_of(path, "code") if not tags(cell) & OFF_THE_SITE]
    assert [line for cell in shown for line in cell.source.splitlines() if len(line) > 79] == []


@every_chapter
def test_what_the_site_hides_is_folded_in_jupyterlab(path):
    for cell in cells_of(path, "code"):
        folded = cell.metadata.get("jupyter", {}).get("source_hidden", False)
        assert folded == bool(tags(cell) & HIDDEN), cell.source


@every_chapter
def test_visible_cells_keep_no_books(path):
    for cell in cells_of(path, "code"):
        if not tags(cell) & HIDDEN:
            assert not re.search(r"\b(run\.\w+|say)\(", cell.source), cell.source


def global_names(source):
    """The names that code sets at its top level, and the global names that it reads anywhere."""
    top = symtable.symtable(source, "cell", "exec")
    defined = {name.get_name() for name in top.get_symbols() if name.is_local()}
    used, scopes = set(), [top]
    while scopes:
        scope = scopes.pop()
        scopes += scope.get_children()
        used |= {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return defined, used


def unseen_names(cells):
    """The names that code on the site uses, and that no code on the site has defined by then."""
    known, unseen = set(dir(builtins)), set()
    for cell in cells:
        if not tags(cell) & OFF_THE_SITE:
            defined, used = global_names(cell.source)
            known |= defined
            unseen |= used - known
    return unseen


@every_chapter
def test_code_on_the_site_uses_no_name_that_only_hidden_code_defines(path):
    assert unseen_names(cells_of(path, "code")) == set()


def test_a_name_from_a_hidden_cell_is_noticed_inside_a_function():
    hidden = nbformat.v4.new_code_cell("budget = 3", metadata={"tags": ["remove-cell"]})
    shown = nbformat.v4.new_code_cell("import math\ndef f(x): return abs(x) * math.pi * budget")
    assert unseen_names([hidden, shown]) == {"budget"}


@every_chapter
def test_every_figure_has_a_caption_and_alternative_text(path):
    notebook = nbformat.read(path, as_version=4)
    captions.attach_captions(notebook, path.stem)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        call = shown_by(cell)
        if (call == "plots.figure" or is_widget(call)) and "remove-cell" not in tags(cell):
            assert caption_of(cell), cell.source
        if caption_of(cell):
            # A widget takes its alternative text as an argument.
            assert is_widget(call) or cell.metadata.mystnb.image.alt, cell.source
            # Every output of the cell would get the caption.
            assert not re.search(r"\b(run\.\w+|say|print)\(", cell.source), cell.source


@every_chapter
def test_a_caption_stands_once_in_a_cell_that_jupyterlab_shows(path):
    for cell in cells_of(path):
        assert not caption_of(cell), cell.source
        assert cell.source.startswith(captions.OPENING) == ("caption" in tags(cell)), cell.source


def test_the_site_takes_a_caption_from_the_cell_after_a_figure():
    figure = nbformat.v4.new_code_cell("plots.figure()")
    caption = nbformat.v4.new_markdown_cell("**Figure.** A box.", metadata={"tags": ["caption"]})
    notebook = nbformat.v4.new_notebook(cells=[figure, caption])
    captions.attach_captions(notebook, "toy")
    assert list(map(caption_of, notebook.cells)) == ["A box."]
    notebook.cells = [nbformat.v4.new_markdown_cell("Prose."), caption]
    with pytest.raises(BuildError, match="toy has a caption that follows no code cell"):
        captions.attach_captions(notebook, "toy")


@every_chapter
def test_prose_has_no_markup_that_only_sphinx_reads(path):
    role_directive_or_label = r"\{[\w:-]+\}`|^(?:```|:::)+\{.*|^\([\w-]+\)=$"
    assert re.findall(role_directive_or_label, prose_of(path), re.M) == []


@every_chapter
def test_a_quoted_formula_keeps_to_one_line(path):
    """JupyterLab would typeset the quotation's marks as part of it."""
    quoted = [line for line in prose_of(path).splitlines() if line.startswith(">")]
    assert [line for line in quoted if line.replace("$$", "$").count("$") % 2] == []


@every_chapter
def test_exercises_have_folded_solutions_in_prose(path):
    exercises = prose_of(path).partition("## Exercises")[2]
    questions = re.findall(r"^\*\*\d\.\*\*", exercises, re.M)
    assert len(questions) == exercises.count("<summary>Solution</summary>") > 0


@every_chapter
def test_a_citation_links_to_the_entry_of_its_authors_and_year(path):
    entries = parse_file(BOOK / "references.bib").entries
    for text, key in re.findall(r"\[([^][]*)\]\(references\.md#?(\w*)\)", prose_of(path)):
        assert key in entries, text
        authors = entries[key].persons["author"]
        surnames = [str(Text.from_latex(author.last_names[0])) for author in authors]
        named = surnames[:1] if "et al." in text else surnames
        assert re.findall(r"[A-Z]\w+|\d{4}", text) == [*named, entries[key].fields["year"]]


def drawn(*panels, **layout):
    picture = plots.figure(*panels, **layout)
    picture.draw_without_rendering()
    return picture


def colour_bars(picture):
    return [image.colorbar.ax for axes in picture.axes for image in axes.images if image.colorbar]


PIXELS = np.random.default_rng(0).random((16, 16))
GREY = plots.image(PIXELS, "Grey")
ZOOMED = plots.image(PIXELS, "Zoomed", close_ups=[(0, 0), (1, 1)])
SIGNED = plots.signed(PIXELS, "Signed")
MASK = plots.mask(PIXELS > 0.5, "Mask")
CURVE = plots.curves({"line": ([0, 1], [0, 1000])}, "Curve", "x", "y")


@pytest.mark.parametrize(
    "panels, bars",
    [
        ([GREY, GREY, GREY], 1),
        ([ZOOMED, ZOOMED, ZOOMED], 1),
        ([SIGNED, ZOOMED, ZOOMED, ZOOMED], 2),
        ([MASK, GREY, CURVE], 1),
        ([MASK, GREY, SIGNED] * 2, 2),
        ([GREY, plots.image(PIXELS, "Another scale", (0, 2))], 2),
        ([plots.spectrum(PIXELS, "Spectrum"), SIGNED, plots.field(np.ones((2, 4, 4)), "q")], 3),
    ],
)
def test_images_fill_the_figure_and_share_their_colour_bars(panels, bars):
    picture = drawn(*panels)
    images = [axes for axes in picture.axes if axes.images]
    # At a window of 1300 pixels the page's column is 688 wide.
    assert min(axes.get_position().width for axes in images) * 688 >= 200
    assert not any(len(axes.get_xticks()) + len(axes.get_yticks()) for axes in images)
    assert len(colour_bars(picture)) == bars
    parts = [*picture.axes, *(inset for axes in images for inset in axes.child_axes)]
    assert not any(a.bbox.fully_overlaps(b.bbox) for a, b in combinations(parts, 2))
    for part in parts:
        assert all(picture.bbox.padded(1).contains(*xy) for xy in part.get_tightbbox().corners())


def test_a_close_up_at_the_border_shows_the_border():
    first, second, _ = drawn(ZOOMED).axes[0].child_axes
    np.testing.assert_array_equal(first.images[0].get_array(), PIXELS[:2, :2])
    np.testing.assert_array_equal(second.images[0].get_array(), PIXELS[-2:, -2:])


@pytest.mark.parametrize("x, whole", [([0, 20], True), ([0.0, 20.0], False)])
def test_whole_numbers_get_whole_ticks(x, whole):
    (axes,) = drawn(plots.curves({"line": (x, [0, 1])}, "", "x", "y")).axes
    assert (axes.get_xticks() % 1 == 0).all() == whole


def test_numbered_colours_are_the_books_own():
    lines = {"first": ([0], [0]), "numbered": ([0], [0], "C0o"), "black": ([0], [0], "k")}
    curves = drawn(plots.curves(lines, "", "x", "y")).axes[0].lines
    colours = [to_hex(curve.get_color()).upper() for curve in curves]
    assert colours == [plots.COLOURS[0], plots.COLOURS[0], "#000000"]


def test_an_image_inside_a_panel_of_ones_own_keeps_its_colour_bar():
    assert len(colour_bars(drawn(lambda axes: GREY(axes), SIGNED))) == 2


def test_the_manuals_example_runs(capsys):
    text = (BOOK / "manual" / "solvers.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    assert re.fullmatch(
        r"holds [\d.]+ True [\d.]+\n0\.9\d+ 1\.0\d* 0\.0[01]\d*\n", capsys.readouterr().out
    )


def test_the_api_page_lists_every_public_name():
    text = (BOOK / "manual" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r":: srclib\.(\w+)", text)) == sorted(sl.__all__)


def test_every_example_in_the_api_runs_as_it_is_copied():
    public = [getattr(module, name) for module in (sl, outlook) for name in module.__all__]
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for thing in filter(callable, public):
        for example in finder.find(thing, globs={}):
            runner.run(example)
    assert runner.tries and not runner.failures


def as_printed():
    return {
        name: {c.key: float(c.ours or c.printed) + (c.test == "above") for c in listed}
        for name, listed in claims.CLAIMS.items()
    }


@pytest.mark.parametrize(
    "name, key, value",
    [
        ("lasso", "norm_5", 15.326),
        ("lasso", "norm_20", 11359 * 1.011),
        ("shepp_logan", "pdhg_change", 6.9e-5),
        ("astronaut", "norm", None),
        ("optimal_sampling", "phantom_samples", 14554),
        # The paper's numbers that we do not reach still pin ours.
        ("optimal_sampling", "phantom_norm", 113.04),
        ("bilevel", "bilevel_phantom_samples", 10713),
        ("lasso", "iterations_20", 500_000),
    ],
)
def test_a_number_out_of_tolerance_fails_the_build(name, key, value):
    results = as_printed()
    assert reproduction.paper_numbers(results).count("not reproduced") == 1
    results[name][key] = value
    with pytest.raises(SphinxError, match=f"out of tolerance: {name}"):
        reproduction.paper_numbers(results)


def as_reported():
    return {
        name: {c.key: float(c.printed) + (c.test == "above") for c in listed}
        for name, listed in claims.FINDINGS.items()
    }


@pytest.mark.parametrize(
    "name, key, value",
    [
        ("how_few", "views_gain", 0.9),
        ("how_few", "views_gain", None),
        ("coils", "gain_from_maps", 0.9),
        ("coils", "regular_gain", -0.6),
    ],
)
def test_the_build_fails_if_a_design_loses_its_gain(name, key, value):
    results = as_reported()
    assert f"({name}.ipynb)" in reproduction.findings(results)
    results[name][key] = value
    with pytest.raises(SphinxError, match=f"out of tolerance: {name}"):
        reproduction.findings(results)


@pytest.mark.parametrize("samples", [1336, None])
def test_the_build_fails_unless_the_readmes_mask_is_proved(samples):
    results = as_reported()
    assert "| 1335 |" in reproduction.findings(results)
    results["mask_design"]["unique_samples"] = samples
    with pytest.raises(SphinxError, match="out of tolerance: mask_design"):
        reproduction.findings(results)
    results["mask_design"]["as_reported"] = False
    assert "1335" not in reproduction.findings(results)


def test_the_readme_quotes_the_findings_that_the_build_checks():
    readme = (BOOK.parent / "README.md").read_text(encoding="utf-8").replace(",", "")
    quoted = set(re.findall(r"\d+(?:\.\d+)?", readme))
    assert {claim.printed for listed in claims.FINDINGS.values() for claim in listed} <= quoted


def test_a_verdict_is_settled_from_its_fields():
    run = chapter.Chapter("toy")
    failed = sl.certify([[1, 2]], sl.L1(), [1, 0])
    run.settle("Case", replace(failed, message=""))
    after = np.abs([1, 0] + failed.witness).sum()
    assert run.results["settled"] == [("Case", "fails", f"J falls from 1 to {after:.9g}")]


def test_without_the_extra_the_long_run_is_not_claimed():
    results = as_printed()
    results["lasso"] |= {"compiled": False, "norm_20": 3.0}
    assert "not run: needs the extra" in reproduction.paper_numbers(results)


@pytest.mark.parametrize(
    "default, given, expected",
    [
        (1, "1e3", 1000),
        (0.5, 2, 2.0),
        ([1], "(1, 2)", [1, 2]),
        ([0.1], 3, [3.0]),
        ("", 7, "7"),
        (True, "false", False),
    ],
)
def test_parameters_take_the_type_of_their_default(default, given, expected):
    assert repr(chapter._like(default, given, "x")) == repr(expected)


@pytest.mark.parametrize(
    "default, given", [(1, 1.5), (1, "many"), (0.1, "nan"), (True, 2), ([1], "[]"), (1, True)]
)
def test_parameters_of_the_wrong_kind_are_refused(default, given):
    with pytest.raises(sl.InputError, match="parameter x"):
        chapter._like(default, given, "x")


def test_recompute_draws_the_readers_value_or_says_why_not():
    def draw(width):
        mask = sl.low_pass_mask((8, 8), width)
        return plots.figure(
            plots.mask(mask, plots.text("$1 < $2")), plots.signed(np.zeros((2, 2)), "")
        )

    controls, result = widgets.recompute("samples", 5, draw).children
    box, button = controls.children
    shown = []
    for box.value in (5, 9, 0):
        button.click()
        shown.append(result.children[0].value)
    assert shown[0] != shown[1] and shown[1].startswith("<img") and "samples" in shown[2]
