"""Checks for the problems on the first part of the book."""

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

_K = np.array([[1.0, 3, 0], [1, 0, 1]])


@check
def proximal_map(prox: Function) -> None:
    """The proximal map of ``|x| + c x^2 / 2``."""
    for z, c in [(3.0, 0.0), (0.5, 1.0), (3.0, 1.0), (-4.0, 0.5), (-0.9, 2.0), (1.5, 3.0)]:

        def cost(x: float, z: float = z, c: float = c) -> float:
            return (x - z) ** 2 / 2 + abs(x) + c * x**2 / 2

        is_least = cost(float(call(prox, z, c))) <= least_value(cost, -5, 5) + TOLERANCE**2
        require(is_least, f"for z = {z:g} and c = {c:g}, another x has a smaller cost")


@check
def source_element(v: ArrayLike) -> None:
    """The shortest source element for ``u = (1, 0, 0)``."""
    v, u = numbers(v, (2,)), np.array([1.0, 0, 0])
    require(sl.check(_K, sl.L1(), u, v).verdict == "holds", "K*v is not a subgradient at u")
    least = sl.certify(_K, sl.L1(), u).norm_lower
    require(norm(v) <= least + TOLERANCE, "this is a source element, but there is a shorter one")


@check
def witness(h: ArrayLike) -> None:
    """A witness for ``u = (1, 0, -1)``."""
    h, u = numbers(h, (3,)), np.array([1.0, 0, -1])
    require(norm(_K @ h) <= TOLERANCE * norm(h), "u + h does not have the data of u")
    require(norm(u + h, 1) < norm(u, 1) - TOLERANCE, "u + h has no smaller l1 norm than u")


@check
def filter_factor(factor: Function) -> None:
    """The filter factor of iterated Tikhonov regularisation."""
    for sigma, alpha, rounds in [(0.5, 0.1, 1), (0.5, 0.1, 2), (0.2, 0.3, 5), (1.5, 9.0, 12)]:
        x = 0.0  # one unknown, whose truth is 1
        for _ in range(rounds):
            x += sl.reconstruct([[sigma]], sl.Tikhonov(), [sigma * (1 - x)], alpha, tol=1e-10).u[0]
        where = f"sigma = {sigma:g}, alpha = {alpha:g} and k = {rounds}"
        matches = abs(call(factor, sigma, alpha, rounds) - x) <= TOLERANCE
        require(matches, f"for {where}, running the method gives another factor")


@check
def non_negative_lasso(solve: Function) -> None:
    """A minimiser of the LASSO's objective over the x that have no negative entry."""
    rng = np.random.default_rng(0)
    for scale, alpha in [(1.0, 0.5), (5.0, 2.0), (0.2, 0.05)]:
        K, f = scale * rng.standard_normal((12, 8)), rng.standard_normal(12)
        x = call(solve, K, f, alpha, shape=(8,))
        require(x >= 0, "x has a negative entry")
        best = sl.reconstruct(K, sl.L1() + sl.NonNegative(), f, alpha, tol=1e-9).objective
        objective = norm(K @ x - f) ** 2 / 2 + alpha * x.sum()
        require(objective <= best + TOLERANCE, "another x >= 0 has a smaller objective")
