"""The l1 norm with a Gaussian matrix of 1000 x 5000."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.linear_model import Lasso

import srclib as sl
from srclib._util.validation import Array

from .timing import Comparison, Timed, clock, interleave

ROWS, COLUMNS, SUPPORT, NOISE = 1000, 5000, 100, 0.01
ACCURACY = 1e-8  # of the objective, relative to its least


def _after_a_pause(timed: Timed) -> Timed:
    """The two sides use different copies of BLAS, whose threads spin for a while after a call."""

    def paused() -> float:
        time.sleep(0.5)
        return timed()

    return paused


def _beside_scikit_learn(K: Array, data: Array, share: float) -> Comparison:
    """Each side at the loosest power of ten for its tolerance that reaches the objective."""
    alpha = share * np.abs(data @ K).max()
    goal = (1 + ACCURACY) * sl.reconstruct(K, sl.L1(), data, alpha, tol=1e-7).objective

    def ours(tol: float) -> Array:
        return sl.reconstruct(K, sl.L1(), data, alpha, tol=tol).u

    def theirs(tol: float) -> Array:
        model = Lasso(alpha / ROWS, fit_intercept=False, copy_X=False, tol=tol, max_iter=100_000)
        return model.fit(K, data).coef_

    def reaches(x: Array) -> bool:
        return np.sum((K @ x - data) ** 2) / 2 + alpha * np.abs(x).sum() <= goal

    timers = []
    for solve in (ours, theirs):
        tol = next(tol for tol in 10.0 ** -np.arange(1, 12) if reaches(solve(tol)))
        timers.append(_after_a_pause(clock(partial(solve, tol))))
    work = f"Keeping {np.count_nonzero(ours(1e-7))} entries"
    return Comparison(work, "scikit-learn", *interleave(9, *timers), 1)


def comparisons() -> Iterator[Comparison]:
    rng = np.random.default_rng(0)
    # Stored by columns, which spares scikit-learn a copy.
    K = np.asfortranarray(rng.standard_normal((ROWS, COLUMNS))) / np.sqrt(ROWS)
    u = np.where(rng.permutation(COLUMNS) < SUPPORT, rng.standard_normal(COLUMNS), 0)
    data = K @ u + NOISE * rng.standard_normal(ROWS)
    for share in (0.1, 0.01, 0.002):
        yield _beside_scikit_learn(K, data, share)
