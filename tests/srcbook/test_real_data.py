"""The measured data, and the explanations in their chapter, tried on the code that it shows."""

from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from numpy.linalg import norm

import srclib as sl
from srcbook import measured

ROOT = Path(__file__).parents[2]
CELLS = {"parameters", "correct", "axis", "filter", "reconstruct", "turned", "noise", "held"}
CELLS |= {"trial", "delta", "probes", "hand"}


@pytest.fixture(scope="module")
def c():
    """The names that the chapter defines before it proves anything, and its hand."""
    names = {"print": lambda *_: None}
    for cell in nbformat.read(ROOT / "book" / "real_data.ipynb", as_version=4).cells:
        if cell.id in CELLS:
            exec(cell.source, names)
    return SimpleNamespace(**names)


def test_the_tooth_is_raw_counts():
    scan = measured.tooth()
    assert [part.shape for part in scan] == [(181, 384), (10, 384), (10, 384), (181,)]
    assert 0 < scan.dark.max() < scan.counts.min() < scan.flat.min()
    np.testing.assert_allclose(scan.degrees, np.arange(181) * 180 / 181)


def test_every_extract_has_its_notice():
    notices = (ROOT / "srcbook" / "data" / "NOTICES.txt").read_text(encoding="utf-8")
    tooth, hand = notices.split("tooth.npz\n")[1].split("hand.npz\n")
    assert "UChicago Argonne" in tooth and "modified version" in tooth
    assert "Copyright (c) 2018, Waller Lab" in hand and "binned" in hand


def test_only_the_logarithm_gives_every_view_the_same_total(c):
    def variation(views):
        return views.sum(axis=1).std() / views.sum(axis=1).mean()

    assert variation(c.sinogram) < 0.005 < 0.02 < variation(1 - np.exp(-c.sinogram))


def test_the_fitted_axis_explains_the_data_best(c):
    def misfit(shift):
        K, f = c.scanner(c.spread(20), c.axis + shift)
        return norm(K @ c.picture(K, f) - f)

    assert c.axis == pytest.approx(47.5, abs=0.1)
    assert 1.2 * misfit(0) < min(misfit(-1), misfit(1))


def test_the_filter_undoes_the_blur_of_back_projection(c):
    y, x = np.indices((96, 96))
    bump = np.exp(-((y - 40) ** 2 + (x - 55) ** 2) / 50)
    assert norm(c.filtered_back_projection(c.K, c.K @ bump) - bump) < 0.03 * norm(bump)


def test_the_false_crack_lies_along_one_of_the_six_views(c):
    # The ray of the second view that runs through the true crack, followed into the dentine.
    y, x = np.indices((96, 96))
    angle = c.angles[c.spread(6)[1]]
    across = (x - 37) * np.cos(angle) - (y - 30) * np.sin(angle)

    def depth(image, rows):
        on, beside = rows & (abs(across) < 0.5), rows & (abs(abs(across) - 2.5) < 0.5)
        return image[beside].mean() - image[on].mean()

    true, false = (y > 24) & (y < 38), (y > 66) & (y < 80)
    others = [depth(u, false) for u in (c.from_even, c.turned[5], c.turned[15])]
    assert min(depth(c.from_even, true), depth(c.turned[0], false)) > 2 * max(others) > 0


def test_the_noise_grows_behind_the_tooth_as_the_chapter_says(c):
    # The tooth hardly moves between views, so fourth differences leave mostly noise, with 70 times
    # its variance. The edges do move, and a median ignores those.
    differences = abs(np.diff(c.sinogram, 4, axis=0)) / np.sqrt(70) / c.deviation[2:-2]
    sums, median_for_unit_noise = c.sinogram[2:-2], 0.6745
    in_air, behind = np.median(differences[sums < 0.05]), np.median(differences[sums > 1.2])
    assert in_air == pytest.approx(median_for_unit_noise, rel=0.2)
    assert behind == pytest.approx(in_air, rel=0.1)


def test_held_out_views_show_more_than_the_noise(c):
    assert 2 * c.noise_share < c.own_share < c.held_out_share < 0.012


def test_the_estimate_falls_short_on_the_phantom_and_the_safety_factor_covers_it(c):
    assert 1.05 * c.estimate < c.needed < c.safety * c.estimate


def test_so_it_is_for_the_pixel_means_of_a_finer_picture_of_the_tooth(c):
    sums = -np.log((c.scan.counts[::2] - c.dark) / (c.flat - c.dark))
    f = sums.reshape(-1, 192, 2).sum(axis=2)
    K = sl.ParallelBeam((192, 192), c.angles[::2], 192, 2 * c.axis + 0.5)
    fine = sl.reconstruct(K, c.J, f, 0.04, tol=3e-3).u
    means = fine.reshape(96, 2, 96, 2).mean(axis=(1, 3))
    assert c.held_out_share < norm(c.K_odd @ means - c.f_odd) / norm(c.f_odd) < c.share
    assert means.max() < c.ceiling and c.TV(means) < c.limit


def interval(c, views, probe, limit=None):
    K, f = c.scanner(c.spread(views), axis=47.5)
    box = sl.Box(0, 0.05)
    found = sl.interval(K, c.TV + box if limit else box, f, 0.012 * norm(f), probe, limit)
    assert found.fits and found.lower <= np.vdot(probe, c.from_even) <= found.upper
    return found


def test_six_views_prove_nothing(c):
    for probe in (c.hollow, c.dentine):
        found = interval(c, 6, probe)
        assert found.inner_lower < 0.001 and found.inner_upper > 0.049


@pytest.mark.parametrize(
    "views, limit, most", [(20, None, 0.015), (45, None, 0.01), (45, 23.6, 0.0076)]
)
def test_more_views_prove_that_the_hollow_is_nearly_empty(c, views, limit, most):
    assert interval(c, views, c.hollow, limit).upper <= most


def test_with_a_limit_the_dentine_has_both_ends_as_the_chapter_derives(c):
    found = interval(c, 45, c.dentine, 23.6)
    assert found.lower >= 0.0087 and found.upper <= 0.0283
    K, f = c.scanner(c.spread(45), axis=47.5)
    w, p = found.w_upper, found.p_upper
    r = c.dentine - K.adjoint(w) - c.TV.operator(K.shape).adjoint(p)
    end = np.vdot(w, f) + found.delta * norm(w) + 0.05 * np.maximum(r, 0).sum()
    assert end + 23.6 * norm(p, axis=0).max() == pytest.approx(found.upper)


def test_the_hand_is_fitted_only_with_the_zero_boundary(c):
    with pytest.warns(sl.InputWarning, match="wrap"):
        wrapped = sl.Convolution(c.kernel, c.photograph.shape)
        x = sl.reconstruct(wrapped, c.J, c.photograph, 1e-4, tol=1e-3).u
    assert c.hand_misfit < 0.0075 * norm(c.photograph) < norm(wrapped @ x - c.photograph) / 4
