"""Half the squared norm, which is Tikhonov's regulariser and the usual data term."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array
from .._util.vectors import norm
from .function import Function
from .subdifferential import OneGradient


class Square(Function):
    """``weight |z|^2 / 2``."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = weight

    def __call__(self, z: ArrayLike) -> float:
        return self.weight * norm(np.asarray(z)) ** 2 / 2

    def prox(self, z: Array, tau: float) -> Array:
        return z / (1 + tau * self.weight)

    def conjugate_prox(self, y: Array, step: float) -> Array:
        return y * (1 / (1 + step / self.weight))  # NumPy divides complex arrays slowly

    def conjugate(self, q: Array) -> float:
        return norm(q) ** 2 / (2 * self.weight)

    def dual_norm(self, q: Array) -> float:
        return 0.0

    def dual_scale(self, q: Array) -> float:
        return math.inf

    def first_step(self, size: float) -> float:
        return 0.2 * self.weight

    def subdifferential(self, z: Array) -> OneGradient:
        return OneGradient(z, self(z), self.weight * z)

    def scaled(self, weight: float) -> "Square":
        return Square(weight * self.weight)
