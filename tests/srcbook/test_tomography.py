"""The projector and the phantom, against their definitions and against closed forms."""

import numpy as np
import pytest
from skimage.data import shepp_logan_phantom

from srcbook import tomography
from srclib import InputError, ParallelBeam


@pytest.mark.parametrize("size", [2, 3, 7, 32])
def test_a_pixel_lands_whole_where_the_geometry_says(size):
    angles = np.array([*tomography.angles(12), -1.0, 4.0])
    y, x = np.indices((size, size)).reshape(2, -1) - (size - 1) / 2
    views = tomography.projector(size, angles).toarray().reshape(len(angles), 2 * size, size**2)
    np.testing.assert_allclose(views.sum(axis=1), 1)
    landings = np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y)
    np.testing.assert_allclose(np.arange(-size, size) @ views, landings, atol=0.05)


def test_the_projection_of_a_bell_is_a_bell():
    size, width, right, down = 96, 7.0, 10.0, -6.0
    y, x = np.indices((size, size)) - (size - 1) / 2
    bell = np.exp(-((x - right) ** 2 + (y - down) ** 2) / (2 * width**2))
    angles = np.array([0.0, 0.3, 2.0])
    centres = right * np.cos(angles) + down * np.sin(angles)
    offsets = np.arange(-size, size) - centres[:, None]
    exact = np.sqrt(2 * np.pi) * width * np.exp(-(offsets**2) / (2 * width**2))
    sinogram = tomography.projector(size, angles) @ bell.ravel()
    np.testing.assert_allclose(sinogram, exact.ravel(), atol=0.01 * exact.max())


def test_views_are_spread_evenly():
    np.testing.assert_allclose(np.degrees(tomography.angles(4)), [0, 45, 90, 135])
    np.testing.assert_allclose(np.degrees(tomography.angles(3, degrees=60)), [0, 20, 40])


def test_the_phantom_has_flat_regions_where_scikit_image_has_them():
    phantom = tomography.phantom(400)
    assert np.unique(phantom).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 1]
    assert np.mean(np.abs(phantom - shepp_logan_phantom()) > 0.01) < 0.001


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: tomography.phantom(1), "size"),
        (lambda: tomography.projector(8.5, [0]), "size"),
        (lambda: tomography.projector(8, 12), "single number"),
        (lambda: tomography.projector(8, []), "empty"),
        (lambda: tomography.projector(8, [np.nan]), "NaN"),
        (lambda: tomography.angles(0), "views"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_edges_of_a_plate_run_along_the_views_that_it_names():
    degrees = np.arange(0, 180, 5)
    plate = tomography.plate(64, [20, 70, 120], np.random.default_rng(0))
    assert (plate.min(), plate.max()) == (0, 1)
    # A view jumps only where its rays run along an edge.
    jumps = abs(np.diff(ParallelBeam(plate.shape, np.radians(degrees)) @ plate)).max(axis=1)
    assert set(degrees[np.argsort(jumps)[-3:]]) == {20, 70, 120}
    with pytest.raises(InputError, match="at least two angles"):
        tomography.plate(64, [20], np.random.default_rng(0))
