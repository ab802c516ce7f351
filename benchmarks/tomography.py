"""X-ray CT with a sparse matrix: reconstructions, guarantees and verdicts."""

import statistics
import warnings
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
import pylops
import pyproximal
from scipy.sparse.linalg import svds
from skimage.transform import radon

import srclib as sl
from srcbook.tomography import angles, phantom, projector
from srclib._util.validation import Array
from srclib.operators.matrix import Matrix

from .accuracy import Solver, Task, tune_two
from .products import NOISE, TV, Counted, noisy_task
from .scaling import peak_bytes
from .timing import Comparison, clock, duration, interleave, on_one_thread

POSITIVE_TV = TV + sl.NonNegative()
# Where the search for PyProximal's steps starts, for each number of views.
FIRST_STEPS = {30: (2.0**-9, 32.0), 180: (2.0**-12, 64.0)}


def _pyproximal(task: Task, norm: float, weight: float) -> Solver:
    """Its primal-dual method on K stacked over `weight` times the gradient. `norm` is that of K."""
    gradient = pylops.Gradient(task.shape, kind="forward")
    stack = pylops.VStack([pylops.MatrixMult(task.K), weight * gradient])
    terms = [pyproximal.L2(b=task.data), pyproximal.L21(ndim=2, sigma=task.alpha / weight)]
    outer = pyproximal.VStack(terms, nn=[task.K.shape[0], gradient.shape[0]])
    box = pyproximal.Box(0 if task.J is POSITIVE_TV else -np.inf, np.inf)
    # K is large at low frequencies and the gradient at high ones, so their norms hardly add up.
    squared_norm = 1.05 * max(norm**2, 8 * weight**2)
    start = np.zeros(task.K.shape[1])
    return lambda step, iterations, look: pyproximal.optimization.primaldual.PrimalDual(
        box, outer, stack, start, step, 1 / (step * squared_norm), niter=iterations, callback=look
    )


def _projector(u: Array, views: int) -> Iterator[Comparison]:
    """What it costs to build `ParallelBeam`, and to apply it."""
    build = partial(sl.ParallelBeam, u.shape, angles(views))
    K = build()
    products = clock(lambda: [K @ u for _ in range(200)])
    work = f"Building `ParallelBeam`, {views} views"
    yield Comparison(work, "200 products with it", *interleave(3, clock(build), products), 1)
    product = clock(lambda: [K @ u for _ in range(10)], 10)
    # The phantom lies within the circle, for which scikit-image does the least work.
    theirs = clock(partial(radon, u, np.degrees(K.angles), circle=True))
    work = f"A product with it, {views} views"
    yield Comparison(work, "scikit-image's `radon`", *interleave(5, product, theirs), 5)


def comparisons() -> Iterator[Comparison]:
    u = phantom(256)
    yield from _projector(u, 180)
    for views, first in FIRST_STEPS.items():
        K = projector(256, angles(views))
        norm = svds(K, 1, tol=1e-3, return_singular_vectors=False, rng=0)[0]
        for J, remark in [(TV, ""), (POSITIVE_TV, ", u ≥ 0")]:
            task = noisy_task(K, u, J)
            ours, count = task.ours()
            theirs, needed = tune_two(partial(_pyproximal, task, norm), task.close, first)
            arrays = peak_bytes(partial(task.solve, tol=1e-3)) / u.nbytes
            work = f"{views} views{remark}: {count} iterations, {arrays:.0f} arrays"
            beside = f"PyProximal: {needed} iterations"
            single, threaded, peer = interleave(3, on_one_thread(ours), ours, theirs)
            yield Comparison(work, beside, threaded, peer, 3)
            yield Comparison(work, "on one thread", single, peer, 2.5)


def _products_of_a_guarantee(K: object, J: object, u: Array, single: bool) -> str:
    delta = NOISE * np.linalg.norm(K @ u.ravel())
    if single:
        coarse = K.astype(np.float32)
        forward = lambda x: coarse @ x.ravel().astype(np.float32)  # noqa: E731
        with warnings.catch_warnings(action="ignore", category=sl.InputWarning):
            counted = Counted(forward, lambda v: coarse.T @ v.astype(np.float32), u.shape)
        found, count = sl.guarantee(counted.K, J, u, delta), counted.count
    else:
        with mock.patch.object(Matrix, "apply", autospec=True, side_effect=Matrix.apply) as apply:
            found, count = sl.guarantee(K, J, u, delta), apply.call_count
    assert found.bound <= 1.01 * found.bound_lower, found.message
    return f"{count:,} products"


def guarantees() -> Iterator[tuple[str, ...]]:
    u, K = phantom(128), projector(128, angles(20))
    for J, remark in [(TV, ""), (POSITIVE_TV, ", u ≥ 0")]:
        for single, form in [(False, "a matrix"), (True, "functions in single precision")]:
            yield f"A guarantee to 1%, {form}{remark}", _products_of_a_guarantee(K, J, u, single)


def verdicts() -> Iterator[tuple[str, ...]]:
    u = phantom(128)
    for views in (14, 24):
        K, x = projector(128, angles(views)), u.ravel()
        verdict = sl.certify(K, TV, u).verdict
        product = clock(lambda K=K, x=x: [K @ x for _ in range(1000)], 1000)
        ours, each = interleave(3, clock(partial(sl.certify, K, TV, u)), product)
        products = round(statistics.median(np.divide(ours, each)), -2)
        cost = f"{duration(statistics.median(ours))}, the time of {products:,.0f} products"
        yield f"`certify` at {views} views ({verdict})", cost


def growth() -> Iterator[tuple[str, ...]]:
    """Ten times the pixels, with the same views and with views in proportion to the side."""
    for size, views in [(128, 20), (405, 20), (405, 63)]:
        task = noisy_task(projector(size, angles(views)), phantom(size))
        yield f"To 1e-3 at {size} × {size}, {views} views", f"{task.iterations} iterations"
