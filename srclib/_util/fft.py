"""The orthonormal FFT over all axes. A real array has only the half spectrum with kx >= 0."""

import math

import numpy as np

from . import fast
from .validation import Array, Shape


def spectrum_shape(shape: Shape, dtype: np.dtype) -> Shape:
    """The shape of the spectrum of such an array."""
    return shape if dtype.kind == "c" else (*shape[:-1], shape[-1] // 2 + 1)


def phases_of_shift(frequencies: list[Array], shape: Shape) -> Array:
    """What shifting an image by `ifftshift` multiplies these frequencies by."""
    turns = sum(k * (n // 2) % n / n for k, n in zip(frequencies, shape, strict=True))
    return np.exp(2j * np.pi * turns)


def filtered(u: Array, factor: Array) -> Array:
    """Multiply the spectrum of `u` by `factor`."""
    fft = FFT(u.shape, u.dtype)
    spectrum = fft.forward(u)
    spectrum *= factor
    return fft.inverse(np.empty(u.shape, u.dtype))


class FFT:
    """An FFT pair that owns its spectrum and allocates nothing.

    Of a real array's spectrum, only the first `columns` are transformed; the rest count as zero.
    """

    def __init__(self, shape: Shape, dtype: np.dtype, columns: int | None = None) -> None:
        self.shape = shape
        self.spectrum = np.zeros(spectrum_shape(shape, dtype), complex)
        self._real = dtype.kind != "c"
        used = columns if columns and self._real else shape[-1]
        self._used = self.spectrum[..., :used]
        self._unused = self.spectrum[..., used:]
        *leading, self._last = range(len(shape))
        self._leading = tuple(leading)
        self._ducc = fast.optional("ducc0")
        self._options = {"inorm": 1, "nthreads": fast.threads(math.prod(shape))}

    def forward(self, image: Array) -> Array:
        """Transform `image` into `spectrum`, and return that."""
        if self._ducc is None:
            along_rows = np.fft.rfft if self._real else np.fft.fft
            along_rows(image, norm="ortho", out=self.spectrum)
            for axis in self._leading:
                np.fft.fft(self._used, axis=axis, norm="ortho", out=self._used)
            return self.spectrum
        fft, options = self._ducc.fft, self._options
        if not self._real:
            fft.c2c(image, out=self.spectrum, **options)
        elif self._leading and self._unused.size:
            fft.r2c(image, axes=(self._last,), out=self.spectrum, **options)
            fft.c2c(self._used, axes=self._leading, out=self._used, **options)
        else:  # one call scales once, where two would scale twice
            fft.r2c(image, out=self.spectrum, **options)
        return self.spectrum

    def inverse(self, out: Array) -> Array:
        """Transform `spectrum`, which is overwritten, into `out`, and return that."""
        self._unused[...] = 0
        if self._ducc is None:
            for axis in self._leading:
                np.fft.ifft(self._used, axis=axis, norm="ortho", out=self._used)
            along_rows = np.fft.irfft if self._real else np.fft.ifft
            return along_rows(self.spectrum, self.shape[-1], norm="ortho", out=out)
        fft, options = self._ducc.fft, {"forward": False, **self._options}
        if not self._real:
            fft.c2c(self.spectrum, out=out, **options)
            return out
        axes = (*self._leading, self._last)
        if self._leading and self._unused.size:
            fft.c2c(self._used, axes=self._leading, out=self._used, **options)
            axes = (self._last,)
        reuse = {"out": out, "allow_overwriting_input": True}
        fft.c2r(self.spectrum, axes=axes, lastsize=self.shape[-1], **reuse, **options)
        return out


class Basis:
    """The Fourier basis of arrays such as `like` if they are `periodic`, and else the cosines."""

    def __init__(self, like: Array, periodic: bool) -> None:
        self._like, self.periodic = like, periodic
        self._fft = FFT(like.shape, like.dtype) if periodic else None
        self._ducc, self._threads = fast.optional("ducc0"), fast.threads(like.size)

    def forward(self, x: Array) -> Array:
        """The coefficients of `x`, which the next call may overwrite."""
        return self._cosine_transform(x, 2) if self._fft is None else self._fft.forward(x)

    def inverse(self, coefficients: Array) -> Array:
        """The array with these coefficients, which may be overwritten."""
        if self._fft is None:
            return self._cosine_transform(coefficients, 3)
        if coefficients is not self._fft.spectrum:
            self._fft.spectrum[...] = coefficients
        return self._fft.inverse(np.empty(self._like.shape, self._like.dtype))

    def filtered(self, x: Array, weights: Array | float) -> Array:
        """Multiply each coefficient of `x` by its weight."""
        if np.ndim(weights) == 0:
            return weights * x
        coefficients = self.forward(x)
        coefficients *= weights
        return self.inverse(coefficients)

    def _cosine_transform(self, x: Array, kind: int) -> Array:
        """The orthonormal DCT of the second kind, or of the third, which is its inverse."""
        from scipy.fft import dctn

        if self._ducc is None or x.dtype != float:
            return dctn(x, kind, norm="ortho", workers=self._threads)
        return self._ducc.fft.dct(x, kind, inorm=1, nthreads=self._threads)
