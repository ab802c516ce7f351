"""Bounds on each entry, as a function that is zero where they hold and infinite elsewhere."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array, entrywise
from ..errors import InputError
from .base import Regulariser
from .function import Function
from .indicator import Indicator


class Box(Regulariser):
    """The constraint ``lower <= u <= upper``. Add it to another regulariser.

    Parameters
    ----------
    lower, upper : array_like
        One number, or one for each entry. Either may be infinite, or None.

    Examples
    --------
    >>> import srclib as sl
    >>> J = sl.L1() + sl.Box(0, [1, 2])
    >>> J([1, 2]), J([2, 1])
    (3.0, inf)
    """

    __lower: Array | float = 0.0
    __upper: Array | float = math.inf

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self.__lower = -math.inf if lower is None else _as_bound(lower, "lower")
        self.__upper = math.inf if upper is None else _as_bound(upper, "upper")

    def __call__(self, z: ArrayLike) -> float:
        z = np.asarray(z)
        return self.as_function(z)(z)

    def prox(self, z: ArrayLike, tau: float = 1.0) -> Array:
        """Clip each entry to its bounds."""
        z = np.asarray(z)
        return self.as_function(z).prox(z, tau).astype(float, copy=False)

    def as_function(self, like: Array) -> Function:
        if np.iscomplexobj(like):
            raise InputError(f"{self!r} needs real values, since complex ones have no order")
        lower = entrywise(self.__lower, "lower", like.shape)
        return Indicator(lower, entrywise(self.__upper, "upper", like.shape))

    def __repr__(self) -> str:
        lower, upper = ("..." if np.ndim(x) else f"{x:g}" for x in (self.__lower, self.__upper))
        return f"Box({lower}, {upper})"


class NonNegative(Box):
    """The constraint u >= 0, which is ``Box(0, inf)``."""

    def __init__(self) -> None:
        super().__init__(0.0)

    def __repr__(self) -> str:
        return "NonNegative()"


def _as_bound(x: ArrayLike, name: str) -> Array | float:
    bound = np.asarray(x)
    if bound.dtype.kind not in "biuf" or not bound.size or np.isnan(bound).any():
        raise InputError(f"{name} must be real numbers, with np.inf or -np.inf for no bound")
    return bound.astype(float) if bound.ndim else float(bound)
