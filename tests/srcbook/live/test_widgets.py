"""The live figures as a notebook sees them."""

import numpy as np
import pytest

import srclib as sl
from srcbook import live, paper, plots, widgets

SPIKE = np.pad([[1.0]], 100)


def test_the_painted_mask_is_an_attribute():
    painter = live.PaintMask()
    np.testing.assert_array_equal(painter.mask, sl.low_pass_mask((128, 128), 1001))
    painter.mask = lines = sl.cartesian_mask((128, 128), 2000)
    np.testing.assert_array_equal(painter.mask, lines)
    with pytest.raises(sl.InputError, match="shape"):
        painter.mask = np.ones((64, 64), bool)
    painter.picture = "Yours"
    with pytest.raises(sl.InputError, match="stays in the browser"):
        _ = painter.image


def test_the_first_page_compares_masks_of_one_size():
    masks = live.paint_mask.masks()
    assert masks["Designed"].sum() == masks["Low-pass"].sum()


@pytest.mark.parametrize("given", [{"row": (0, 0)}, {"truth": (0.25, 0)}, {"truth": (1, 0, 0)}])
def test_two_unknowns_refuses_what_it_cannot_show(given):
    with pytest.raises(sl.InputError, match=next(iter(given))):
        live.TwoUnknowns(**given)


def test_a_slider_starts_at_one_of_its_values():
    def draw(grey):
        return plots.figure(plots.image(np.full((1, 9), grey), ""))

    slider = widgets.slider("grey", [1e-5, 0.5], draw, "A bar", start=1)
    assert slider.options == ["1e-05", "0.5"]
    assert slider.still == slider.frames[1] != slider.frames[0]
    with pytest.raises(sl.InputError, match="start is 2"):
        widgets.slider("grey", [0.0, 0.5], draw, "A bar", start=2)


def test_the_still_of_two_unknowns_holds_the_rival_and_enlarges_a_near_miss():
    unknowns, slopes = live.TwoUnknowns((2, 2), (2, 1.9)).draw().axes
    assert unknowns.viewLim.contains(3.9, 0)
    for axes, place in (unknowns, (3.9, 0)), (slopes, (1, 1)):
        (close_up,) = axes.child_axes
        assert close_up.viewLim.contains(*place) and close_up.viewLim.width < 0.5


@pytest.mark.parametrize("centre", [(0, 0), (0, 13), (40, 30)])
def test_a_cut_in_the_designed_mask_does_not_meet_the_challenge(centre):
    """Erase a disc and its mirror image, or for a centre of (0, 0) all but a disc."""
    designed, phantom = live.paint_mask.masks()["Designed"], live.paint_mask.pictures()["Phantom"]
    down, across = np.mgrid[-64:64, -64:64]
    distance = np.hypot(down - centre[0], across - centre[1])
    worth = np.minimum(distance, sl.masks.mirror(distance)) if any(centre) else -distance
    mask = designed & (worth > np.sort(worth[designed])[-live.paint_mask.CHALLENGE - 1])
    assert sl.certify(sl.FourierSampling(mask), sl.TotalVariation(), phantom).verdict == "fails"


@pytest.mark.parametrize(
    "panel, note",
    [
        (plots.mask(paper.square_mask(400, 396), ""), "All are sampled but 3,184 at the edge"),
        (plots.mask(np.ones((9, 9)), ""), "All 81 points are sampled"),
        (plots.signed(0.03 * SPIKE, "", 0.2), "Too faint for this scale: from 0 to 0.03"),
        (plots.mask(paper.square_mask(400, 300), ""), ""),
        (plots.signed(0.2 * SPIKE, "", 0.2), ""),
    ],
)
def test_a_frame_that_looks_blank_says_why(panel, note):
    (axes,) = plots.figure(panel).axes
    assert " ".join(word for text in axes.texts for word in text.get_text().split()) == note
