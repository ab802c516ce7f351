"""Turn what a caller passes into double-precision arrays and numbers, or say what is wrong."""

import math
import numbers
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Array = NDArray[Any]
DenseOrSparse: TypeAlias = "Array | csr_array"
Shape = tuple[int, ...]


def finite_array(x: object, name: str, order: Literal["C", "F"] = "C") -> Array:
    """Return `x` as a finite, contiguous float64 or complex128 array, copying only if needed."""
    if np.ma.is_masked(x):
        raise InputError(f"{name} has masked entries; fill them first, with .filled(value)")
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "biufc":
        raise InputError(
            f"{name} must be an array of numbers, not {type(x).__name__} of {array.dtype}"
        )
    if array.size == 0:
        raise InputError(f"{name} is empty (shape {array.shape})")
    array = np.asarray(array, dtype=complex if array.dtype.kind == "c" else float, order=order)
    if not np.isfinite(array).all():
        first = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name} contains NaN or infinity, first at {first}; replace those values")
    return array


def real_array(x: object, name: str, ndim: int | None = None) -> Array:
    """Like `finite_array`, for arrays that must be real and have `ndim` axes."""
    array = number_array(x, name)
    if np.iscomplexobj(array):
        raise InputError(f"{name} is complex but must be real; pass its magnitude or its real part")
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-D, but has shape {array.shape}")
    return array


def number_array(x: object, name: str) -> Array:
    """Like `finite_array`, for real or complex arrays with at least one axis."""
    array = finite_array(x, name)
    if array.ndim == 0:
        raise InputError(f"{name} must be an array, not a single number")
    return array


def shaped(x: object, name: str, like: Array) -> Array:
    """Return `x` with the shape and kind of `like`. A column may stand for a vector."""
    array = finite_array(x, name) if np.iscomplexobj(like) else real_array(x, name)
    if like.ndim == 1 and array.shape == (like.size, 1):
        array = array[:, 0]
    if array.shape != like.shape:
        raise InputError(f"{name} has shape {array.shape}, but this problem needs {like.shape}")
    return array.astype(like.dtype, copy=False)


def as_weights(x: object) -> Array | float:
    """Return a copy of `x`, which has no negative entry and is not all zero."""
    weights = finite_array(x, "weights")
    if np.iscomplexobj(weights) or (weights < 0).any() or not weights.any():
        raise InputError("weights must be real, none may be negative, and not all may be zero")
    return weights.copy() if weights.ndim else float(weights)


def entrywise(x: Array | float, name: str, shape: Shape) -> Array | float:
    """One number, or a value for each entry of `shape`. Only axes of length 1 are repeated."""
    if np.ndim(x) == 0:
        return x
    x = np.asarray(x)
    if x.size == math.prod(shape) and (x.ndim == 1 or shape == (max(x.shape),)):
        return x.reshape(shape)
    if x.ndim != len(shape) or any(n not in (1, m) for n, m in zip(x.shape, shape, strict=True)):
        raise InputError(f"{name} has shape {x.shape}, but must be one number or fit {shape}")
    return np.broadcast_to(x, shape)


def positive(x: object, name: str, zero: bool = False) -> float:
    """Return `x` as a finite float above zero, or at least zero if `zero` is set."""
    if isinstance(x, np.ndarray) and x.ndim == 0:
        x = x.item()
    if isinstance(x, bool) or not isinstance(x, numbers.Real):
        raise InputError(f"{name} must be a number, not {x!r}")
    value = float(x)
    if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
        kind = "zero or positive" if zero else "positive"
        raise InputError(f"{name} must be finite and {kind}, not {x}")
    return value


def count(x: object, name: str, least: int = 1) -> int:
    """Return `x` as an int of at least `least`. Whole floats such as 1e6 are accepted."""
    if isinstance(x, bool) or not isinstance(x, numbers.Real) or not float(x).is_integer():
        raise InputError(f"{name} must be a whole number, not {x!r}")
    if x < least:
        raise InputError(f"{name} must be at least {least}, not {x}")
    return int(math.floor(x))


def grid_shape(shape: ArrayLike) -> Shape:
    """Return `shape` as a tuple of positive ints. One number is the length of a vector."""
    return tuple(count(n, "each side of shape") for n in np.atleast_1d(shape).tolist())


def number_type(dtype: DTypeLike) -> np.dtype:
    """Return float64 for any real floating type, and complex128 for any complex one."""
    try:
        kind = np.dtype(dtype).kind
    except TypeError:
        kind = None
    if kind not in ("f", "c"):
        raise InputError(f"dtype must be float or complex, not {dtype!r}")
    return np.dtype(complex if kind == "c" else float)


def is_built_in(thing: object) -> bool:
    """Whether srclib defines the class of `thing`. What a user's class claims is tested first."""
    return type(thing).__module__.startswith("srclib.")


def choice(x: object, name: str, options: Collection[str]) -> str:
    """Return `x` if it is one of `options`."""
    if not isinstance(x, str) or x not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {x!r}")
    return x
