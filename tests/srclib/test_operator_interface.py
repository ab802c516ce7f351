"""Convolutions, masks of any dimension, complex unknowns, SigPy, and users' own operators."""

import warnings

import numpy as np
import pytest
import sigpy
from scipy.ndimage import convolve, gaussian_filter
from skimage.transform import radon

import srclib as sl
from srcbook import paper
from srclib.problem import Problem
from tests.srclib.recipes import recipes

TV, U = sl.TotalVariation(), paper.small_case()


def noise(rng, shape, dtype):
    x = rng.standard_normal(shape)
    return x + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else x


def assert_consistent(K, rng):
    """The adjoint, the norm, and the exact solves that K offers."""
    u, v = noise(rng, K.shape, K.dtype), noise(rng, K.zero_data.shape, K.zero_data.dtype)
    assert np.vdot(K @ u, v).real == pytest.approx(np.vdot(u, K.adjoint(v)).real, abs=1e-10)
    assert np.linalg.norm(K.real_matrix(), 2) ** 2 <= K.squared_norm * (1 + 1e-12)
    np.testing.assert_allclose(K.solve_shifted(K.gram(u) + 0.3 * u, 0.3, K.zero), u, atol=1e-10)
    p = K.adjoint(v)
    np.testing.assert_allclose(K.adjoint(K.fit_adjoint(p, K.zero_data)), p, atol=1e-9)
    np.testing.assert_allclose(K @ K.null_part(u), 0, atol=1e-10)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "shape, size", [((9,), (4,)), ((6, 7), (3, 2)), ((5, 4), (1, 4)), ((4, 5, 3), (3, 3, 1))]
)
def test_convolution_is_scipys(shape, size, dtype, rng, either_path):
    u = noise(rng, shape, dtype)
    for kernel in (noise(rng, size, dtype), np.ones(size)):
        K = sl.Convolution(kernel, shape, dtype)
        np.testing.assert_allclose(K @ u, convolve(u, kernel, mode="wrap"), atol=1e-12)
        assert_consistent(K, rng)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("shape", [(9,), (8,), (5, 6), (3, 4, 5), (4, 3, 2)])
def test_masks_of_any_dimension(shape, shifted, dtype, rng, either_path):
    mask, u = rng.random(shape) < 0.5, noise(rng, shape, dtype)
    mask[..., 0] = False
    mask[tuple(n // 2 for n in shape)] = True
    K = sl.FourierSampling(mask, shifted=shifted, dtype=dtype)
    grid = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(u) if shifted else u, norm="ortho"))
    np.testing.assert_allclose(K @ u, grid[mask], atol=1e-12)
    assert_consistent(K, rng)
    assert_consistent(TV.operator(shape, dtype), rng)


def test_a_mask_that_repeats_is_a_volumes_only_if_the_shape_says_so():
    plane = sl.low_pass_mask((6, 7), 9)
    stack = np.stack([plane] * 5)
    with pytest.warns(sl.InputWarning, match=r"\(5, 6, 7\) only repeats.*\(6, 7\).*volume"):
        K = sl.FourierSampling(stack)
    assert K.shape == (6, 7)
    with warnings.catch_warnings(action="error"):
        assert sl.FourierSampling(plane[None]).shape == (6, 7)
        assert sl.FourierSampling(stack, (6, 7)).shape == (6, 7)
    for mask in (plane, stack):
        np.testing.assert_array_equal(sl.FourierSampling(mask, stack.shape).mask, stack)
    with pytest.raises(sl.InputError, match=r"make it with shape=\(5, 6, 7\)"):
        sl.certify(K, TV, np.zeros(stack.shape))


def test_a_global_phase_changes_nothing():
    mask = paper.frequency_box(U.shape, (-9, 9), (-9, 9))
    cert = sl.certify(sl.FourierSampling(mask, dtype=complex), TV, np.exp(0.7j) * U, gap=1e-4)
    assert cert.norm == pytest.approx(7.94125, rel=1e-4)
    with pytest.raises(sl.InputError, match="dtype=complex"):
        sl.certify(sl.FourierSampling(mask), TV, 1j * U)


def test_sigpys_operators_as_they_are():
    mask, u = paper.frequency_box(U.shape, (-9, 9), (-9, 9)), np.exp(0.7j) * U
    K = sigpy.linop.Multiply(U.shape, mask) * sigpy.linop.FFT(U.shape)
    ours = sl.FourierSampling(mask, shifted=True, dtype=complex)
    expected = sl.reconstruct(ours, TV, ours @ u, 0.01).u
    np.testing.assert_allclose(sl.reconstruct(K, TV, K(u), 0.01).u, expected, atol=1e-3)
    assert sl.certify(K, TV, U, gap=1e-2).norm == pytest.approx(7.94125, rel=1e-2)
    # The image is zero near its edges, where SigPy's differences wrap around.
    J = sl.Composite(sl.L1(), sigpy.linop.FiniteDifference(U.shape))
    assert J(U) == pytest.approx(sl.TotalVariation(isotropic=False)(U))
    assert sl.certify(ours, J, u).verdict == "holds"


