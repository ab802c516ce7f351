"""Total variation beside its strongest peers: an ADMM with an FFT solve, and a denoiser."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import sporco.admm.tvl2
from skimage.restoration import denoise_tv_chambolle

import srclib as sl
from srcbook import paper
from srclib._util.validation import Array

from .accuracy import ACCURACY, Close, Solver, Task, needed, tune
from .timing import Comparison, clock, interleave

BLUR = 2.0  # the standard deviation of the Gaussian, in pixels
_LONG_RUN = 600  # iterations of SPORCO, some ten times what it needs, to find its least objective


def _sporco(kernel: Array, data: Array, alpha: float) -> Solver:
    """Its ADMM, with a fixed penalty, or with its own adaptive one for a penalty of zero.

    Its differences are periodic and backward. On the flipped image they are forward ones.
    """

    def solve(penalty: float, iterations: int, look: Callable[[Array], object]) -> None:
        settings = {
            "MaxMainIter": iterations,
            "RelStopTol": 0.0,
            "FastSolve": True,
            "AutoRho": {"Enabled": not penalty},
            "rho": penalty or None,
            "Callback": lambda solver: look(solver.X[::-1, ::-1]) and False,
        }
        method = sporco.admm.tvl2.TVL2Deconv
        method(kernel, data[::-1, ::-1], alpha, method.Options(settings)).solve()

    return solve


def _beside_sporco(
    work: str, K: sl.Operator, kernel: Array, data: Array, alpha: float
) -> Comparison:
    ours, count = Task(K, data, alpha).ours()
    solve = _sporco(kernel, data, alpha)

    def objective(x: Array) -> float:
        """SPORCO's own, with the differences that wrap around."""
        lengths = np.hypot(np.roll(x, -1, 0) - x, np.roll(x, -1, 1) - x)
        return np.linalg.norm(K @ x - data) ** 2 / 2 + alpha * lengths.sum()

    last: deque[Array] = deque(maxlen=1)
    solve(32 * alpha, _LONG_RUN, last.append)
    least = objective(last[0])

    def close(x: Array) -> bool:
        return objective(x) <= (1 + ACCURACY) * least

    penalty, theirs = tune(solve, close, first=32 * alpha)
    if (adaptive := needed(solve, close, 0.0, theirs)) < theirs:
        penalty, theirs = 0.0, adaptive
    times = interleave(5, ours, clock(partial(solve, penalty, theirs, lambda x: None)))
    note = f"{work} takes {count} iterations, and {theirs} in SPORCO."
    return Comparison(work, "SPORCO's ADMM", *times, 5, note)


def _chambolle_iterations(denoise: Callable[[int], Array], close: Close) -> int:
    """To within a tenth, and rounded down, since it has no callback."""
    low, high = 1, 100
    while not close(denoise(high)):
        low, high = high, 2 * high
    while high > 1.1 * low + 1:
        middle = (low + high) // 2
        low, high = (low, middle) if close(denoise(middle)) else (middle, high)
    return low


def comparisons() -> Iterator[Comparison]:
    u, noise = paper.phantom(), np.random.default_rng(0).standard_normal((400, 400))
    line = np.exp(-((np.arange(400) - 200) ** 2) / (2 * BLUR**2))
    centred = np.outer(line, line) / line.sum() ** 2
    K, kernel, alpha = sl.Convolution(centred, u.shape), np.fft.ifftshift(centred), 0.003
    data = K @ u + 0.01 * noise
    yield _beside_sporco("Deblurring", K, kernel, data, alpha)

    K, data, alpha = sl.Identity(u.shape), u + 0.1 * noise, 0.1
    yield _beside_sporco("Denoising", K, np.ones((1, 1)), data, alpha)

    def denoise(iterations: int) -> Array:
        return denoise_tv_chambolle(data, alpha, eps=0, max_num_iter=iterations)

    task = Task(K, data, alpha)
    count = _chambolle_iterations(denoise, task.close)
    times = interleave(3, task.ours()[0], clock(partial(denoise, count)))
    note = f"scikit-image's `denoise_tv_chambolle` takes {count}."
    yield Comparison("Denoising", "scikit-image", *times, 5, note)
