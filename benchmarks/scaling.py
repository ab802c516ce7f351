"""Time and memory as images grow, and what a first call costs."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import srclib as sl
from srcbook import paper
from srclib._util.budget import Budget
from srclib._util.validation import Array

from .iterations import TV, fastest_pair
from .timing import Comparison, clock, duration, interleave

_ITERATIONS = 200


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that `work` holds at once, as Python traces it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def per_iteration(work: Callable[[], object]) -> float:
    """The seconds from the first count of iterations to the last, over the iterations between.

    That leaves out the set-up and the final check, and keeps every look at the iterates.
    """
    marks, advance = [], Budget.advance

    def marked(budget: Budget, *arguments: Any) -> None:
        advance(budget, *arguments)
        marks.append((time.perf_counter(), budget.done))

    with mock.patch.object(Budget, "advance", marked):
        work()
    seconds, iterations = np.subtract(marks[-1], marks[0])
    return seconds / iterations


def _cases() -> Iterator[tuple[str, Array, Array, int]]:
    """Each image, with a mask of a quarter of its frequencies and how many turns it gets."""
    for size, turns in [(400, 5), (1280, 3), (4096, 1)]:
        mask = sl.variable_density_mask((size, size), size**2 // 4)
        yield f"{size} × {size}", paper.phantom(size), mask, turns
    u = paper.phantom()
    mask = sl.variable_density_mask(u.shape, u.size // 4)
    yield "400 × 400, complex", u * np.exp(3j * u), mask, 5
    # Each slice of the volume is the phantom, cut off where it leaves a ball.
    radius = np.sqrt(sum(k**2 for k in np.ogrid[-64:64, -64:64, -64:64]))
    mask = radius * np.random.default_rng(0).random(radius.shape) <= 15
    yield "128 × 128 × 128", paper.phantom(128) * (radius < 56), mask, 3


def _solvers(u: Array, mask: Array) -> dict[str, Callable[..., object]]:
    K = sl.FourierSampling(mask, dtype=u.dtype)
    return {
        "reconstruct": partial(sl.reconstruct, K, TV, K @ u, 0.003, tol=0),
        "certify": partial(sl.certify, K, TV, u, gap=1e-9),
    }


def sizes() -> Iterator[tuple[str, ...]]:
    """Seconds per iteration, in FFT pairs too, and the peak of memory in arrays such as u."""
    for label, u, mask, turns in _cases():
        repeats = max(3, 20_000_000 // u.size)
        pair = fastest_pair(u.shape, repeats, complex if np.iscomplexobj(u) else float)
        for name, solve in _solvers(u, mask).items():
            if turns > 1:
                solve(max_iter=11)
            tracemalloc.start()
            iteration = partial(per_iteration, partial(solve, max_iter=_ITERATIONS))
            ours, fft = interleave(turns, iteration, pair)
            arrays = tracemalloc.get_traced_memory()[1] / u.nbytes
            tracemalloc.stop()
            pairs = np.median(np.divide(ours, fft))
            yield label, f"`{name}`", duration(np.median(ours)), f"{pairs:.2f}", f"{arrays:.0f}"


def guarantees() -> Iterator[Comparison]:
    """A guarantee to 1%, beside one reconstruction at its alpha, with the default tolerance."""
    for name, width, delta in [("phantom", 130, 1.3), ("astronaut", 200, 2.0)]:
        u, K = getattr(paper, name)(), sl.FourierSampling(paper.square_mask(400, width))
        noise = K @ np.random.default_rng(0).standard_normal(u.shape)
        data = K @ u + delta * noise / np.linalg.norm(noise)
        guarantee = partial(sl.guarantee, K, TV, u, delta)
        reconstruct = partial(sl.reconstruct, K, TV, data, guarantee().alpha)
        ours = peak_bytes(guarantee) / u.nbytes
        theirs = peak_bytes(partial(sl.certify, K, TV, u)) / u.nbytes
        note = (
            f"On the {name}, the memory of `guarantee` peaks at {ours:.1f} images, "
            f"and that of `certify` at {theirs:.1f}."
        )
        times = interleave(3, clock(guarantee), clock(reconstruct))
        yield Comparison(f"To 1%, {name}", "one reconstruction", *times, 1 / 4, note)


def verdicts() -> Iterator[tuple[str, ...]]:
    """Whole calls of `certify` at 400 x 400."""
    for name, width in [("phantom", 130), ("phantom", 300), ("astronaut", 200)]:
        u, K = getattr(paper, name)(), sl.FourierSampling(paper.square_mask(400, width))
        verdict = sl.certify(K, TV, u).verdict
        seconds = np.median(interleave(5, clock(lambda K=K, u=u: sl.certify(K, TV, u))))
        yield f"`certify`: {name}, low-pass {width} ({verdict})", duration(seconds)


_FIRST_CALLS = """
import time
start = time.perf_counter()
import srclib as sl
imported = time.perf_counter()
import numpy as np
u, J = np.tri(8), sl.TotalVariation()
K = sl.FourierSampling(sl.low_pass_mask(u.shape, 9))
sl.estimate([[2.0, 1.0]], sl.L1(), [1.0, 0.0]), sl.learn_mask(u, 0.1), sl.certify(K, J, u)
sl.reconstruct(K, J, K @ u, 0.1)
print(imported - start, time.perf_counter() - imported)
"""


def start_up() -> Iterator[tuple[str, ...]]:
    """Import and compile times, each in a process of its own."""
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", _FIRST_CALLS], os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (subprocess.check_output(command, env=env).split() for _ in range(2))
    yield "`import srclib`", duration(float(warm[0]))
    yield "Compiling for 2-D, once per install", duration(float(cold[1]))
    yield "Loading that, once per process", duration(float(warm[1]))
