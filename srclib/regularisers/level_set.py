"""The constraint that a function is at most a limit."""

import math

from numpy.typing import ArrayLike

from .._util.validation import Array
from .._util.vectors import norm
from .function import Function
from .subdifferential import FLAT

_ACCURACY = 1e-15  # of the projection's step
_FIRST_FACTOR = 1.05


class LevelSet(Function):
    """Zero where ``H(z) <= limit``, and infinite elsewhere. H is zero at zero, and not negative."""

    def __init__(self, H: Function, limit: float) -> None:
        self.H, self.limit = H, limit
        self._last_step = 0.0

    def __call__(self, z: ArrayLike) -> float:
        return 0.0 if self.H(z) <= (1 + FLAT) * self.limit else math.inf

    def prox(self, z: Array, tau: float) -> Array:
        """The projection, which is the proximal step of H that brings it down to the limit."""
        from scipy.optimize import brentq

        if self.H(z) <= self.limit:
            return z
        # A solver's arguments change little, so the search starts from the last answer.
        near = self._last_step or norm(z) ** 2 / self.H(z)
        too_short = self._excess(near, z) > 0
        factor = _FIRST_FACTOR if too_short else 1 / _FIRST_FACTOR
        while (self._excess(factor * near, z) > 0) == too_short:
            near, factor = factor * near, factor**2
        self._last_step = brentq(self._excess, near, factor * near, (z,), _ACCURACY * near)
        return self.H.prox(z, self._last_step)

    def _excess(self, step: float, z: Array) -> float:
        return self.H(self.H.prox(z, step)) - self.limit

    def scaled(self, weight: float) -> "LevelSet":
        return self

    def dual_norm(self, q: Array) -> float:
        return 0.0 if self.H.dual_norm(q) < math.inf else math.inf

    def conjugate(self, q: Array) -> float:
        """The largest ``<q, z>``, which is at most ``t (limit + H*(q / t))`` for every t.

        For a norm the best t is its dual norm. Where H* is a square, t balances the two terms.
        """
        least = self.H.dual_norm(q)
        if least == math.inf:
            return least
        square = (least or 1.0) ** 2 * self.H.conjugate(q / (least or 1.0))
        t = max(least, math.sqrt(square / self.limit))
        return t * (self.limit + self.H.conjugate(q / t)) if t else 0.0

    def verify(self, z: Array, tolerance: float) -> None:
        self.H.verify(z, tolerance)
