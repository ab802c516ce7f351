"""Checks for the problems on the part of the book that goes beyond the paper."""

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike

import srclib as sl
from srcbook.problems._marking import (
    TOLERANCE,
    Function,
    call,
    check,
    least_value,
    numbers,
    require,
)


@check
def best_guarantee(bound: Function) -> None:
    """The least guarantee that a multiple of a given v proves, for the l1 norm."""
    rng = np.random.default_rng(0)
    K, u = rng.standard_normal((4, 7)), np.array([1.0, 0, 0, -2, 0, 0, 0])
    for v, delta in [(K @ u, 0.1), (K @ u / 100, 1.0), (K @ u, 30.0), (-K @ u, 0.1)]:

        def proved(t: float, v: np.ndarray = v, delta: float = delta) -> float:
            if norm(K.T @ (t * v), np.inf) > 1:
                return 1e6 + t  # too large a multiple proves nothing
            return float(norm(u, 1) - t * v @ K @ u + delta * norm(t * v))

        found, least = call(bound, K, u, v, delta), least_value(proved, 0, 1000)
        where = f"in a case with delta = {delta:g}"
        require(found >= least - TOLERANCE, f"{where}, no multiple of v proves so small a bound")
        require(found <= least + TOLERANCE, f"{where}, another multiple proves a smaller bound")


@check
def basis_pursuit(solve: Function) -> None:
    """A vector of least l1 norm that fits the data."""
    rng = np.random.default_rng(0)
    for rows in (12, 4):
        K, u = rng.standard_normal((rows, 20)), np.zeros(20)
        u[[2, 9, 15]] = 1, -2, 0.5
        x = call(solve, K, K @ u, shape=(20,))
        require(norm(K @ (x - u)) <= TOLERANCE * norm(K @ u), "x does not fit the data")
        least = norm(sl.reconstruct(K, sl.L1(), K @ u, 1e-8).u, 1)
        is_least = norm(x, 1) <= (1 + TOLERANCE) * least
        require(is_least, "another x fits the data, and has a smaller l1 norm")


@check
def ghost(h: ArrayLike) -> None:
    """A 4 x 4 image, not zero, that four views cannot see."""
    h = numbers(h, (4, 4))
    require(h.any(), "h is zero")
    row, column = np.indices(h.shape)
    views = {
        "row": row,
        "column": column,
        "falling diagonal": row - column + 3,
        "rising diagonal": row + column,
    }
    for name, ray in views.items():
        sums = np.bincount(ray.ravel(), h.ravel())
        require(norm(sums) <= TOLERANCE * norm(h), f"some {name} does not add up to zero")


@check
def unfolding(unfold: Function) -> None:
    """A signal, from the folded copies that several coils see."""
    rng = np.random.default_rng(0)
    for coils, acceleration in [(2, 1), (2, 2), (5, 3)]:
        u, maps = rng.standard_normal(12), rng.random((coils, 12))
        folded = (maps * u).reshape(coils, acceleration, -1).sum(axis=1)
        x = call(unfold, folded, maps, shape=u.shape)
        where = f"with {coils} coils and R = {acceleration}"
        require(norm(x - u) <= TOLERANCE * norm(u), f"{where}, x is not the signal that was folded")
