"""The cost of one iteration: beside plain NumPy, and beside the FFT pair that limits it."""

import math
import timeit
from collections.abc import Callable, Iterator
from functools import partial

import ducc0
import numpy as np
import pyfftw
from scipy.fft import fftn, ifftn, irfftn, rfftn

import srclib as sl
from srcbook import paper
from srclib._util import fast
from srclib._util.fft import spectrum_shape
from srclib._util.validation import Array, Shape

from .timing import Comparison, Timed, clock, interleave, plain_numpy

TV = sl.TotalVariation()


def fft_pairs(shape: Shape, dtype: type) -> list[Callable[[], object]]:
    """A bare FFT pair in each library, preallocated where it allows, on srclib's threads."""
    real, threads = dtype is float, fast.threads(math.prod(shape))
    x = pyfftw.empty_aligned(shape, dtype)
    X = pyfftw.empty_aligned(spectrum_shape(shape, x.dtype), complex)
    options = {"axes": range(len(shape)), "threads": threads, "planning_timelimit": 5}
    there = pyfftw.FFTW(x, X, **options)
    back = pyfftw.FFTW(X, x, direction="FFTW_BACKWARD", **options)
    x[...] = np.random.default_rng(0).random(shape)

    def with_ducc() -> None:
        inverse = {"out": x, "forward": False, "inorm": 2, "nthreads": threads}
        if real:
            ducc0.fft.r2c(x, out=X, nthreads=threads)
            ducc0.fft.c2r(X, lastsize=shape[-1], allow_overwriting_input=True, **inverse)
        else:
            ducc0.fft.c2c(x, out=X, nthreads=threads)
            ducc0.fft.c2c(X, **inverse)

    def with_scipy() -> None:
        forward, inverse = (rfftn, irfftn) if real else (fftn, ifftn)
        inverse(forward(x, workers=threads), workers=threads)

    return [with_ducc, lambda: (there(), back()), with_scipy]


def fastest_pair(shape: Shape, repeats: int, dtype: type = float) -> Timed:
    """A timer that runs every library's pair, and returns the quickest."""
    pairs = fft_pairs(shape, dtype)
    return lambda: min(timeit.timeit(pair, number=repeats) for pair in pairs) / repeats


def as_written(u: Array, mask: Array, beta: float, iterations: int) -> Array:
    """The paper's equations in plain NumPy, with complex FFTs. Returns the last q."""
    A, sampled = TV.operator(u.shape), np.fft.ifftshift(mask)
    Au = A @ u
    v, q = np.zeros(u.shape, complex), np.zeros(Au.shape)
    Ktv, residuals = np.zeros(u.shape), []
    for _ in range(iterations):
        Atq = A.apply_adjoint(q)
        grad_v = sampled * np.fft.fft2(Ktv - Atq, norm="ortho")
        v = sl.L1().prox(v - grad_v, beta) if beta else v - grad_v
        Ktv = np.fft.ifft2(v, norm="ortho").real
        grad_q = A.apply(Atq - Ktv) + TV.H.prox(Au + q) - Au
        q = q - grad_q / 9
        residuals.append((np.linalg.norm(grad_v) + np.linalg.norm(grad_q)) / 2)
    return q


def comparisons(learned: Array) -> Iterator[Comparison]:
    """Whole public calls, divided by their iterations, so set-up and checks are counted."""
    u, pair, K = paper.phantom(), fastest_pair((400, 400), 400), sl.FourierSampling(learned)

    def run(mask: Array, beta: float, n: int) -> Array:
        if beta:
            return sl.learn_mask(u, beta, max_iter=n).q
        return sl.estimate(sl.FourierSampling(mask), TV, u, max_iter=n, tol=0).q

    for work, *case in [
        ("Coordinate descent, low-pass", paper.square_mask(400, 130), 0.0),
        ("Coordinate descent, learned mask", learned, 0.0),
        ("PALM", np.ones(u.shape, bool), 0.1 / 9),
    ]:
        assert np.allclose(run(*case, 20), as_written(u, *case, 20))
        ours, fft, written, fallback = interleave(
            7,
            clock(partial(run, *case, 1000), 1000),
            pair,
            clock(partial(as_written, u, *case, 100), 100),
            plain_numpy(clock(partial(run, *case, 100), 100)),
        )
        yield Comparison(work, "as written", ours, written, 8)
        yield Comparison(work, "fallback", ours, fallback, 8)
        yield Comparison(work, "an FFT pair", ours, fft, 1 / 1.5)

    def certify() -> None:
        assert sl.certify(K, TV, u, gap=1e-9, max_iter=3000).iterations == 3000

    sl.certify(K, TV, u, gap=1)
    times = interleave(7, clock(certify, 3000), pair)
    yield Comparison("`certify`, learned mask", "an FFT pair", *times, 1 / 1.5)

    matrix, w = paper.vandermonde(), paper.coefficients(20)

    def nesterov(n: int) -> Callable[[], float]:
        return clock(lambda: sl.estimate(matrix, sl.L1(), w, max_iter=n, tol=0), n)

    nesterov(1)()
    times = interleave(7, nesterov(500_000), plain_numpy(nesterov(20_000)))
    yield Comparison("Nesterov, 50 × 76", "as written", *times, 15)
