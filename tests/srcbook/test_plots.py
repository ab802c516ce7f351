from itertools import pairwise

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.patches import Patch
from numpy.testing import assert_allclose

from srcbook import _narrow, plots
from srcbook._raster import TICK_POINTS


@pytest.mark.parametrize("panel", [plots.image, plots.signed])
def test_a_complex_image_is_drawn_as_its_magnitude_and_says_so(panel):
    u = np.array([[0.3 + 0.4j, -1j], [0, -0.5]])
    picture = plots.figure(panel(u, "Scan"), panel(u.real.tolist(), "Real part"))
    assert picture.encode("png", 20).startswith(b"\x89PNG")
    magnitude, real = picture.axes
    assert_allclose(magnitude.images[0].get_array(), [[0.5, 1], [0, 0.5]])
    assert_allclose(real.images[0].get_array(), u.real)
    assert (magnitude.get_title(), real.get_title()) == ("Scan (magnitude)", "Real part")


PIXELS = np.random.default_rng(0).random((16, 16))
ZOOMED = plots.image(PIXELS, "Zoomed", close_ups=[(0, 0), (1, 1)])
LONG_TITLE = (
    r"A title that needs most of the page, with $\|K^* v - p\| = \alpha + \delta$ inside it"
)
CURVE = plots.curves({"one": ([0, 1], [0, 1000])}, "Curve", "x", "y")


@pytest.mark.parametrize(
    "panels",
    [
        [plots.spectrum(PIXELS, "Spectrum"), ZOOMED, ZOOMED, ZOOMED],
        [CURVE, plots.heatmap(PIXELS[:2, :2], "Table", ("x", "ab"), ("y", "cd"))],
        [plots.curves({"one": ([0, 1], [0, 1])}, LONG_TITLE, "x", "y")],
    ],
)
def test_on_a_phone_the_panels_are_stacked_and_nothing_is_cut_or_covered(panels):
    picture = plots.figure(*panels)
    picture.legend(handles=[Patch(label="added later")], loc="outside lower center")
    picture.draw_without_rendering()
    with _narrow.stacked(picture):
        picture.draw_without_rendering()
        # A phone's column is 358 pixels wide.
        assert TICK_POINTS / 72 * 358 / picture.get_figwidth() > 11
        stack = [axes.get_tightbbox() for axes in picture.axes[: len(panels)]]
        stack.append(picture.legends[0].get_window_extent())
        assert all(upper.y0 >= lower.y1 - 1 for upper, lower in pairwise(stack))
        for box in [*stack, *(axes.get_tightbbox() for axes in picture.axes)]:
            assert all(picture.bbox.padded(1).contains(*corner) for corner in box.corners())
        assert all(line.count("$") % 2 == 0 for line in picture.axes[0].get_title().split("\n"))


def test_only_the_books_build_gets_the_narrow_form_and_the_figure_stays_as_it_was(monkeypatch):
    picture = plots.figure(CURVE, plots.curves({"one": ([0], [0])}, LONG_TITLE, "x", "y"))
    size = picture.get_size_inches()
    monkeypatch.delenv(_narrow.VARIABLE, raising=False)
    assert _narrow.MIME_TYPE not in DisplayFormatter().format(picture)[0]
    monkeypatch.setenv(_narrow.VARIABLE, "1")
    assert {"image/png", _narrow.MIME_TYPE} <= DisplayFormatter().format(picture)[0].keys()
    left, right = picture.axes
    assert left.get_position().x1 < right.get_position().x0
    assert right.get_title() == LONG_TITLE
    assert_allclose(picture.get_size_inches(), size)
