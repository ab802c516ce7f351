"""Every operator and every way to combine them, beside the same map in NumPy and SciPy."""

import pickle

import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy import ndimage, signal
from scipy.sparse.linalg import aslinearoperator, lsqr

import srclib as sl
from tests.oracle import Oracle, differences, fourier

SHAPE = 5, 6
TV = sl.TotalVariation()
RNG = np.random.default_rng(0)


def noise(like, rng=RNG):
    x = rng.standard_normal(like.shape)
    return x + 1j * rng.standard_normal(like.shape) if np.iscomplexobj(like) else x


MASK = (RNG.random(SHAPE) < 0.5) | sl.low_pass_mask(SHAPE, 1)
KERNEL, WEIGHTS, MATRIX = (RNG.standard_normal(shape) for shape in [(3, 2), SHAPE, (9, 30)])
MAPS = noise(np.zeros((2, *SHAPE), complex))


def transform(mask):
    return lambda x: np.array([fourier(mask)(coil * x) for coil in MAPS])


def strips(x):
    """The projections along the columns and along the rows."""
    return np.array([x.sum(axis=0), np.convolve(x.sum(axis=1)[::-1], [0.5, 0.5])])


def blur(boundary):
    return sl.Convolution(KERNEL, SHAPE, boundary=boundary)


def by_matrix(x):
    return MATRIX @ x.ravel()


OPERATORS = {
    "identity": (sl.Identity(SHAPE), lambda x: x),
    "diagonal": (sl.Diagonal(WEIGHTS), lambda x: WEIGHTS * x),
    "complex weights": (sl.Diagonal(MAPS[0]), lambda x: MAPS[0] * x),
    "complex diagonal": (sl.Diagonal(MAPS[0], complex), lambda x: MAPS[0] * x),
    "mask": (sl.FourierSampling(MASK), fourier(MASK)),
    "complex mask": (sl.FourierSampling(MASK, dtype=complex), fourier(MASK)),
    "coils": (sl.CoilSampling(MASK, MAPS), transform(MASK)),
    "periodic": (blur("periodic"), lambda x: ndimage.convolve(x, KERNEL, mode="wrap")),
    "zero": (blur("zero"), lambda x: ndimage.convolve(x, KERNEL, mode="constant")),
    "reflect": (blur("reflect"), lambda x: ndimage.convolve(x, KERNEL, mode="reflect")),
    "valid": (blur("valid"), lambda x: signal.convolve(x, KERNEL, "valid")),
    "beam": (sl.ParallelBeam(SHAPE, [0, np.pi / 2], 6), strips),
    "gradient": (TV.operator(SHAPE), lambda x: np.array([d(x) for d in differences(x)])),
    "matrix": (sl.as_operator(MATRIX, SHAPE), by_matrix),
    "sparse": (sl.as_operator(sp.csr_array(MATRIX), SHAPE), by_matrix),
    "pylops": (sl.as_operator(pylops.MatrixMult(MATRIX), SHAPE, dtype=complex), by_matrix),
}


def combinations(K, f):
    """Each way to combine K, whose values are those of the function f."""
    rng = np.random.default_rng(1)
    data = K.zero_data
    keep, w = rng.random(data.shape) < 0.6, rng.standard_normal(data.shape)
    W, square = rng.standard_normal((4, data.size)), rng.standard_normal((30, 30))
    M = rng.standard_normal((data.size, 30))
    periodic, blurred = OPERATORS["periodic"]
    mask, masked = OPERATORS["mask"]
    yield "itself", K, f
    yield "multiple", 2 * K, lambda x: 2 * f(x)
    yield "numpy multiple", np.float32(-0.5) * K / 4, lambda x: -f(x) / 8
    yield "complex multiple", K * 2j, lambda x: 2j * f(x)
    yield "sum", sum([K, 2 * K]), lambda x: 3 * f(x)
    yield "difference", K - K @ periodic, lambda x: f(x) - f(blurred(x))
    yield "matrix less", M - K, lambda x: (M @ x.ravel()).reshape(data.shape) - f(x)
    yield "weighted data", sl.Diagonal(w) @ K, lambda x: w * f(x)
    yield "after a phase", K @ sl.Diagonal(MAPS[1]), lambda x: f(MAPS[1] * x)
    yield "dense first", W @ K, lambda x: W @ f(x).ravel()
    yield "sparse first", sp.csr_array(W) @ K, lambda x: W @ f(x).ravel()
    yield "sparse second", K @ sp.csr_array(square), lambda x: f((square @ x).reshape(SHAPE))
    yield "twice adjoint", K.H.H, f
    yield "rows", K[keep], lambda x: f(x)[keep]
    yield "repeated rows", K[[1, 1, -1]], lambda x: f(x)[[1, 1, -1]]
    yield "slice", K[:1], lambda x: f(x)[:1]
    yield "stack of one", sl.stack([K]), lambda x: f(x).ravel()
    parts = [f, masked, by_matrix]
    yield "stack", sl.stack([K, mask, MATRIX]), lambda x: np.hstack([g(x).ravel() for g in parts])


@pytest.mark.parametrize("name", OPERATORS)
def test_values_adjoints_and_claims(name, rng):
    for how, K, function in combinations(*OPERATORS[name]):
        u, v = noise(K.zero, rng), noise(K.zero_data, rng)
        Ku, Ktv = K @ u, K.adjoint(v)
        np.testing.assert_allclose(Ku, function(u), atol=1e-11, err_msg=how)
        assert (Ktv.shape, Ktv.dtype) == (u.shape, u.dtype), how
        assert np.vdot(Ku, v).real == pytest.approx(np.vdot(u, Ktv).real, abs=1e-10), how
        np.testing.assert_array_equal(K.H @ v, Ktv, err_msg=how)
        assert np.linalg.norm(K.real_matrix(), 2) ** 2 <= K.squared_norm * (1 + 1e-12), how
        if K.direct:
            solution = K.solve_shifted(K.gram(u) + 0.3 * u, 0.3, K.zero)
            np.testing.assert_allclose(solution, u, atol=1e-10, err_msg=how)
            fitted = K.adjoint(K.fit_adjoint(Ktv, K.zero_data))
            np.testing.assert_allclose(fitted, Ktv, atol=1e-9, err_msg=how)


