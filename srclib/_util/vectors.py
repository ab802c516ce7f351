"""Real and complex arrays as vectors of a real inner product space."""

import math
from collections.abc import Callable

import numpy as np

from .validation import Array, Shape

_LONG = 5000  # past this many entries BLAS wakes its threads, which then spin and slow the FFT


def reals(x: Array) -> Array:
    """The entries of `x` as a flat real vector. A complex one gives its two parts in turn."""
    return np.ascontiguousarray(x).reshape(-1).view(float)


def from_reals(vector: Array, like: Array) -> Array:
    """Undo `reals`, for an array with the shape and type of `like`."""
    return np.ascontiguousarray(vector).reshape(-1).view(like.dtype).reshape(like.shape)


def cast_like(x: Array, like: Array) -> Array:
    """The entries of `x` in the shape and type of `like`. A real `like` takes the real part."""
    x = x if np.iscomplexobj(like) else x.real
    return np.ascontiguousarray(x, like.dtype).reshape(like.shape)


def real_size(x: Array) -> int:
    """The length of ``reals(x)``."""
    return x.size * (2 if np.iscomplexobj(x) else 1)


def zero(shape: Shape, dtype: np.dtype) -> Array:
    """A read-only zero that takes no memory."""
    return np.broadcast_to(dtype.type(0), shape)


def gaussian(rng: np.random.Generator, like: Array) -> Array:
    """White noise with the shape and type of `like`."""
    return from_reals(rng.standard_normal(real_size(like)), like)


def inner(x: Array, y: Array) -> float:
    """The real inner product, which is the only one that srclib uses."""
    if x.size < _LONG or x.dtype != y.dtype:
        return float(np.vdot(x, y).real)
    return float(np.einsum("i,i", reals(x), reals(y)))


def norm(x: Array) -> float:
    """The Euclidean norm over all entries."""
    return math.sqrt(inner(x, x))


def peak(x: Array) -> float:
    """The largest magnitude of an entry."""
    return float(np.abs(x).max(initial=0))


def ratio(size: float, scale: float) -> float:
    """A relative size, which is 1 where only the scale is zero."""
    if scale:
        return size / scale
    return 1.0 if size else 0.0


def images_of_units(function: Callable[[Array], Array], like: Array) -> Array:
    """A row for each real unit vector among the arrays such as `like`."""
    size = real_size(like)
    return np.array([reals(function(from_reals(np.eye(1, size, j)[0], like))) for j in range(size)])
