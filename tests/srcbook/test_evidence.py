"""No chapter gives a bound without evidence, whatever its parameters.

Each chapter runs small and without the extra `fast`, with parameters at which its condition fails
or its iteration is cut short. Meanwhile a ledger notes what evidence the checkers accept, and which
vectors they reject. A recorded bound must be one that accepted evidence proves, and nothing that is
shown may be the "bound" of a rejected vector.
"""

import re
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

import IPython.display
import nbformat
import numpy as np
import pytest
from matplotlib.axes import Axes

import srclib as sl
from srcbook import chapter, plots, scans

BOOK = Path(__file__).parents[2] / "book"
# A key that has one of these words names a bound, unless it ends as one of the others does.
BOUND = re.compile(r"bound|guarantee")
ABOUT_A_BOUND = re.compile(r"_(alpha|distance|psnr|ratio)$")


@dataclass
class Case:
    """A run of a chapter, with what it must record and say, and what it must not say."""

    name: str
    parameters: dict
    records: dict = field(default_factory=dict)
    says: tuple = ()
    omits: tuple = ()
    skips: tuple = ()  # ids of slow cells that give no bound, or depend on no parameter
    stops: bool = False  # whether the chapter ends early, for want of a source element
    euclidean: tuple = ()  # keys of bounds on the recorded `error`, which the chapter derives


NOT_THE_PAPERS = {"says": ("nothing to compare",), "omits": ("72.79", "101.78", "255.15")}
SMALL_AND_CUT_SHORT = {"size": 32, "low_pass": 10, "iterations": 20}
CASES = [
    Case("idea", {"blur": 30.0}, stops=True),
    Case("idea", {"blur": 12.0}),  # here a verdict in the first exercise is undecided
    # A blur is invertible, so this condition cannot fail. These parameters are the hardest allowed.
    Case(
        "tikhonov",
        {"blur": 5.0, "noise": 0.2, "size": 32},
        euclidean=("bound_from_norm", "bound_from_range"),
    ),
    Case(
        "algorithms",
        {"blur": 3.0, "noise": 1e-4, "alpha": 0.001, "steps": 10},
        records={"stop_step": None, "plain_steps": None},
        says=("more than 10 steps", "before it could fit the data"),
    ),
    Case(
        "theory",
        {"unknowns": 40, "measurements": 8},
        records={"verdict": "fails", "bound": None, "bregman": None},
        omits=("fewer measurements",),
    ),
    Case("lasso", {"iterations": 20_000}, records={"bound_20": None, "compiled": False}),
    Case(
        "total_variation",
        {"low_pass": 3, "iterations": 5, "finest": 16},
        records={"verdict": "fails", "norm": None},
    ),
    Case(
        "shepp_logan",
        SMALL_AND_CUT_SHORT,
        records={"verdict": "fails", "samples": 100, "as_in_paper": False},
        **NOT_THE_PAPERS,
    ),
    Case("astronaut", SMALL_AND_CUT_SHORT, records={"verdict": "fails"}, **NOT_THE_PAPERS),
    Case(
        "optimal_sampling",
        {"size": 32, "iterations": 25},
        skips=("paint", "paint-certify", "paint-designed"),
        **NOT_THE_PAPERS,
    ),
    Case(
        "guarantee",
        {"size": 32, "low_pass": 8},
        records={"verdict": "fails", "within_bound": True},
        skips=("cell-20", "cell-21", "cell-23"),
    ),
    Case(
        "how_few",
        {"size": 32, "lines": 3, "scan_size": 16, "views": 2}
        | {"columns": 40, "rows": 8, "nonzeros": 10, "trials": 1}
        | {"plate_size": 12, "plate_views": 2},
        records={"lines_verdict": "fails", "verdict": "fails", "views_verdict": "fails"}
        | {"as_reported": False},
        skips=("turned", "hexagon", "hexagon-table"),
    ),
    Case(
        "real_data",
        {"views": 6, "safety": 0.05},
        records={"fits": False, "hollow_upper": None, "contrast_lower": None},
        says=("no image fits, so one of our assumptions is false",),
        omits=("is denser in", "All three prove"),
        skips=("axis-figure", "few-figure", "refute", "limit-alphas", "hand-claim")
        + ("turned", "turned-figure", "solution-2"),
    ),
    Case(
        "mask_design",
        {"size": 32, "samples": 40},
        records={"phantom_certified": False, "as_reported": False},
        omits=("provably",),
    ),
    Case("bilevel", {"size": 16, "iterations": 2}),
    Case(
        "coils",
        {"size": 32, "coils": 2, "acceleration": 4, "accelerations": [4]}
        | {"brain_size": 12, "brain_lines": 2},
        records={"verdict": "fails", "norm": None},
        skips=("contest", "contest-table", "contest-figure", "one-coil", "one-coil-result"),
    ),
    Case("your_data", {"seconds": 0.01}),
    Case("other_methods", {"size": 24, "steps": 1}),
    Case("eigenfunctions", {"points": 8, "side": 6}, records={"isotropic_converged": False}),
    Case("learning", {"examples": 1, "length": 2}, skips=("cell-25",)),
]


