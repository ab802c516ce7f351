"""Finite differences."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from .._util import fast
from .._util.fft import spectrum_shape
from .._util.validation import Array, Shape, grid_shape, number_type
from .._util.vectors import zero
from .base import Operator


class Gradient(Operator):
    """Forward differences along `axes`, stacked along a first axis, and zero at the far edge.

    With a `spacing`, the differences along each axis are divided by its entry.
    """

    direct = True
    difference_axes: tuple[int, ...]
    spacing: tuple[float, ...] | None = None

    def __init__(
        self,
        shape: Shape,
        dtype: DTypeLike = float,
        axes: tuple[int, ...] | None = None,
        spacing: tuple[float, ...] | None = None,
    ) -> None:
        self.shape = grid_shape(shape)
        self.dtype = number_type(dtype)
        self.difference_axes = tuple(range(len(self.shape))) if axes is None else axes
        self.zero_data = zero((len(self.difference_axes), *self.shape), self.dtype)
        self.spacing = spacing
        self.squared_norm = sum(4 / step**2 for step in self._steps)

    def apply(self, u: Array) -> Array:
        q = np.zeros(self.zero_data.shape, self.dtype)
        for component, axis in zip(q, self.difference_axes, strict=True):
            x = u.swapaxes(0, axis)
            np.subtract(x[1:], x[:-1], out=component.swapaxes(0, axis)[:-1])
        return self._divided(q)

    def apply_adjoint(self, v: Array) -> Array:
        u = np.zeros(self.shape, self.dtype)
        for component, axis in zip(self._divided(v), self.difference_axes, strict=True):
            x, inside = u.swapaxes(0, axis), component.swapaxes(0, axis)[:-1]
            x[1:] += inside
            x[:-1] -= inside
        return u

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        """By the cosine transform, which diagonalises A*A. With no shift, the shortest solution."""
        from scipy.fft import dctn, idctn

        options = {"axes": self.difference_axes, "workers": fast.threads(rhs.size)}
        *others, last = self._cosine_eigenvalues
        eigenvalues = np.add(sum(others) + shift, last, out=np.empty(self.shape))
        if not shift:
            eigenvalues[eigenvalues == 0] = np.inf
        cosines = dctn(rhs, **options)
        cosines /= eigenvalues
        return idctn(cosines, overwrite_x=True, **options)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        return self.apply(self.solve_shifted(p, 0.0, p))

    def null_basis(self) -> list[Array]:
        """The arrays that are constant in one channel and zero in the others."""
        channels = [1 if axis in self.difference_axes else n for axis, n in enumerate(self.shape)]
        units = np.eye(math.prod(channels), dtype=self.dtype).reshape(-1, *channels)
        if self.dtype.kind == "c":
            units = np.concatenate([units, 1j * units])
        return [np.broadcast_to(unit, self.shape) for unit in units]

    def gram_bound(self) -> Array:
        """The Laplacian of the periodic differences, which have the wrap-around terms as well."""
        grid = spectrum_shape(self.shape, self.dtype)
        terms = self._eigenvalues(grid, turn=np.pi)
        return np.add(sum(terms[:-1]), terms[-1], out=np.empty(grid))

    def cosine_weights(self) -> Array:
        """What A*A multiplies each cosine by, in a shape that broadcasts over the unknowns."""
        return sum(self._cosine_eigenvalues, start=np.zeros(()))

    @cached_property
    def _cosine_eigenvalues(self) -> list[Array]:
        return self._eigenvalues(self.shape, turn=np.pi / 2)

    def _eigenvalues(self, grid: Shape, turn: float) -> list[Array]:
        """Those of the second difference along each axis, in shapes that broadcast over `grid`."""
        frequencies = np.ix_(*map(np.arange, grid))
        return [
            4 * np.sin(turn * frequencies[axis] / self.shape[axis]) ** 2 / step**2
            for axis, step in zip(self.difference_axes, self._steps, strict=True)
        ]

    @property
    def _steps(self) -> tuple[float, ...]:
        return self.spacing or (1.0,) * len(self.difference_axes)

    def _divided(self, q: Array) -> Array:
        if self.spacing is None:
            return q
        return q / np.reshape(self.spacing, (-1,) + (1,) * len(self.shape))
