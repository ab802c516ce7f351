"""A weight for each entry."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.validation import Array, number_array, number_type
from .._util.vectors import cast_like, peak
from .base import Operator


class Diagonal(Operator):
    """Multiplies each entry by its weight: ``K @ u == weights * u``.

    ``Diagonal(w) @ K`` weights the measurements of K, and ``K @ Diagonal(w)`` its unknowns.

    Parameters
    ----------
    weights : array_like
        Real or complex, with the shape of the unknowns.
    dtype : {float, complex}
        The type of the unknowns.
    """

    def __init__(self, weights: ArrayLike, dtype: DTypeLike = float) -> None:
        self.weights = number_array(weights, "weights").copy()
        self.shape = self.weights.shape
        self.dtype = number_type(dtype)
        self.squared_norm = peak(self.weights) ** 2

    def apply(self, u: Array) -> Array:
        return self.weights * u

    def apply_adjoint(self, v: Array) -> Array:
        return cast_like(np.conj(self.weights) * v, self.zero)