class Ledger:
    """What a run of a chapter showed, and what its evidence proves."""

    def __init__(self):
        self.records, self.texts, self.curves = {}, [], []
        self.guarantees, self.accepted_norms, self.rejected_norms = [], [], []
        self.deltas, self.scales = set(), set()

    def display(self, data, **options):
        if isinstance(data, dict):
            self.records |= data.get(chapter.RECORD, {})
            self.texts.append(data.get("text/markdown", ""))
        return SimpleNamespace(update=self.display)

    def note_norm(self, verdict, v):
        if v is not None:
            norms = self.accepted_norms if verdict == "holds" else self.rejected_norms
            norms.append(np.linalg.norm(v))

    def note_guarantee(self, found):
        if np.isfinite(found.bound):
            in_the_data = found.delta + np.sqrt(found.delta**2 + found.alpha * found.epsilon)
            self.guarantees += [found.bound, found.bound_lower, in_the_data]

    def proved(self):
        """Every accepted bound, and its share of the regulariser's value."""
        bounds = [*self.guarantees, *np.outer(list(self.deltas), self.accepted_norms).flat]
        return np.outer(bounds, [1, *(1 / scale for scale in self.scales if scale)])

    def unproved(self):
        """The bounds that the rejected vectors would give, if they were source elements."""
        norms = [n for n in self.rejected_norms if n and not is_among(n, self.accepted_norms)]
        return np.outer(list(self.deltas), norms).ravel()

    def faults(self):
        for key, value in self.records.items():
            numbers = [x for x in np.ravel(np.array(value, object)) if isinstance(x, float)]
            if BOUND.search(key) and not ABOUT_A_BOUND.search(key):
                yield from (
                    f"records {key} = {x}" for x in numbers if not is_among(x, self.proved())
                )
            if re.search("bregman|distance", key):
                yield from (f"records a negative {key}" for x in numbers if x < -1e-4)
        for bound in self.unproved():
            if any(is_printed(bound, text) for text in self.texts):
                yield f"prints {bound:.4g}, from a rejected vector"
            if any(is_among(bound, values) for values in self.curves):
                yield f"draws {bound:.4g}, from a rejected vector"


def is_among(value, values):
    return np.isclose(value, values, rtol=1e-7, atol=0).any()


def is_printed(value, text):
    """Whether `text` has `value`, rounded to three digits or more."""
    for number in re.findall(r"\d+(?:\.\d+)?(?:e[-+]\d+)?", text.replace(",", "")):
        digits = len(number.partition("e")[0].replace(".", "").lstrip("0"))
        if digits >= 3 and float(f"{value:.{digits}g}") == float(number):
            return True
    return False


def watch(monkeypatch, owner, name, note):
    """Call ``note(result, *arguments)`` after each call of a function, with all its arguments."""
    function = getattr(owner, name)

    def watched(*arguments, **options):
        result = function(*arguments, **options)
        note(result, *arguments, **options)
        return result

    monkeypatch.setattr(owner, name, watched)


