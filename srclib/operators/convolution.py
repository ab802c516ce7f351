"""Blurring by a kernel, with a choice of what lies beyond the image's border."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.fft import filtered
from .._util.validation import Array, Shape, choice, grid_shape, number_array, number_type
from .._util.vectors import norm, peak, zero
from ..errors import InputError, InputWarning
from .base import Operator

BOUNDARIES = "periodic", "zero", "reflect", "valid"
_ROUNDING = 1e-14  # a kernel's transform under this share of its peak is taken for zero


class Convolution(Operator):
    """Convolution with a kernel: the model of a blur that is the same everywhere.

    Parameters
    ----------
    kernel : array_like
        With as many axes as the unknowns, and its centre at ``size // 2`` along each. Give it
        length 1 along an axis that it should not blur.
    shape, dtype
        The shape and type of the unknowns.
    boundary : {"periodic", "zero", "reflect", "valid"}
        The first three are "wrap", "constant" and "reflect" of `scipy.ndimage.convolve`. "valid"
        is that of `scipy.signal.convolve`: it assumes nothing beyond the border, so the data are
        smaller than the unknowns. Use it for a photograph. "periodic" is the fastest.
    channel_axis : int, optional
        An axis of colours, along which the kernel holds one kernel for each.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.Convolution([1, 2, 1], shape=(4,)) @ [1, 1, 0, 0]
    array([3., 3., 1., 1.])
    >>> sl.Convolution([1, 2, 1], shape=(4,), boundary="valid") @ [1, 1, 0, 0]
    array([3., 1.])
    """

    boundary, direct = "periodic", True  # for pickles from before there was a choice

    def __init__(
        self,
        kernel: ArrayLike,
        shape: Shape,
        dtype: DTypeLike = float,
        boundary: str = "periodic",
        *,
        channel_axis: int | None = None,
    ) -> None:
        self.shape, self.dtype = grid_shape(shape), number_type(dtype)
        self.boundary = choice(boundary, "boundary", BOUNDARIES)
        kernel = number_array(kernel, "kernel")
        _check(kernel, self.shape, self.dtype, channel_axis)
        self._channel_axis = channel_axis
        axes = np.delete(range(kernel.ndim), [] if channel_axis is None else channel_axis).tolist()
        self.direct = boundary == "periodic" and channel_axis is None
        self.zero_data = self.zero
        grid = self.shape if self.direct else self._extend(kernel.shape, axes)
        wrapped = np.zeros(grid, self.dtype)
        places = [np.arange(n) for n in self.shape]
        for axis in axes:
            k = kernel.shape[axis]
            places[axis] = (np.arange(k) - k // 2) % grid[axis]
        np.add.at(wrapped, np.ix_(*places), kernel)
        transform = np.fft.fftn if self.dtype.kind == "c" else np.fft.rfftn
        self._transfer = transform(wrapped, axes=axes)
        if self.direct:
            gains = self.singular_values = np.abs(self._transfer)
            self.gram_weights = np.where(gains > _ROUNDING * peak(gains), gains**2, 0.0)
            self.squared_norm = peak(self.gram_weights)

    def _extend(self, kernel_shape: Shape, axes: list[int]) -> Shape:
        """Lay the image on a grid so large that nothing wraps into the data, and return its shape.

        `_sources` holds the index of the pixel at each place on the grid, or -1 for a zero, and
        `_seen` is where the data lie.
        """
        from scipy.fft import next_fast_len

        mode = {"periodic": "wrap", "reflect": "symmetric"}.get(self.boundary, "constant")
        margins, seen = [(0, 0)] * len(self.shape), [slice(None)] * len(self.shape)
        for axis in axes:
            n, k = self.shape[axis], kernel_shape[axis]
            if self.boundary == "valid" and k > n:
                raise InputError(
                    f"kernel has shape {kernel_shape}, so it lies nowhere within {self.shape} and "
                    "no pixel is 'valid'; shape must be that of the data plus the kernel's, less 1"
                )
            before, after = (k - 1) // 2, k // 2  # how far the kernel reaches
            start = 0 if mode == "constant" else before
            end = n if self.boundary == "valid" else start + n + after
            margins[axis] = start, next_fast_len(end, real=True) - start - n
            inside = slice(before, n - after)
            seen[axis] = inside if self.boundary == "valid" else slice(start, start + n)
        numbers = np.arange(1, math.prod(self.shape) + 1).reshape(self.shape)
        self._sources = np.pad(numbers, margins, mode) - 1  # type: ignore[call-overload]
        self._seen = tuple(seen)
        self.zero_data = zero(self._sources[self._seen].shape, self.dtype)
        return self._sources.shape

    def apply(self, u: Array) -> Array:
        if self.direct:
            return filtered(u, self._transfer)
        extended = np.append(u, 0).take(self._sources)
        return self._filtered(extended, self._transfer)[self._seen].copy()

    def apply_adjoint(self, v: Array) -> Array:
        if self.direct:
            return filtered(v, self._transfer.conj())
        extended = np.zeros(self._sources.shape, self.dtype)
        extended[self._seen] = v
        extended = self._filtered(extended, self._transfer.conj())
        sums = np.zeros(math.prod(self.shape) + 1, self.dtype)
        np.add.at(sums, self._sources.ravel(), extended.ravel())
        return sums[:-1].reshape(self.shape)

    def _filtered(self, x: Array, factor: Array) -> Array:
        axis = self._channel_axis
        if axis is None:
            return filtered(x, factor)
        channels = map(filtered, np.moveaxis(x, axis, 0), np.moveaxis(factor, axis, 0))
        return np.stack(list(channels), axis)

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        if self.gram_weights is None:
            return super().solve_shifted(rhs, shift, guess)
        return filtered(rhs, 1 / (self.gram_weights + shift))

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        if self.gram_weights is None:
            return super().fit_adjoint(p, guess)
        weights = np.where(self.gram_weights > 0, self.gram_weights, np.inf)
        return filtered(p, self._transfer / weights)

    def null_part(self, h: Array) -> Array:
        if self.gram_weights is None:
            return super().null_part(h)
        return filtered(h, self.gram_weights == 0)

    def warn_of_misfit(self, data: Array) -> None:
        """Warn of data that jump from one border to the opposite one, as no periodic blur can.

        A blur of only a pixel or two can leave so sharp a step, so it seldom gets the warning.
        """
        axes = [axis for axis, n in enumerate(self.shape) if n > 2]
        if self.boundary == "periodic" and any(self._jumps(data, axis) for axis in axes):
            cause = "The data do not wrap round as a periodic blur does, so the image will ring."
            remedy = "Pass boundary='valid', with the data's shape plus the kernel's, less 1."
            warnings.warn(InputWarning(cause, remedy, "boundary"), stacklevel=3)

    def _jumps(self, data: Array, axis: int) -> bool:
        """Whether the step across the border is sharper than a blurred edge, line or point."""

        def steps(x: Array) -> Array:
            return x - np.roll(x, 1, axis)

        def sizes(x: Array) -> Array:
            return np.linalg.norm(np.moveaxis(x, axis, 0).reshape(x.shape[axis], -1), axis=1)

        line, point = np.zeros((2, *self.shape), self.dtype)
        np.moveaxis(line, axis, 0)[0] = point.flat[0] = 1
        border, *others = sizes(steps(data))
        chance = 1.2 + 2 / math.sqrt(data.size / data.shape[axis])  # short rows vary more
        # These are the steps of a sharp edge, a soft edge, a line and a point.
        for feature in (line, self.apply(line), steps(line), steps(point)):
            *_, second, largest = np.sort(sizes(self.apply(feature)))
            if border * second <= chance * largest * max(*others, 1e-9 * norm(data)):
                return False
        return True


def is_centred_in_a_corner(kernel: Array) -> bool:
    """Whether a blur's kernel looks as `ifftshift` leaves it.

    Then its opposite borders join up, and its two halves hardly meet in the middle.
    """
    from scipy.ndimage import uniform_filter

    def link_across_borders(x: Array) -> float:
        ends = [np.moveaxis(x, axis, 0)[[0, -1]] for axis, n in enumerate(x.shape) if n > 2]
        # The filter lets a diagonal line join up too.
        return sum(np.sum(first * uniform_filter(last, 3, mode="wrap")) for first, last in ends)

    sizes = np.abs(kernel)
    if abs(kernel.sum()) <= sizes.sum() / 2:
        return False  # differences and the like have no middle to go by
    corners = sizes[np.ix_(*[[0, -1]] * sizes.ndim)]
    margin = 1.5 if corners.flat[0] == sizes.max() and corners.all() else 50  # less for a bell
    return bool(link_across_borders(sizes) > margin * link_across_borders(np.fft.fftshift(sizes)))


def _check(kernel: Array, shape: Shape, dtype: np.dtype, channel_axis: int | None) -> None:
    colours = "If its last axis holds colours, end the shape with them and pass channel_axis=-1."
    if kernel.ndim != len(shape):
        raise InputError(
            f"kernel has shape {kernel.shape}, but needs as many axes as the shape {shape}. "
            + (colours if kernel.ndim > len(shape) else "Give it length 1 where it should not blur")
        )
    if np.iscomplexobj(kernel) and dtype.kind != "c":
        raise InputError("kernel is complex, so the unknowns must be too; pass dtype=complex")
    if channel_axis is not None:
        if channel_axis not in range(-len(shape), len(shape)) or len(shape) == 1:
            raise InputError(f"channel_axis must be an axis beside the image's in {shape}")
        if kernel.shape[channel_axis] not in (1, shape[channel_axis]):
            raise InputError(f"kernel of shape {kernel.shape} has other colours than {shape}")
        kernel = kernel.sum(channel_axis)
    elif kernel.shape[2:] == shape[2:] == (3,):
        cause = "The kernel blurs along the last axis too, which would mix three colours."
        warnings.warn(InputWarning(cause, colours, "channel_axis"), stacklevel=3)
    if is_centred_in_a_corner(kernel):
        cause = "The kernel seems to have its centre in a corner, and not at size // 2."
        warnings.warn(InputWarning(cause, "Pass np.fft.fftshift(kernel).", "kernel"), stacklevel=3)
