"""The norms that users name, and the squared one."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array, Shape, as_weights, count, entrywise, positive
from ..errors import InputError, InputWarning
from ..operators import Operator
from .base import Regulariser
from .function import Function
from .lengths import Norm, floats, into_balls
from .square import Square


class L1(Regulariser):
    """The l1 norm. Use it as J, or as the H of a `Composite`.

    Parameters
    ----------
    weights : array_like, optional
        A weight for each entry. An entry whose weight is zero costs nothing.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.L1().prox([3.0, 0.5, -2.0], 1.0)
    array([ 2.,  0., -1.])
    >>> sl.L1(weights=[1, 0, 2])([3.0, 0.5, -2.0])
    7.0
    """

    __weights: Array | float = 1.0  # hidden from a user's subclass, which may have its own

    def __init__(self, weights: ArrayLike | None = None) -> None:
        if weights is not None:
            self.__weights = as_weights(weights)

    def magnitude(self, z: Array) -> Array:
        """The terms of the sum, in a shape that broadcasts against `z`."""
        return np.abs(z)

    def __call__(self, z: ArrayLike) -> float:
        lengths = self.magnitude(floats(z))
        return float((entrywise(self.__weights, "weights", lengths.shape) * lengths).sum())

    def prox(self, z: ArrayLike, tau: float = 1.0) -> Array:
        """Shrink each magnitude by `tau` times its weight, stopping at zero."""
        z = floats(z)
        threshold = positive(tau, "tau", zero=True) * entrywise(self.__weights, "weights", z.shape)
        return z - into_balls(z, self.magnitude(z), threshold)

    def as_function(self, like: Array) -> Function:
        return Norm((), entrywise(self.__weights, "weights", like.shape))

    def __repr__(self) -> str:
        weights = "" if isinstance(self.__weights, float) and self.__weights == 1 else "weights=..."
        return f"{type(self).__name__}({weights})"


class L21(L1):
    """The sum of Euclidean norms taken along the first axis.

    Parameters
    ----------
    components : int, optional
        For a flat argument: how many equal blocks lie end to end in it, such as 2 for the stacked
        differences of an image. Each norm takes one entry from every block.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.L21(components=2)([3, 0, 4, 1])
    6.0
    """

    _components: int | None = None

    def __init__(self, components: int | None = None) -> None:
        if components is not None:
            self._components = count(components, "components")

    def magnitude(self, z: Array) -> Array:
        """The Euclidean norms along the first axis."""
        return Norm((0,)).magnitude(z)

    def __call__(self, z: ArrayLike) -> float:
        return super().__call__(np.reshape(z, self._grouped(np.shape(z))))

    def prox(self, z: ArrayLike, tau: float = 1.0) -> Array:
        """Shrink each Euclidean norm by `tau`, stopping at zero."""
        return super().prox(np.reshape(z, self._grouped(np.shape(z))), tau).reshape(np.shape(z))

    def as_function(self, like: Array) -> Function:
        return Norm((0,))

    def argument_shape(self, A: Operator) -> Shape:
        return self._grouped(A.folded_shape or A.zero_data.shape)

    def _grouped(self, shape: Shape) -> Shape:
        size = math.prod(shape)
        if self._components is None and len(shape) == 1:
            warnings.warn(
                f"L21() takes a vector for one group, so it is the Euclidean norm of all {size} "
                "entries. State the groups with L21(components=k), where k is 2 for the stacked "
                f"differences of an image, or {size} for the Euclidean norm.",
                InputWarning,
                stacklevel=3,
            )
        if self._components is None or (len(shape) > 1 and shape[0] == self._components):
            return tuple(shape)
        if size % self._components:
            raise InputError(
                f"L21 cannot split {size} entries into {self._components} equal components"
            )
        return self._components, size // self._components


class Tikhonov(Regulariser):
    """The regulariser ``|u|^2 / 2``. Its Bregman distance is half the squared error.

    It serves in sums, and as the H of a `Composite`.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.reconstruct([[1.0, 0.0]], sl.Tikhonov(), [3.0], alpha=0.5).u.round(4)
    array([2., 0.])
    """

    def as_function(self, like: Array) -> Function:
        return Square()

    def __call__(self, z: ArrayLike) -> float:
        return Square()(floats(z))

    def prox(self, z: ArrayLike, tau: float = 1.0) -> Array:
        """Divide by ``1 + tau``."""
        return floats(z) / (1 + positive(tau, "tau", zero=True))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