@pytest.mark.parametrize("name", OPERATORS)
def test_scipy_solves_with_any_operator(name, rng):
    K = OPERATORS[name][0]
    for operator in (K, K @ K.H):
        theirs = aslinearoperator(operator.to_scipy())
        data = operator @ noise(operator.zero, rng)
        x = lsqr(theirs, data.ravel().view(theirs.dtype), atol=1e-13, btol=1e-13, iter_lim=2000)[0]
        u = x.view(operator.dtype).reshape(operator.shape)
        np.testing.assert_allclose(operator @ u, data, atol=1e-7)


def test_no_operator_is_left_out():
    offered = (getattr(sl, name) for name in sl.__all__)
    classes = {x for x in offered if isinstance(x, type) and issubclass(x, sl.Operator)}
    assert classes - {type(K) for K, _ in OPERATORS.values()} == {sl.Operator}


def test_a_combination_serves_every_question():
    u = np.tri(*SHAPE)
    K = sl.stack([3 * OPERATORS["beam"][0], OPERATORS["mask"][0][:4], MATRIX[:5]])
    oracle = Oracle.total_variation(K.__matmul__, u)
    found = sl.reconstruct(pickle.loads(pickle.dumps(K)), TV, K @ u, 0.1)
    assert found.objective == pytest.approx(oracle.least_objective(K @ u, 0.1), rel=1e-4)
    assert sl.certify(K, TV, u, gap=1e-3).norm == pytest.approx(oracle.least_norm(), rel=2e-3)
    bound = sl.guarantee(K, TV, u, 0.1).bound
    assert bound == pytest.approx(TV(u) - oracle.least_penalty(0.1), rel=0.011)


def test_a_list_is_a_stack_and_a_matrix_takes_a_sinogram():
    u, beam = np.tri(*SHAPE), OPERATORS["beam"][0]
    expected = sl.reconstruct(beam, TV, beam @ u, 0.1).u
    for K, data in [
        (beam.matrix, beam @ u),
        (aslinearoperator(beam.matrix), beam @ u),
        (beam, (beam @ u).ravel()),
        (1 * sl.as_operator(beam.matrix, SHAPE), beam @ u),
        ([beam[0], beam[1]], (beam @ u).ravel()),
        ([beam.matrix[:6], beam.matrix[6:].toarray()], (beam @ u).ravel()),
    ]:
        found = sl.reconstruct(K, TV, data, 0.1, shape=SHAPE)
        np.testing.assert_allclose(found.u, expected, atol=1e-3)
    np.testing.assert_array_equal(beam.T @ (beam @ u), beam.gram(u))
    with pytest.raises(sl.InputError, match=r"shape \(6, 2\), but this problem needs \(2, 6\)"):
        sl.reconstruct(beam, TV, (beam @ u).T, 0.1)


def test_a_subclass_may_call_its_matrix_h_or_t():
    class Own(sl.Operator):
        def __init__(self):
            self.shape, self.H, self.T = (30,), MATRIX, MATRIX.T

        def apply(self, u):
            return self.H @ u

        def apply_adjoint(self, v):
            return self.T @ v

    np.testing.assert_allclose(2 * Own() @ WEIGHTS.ravel(), 2 * by_matrix(WEIGHTS))


class WrongAdjoint(sl.Operator):
    shape = SHAPE

    def __init__(self):
        pass

    def apply(self, u):
        return 2 * u

    def apply_adjoint(self, v):
        return 3 * v


@pytest.mark.parametrize(
    "combine, cause",
    [
        (lambda K: K * K, "Use @ for a product"),
        (lambda K: WEIGHTS * K, r"sl\.Diagonal\(w\) @ K"),
        (lambda K: np.nan * K, "NaN"),
        (lambda K: K + 1, "not with int"),
        (lambda K: K + sl.Identity((6, 5)), r"different shapes, \(5, 6\) and \(6, 5\)"),
        (lambda K: K + OPERATORS["matrix"][0], "the data of a sum have different shapes"),
        (lambda K: sl.Identity((6, 5)) @ K, "the data of K2 and the unknowns of K1"),
        (lambda K: K[MASK.T], r"mask over the data, of shape \(5, 6\)"),
        (lambda K: K[MASK.astype(int)], "keep != 0"),
        (lambda K: K[255 * MASK.astype(np.uint8)], "keep != 0"),
        (lambda K: sl.stack([K], shape=(6, 5)), "acts on shape"),
        (lambda K: K[MASK & ~MASK], "no measurement"),
        (lambda K: OPERATORS["mask"][0].T, r"use K\.H"),
        (lambda K: sl.stack([]), "one or more"),
        (lambda K: sl.stack([K, np.ones((2, 7))]), "operator 1 has shape"),
        (lambda K: 2 * WrongAdjoint(), "dot test"),
        (lambda K: WrongAdjoint() @ K, "dot test"),
        (lambda K: WrongAdjoint().H, "dot test"),
        (lambda K: WrongAdjoint()[MASK], "dot test"),
        (lambda K: sl.stack([K, WrongAdjoint()]), "dot test"),
    ],
)
def test_what_cannot_be_combined_is_named(combine, cause):
    with pytest.raises(sl.InputError, match=cause):
        combine(sl.Identity(SHAPE))
