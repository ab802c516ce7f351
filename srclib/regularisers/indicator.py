"""The indicator function of a box, and its normal cone."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array
from .._util.vectors import peak
from ..errors import InputError
from .function import Function
from .subdifferential import FLAT, Subdifferential


class Indicator(Function):
    """Zero where ``lower <= z <= upper`` in every entry, and infinite elsewhere."""

    def __init__(self, lower: Array | float, upper: Array | float) -> None:
        if np.any((lower > upper) | (lower == math.inf) | (upper == -math.inf)):
            raise InputError("the box is empty: in some entry no number lies from lower to upper")
        self.lower, self.upper = lower, upper

    def __call__(self, z: ArrayLike) -> float:
        z = np.asarray(z)
        return 0.0 if (self.lower <= z).all() and (z <= self.upper).all() else math.inf

    def prox(self, z: Array, tau: float) -> Array:
        return np.clip(z, self.lower, self.upper)

    def conjugate_prox(self, y: Array, step: float) -> Array:
        # Unlike Moreau's identity as it stands, this leaves exact zeros inside the box.
        return y - np.clip(y, step * self.lower, step * self.upper)

    def scaled(self, weight: float) -> "Indicator":
        return self

    def subdifferential(self, z: Array) -> "NormalCone":
        return NormalCone(self, z)

    def corner(self, q: Array) -> Array:
        """The bound that each entry of `q` points to, or zero where that entry is zero."""
        return np.where(q > 0, self.upper, np.where(q < 0, self.lower, 0.0))

    def support(self, q: Array) -> Array:
        """The largest value of each entry of ``q z`` in the box."""
        return q * self.corner(q)

    def conjugate(self, q: Array) -> float:
        return float(self.support(q).sum())

    def dual_norm(self, q: Array) -> float:
        return 0.0 if np.isfinite(self.corner(q)).all() else math.inf

    def dual_scale(self, q: Array) -> Array:
        return np.where(np.isfinite(self.upper - self.lower), math.inf, np.abs(q))


class NormalCone(Subdifferential):
    """The multipliers: at most zero on a lower bound, at least zero on an upper, and else zero."""

    def __init__(self, H: Indicator, z: Array) -> None:
        super().__init__(z, 0.0, None, math.inf)
        self._at_lower = z - H.lower <= FLAT * peak(z)
        self._at_upper = H.upper - z <= FLAT * peak(z)
        self.on_bound = self._at_lower | self._at_upper

    def project(self, y: Array) -> Array:
        return y * np.where(y < 0, self._at_lower, self._at_upper)

    def slope(self, d: Array) -> float:
        return math.inf if self.project(d).any() else 0.0