@pytest.mark.filterwarnings("ignore:Radon transform")
def test_an_operator_from_its_forward_map_alone(rng):
    u = paper.phantom(16)

    def project(x):
        return radon(x, np.linspace(0, 180, 3, endpoint=False), circle=False)

    K = sl.Operator(project, shape=u.shape)
    v = rng.standard_normal(project(u).shape)
    assert np.vdot(project(u), v) == pytest.approx(np.vdot(u, K.adjoint(v)))
    assert sl.certify(K, TV, u).verdict == "fails"
    with pytest.raises(sl.InputError, match=r"dot test.*leave the adjoint out"):
        sl.Operator(project, lambda v: np.ones(u.shape) * v.sum(), u.shape)
    with pytest.raises(sl.InputError, match="not linear"):
        sl.Operator(np.abs, shape=(5,))
    with pytest.raises(sl.InputError, match="too large"):
        sl.Operator(lambda x: x, shape=(100, 100))


class Smoothing(sl.Operator):
    """The mean of each pixel and its right-hand neighbour."""

    def __init__(self, shape):
        self.shape = shape

    def apply(self, u):
        return (u + np.roll(u, -1, axis=1)) / 2

    def apply_adjoint(self, v):
        return (v + np.roll(v, 1, axis=1)) / 2


def test_a_subclass_with_and_without_its_weights():
    built_in = sl.Convolution([[0.5, 0.5]], U.shape)
    plain, quick = Smoothing(U.shape), Smoothing(U.shape)
    quick.gram_weights = np.tile(np.cos(np.pi * np.fft.rfftfreq(30)) ** 2, (25, 1))
    expected = sl.reconstruct(built_in, TV, built_in @ U, 0.05).objective
    for K in (plain, quick):
        assert (Problem.posed(K, TV, U).spectral_tv is None) == (K is plain)
        assert sl.reconstruct(K, TV, K @ U, 0.05).objective == pytest.approx(expected, rel=1e-4)
        assert sl.certify(K, TV, U).verdict == "holds"


@pytest.mark.parametrize(
    "claim, value, cause",
    [
        ("gram_weights", np.ones((25, 16)), "gram_weights does not agree"),
        ("squared_norm", 0.1, "squared_norm does not agree"),
        ("direct", True, "does not agree"),
        ("apply_adjoint", lambda v: 2 * v, "dot test"),
        ("apply", lambda u: np.multiply(u, 2, out=u), "leave its arguments"),
    ],
)
def test_a_subclass_that_claims_too_much_is_refused(claim, value, cause):
    K = Smoothing(U.shape)
    setattr(K, claim, value)
    with pytest.raises(sl.InputError, match=cause):
        sl.certify(K, TV, U)


def test_an_ill_conditioned_blur_holds_by_one_solve():
    side = np.array([gaussian_filter(unit, 1.4, mode="wrap") for unit in np.eye(32)])
    u = paper.phantom(32)
    assert sl.certify(np.kron(side, side), TV, u).verdict == "holds"
    kernel = np.fft.fftshift(np.outer(side[0], side[0]))
    assert sl.certify(sl.Convolution(kernel, u.shape), TV, u).verdict == "holds"


def test_a_convolution_that_fades_into_rounding_never_fails():
    x = np.arange(64) - 32
    cert = sl.certify(sl.Convolution(np.exp(-(x**2) / 32), (64,)), TV, np.sin(x), max_iter=500)
    assert cert.verdict == "undecided" and cert.norm_lower > 1e3


def test_what_total_variation_may_misread_is_named(rng):
    K = rng.standard_normal((20, 30))
    with pytest.warns(sl.InputWarning, match=r"one line.*shape=\(ny, nx\)"):
        sl.reconstruct(K, TV + sl.L1(), K[:, 0], 1)
    for shape, axis in [((8, 9, 3), -1), ((3, 8, 9), 0)]:
        with pytest.warns(sl.InputWarning, match=f"channel_axis={axis}"):
            TV(np.ones(shape))
    with pytest.raises(sl.InputError, match="channel_axis is 2"):
        sl.TotalVariation(channel_axis=2)(U)


def test_a_failure_by_single_precision_says_so():
    K = sl.FourierSampling(paper.frequency_box(U.shape, (-9, 9), (-9, 9)))
    rounded = np.fft.ifft2(np.fft.fft2(U.astype("f4"))).real
    cert = sl.certify(K, TV, rounded)
    assert cert.verdict == "fails" and "float32" in cert.message
    assert "np.round(u, 4)" in cert.message
    assert sl.certify(K, TV, np.round(rounded, 4)).verdict == "holds"
    narrow = sl.FourierSampling(sl.low_pass_mask(U.shape, 25))
    assert "float32" not in sl.certify(narrow, TV, rounded).message


def test_learn_mask_says_that_beta_depends_on_the_scale():
    with pytest.warns(sl.InputWarning, match="depends on the scale.*Divide u by its range"):
        assert sl.learn_mask(1e-3 * U, 0.1, max_iter=20).samples == 1


def test_the_examples_for_contributors_run():
    assert recipes()["printed"] == ["holds", "holds", "True"]
