"""The boundaries of Convolution against SciPy, and its warnings about real blurs."""

import warnings

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage.data import camera

import srclib as sl

MODES = {"periodic": "wrap", "zero": "constant", "reflect": "reflect"}
BOUNDARIES = [*MODES, "valid"]
PHOTOGRAPH = camera()[::8, ::8] / 255


def bell(width, side=9):
    profile = np.exp(-((np.arange(side) - side // 2) ** 2) / (2 * width**2))
    return np.outer(profile, profile) / profile.sum() ** 2


DISC = 1.0 * (np.hypot(*(np.indices((9, 9)) - 4)) <= 4)
BLURS = [bell(1), bell(2), np.ones((3, 3)), np.ones((4, 4)), np.ones((1, 9)), np.eye(7), DISC]


def noise(rng, shape, dtype):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if dtype is complex else 0)


def scipys(u, kernel, boundary):
    if boundary == "valid":
        return signal.convolve(u, kernel, "valid")
    return ndimage.convolve(u, kernel, mode=MODES[boundary])


def assert_adjoint(K, rng, dtype):
    u, v = noise(rng, K.shape, dtype), noise(rng, K.zero_data.shape, dtype)
    assert np.vdot(K @ u, v) == pytest.approx(np.vdot(u, K.adjoint(v)), abs=1e-10)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "shape, size",
    [
        ((9,), (4,)),
        ((7, 11), (3, 5)),
        ((6, 7), (4, 2)),
        ((1, 8), (1, 3)),
        ((5, 6), (5, 6)),
        ((5, 4), (8, 9)),
        ((5, 9), (7, 2)),
        ((4, 5, 3), (3, 2, 1)),
        ((4, 5, 6), (2, 3, 4)),
    ],
)
def test_each_boundary_is_scipys(shape, size, dtype, boundary, rng):
    u, kernel = noise(rng, shape, dtype), noise(rng, size, dtype)
    if boundary == "valid" and np.greater(size, shape).any():
        with pytest.raises(sl.InputError, match="no pixel is 'valid'"):
            sl.Convolution(kernel, shape, dtype, boundary)
        return
    K = sl.Convolution(kernel, shape, dtype, boundary)
    np.testing.assert_allclose(K @ u, scipys(u, kernel, boundary), atol=1e-12)
    assert_adjoint(K, rng, dtype)
    assert K.direct == (K.gram_weights is not None) == (boundary == "periodic")
    assert np.linalg.norm(K.real_matrix(), 2) ** 2 <= K.squared_norm * (1 + 1e-6)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_each_colour_has_its_own_kernel(boundary, axis, rng):
    colours, kernels = rng.random((3, 6, 7)), rng.standard_normal((3, 3, 4))
    u, kernel = np.moveaxis(colours, 0, axis), np.moveaxis(kernels, 0, axis)
    K = sl.Convolution(kernel, u.shape, boundary=boundary, channel_axis=axis)
    expected = [scipys(*pair, boundary) for pair in zip(colours, kernels, strict=True)]
    np.testing.assert_allclose(K @ u, np.stack(expected, axis), atol=1e-12)
    assert_adjoint(K, rng, float)
    assert K.gram_weights is None and not K.direct


def test_a_kernel_with_colours_names_the_argument_for_them():
    kernel = np.ones((5, 5, 3))
    with pytest.raises(sl.InputError, match="colours.*channel_axis=-1"):
        sl.Convolution(kernel, (8, 8))
    with pytest.warns(sl.InputWarning, match="mix three colours.*channel_axis=-1"):
        sl.Convolution(kernel, (8, 8, 3))
    with pytest.raises(sl.InputError, match="other colours"):
        sl.Convolution(kernel, (8, 8, 4), channel_axis=-1)
    with pytest.raises(sl.InputError, match="channel_axis must be an axis"):
        sl.Convolution(kernel, (8, 8, 3), channel_axis=3)
    with pytest.raises(sl.InputError, match="boundary must be one of"):
        sl.Convolution(kernel, (8, 8, 8), boundary="wrap")


@pytest.mark.parametrize(
    "kernel", [bell(0.7, 3), bell(1), bell(3), DISC, np.pad(np.eye(7), 20), np.pad(DISC, (28, 27))]
)
def test_a_kernel_centred_in_its_corner_is_noticed(kernel):
    with pytest.warns(sl.InputWarning, match="corner"):
        sl.Convolution(np.fft.ifftshift(kernel), (64, 64))
    with warnings.catch_warnings(action="error"):
        sl.Convolution(kernel, (64, 64))


@pytest.mark.parametrize("seed", range(20))
def test_the_path_of_a_shaken_camera_is_told_from_its_ifftshift(seed):
    rng = np.random.default_rng(seed)
    speed = 0.15 * rng.standard_normal(2) + 0.05 * rng.standard_normal((60, 2)).cumsum(axis=0)
    path = speed.cumsum(axis=0)
    pixels = (path - path.min(axis=0)).astype(int)
    cropped = np.zeros(pixels.max(axis=0) + 1)
    np.add.at(cropped, tuple(pixels.T), 1)
    padded = ndimage.gaussian_filter(np.pad(cropped, 3), 0.7)
    with warnings.catch_warnings(action="error"):
        sl.Convolution(cropped, (64, 64))
        sl.Convolution(padded, (64, 64))
    with pytest.warns(sl.InputWarning, match="corner"):
        sl.Convolution(np.fft.ifftshift(padded), (64, 64))


@pytest.mark.parametrize(
    "kernel", [*BLURS, DISC - ndimage.binary_erosion(DISC), [[1, 0, -1]], [[1, 0]]]
)
def test_other_kernels_are_not_taken_for_that(kernel):
    with warnings.catch_warnings(action="error"):
        sl.Convolution(kernel, (16, 16))


@pytest.mark.parametrize("kernel", BLURS)
@pytest.mark.parametrize("made_with", ["valid", "reflect"])
def test_data_that_do_not_wrap_round_are_noticed(kernel, made_with, rng):
    kernel = kernel / kernel.sum()
    data = rng.normal(scipys(PHOTOGRAPH, kernel, made_with), 0.01)
    with pytest.warns(sl.InputWarning, match="do not wrap round"):
        sl.Convolution(kernel, data.shape).warn_of_misfit(data)
    with warnings.catch_warnings(action="error"):
        sl.Convolution(kernel, data.shape, boundary="reflect").warn_of_misfit(data)


@pytest.mark.parametrize(
    "kernel", [*BLURS, bell(0.5), [[1]], [[1, 1]], [[1, -1]], [[0, 0, 4, 2, 1]]]
)
def test_periodic_data_raise_no_alarm(kernel, rng):
    rows, columns = np.indices(PHOTOGRAPH.shape)
    on_the_border = [rows, columns, rows == 0, columns < 2, rows + columns == 0, rows == 4]
    K = sl.Convolution(kernel, PHOTOGRAPH.shape)
    with warnings.catch_warnings(action="error"):
        for u in [PHOTOGRAPH, 0 * rows, rows**0, rng.random(rows.shape), *on_the_border]:
            clean = K @ u
            for share in (0, 0.002, 0.05, 1):
                K.warn_of_misfit(rng.normal(clean, share * np.abs(clean).max()))


def test_reconstruct_warns_of_a_photograph_that_is_deblurred_as_if_it_were_periodic():
    data = signal.convolve(PHOTOGRAPH, bell(2), "valid")
    with pytest.warns(sl.InputWarning, match="do not wrap round.*'valid'"):
        sl.reconstruct(sl.Convolution(bell(2), data.shape), sl.TotalVariation(), data, 0.1, tol=0.1)
