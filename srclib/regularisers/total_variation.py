"""Total variation on the pixel grid."""

import numbers
import warnings

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.validation import Array, Shape, as_weights, entrywise, grid_shape, positive
from ..errors import InputError, InputWarning
from ..operators import Gradient, Operator
from .composite import Composite
from .form import Form
from .lengths import Huber, Norm
from .norms import L1, L21

_MOST_COLOURS = 4  # red, green, blue and alpha


class TotalVariation(Composite):
    """The sum of the lengths of forward differences, which are zero at the far edges.

    A complex difference has one length, over its real and imaginary parts.

    Parameters
    ----------
    isotropic : bool
        Take one length at each pixel, over all directions. If False, add the directions' lengths.
    channel_axis : int, optional
        An axis of colours or other channels. No differences are taken along it, and its entries
        join in each length, so that the channels share their edges.
    weights : array_like, optional
        A weight for each pixel, which multiplies the cost of its gradient. It has no channels.
    spacing : float or sequence of float, optional
        The distance between pixels along each axis, by which the differences are divided. There is
        no factor for a pixel's area.
    huber : float, optional
        A width w. A length t then costs ``t^2 / (2 w)`` up to w and ``t - w / 2`` beyond, so that
        gentle slopes do not turn into steps.

    Examples
    --------
    >>> import srclib as sl
    >>> u = [[0, 3], [4, 0]]
    >>> sl.TotalVariation()(u), sl.TotalVariation(isotropic=False)(u)
    (12.0, 14.0)
    """

    isotropic = True
    channel_axis: int | None = None
    __weights: Array | float | None = None
    __spacing: tuple[float, ...] | None = None
    __huber: float | None = None

    def __init__(
        self,
        isotropic: bool = True,
        channel_axis: int | None = None,
        *,
        weights: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        huber: float | None = None,
    ) -> None:
        if not isinstance(isotropic, bool | np.bool_):
            raise InputError(f"isotropic must be True or False, not {isotropic!r}")
        if isinstance(channel_axis, bool) or not isinstance(channel_axis, numbers.Integral | None):
            raise InputError(f"channel_axis must be a whole number or None, not {channel_axis!r}")
        super().__init__(L21() if isotropic else L1())
        self.isotropic = bool(isotropic)
        self.channel_axis = channel_axis
        self.__weights = None if weights is None else as_weights(weights)
        self.__huber = None if huber is None else positive(huber, "huber")
        if spacing is not None:
            self.__spacing = tuple(positive(step, "spacing") for step in np.ravel(spacing).tolist())

    def operator(self, shape: Shape, dtype: DTypeLike = float) -> Operator:
        """Return A: the differences along each axis in turn, stacked along a new first axis."""
        shape = grid_shape(shape)
        channels = self._channel_axes(shape)
        axes = tuple(axis for axis in range(len(shape)) if axis not in channels)
        spacing = self.__spacing
        if spacing is not None and len(spacing) == 1:
            spacing *= len(axes)
        if spacing is not None and len(spacing) != len(axes):
            raise InputError(
                f"spacing needs one distance for each of the {len(axes)} axes along which u, of "
                f"shape {shape}, has differences, but is {self.__spacing}"
            )
        return Gradient(shape, dtype, axes, spacing)

    def form(self, shape: Shape, dtype: np.dtype) -> Form:
        form, channels = super().form(shape, dtype), self._channel_axes(shape)
        if not channels:
            _warn_of_colour(shape)
        if not channels and self.__weights is None and self.__huber is None:
            return form
        weights = 1.0 if self.__weights is None else self.__weights
        if np.ndim(weights):
            pixels = tuple(n for axis, n in enumerate(shape) if axis not in channels)
            weights = np.expand_dims(entrywise(weights, "weights", pixels), channels)
        directions = (0,) if self.isotropic else ()
        norm = Norm(directions + tuple(1 + axis for axis in channels), weights)
        return Form(norm if self.__huber is None else Huber(norm, self.__huber), form.A)

    def _channel_axes(self, shape: Shape) -> tuple[int, ...]:
        if self.channel_axis is None:
            return ()
        if len(shape) < 2 or not -len(shape) <= self.channel_axis < len(shape):
            raise InputError(
                f"channel_axis is {self.channel_axis}, but u has shape {shape}; it needs that "
                "axis and at least one other"
            )
        return (self.channel_axis % len(shape),)

    def __repr__(self) -> str:
        options = [] if self.isotropic else ["isotropic=False"]
        given = {
            "channel_axis": self.channel_axis,
            "spacing": self.__spacing,
            "huber": self.__huber,
        }
        options += [f"{name}={value}" for name, value in given.items() if value is not None]
        options += [] if self.__weights is None else ["weights=..."]
        return f"TotalVariation({', '.join(options)})"


def _warn_of_colour(shape: Shape) -> None:
    if len(shape) != 3:
        return
    for axis, others in ((-1, shape[:2]), (0, shape[1:])):
        if 1 < shape[axis] <= _MOST_COLOURS < min(others):
            warnings.warn(
                f"u has shape {shape}, and total variation takes it for a volume, with differences "
                f"along every axis. If it has channels, use TotalVariation(channel_axis={axis}).",
                InputWarning,
                stacklevel=5,
            )
