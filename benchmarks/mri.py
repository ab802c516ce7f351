"""MRI beside SigPy, with orthogonal wavelets and with samples along spokes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import sigpy
import sigpy.mri

import srclib as sl
from srcbook import coils, scans
from srclib._util.validation import Array

from .accuracy import Solver, Task, needed, tune_two
from .products import noisy_task, wavelets
from .timing import Comparison, clock, interleave

SPOKES = 64
FIRST_STEPS = 2.0**-4, 2.0  # where the search for SigPy's steps starts


def _run(method: sigpy.alg.Alg, x: Array, look: Callable[[Array], object]) -> None:
    for _ in range(method.max_iter):
        method.update()
        look(x)


def _with_wavelets(u: Array, noise: float) -> Comparison:
    """SigPy runs FISTA, with its own FFT and threshold, from the zero-filled image."""
    mask = sl.variable_density_mask(u.shape, u.size // 4)
    K = sl.FourierSampling(mask, dtype=complex, shifted=True)
    analyse, synthesise = wavelets(u.shape)
    W = sl.Operator(analyse, synthesise, u.shape, complex)
    task = noisy_task(K, u, sl.Composite(sl.L1(), W), noise)
    sampling = sigpy.linop.Multiply(u.shape, mask) * sigpy.linop.FFT(u.shape)
    gram, zero_filled = sampling.N, K.adjoint(task.data)

    def shrink(step: float, x: Array) -> Array:
        return synthesise(sigpy.soft_thresh(step * task.alpha, analyse(x)))

    def solve(step: float, iterations: int, look: Callable[[Array], object]) -> None:
        x = zero_filled.copy()
        options = {"proxg": shrink, "accelerate": True, "max_iter": iterations}
        _run(sigpy.alg.GradientMethod(lambda x: gram(x) - zero_filled, x, step, **options), x, look)

    # The step 1 / |K|^2 is the safe one. A longer one may still converge, and sooner.
    theirs, step = min((needed(solve, task.close, step, 1000), step) for step in (1.0, 1.3))
    ours, count = task.ours()
    times = interleave(5, ours, clock(partial(solve, step, theirs, lambda x: None)))
    work = f"Wavelets, noise of {noise:.1%}: {count} iterations"
    return Comparison(work, f"SigPy: {theirs} iterations", *times, 1.5)


def _primal_dual(task: Task, squared_norm: float, weight: float) -> Solver:
    """SigPy's method, with a dual step for the gradient that is `weight` squared times larger."""
    K, A = task.K, sigpy.linop.FiniteDifference(task.shape)
    Kt, At, rows = K.H, A.H, task.data.size

    # SigPy's differences are periodic and backward. On the flipped image they are forward ones.
    def forward(x: Array) -> Array:
        return np.append(K(x), weight * A(x[::-1, ::-1]))

    def adjoint(y: Array) -> Array:
        differences = At(y[rows:].reshape(A.oshape))[::-1, ::-1]
        return Kt(y[:rows].reshape(K.oshape)) + weight * differences

    def dual_prox(step: float, y: Array) -> Array:
        y[:rows] = (y[:rows] - step * task.data.ravel()) / (1 + step)
        q = y[rows:].reshape(A.oshape)
        q[0, 0, :] = q[1, :, 0] = 0
        q /= np.maximum(np.hypot(*np.abs(q)) * (weight / task.alpha), 1)
        return y

    def solve(step: float, iterations: int, look: Callable[[Array], object]) -> None:
        x, y = np.zeros(task.shape, complex), np.zeros(rows + np.prod(A.oshape), complex)
        steps = step, 1 / (step * 1.05 * max(squared_norm, 8 * weight**2))
        maps = dual_prox, lambda step, x: x, forward, adjoint
        _run(sigpy.alg.PrimalDualHybridGradient(*maps, x, y, *steps, max_iter=iterations), x, look)

    return solve


def _along_spokes(u: Array) -> Comparison:
    """Both sides use SigPy's NUFFT."""
    K = sigpy.linop.NUFFT(u.shape, sigpy.mri.radial((SPOKES, 2 * len(u), 2), u.shape))
    task = noisy_task(K, u)
    squared_norm = sl.as_operator(K, dtype=complex).squared_norm
    ours, count = task.ours()
    theirs, needs = tune_two(partial(_primal_dual, task, squared_norm), task.close, FIRST_STEPS)
    work = f"Total variation, {SPOKES} spokes: {count} iterations"
    return Comparison(work, f"SigPy: {needs} iterations", *interleave(3, ours, theirs), 2)


def comparisons() -> Iterator[Comparison]:
    u = coils.with_phase(scans.head())
    yield from (_with_wavelets(u, noise) for noise in (0.01, 0.001))
    yield _along_spokes(np.ascontiguousarray(u[::2, ::2]))
