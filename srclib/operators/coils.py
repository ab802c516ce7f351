"""Samples of the Fourier transform, taken through several receiver coils."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._util import fast
from .._util.fft import FFT, phases_of_shift
from .._util.svd import SVD
from .._util.validation import Array, number_array, shaped
from .._util.vectors import peak, zero
from ..errors import InputError, ShapeError
from ..masks import as_mask
from .base import DENSE_ENTRIES, Operator

_SECONDS_PER_CUBE = 2e-9  # what a complex decomposition costs on one core, per side^2 * other side


class CoilSampling(Operator):
    """Parallel MRI: each coil samples the k-space of the image times its own sensitivity.

    ``K @ u`` has a row for each coil c: ``fftshift(fftn(maps[c] * u, norm="ortho"))[mask]``. So the
    data of a centred array ``kspace[coil, y, x]`` are ``kspace[:, mask]``. The image is complex.

    Parameters
    ----------
    mask, centred, shifted
        As for `FourierSampling`. All coils share the mask.
    maps : array_like
        The sensitivities, ``maps[coil, y, x]``, or with one more axis for a volume. They may vanish
        outside the object, where J alone then decides the image. Solvers are quickest if the root
        of the sum of their squares is about the same all over the object.

    Notes
    -----
    `squared_norm` is the peak of ``sum(abs(maps)**2, axis=0)``. That bound is exact for a full
    mask, and close for smooth maps if the centre of k-space is sampled.

    Examples
    --------
    >>> import srclib as sl
    >>> maps = [[[1, 1], [0, 0]], [[0, 0], [1j, 1j]]]  # one coil sees each row
    >>> K = sl.CoilSampling([[0, 0], [0, 1]], maps)
    >>> K @ [[1, 3], [2, 4]]
    array([[2.+0.j],
           [0.+3.j]])
    """

    dtype = np.dtype(complex)

    def __init__(
        self, mask: ArrayLike, maps: ArrayLike, *, centred: bool = True, shifted: bool = False
    ) -> None:
        self.maps = _as_maps(maps)
        self.shape = self.maps.shape[1:]
        try:
            self.mask = as_mask(mask, self.shape, centred)
        except ShapeError as error:
            raise ShapeError(
                f"{error}. maps has shape {self.maps.shape}, and its first axis must list the coils"
            ) from None
        self.mask.flags.writeable = False
        self.shifted = shifted
        frequencies = [k - n // 2 for k, n in zip(np.nonzero(self.mask), self.shape, strict=True)]
        self._index = np.ravel_multi_index(frequencies, self.shape, mode="wrap")
        self.phases = phases_of_shift(frequencies, self.shape) if shifted else 1.0
        self.zero_data = zero((len(self.maps), len(self._index)), self.dtype)
        parts = self.maps[..., None].view(float)
        self.squared_norm = peak(np.einsum("c...,c...", parts, parts).sum(axis=-1))

    def embed(self, v: ArrayLike) -> Array:
        """Return each coil's centred Fourier grid, with `v` where sampled and zero elsewhere."""
        grids = np.zeros(self.maps.shape, complex)
        grids[:, self.mask] = shaped(v, "v", self.zero_data)
        return grids

    def apply(self, u: Array) -> Array:
        # Total variation cannot see constants, so solvers ask for their data again and again.
        value = u.flat[0]
        if u.flat[u.size // 2] == value and (u == value).all():
            return value * self._data_of_ones
        return self._all_coils(u)

    def apply_adjoint(self, v: Array) -> Array:
        image = fast.in_bands(self._combine, self.maps.shape, v)
        return np.conjugate(image, out=image)

    def with_rows(self, index: Array) -> Operator:
        """The same samples of every coil are a smaller mask."""
        positions = np.arange(self.zero_data.size).reshape(self.zero_data.shape)
        keep = np.isin(positions[0], index)
        if type(self) is not CoilSampling or not np.array_equal(index, positions[:, keep]):
            return super().with_rows(index)
        mask = self.mask.copy()
        mask[self.mask] = keep
        return CoilSampling(mask, self.maps, shifted=self.shifted)

    @cached_property
    def _data_of_ones(self) -> Array:
        return self._all_coils(np.ones(self.shape))

    def _all_coils(self, u: Array) -> Array:
        v = np.empty(self.zero_data.shape, complex)
        fast.in_bands(self._measure, self.maps.shape, u, v)
        return v

    def _measure(self, first: int, stop: int, u: Array, v: Array) -> None:
        """Fill these coils' rows of `v`. Taking one coil at a time keeps its image in the cache."""
        fft = FFT(self.shape, self.dtype)
        for coil in range(first, stop):
            spectrum = fft.forward(np.multiply(self.maps[coil], u, out=fft.spectrum))
            np.multiply(spectrum.take(self._index), self.phases, out=v[coil])

    def _combine(self, first: int, stop: int, v: Array) -> Array:
        """The conjugate of these coils' part of K*v, which needs no conjugate of the maps."""
        fft = FFT(self.shape, self.dtype)
        grid, total = np.zeros(self.shape, complex), np.zeros(self.shape, complex)
        for coil in range(first, stop):
            grid.reshape(-1)[self._index] = v[coil].conj() * self.phases
            image = fft.forward(grid)
            image *= self.maps[coil]
            total += image
        return total

    @cached_property
    def readout_axis(self) -> int | None:
        """The axis along which a 2-D mask samples whole lines, if there is one."""
        if len(self.shape) != 2:
            return None
        whole = (axis for axis in (0, 1) if (self.mask == self.mask.take([0], axis)).all())
        return next(whole, None)

    @property
    def seconds_by_lines(self) -> float:
        """A rough forecast for `CoilLines`, which is infinite if there are none or too many."""
        if self.readout_axis is None:
            return math.inf
        rows = self.zero_data.size // self.shape[self.readout_axis]
        columns = self.shape[1 - self.readout_axis]
        entries = self.zero_data.size * columns
        return (
            _SECONDS_PER_CUBE * entries * min(rows, columns)
            if entries <= DENSE_ENTRIES
            else math.inf
        )

    def line_matrices(self) -> Array:
        """For each position along the readout, the matrix from its pixels to every coil's lines."""
        assert self.readout_axis is not None
        sampled = self.mask.take(0, self.readout_axis)
        transform = np.fft.fftshift(np.fft.fft(np.eye(len(sampled)), norm="ortho"), 0)[sampled]
        maps = np.moveaxis(self.maps, 1 + self.readout_axis, 0)
        return (maps[:, :, None] * transform).reshape(len(maps), -1, len(sampled))

    @cached_property
    def singular_values(self) -> Array | None:  # type: ignore[override]
        if self.seconds_by_lines == math.inf:
            return None
        return np.linalg.svd(self.line_matrices(), compute_uv=False)


class CoilLines(Operator):
    """`K`, made `direct` where its mask is whole lines.

    The transform along the readout is then unitary. Without it, K acts on each line of pixels
    across the readout by a small matrix of its own, and those are decomposed here.
    """

    direct = True

    def __init__(self, K: CoilSampling) -> None:
        assert K.readout_axis is not None
        self._K, self._axis = K, K.readout_axis
        self.shape, self.dtype, self.zero_data = K.shape, K.dtype, K.zero_data
        factors = SVD.of(K.line_matrices())
        self._left, values, self._right = factors
        K.singular_values = self.singular_values = values
        self.squared_norm = peak(values) ** 2
        self._seen = factors.significant()
        self._values = np.where(self._seen, values, np.inf)
        self._injective = self._seen.sum() == K.zero.size

    def apply(self, u: Array) -> Array:
        return self._K.apply(u)

    def apply_adjoint(self, v: Array) -> Array:
        return self._K.apply_adjoint(v)

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        seen = self._coordinates(rhs) / (self._values**2 + shift)
        return self._image(seen) + self.null_part(rhs) / shift

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        v = self._data(self._coordinates(p) / self._values)
        miss = p - self.apply_adjoint(v)  # for a step of iterative refinement
        return v + self._data(self._coordinates(miss) / self._values)

    def null_part(self, h: Array) -> Array:
        if self._injective:
            return np.zeros_like(h)
        return h - self._image(self._coordinates(h) * self._seen)

    def null_basis(self) -> list[Array] | None:
        return [] if self._injective else None

    def _coordinates(self, image: Array) -> Array:
        """Those of `image` along the right singular vectors."""
        return (self._right @ image.swapaxes(0, self._axis)[..., None])[..., 0]

    def _image(self, coordinates: Array) -> Array:
        """The sum of the right singular vectors with these weights."""
        lines = (coordinates.conj()[:, None] @ self._right)[:, 0].conj()
        return np.ascontiguousarray(lines.swapaxes(0, self._axis))

    def _data(self, coordinates: Array) -> Array:
        """The sum of the left singular vectors with these weights, laid out as the data."""
        coils = len(self.zero_data)
        lines = (self._left @ coordinates[..., None]).reshape(len(coordinates), coils, -1)
        lines = np.fft.fftshift(np.fft.fft(lines, axis=0, norm="ortho"), 0)
        return np.moveaxis(lines, 0, 1 + self._axis).reshape(coils, -1) * self._K.phases


def _as_maps(maps: ArrayLike) -> Array:
    maps = np.array(number_array(maps, "maps"), complex, order="C")
    if maps.ndim not in (3, 4):
        raise InputError(
            f"maps has shape {maps.shape}, but needs the axes [coil, y, x], or [coil, z, y, x]; "
            "for one coil, pass maps[None]"
        )
    if not maps.any():
        raise InputError("maps is zero everywhere, so no coil sees the image")
    maps.flags.writeable = False
    return maps
