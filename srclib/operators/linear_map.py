"""What the solvers ask of an operator. Each default needs only products with K and K*."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import krylov
from .._util.validation import Array, Shape, shaped
from .._util.vectors import images_of_units, norm, real_size, zero
from ..errors import InputError
from .dot_test import DOUBLE

_ROUNDING = 1e-14


class LinearMap:
    """The base of `Operator`, which adds a user's functions and the algebra."""

    shape: Shape
    dtype: np.dtype = np.dtype(float)
    direct = False
    gram_weights: Array | None = None

    # What built-in operators say about themselves, for `problem` to pick a method by.
    is_identity = False
    is_matrix = False  # it takes data in any shape, row by row
    accuracy = DOUBLE  # the relative error of a product, which the dot test measures
    cost = 0.0  # the time of a product, in multiplications for each unknown, if that is known
    difference_axes: tuple[int, ...] | None = None  # of a gradient
    stored_matrix: Any = None  # dense or sparse, if it maps real vectors to real ones
    singular_values: Array | None = None
    folded_shape: Shape | None = None  # the shape in which PyLops shows data that are flat here
    shape_is_assumed = False  # nobody has said whether the unknown is a vector or a flat image

    def apply(self, u: Array) -> Array:
        """Return Ku."""
        raise NotImplementedError

    def apply_adjoint(self, v: Array) -> Array:
        """Return K*v."""
        raise NotImplementedError

    def adjoint(self, v: ArrayLike) -> Array:
        """Return K*v, which has the type of the unknowns."""
        return self.apply_adjoint(self.as_data(v, "v"))

    @cached_property
    def squared_norm(self) -> float:
        """The squared operator norm, or a close upper bound on it."""
        return krylov.largest_eigenvalue(self.gram, self.zero)

    @property
    def norm_bound(self) -> float:
        """Any upper bound on the norm that is quick to find."""
        return math.sqrt(self.squared_norm)

    def gram(self, u: Array) -> Array:
        """Return K*Ku."""
        return self.apply_adjoint(self.apply(u))

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        """Solve ``(K*K + shift) x = rhs``. By default, improve `guess` by conjugate gradients."""

        def product(x: Array) -> Array:
            return self.gram(x) + shift * x

        return guess + krylov.conjugate_gradients(product, rhs - product(guess), 1e-3, steps=50)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        """The shortest v that minimises ``|K*v - p|``. By default, improve `guess` likewise."""

        def product(v: Array) -> Array:
            return self.apply(self.apply_adjoint(v))

        rhs = self.apply(p - self.apply_adjoint(guess))
        if norm(rhs) <= _ROUNDING * self.norm_bound * norm(p):
            return guess  # KK* may be singular, and steps on rounding noise would blow up
        return guess + krylov.conjugate_gradients(product, rhs, 1e-2, steps=20)

    def null_part(self, h: Array) -> Array:
        """The projection of `h` onto the null space. It is exact if the operator is `direct`."""
        return h - self.apply_adjoint(self.fit_adjoint(h, self.zero_data))

    def null_basis(self) -> Sequence[Array] | None:
        """An orthogonal basis of the null space, if that is known and small."""
        return None

    def gram_bound(self) -> Array | float:
        """Weights, laid out as `gram_weights`, of a filter that is at least K*K."""
        return self.squared_norm if self.gram_weights is None else self.gram_weights

    @property
    def takes_differences(self) -> bool:
        """Whether this is a gradient, or a stack with one in it."""
        return self.difference_axes is not None

    @property
    def zero(self) -> Array:
        """A read-only zero with the shape and type of the unknowns."""
        return zero(self.shape, self.dtype)

    @cached_property
    def zero_data(self) -> Array:
        """A read-only zero with the shape and type of the data."""
        sample = self.apply(np.ones(self.shape, self.dtype))
        return zero(sample.shape, sample.dtype)

    @property
    def entry_count(self) -> int:
        """The size of `real_matrix`."""
        return real_size(self.zero) * real_size(self.zero_data)

    def real_matrix(self) -> Array:
        """The dense matrix of the map between real vectors, where a complex entry is a pair."""
        if real_size(self.zero_data) < real_size(self.zero):
            return images_of_units(self.apply_adjoint, self.zero_data)
        return images_of_units(self.apply, self.zero).T

    def as_unknown(self, u: ArrayLike, name: str) -> Array:
        """Check an array of unknowns."""
        if self.dtype.kind != "c" and getattr(getattr(u, "dtype", None), "kind", "") == "c":
            raise InputError(
                f"{name} is complex, but the operator acts on real arrays; make the operator with "
                f"dtype=complex, or pass the magnitude or the real part of {name}"
            )
        return shaped(u, name, self.zero)

    def as_data(self, v: ArrayLike, name: str) -> Array:
        """Check an array from the data space."""
        like, given = self.zero_data, getattr(v, "shape", None)
        folds = self.is_matrix and given is not None and self.folded_shape in (None, given)
        if folds and np.size(v) == like.size and 1 in (np.ndim(v), like.ndim):
            v = np.reshape(v, like.shape)  # a matrix takes a sinogram row by row
        return shaped(v, name, like)

    def warn_of_misfit(self, data: Array) -> None:
        """Warn if measured data plainly do not come from this kind of operator."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape} -> {self.zero_data.shape})"
