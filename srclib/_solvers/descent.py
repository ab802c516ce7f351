"""Look for any q in the subdifferential with A*q in the range of K*.

This is accelerated projected gradient descent (Nesterov, 1983) on the distance of A*q from that
range. The gradient has the form ``A phi``, for an image phi that is linear in A*q and that K cannot
see. We call phi the potential. With C the subdifferential, an iteration is

    q' = the projection onto C of (ahead - A phi(A* ahead))
    ahead = q' + weight (q' - q),

with the weight of `Momentum`. If the least distance is not zero, -phi tends to a witness.
"""

import math
from collections.abc import Callable

import numpy as np

from .._util import fast
from .._util.cholesky import gram_solver
from .._util.fft import FFT
from .._util.iteration import Steps
from .._util.momentum import Momentum
from .._util.validation import Array, DenseOrSparse
from .._util.vectors import from_reals, inner, reals
from ..operators import Operator
from ..regularisers.subdifferential import Subdifferential
from .periodic import PeriodicTV, potential_filter
from .range import Range

Potential = Callable[[Array], Array]  # from A*q, which it may overwrite, to phi
_BLOCK = 64  # rows at a time
_SHIFT = 1e-10  # keeps a Gram matrix positive where rows depend on one another


def plain_potential(space: Range, A: Operator) -> Potential:
    """For any K and A: the gradient, with the longest step that is safe."""
    return lambda Atq: space.remainder(Atq) / (A.squared_norm or 1.0)


def spectral_potential(K: Operator, A: Operator) -> Potential:
    """For a K with `gram_weights`: each frequency gets the longest step that is safe for it."""
    assert K.gram_weights is not None
    fft = FFT(K.shape, K.dtype)
    bound = np.broadcast_to(A.gram_bound(), K.gram_weights.shape)
    apply_filter = potential_filter(bound, K.gram_weights, 0.0)

    def potential(Atq: Array) -> Array:
        apply_filter(fft.forward(Atq))
        return fft.inverse(Atq)

    return potential


def projecting_potential(rows: DenseOrSparse, A: Operator) -> Potential:
    """For a direct A, and `rows` R that span the range of K*. The step is all but a projection.

    That takes the inverse of A*A on the null space of K. It is the inverse B on all arrays, less
    ``B R' (R B R')^-1 R B``.
    """
    # For differences, this is a tenth of the least eigenvalue of A*A above zero.
    shift = (A.squared_norm or 1.0) / (8 * max(A.shape) ** 2)

    def invert(vector: Array) -> Array:
        return reals(A.solve_shifted(from_reals(vector, A.zero), shift, A.zero))

    count = rows.shape[0]
    gram = np.zeros((count, count))

    def fill_columns(top: int) -> None:
        block = rows[top : top + _BLOCK]
        block = block if isinstance(block, np.ndarray) else block.toarray()
        gram[top:, top : top + _BLOCK] = rows[top:] @ np.column_stack([*map(invert, block)])

    fast.each(fill_columns, range(0, count, _BLOCK), count * rows.shape[1])
    solve, weights = gram_solver(gram, _SHIFT * gram.diagonal()), np.zeros(count)

    def potential(Atq: Array) -> Array:
        # Correcting the last fit, and not starting afresh, keeps rounding as small as the residual.
        phi = invert(reals(Atq) - weights @ rows)
        correction = solve(rows @ phi)
        weights[:] += correction
        return from_reals(phi - invert(correction @ rows), Atq)

    return potential


class Descent:
    """The iteration, started from `q`."""

    def __init__(self, C: Subdifferential, A: Operator, potential: Potential, q: Array) -> None:
        self.C, self.A = C, A
        self._potential = potential
        self.q = C.project(q)
        self._ahead = self.q.copy()
        self._momentum = Momentum()

    def direction(self) -> Array:
        """The candidate for a witness."""
        return -self._potential_of(self.q)

    def steps(self) -> Steps:
        """The state is the `direction` and q. There is no residual, since the checker judges."""
        while True:
            self._momentum.count(uphill=self._step(self._momentum.weight))
            yield math.inf, lambda: (self.direction(), self.q)

    def _potential_of(self, q: Array) -> Array:
        Atq = self.A.apply_adjoint(q)  # which may be q itself, if A is a user's
        return self._potential(Atq.copy() if np.may_share_memory(Atq, q) else Atq)

    def _step(self, momentum: float) -> float:
        phi = self._potential_of(self._ahead)
        q = self.C.project(self._ahead - self.A.apply(phi))
        move = q - self.q
        uphill = inner(self._ahead - q, move)
        self.q, self._ahead = q, q + momentum * move
        return uphill


class CompiledDescent(Descent):
    """The same iteration for total variation, in one compiled pass beside the potential."""

    def __init__(
        self, C: Subdifferential, tv: PeriodicTV, potential: Potential, q: Array, u: Array
    ) -> None:
        super().__init__(C, tv.A, potential, q)
        self._tv = tv
        self._u = np.require(u, requirements=["C", "W"])
        self._discs = tv.pinned_discs(u, C.margin)
        self._Atq = tv.A.apply_adjoint(self._ahead)

    def _step(self, momentum: float) -> float:
        phi = self._Atq = self._potential(self._Atq)  # the pass turns it into the next A*q
        return self._tv.sweep(
            "accelerate", phi, self._ahead, self._u, self._discs, momentum, self.q
        )
