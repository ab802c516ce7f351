"""Checks for the problems on the paper."""

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from srcbook.problems._marking import (
    TOLERANCE,
    Function,
    call,
    check,
    is_l1_subgradient,
    is_tv_subgradient,
    least_value,
    numbers,
    require,
)


@check
def cautious_alpha(choose: Function) -> None:
    """The alpha that loses least when the element's norm is known only to lie in an interval."""
    for delta, low, high in [(0.1, 2.0, 2.0), (0.1, 1.0, 9.0), (3.0, 0.5, 40.0)]:
        norms = np.linspace(low, high, 50)

        def ratio(alpha: float, delta: float = delta, norms: np.ndarray = norms) -> float:
            return float(np.max((alpha * norms**2 / 2 + delta**2 / (2 * alpha)) / (delta * norms)))

        alpha = float(call(choose, delta, low, high))
        require(alpha > 0, "alpha must be positive")
        where = f"delta = {delta:g}, a = {low:g} and b = {high:g}"
        is_least = ratio(alpha) <= least_value(ratio, 1e-3, 10) + TOLERANCE
        require(is_least, f"for {where}, another alpha has a smaller largest ratio")


@check
def elastic_net_element(find: Function) -> None:
    """A source element for ``J(x) = |x|_1 + |x|^2 / 2``."""
    rng = np.random.default_rng(0)
    for rows in (24, 20):
        K, u = rng.standard_normal((rows, 30)), np.zeros(30)
        u[rng.choice(30, 3, replace=False)] = 0.5, -1, 0.8
        v = call(find, K, u, shape=(rows,))
        require(is_l1_subgradient(K.T @ v - u, u), "K*v is not a subgradient of J at u")


@check
def denoising_element(element: Function) -> None:
    """The shortest source element of a signal, for total variation and K = I."""
    signals = [([0, 1], [3, 5]), ([0, 2, -1], [4, 3, 6]), ([3, 1, 0.5, 2, 4], [2, 5, 1, 4, 3])]
    for levels, lengths in signals:
        u = np.repeat(np.array(levels, float), lengths)
        v = call(element, u, shape=u.shape)
        require(is_tv_subgradient(v, u), f"v is not a subgradient at u = {u.tolist()}")
        A = np.diff(np.eye(u.size), axis=0)
        signs = np.sign(A @ u)
        search = lsq_linear(A[signs == 0].T, -A.T @ signs, bounds=(-1, 1), method="bvls")
        is_shortest = norm(v) <= norm(search.fun) + TOLERANCE
        require(is_shortest, f"for u = {u.tolist()} there is a shorter element")


@check
def aliasing_witness(h: ArrayLike) -> None:
    """A witness for a box of which only the even frequencies are measured."""
    h, u = numbers(h, (16,)), np.repeat([0.0, 1, 0], [4, 4, 8])
    require(norm(np.fft.fft(h)[::2]) <= TOLERANCE * norm(h), "u + h does not have the data of u")
    falls = norm(np.diff(u + h), 1) < norm(np.diff(u), 1) - TOLERANCE
    require(falls, "u + h has no smaller total variation than u")
