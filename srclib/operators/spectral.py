"""Operators for which K*K multiplies each frequency by a weight."""

import numpy as np
from numpy.typing import DTypeLike

from .._util.fft import filtered, spectrum_shape
from .._util.validation import Array, Shape, grid_shape, number_type
from .base import Operator
from .convolution import Convolution

__all__ = ["Convolution", "Identity", "Spectral"]  # programs import Convolution from here too


class Spectral(Operator):
    """What follows from `gram_weights`."""

    direct = True
    gram_weights: Array

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        return filtered(rhs, 1 / (self.gram_weights + shift))

    def null_part(self, h: Array) -> Array:
        return filtered(h, self.gram_weights == 0)


class Identity(Spectral):
    """The identity on arrays of the given shape and type: the operator of denoising."""

    squared_norm = 1.0
    is_identity = True

    def __init__(self, shape: Shape, dtype: DTypeLike = float) -> None:
        self.shape = grid_shape(shape)
        self.dtype = number_type(dtype)
        self.zero_data = self.zero
        self.gram_weights = np.broadcast_to(1.0, spectrum_shape(self.shape, self.dtype))

    def apply(self, u: Array) -> Array:
        return u.copy()

    def apply_adjoint(self, v: Array) -> Array:
        return v.copy()

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        return rhs / (1 + shift)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        return p.copy()

    def null_part(self, h: Array) -> Array:
        return np.zeros_like(h)

    def null_basis(self) -> list[Array]:
        return []
