"""Whole problems, solved to the same accuracy by srclib and by another library."""

from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import scipy.fft
import scipy.sparse as sp
import sigpy

import srclib as sl
from srcbook import paper
from srclib._util.validation import Array

from .accuracy import ACCURACY, Solver, Task, tune
from .timing import Comparison, clock, interleave

TV = sl.TotalVariation()
ALPHA, NOISE = 0.003, 0.01


def _pyproximal(mask: Array, data: Array) -> Solver:
    """Its primal-dual method, given the exact proximal map of the data term on real FFTs."""
    K = sl.FourierSampling(mask)
    Ktf, weights = K.adjoint(data), K.gram_weights

    class DataTerm(pyproximal.ProxOperator):
        def __call__(self, x: Array) -> float:
            return 0.0  # used only for the solver's log

        def prox(self, x: Array, tau: float) -> Array:
            spectrum = scipy.fft.rfft2(x.reshape(mask.shape) + tau * Ktf) / (1 + tau * weights)
            return scipy.fft.irfft2(spectrum, mask.shape).ravel()

    A, H = pylops.Gradient(mask.shape, kind="forward"), pyproximal.L21(ndim=2, sigma=ALPHA)
    return lambda step, iterations, look: pyproximal.optimization.primaldual.PrimalDual(
        DataTerm(), H, A, Ktf.ravel(), step, 1 / (8 * step), niter=iterations, callback=look
    )


def _sigpy(mask: Array, data: Array) -> Solver:
    """Its primal-dual method on its own operators, with the projection of isotropic TV."""
    K = sl.FourierSampling(mask)
    Ktf, weights = K.adjoint(data), K.gram_weights
    A = sigpy.linop.FiniteDifference(mask.shape)

    def prox_data(tau: float, x: Array) -> Array:
        spectrum = scipy.fft.rfft2(x + tau * Ktf) / (1 + tau * weights)
        return scipy.fft.irfft2(spectrum, mask.shape)

    # SigPy's differences are periodic and backward. On the flipped image they are forward ones,
    # and zeroing the wrap-around components leaves the same TV.
    def project(sigma: float, q: Array) -> Array:
        q[0, 0, :] = q[1, :, 0] = 0
        return q / np.maximum(np.sqrt(q[0] ** 2 + q[1] ** 2) / ALPHA, 1)

    def solve(step: float, iterations: int, look: Callable[[Array], object]) -> None:
        x, q = Ktf.copy(), np.zeros(A.oshape)
        maps = lambda x: A(x[::-1, ::-1]), lambda q, At=A.H: At(q)[::-1, ::-1]
        method = sigpy.alg.PrimalDualHybridGradient(
            project, prox_data, *maps, x, q, step, 1 / (8 * step), max_iter=iterations
        )
        for _ in range(iterations):
            method.update()
            look(x)

    return solve


def reconstruction(mask: Array) -> Iterator[Comparison]:
    """TV reconstruction from noisy samples. Each side runs just the iterations that it needs."""
    u, K = paper.phantom(), sl.FourierSampling(mask)
    data = K @ (u + NOISE * np.random.default_rng(0).standard_normal(u.shape))
    task = Task(K, data, ALPHA)
    ours, count = task.ours()
    for name, solve in [("PyProximal", _pyproximal(mask, data)), ("SigPy", _sigpy(mask, data))]:
        step, needed = tune(solve, task.close, first=4.0)
        theirs = clock(lambda s=solve, t=step, n=needed: s(t, n, lambda x: None))
        note = f"{name} needs {needed} iterations at its best step, {step:g}; srclib needs {count}."
        yield Comparison("Learned mask", name, *interleave(3, ours, theirs), 25, note)


def least_norm() -> Comparison:
    """The phantom's least norm for denoising. Clarabel gets only the free vectors of q."""
    u = paper.phantom()
    n, z = len(u), TV.argument(u).reshape(2, -1)
    slope, D = np.hypot(*z), sp.diags([np.append(-np.ones(n - 1), 0), np.ones(n - 1)], [0, 1])
    flat = slope == 0
    A = sp.kron(D, sp.eye(n)).tocsr(), sp.kron(sp.eye(n), D).tocsr()
    fixed = sum(A[i][~flat].T @ (z[i, ~flat] / slope[~flat]) for i in range(2))
    norms = {}

    def conic() -> None:
        q = cp.Variable((2, flat.sum()))
        v = fixed + A[0][flat].T @ q[0] + A[1][flat].T @ q[1]
        problem = cp.Problem(cp.Minimize(cp.sum_squares(v)), [cp.norm(q, axis=0) <= 1])
        # The objective is the squared norm, so twice the gap gives the same accuracy.
        gaps = {"tol_gap_rel": 2 * ACCURACY, "tol_feas": ACCURACY, "tol_ktratio": ACCURACY}
        norms["Clarabel"] = problem.solve(cp.CLARABEL, **gaps) ** 0.5

    def certify() -> None:
        norms["srclib"] = sl.certify(sl.Identity(u.shape), TV, u, gap=ACCURACY).norm

    times = interleave(3, clock(certify), clock(conic))
    assert abs(norms["srclib"] / norms["Clarabel"] - 1) < ACCURACY, norms
    note = "The least norms were {srclib:.4f} from srclib and {Clarabel:.4f} from Clarabel."
    return Comparison(
        "Least norm for denoising, to 0.1%", "CVXPY with Clarabel", *times, 30, note.format(**norms)
    )


def degree_20() -> Comparison:
    K, w = paper.vandermonde(), paper.coefficients(20)
    sl.certify(K, sl.L1(), w)
    ours = clock(lambda: [sl.certify(K, sl.L1(), w) for _ in range(20)], 20)
    theirs = clock(lambda: sl.estimate(K, sl.L1(), w, max_iter=32.66e6, tol=0))
    beside = "32.66e6 compiled iterations"
    return Comparison(
        "The degree-20 element by `certify`", beside, *interleave(3, ours, theirs), 1000
    )