@pytest.fixture
def ledger(monkeypatch, tmp_path):
    ledger, check = Ledger(), sl.check

    def estimated(found, K, J, u, *_, **__):
        ledger.note_norm(check(K, J, u, found.v, found.q).verdict, found.v)

    def checked(result, K, J, u, v=None, *_, **__):
        ledger.note_norm(result.verdict, v)

    def certified(_, certificate, *__, **___):
        ledger.note_norm(certificate.verdict, certificate.v)
        ledger.scales.add(certificate.value)

    def multiplied(_, element, delta):
        ledger.deltas.add(delta)

    def drawn(lines, *_, **__):
        ledger.curves += [line.get_ydata() for line in lines if "bound" in line.get_label()]

    watch(monkeypatch, sl, "estimate", estimated)
    watch(monkeypatch, sl, "check", checked)
    watch(monkeypatch, sl, "error_bound", multiplied)
    watch(monkeypatch, sl.Certificate, "error_bound", multiplied)
    watch(monkeypatch, sl.Certificate, "__init__", certified)
    watch(monkeypatch, sl.Guarantee, "__init__", lambda _, g, *__, **___: ledger.note_guarantee(g))
    watch(monkeypatch, Axes, "plot", drawn)
    monkeypatch.setattr(IPython.display, "display", ledger.display)

    # Figures are built but not rendered, and the MRI slices are shrunk. Both only save time.
    monkeypatch.setattr(plots.Picture, "encode", lambda *_: b"")
    brain, head = scans.brain, scans.head
    monkeypatch.setattr(scans, "brain", lambda: brain()[:, ::4, ::4])
    monkeypatch.setattr(scans, "head", lambda: head()[::4, ::4])
    monkeypatch.setenv("SRCLIB_FAST", "0")
    monkeypatch.chdir(tmp_path)
    return ledger


def execute(sources, ledger):
    """Run cells as a kernel would, and note the noise levels that they define."""
    namespace = {"print": lambda *words, **_: ledger.texts.append(" ".join(map(str, words)))}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.ConvergenceWarning)
        for source in sources:
            exec(source, namespace)
            levels = (namespace.get(name) for name in ("delta", "noise"))
            ledger.deltas |= {level for level in levels if isinstance(level, float)}


def sources_of(case):
    for cell in nbformat.read(BOOK / f"{case.name}.ipynb", as_version=4).cells:
        if cell.cell_type == "code" and cell.id not in case.skips:
            yield cell.source
        if "parameters" in cell.metadata.get("tags", []):
            for name, value in case.parameters.items():
                assert re.search(rf"^{name} = ", cell.source, re.M), f"no parameter {name}"
                yield f"{name} = {value!r}"


def test_every_chapter_has_a_case():
    assert {case.name for case in CASES} == {path.stem for path in BOOK.glob("*.ipynb")}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_chapter_gives_no_bound_without_evidence(case, ledger):
    with pytest.raises(sl.NoSourceElementError) if case.stops else nullcontext():
        execute(sources_of(case), ledger)
    for key in case.euclidean:
        assert ledger.accepted_norms and ledger.records.pop(key) >= ledger.records["error"]
    assert list(ledger.faults()) == []
    assert {key: ledger.records[key] for key in case.records} == case.records
    shown = "\n".join(ledger.texts)
    assert ("**Answer.**" in shown) != case.stops
    assert [words for words in case.says if words not in shown] == []
    assert [words for words in case.omits if words in shown] == []


@pytest.mark.parametrize(
    "line, fault",
    [
        ("record(bound=delta * found.norm)", "records bound"),
        ("say(f'The bound is {delta * found.norm:.3g}.')", "prints"),
        ("print(sl.error_bound(found.v, 0.37))", "prints"),
        ("figure(curves({'the bound': ([delta], [delta * found.norm])}, '', '', ''))", "draws"),
    ],
)
@pytest.mark.parametrize("row, holds", [([1, 2], False), ([3, 1], True)])
def test_the_ledger_objects_exactly_when_the_vector_is_no_element(line, fault, row, holds, ledger):
    setting = (
        "import srclib as sl\n"
        "from srcbook.chapter import record, say\n"
        "from srcbook.plots import curves, figure\n"
        f"found, delta = sl.estimate([{row}], sl.L1(), [1, 0]), 0.123"
    )
    execute([setting, line], ledger)
    assert [found[: len(fault)] for found in ledger.faults()] == ([] if holds else [fault])
