"""Sums of Euclidean lengths, such as the l1 norm and the H of total variation."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array
from .._util.vectors import inner, peak
from .function import STEP_PER_SLOPE, Function
from .subdifferential import FLAT, OneGradient, Subdifferential

_TINY = 1e-300  # keeps 0 / 0 out of the entries whose weight is zero


class Norm(Function):
    """A sum of Euclidean lengths, each taken over `axes`, times one `weight` or its own."""

    is_norm = True

    def __init__(self, axes: tuple[int, ...], weight: Any = 1.0) -> None:
        self.axes = axes
        self.weight = weight

    @cached_property
    def lightest(self) -> float:
        """The least weight that is not zero."""
        return float(np.min(self.weight, where=self.weight > 0, initial=math.inf))

    def magnitude(self, z: Array) -> Array:
        """The terms of the sum, in a shape that broadcasts against `z`."""
        if not self.axes:
            return np.abs(z)
        if self.axes == (0,):  # the usual case, without an array of squares
            squares = np.asarray(np.einsum("i...,i...->...", z.real, z.real))
            if np.iscomplexobj(z):
                squares += np.einsum("i...,i...->...", z.imag, z.imag)
            return np.sqrt(squares, out=squares)
        squares = z.real**2 + z.imag**2 if np.iscomplexobj(z) else z**2
        lengths = np.sqrt(squares.sum(axis=self.axes, keepdims=True))
        return lengths[0] if 0 in self.axes else lengths

    def weighted_sum(self, lengths: Array) -> float:
        """The sum of `lengths`, each times its weight."""
        if np.ndim(self.weight):
            return float((self.weight * lengths).sum())
        return self.weight * float(lengths.sum())

    def __call__(self, z: ArrayLike) -> float:
        return self.weighted_sum(self.magnitude(floats(z)))

    def prox(self, z: Array, tau: float) -> Array:
        return z - into_balls(z, self.magnitude(z), self.weight * tau)

    def conjugate_prox(self, y: Array, step: float) -> Array:
        return into_balls(y, self.magnitude(y), self.weight)

    def scaled(self, weight: float) -> "Norm":
        return Norm(self.axes, weight * self.weight)

    def subdifferential(self, z: Array) -> "NormSubdifferential":
        return NormSubdifferential(self, z)

    def conjugate(self, q: Array) -> float:
        return 0.0

    def dual_norm(self, q: Array) -> float:
        lengths = self.magnitude(q)
        if np.any(lengths, where=self.weight == 0):
            return math.inf
        return peak(lengths / (self.weight + _TINY))

    def dual_scale(self, q: Array) -> Array | float:
        return self.weight

    def first_step(self, size: float) -> float:
        return STEP_PER_SLOPE * float(np.mean(self.weight)) / size

    def __repr__(self) -> str:
        return f"Norm(axes={self.axes})"


class NormSubdifferential(Subdifferential):
    """Unit vectors where z is not zero and unit balls elsewhere, all times the weight."""

    def __init__(self, H: Norm, z: Array) -> None:
        size = H.magnitude(z)
        super().__init__(z, H.weighted_sum(size), peak(H.weight), H.lightest * math.sqrt(size.size))
        self.H = H
        self.flat = size <= FLAT * size.max()
        self.rounding += 2 * H.weighted_sum(size * self.flat)

    @cached_property
    def fixed(self) -> Array:
        """What every subgradient is where z is not zero."""
        return self.z / np.where(self.flat, np.inf, self.H.magnitude(self.z)) * self.H.weight

    def project(self, y: Array) -> Array:
        radius = (1 - self.margin) * self.H.weight
        scale = self.H.magnitude(y)
        np.maximum(scale, radius + _TINY, out=scale)
        np.divide(radius, scale, out=scale)
        scale *= self.flat
        q = y * scale
        q += self.fixed
        return q

    def slope(self, d: Array) -> float:
        growth = self.H.magnitude(d)
        growth *= self.flat
        return inner(self.fixed, d) + (1 - self.margin) * self.H.weighted_sum(growth)

    def distance(self, q: Array) -> float:
        offset = self.project(q)
        offset -= q
        lengths = self.H.magnitude(offset)
        lengths /= np.maximum(self.H.weight, self.H.lightest)
        return float(lengths.max())

    def value_below(self, level: float) -> float:
        size = self.H.magnitude(self.z)
        return self.H.weighted_sum(size * (size <= level))


class Huber(Function):
    """`norm`, where a length t costs ``t^2 / 2w`` up to the `width` w, and ``t - w / 2`` beyond.

    Its conjugate is that of the norm plus a square, so it is finite on the same balls.
    """

    def __init__(self, norm: Norm, width: float) -> None:
        self._norm, self._width = norm, width

    def __call__(self, z: ArrayLike) -> float:
        lengths = self._norm.magnitude(floats(z))
        curved = np.minimum(lengths, self._width)
        return self._norm.weighted_sum(curved**2 / (2 * self._width) + (lengths - curved))

    def prox(self, z: Array, tau: float) -> Array:
        threshold = tau * self._norm.weight
        return z * (1 - threshold / np.maximum(self._norm.magnitude(z), self._width + threshold))

    def conjugate_prox(self, y: Array, step: float) -> Array:
        weight = self._norm.weight
        return self._norm.conjugate_prox(y * (weight / (weight + step * self._width)), step)

    def scaled(self, weight: float) -> "Huber":
        return Huber(self._norm.scaled(weight), self._width)

    def subdifferential(self, z: Array) -> OneGradient:
        gradient = z * (self._norm.weight / np.maximum(self._norm.magnitude(z), self._width))
        return OneGradient(z, self(z), gradient, self._norm.lightest * math.sqrt(z.size))

    def conjugate(self, q: Array) -> float:
        squares = self._norm.magnitude(q) ** 2 / (self._norm.weight + _TINY)
        return self._width * float(squares.sum()) / 2

    def dual_norm(self, q: Array) -> float:
        return self._norm.dual_norm(q)

    def dual_scale(self, q: Array) -> Array | float:
        return self._norm.weight

    def first_step(self, size: float) -> float:
        return min(self._norm.first_step(size), float(np.mean(self._norm.weight)) / self._width)


def into_balls(z: Array, lengths: Array, radius: Array | float) -> Array:
    """Shorten each vector of `z` whose length is over `radius`."""
    return z * (radius / np.maximum(lengths, radius + _TINY))


def floats(z: ArrayLike) -> Array:
    z = np.asarray(z)
    return z.astype(complex if z.dtype.kind == "c" else float, copy=False)
