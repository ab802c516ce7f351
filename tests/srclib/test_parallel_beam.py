"""ParallelBeam against clipped polygons, scikit-image and closed forms."""

import numpy as np
import pytest
from skimage.transform import radon

import srclib as sl

ANGLES = [0, 1e-9, 0.3, np.pi / 4, np.pi / 2, 2.0, np.pi, 4.0, -1.0]


def clipped(corners, direction, limit):
    """The part of a convex polygon in which <point, direction> is at most `limit`."""
    kept = []
    for here, there in zip(corners, corners[1:] + corners[:1], strict=True):
        a, b = here @ direction - limit, there @ direction - limit
        if a <= 0:
            kept.append(here)
        if a * b < 0:
            kept.append(here + (there - here) * a / (a - b))
    return kept


def shared_area(centre, angle, offset):
    corners = [centre + np.array(c) / 2 for c in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]
    direction = np.array([np.cos(angle), -np.sin(angle)])
    corners = clipped(clipped(corners, direction, offset + 0.5), -direction, 0.5 - offset)
    x, y = np.reshape(corners, (-1, 2)).T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@pytest.mark.parametrize(
    "shape, detectors, axis",
    [((3, 3), None, None), ((2, 5), None, None), ((4, 3), 3, 0.3), ((1, 2), 4, 2), ((2, 2), 1, 0)],
)
def test_an_entry_is_the_area_that_a_pixel_shares_with_a_strip(shape, detectors, axis):
    K = sl.ParallelBeam(shape, ANGLES, detectors, axis)
    centres = (np.argwhere(np.ones(shape)) - (np.array(shape) - 1) / 2)[:, ::-1]
    areas = [
        [shared_area(centre, angle, detector - K.axis) for centre in centres]
        for angle in ANGLES
        for detector in range(K.detectors)
    ]
    np.testing.assert_allclose(K.matrix.toarray(), areas, atol=1e-11)
    assert K.matrix.format == "csr"
    assert K.stored_matrix is K.matrix


@pytest.mark.parametrize("shape", [(1, 1), (8, 8), (3, 20), (20, 3), (17, 19)])
def test_by_default_every_view_sees_the_whole_image(shape):
    u = np.random.default_rng(0).random(shape)
    K = sl.ParallelBeam(shape, np.linspace(0, 2 * np.pi, 50))
    data = K @ u
    assert data.shape == (50, K.detectors)
    np.testing.assert_allclose(data.sum(axis=1), u.sum())
    np.testing.assert_allclose(data[0][data[0] > 0], u.sum(axis=0))


def test_it_matches_scikit_image():
    y, x = np.indices((65, 65)) - 32
    u = np.exp(-((x - 9) ** 2 + (y + 5) ** 2) / 40) + 2 * np.exp(-(x**2 + (y - 12) ** 2) / 20)
    u[np.hypot(x, y) > 32] = 0
    degrees = np.arange(0, 360, 7.0)
    ours = sl.ParallelBeam(u.shape, np.radians(degrees), detectors=65) @ u
    assert np.linalg.norm(ours - radon(u, degrees).T) < 0.005 * np.linalg.norm(ours)


def test_it_passes_the_dot_test():
    rng = np.random.default_rng(0)
    K = sl.ParallelBeam((17, 12), ANGLES, detectors=15, axis=8.3)
    u, v = rng.standard_normal(K.shape), rng.standard_normal((len(ANGLES), 15))
    assert np.vdot(K @ u, v) == pytest.approx(np.vdot(u, K.adjoint(v)), rel=1e-12)


def test_a_flat_square_seen_along_its_diagonal_has_no_ripple():
    K = sl.ParallelBeam((32, 32), [np.pi / 4])
    offsets = np.abs(np.arange(K.detectors) - K.axis)
    chords = 32 * np.sqrt(2) - 2 * offsets
    inside = offsets < 22
    np.testing.assert_allclose((K @ np.ones((32, 32)))[0, inside], chords[inside], rtol=1e-10)


def test_angles_in_degrees_are_noticed():
    with pytest.warns(sl.InputWarning, match="degrees"):
        sl.ParallelBeam((4, 4), [0, 45, 90, 135])


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ((8, [0]), "rows and columns"),
        (((2, 8, 8), [0]), "one slice"),
        (((8, 8), 12), "angles must be an array"),
        (((8, 8), []), "angles is empty"),
        (((8, 8), [[0, 1]]), "angles must be 1-D"),
        (((8, 8), [np.nan]), "angles contains NaN"),
        (((8, 8), [0], 0), "detectors must be at least 1"),
        (((8, 8), [0], 7.5), "detectors must be a whole number"),
        (((8, 8), [0], 8, -2), "axis must be a position on the detectors, 0 to 7"),
        (((8, 8), [0], 8, [1, 2]), "axis must be a position"),
        (((8, 8), [0], 8, np.nan), "axis contains NaN"),
        (((8, 8), [0], 8, "middle"), "axis must be"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(sl.InputError, match=cause):
        sl.ParallelBeam(*arguments)
