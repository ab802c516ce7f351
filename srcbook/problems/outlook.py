"""Checks for the problems on the paper's outlook."""

import numpy as np
from numpy.linalg import norm

import srclib as sl
from srcbook.problems._marking import (
    TOLERANCE,
    Function,
    call,
    check,
    is_tv_subgradient,
    least_value,
    numbers,
    require,
)


@check
def exact_step(step: Function) -> None:
    """The first step at which Bregman iteration returns a single datum."""
    for f, alpha in [(3.0, 1.0), (0.3, 1.0), (-0.7, 5.0), (0.5, 2.0)]:
        k, x, w = 0, 0.0, 0.0
        while abs(x - f) > TOLERANCE:
            x = sl.L1().prox(np.array([f + alpha * w]), alpha)[0]
            w += (f - x) / alpha
            k += 1
        where = f"f = {f:g} and alpha = {alpha:g}"
        require(call(step, f, alpha) == k, f"for {where}, the iteration takes another number")


@check
def huber_conjugate(conjugate: Function) -> None:
    """The convex conjugate of Huber's data term."""
    cases = [(0.5, 0.0, 1.0), (0.5, 2.0, 1.0), (-1.0, 1.5, 0.4), (1.2, 2.0, 1.0), (-3.0, 0.0, 2.0)]
    for p, f, c in cases:

        def height(z: float, p: float = p, f: float = f, c: float = c) -> float:
            """Of the graph above the line of slope p through the origin."""
            t = abs(z - f)
            return (t**2 / (2 * c) if t <= c else t - c / 2) - p * z

        near, far = (-least_value(height, -reach, reach) for reach in (100, 1000))
        found = numbers(conjugate(p, f, c), (), finite=False)
        matches = found == np.inf if far > near + 1 else abs(found - near) <= TOLERANCE
        require(matches, f"for p = {p:g}, f = {f:g} and c = {c:g}, a search gives another value")


@check
def eigenfunction(build: Function) -> None:
    """An eigenfunction of total variation with the eigenvalue 1, and three flat pieces."""
    for lengths in [(4, 4, 4), (2, 5, 9), (6, 1, 3)]:
        u = call(build, *lengths, shape=(sum(lengths),))
        up, down = np.cumsum(lengths)[:2] - 1
        jumps = np.diff(u)
        is_flat = norm(np.delete(jumps, [up, down])) <= TOLERANCE
        has_bump = min(jumps[up], -jumps[down]) > TOLERANCE
        where = f"for the lengths {lengths}"
        require(
            is_flat and has_bump, f"{where}, u is not three flat pieces with the middle highest"
        )
        require(is_tv_subgradient(u, u), f"{where}, u is not a subgradient at u")
