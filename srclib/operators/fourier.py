"""Samples of the Fourier transform."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.fft import FFT, phases_of_shift, spectrum_shape
from .._util.validation import Array, Shape, number_type, shaped
from .._util.vectors import peak, zero
from ..errors import InputWarning
from ..masks import as_mask, mirror
from .spectral import Spectral


class FourierSampling(Spectral):
    """Samples of the orthonormal DFT: ``K @ u == fftshift(fftn(u, norm="ortho"))[mask]``.

    Parameters
    ----------
    mask, shape, centred
        As for `as_mask`, with one, two or three axes. The mask need not be symmetric under
        k -> -k.
    shifted : bool
        True for data whose image was shifted too, ``fftshift(fftn(ifftshift(u)))``, which is how
        SigPy and BART save k-space.
    dtype : {float, complex}
        The type of the unknowns.

    Warns
    -----
    InputWarning
        If the zero frequency is missing, since the image's mean cannot then be recovered. And if
        a mask that only repeats a plane comes without a `shape`, since it may be a volume's.
    """

    def __init__(
        self,
        mask: ArrayLike,
        shape: Shape | None = None,
        *,
        centred: bool = True,
        shifted: bool = False,
        dtype: DTypeLike = float,
    ) -> None:
        self.mask = as_mask(mask, shape, centred)
        self.mask.flags.writeable = False
        self.shape = self.mask.shape
        self.dtype = number_type(dtype)
        self.shifted = shifted
        if shape is None and np.size(mask) > self.mask.size:
            given = np.shape(mask)
            cause = f"The mask of shape {given} only repeats, so K acts on shape {self.shape}."
            remedy = "Say which is meant, an image or a volume, by passing its shape."
            warnings.warn(InputWarning(cause, remedy, argument="shape"), stacklevel=2)
        if not self.mask[tuple(n // 2 for n in self.shape)]:
            cause = "The mask lacks the zero frequency, so the image's mean cannot be recovered."
            warning = InputWarning(cause)
            if centred and self.mask.flat[0]:
                remedy = "Its corner is sampled: if it was saved uncentred, pass centred=False."
                warning = InputWarning(cause, remedy, argument="centred")
            warnings.warn(warning, stacklevel=2)
        self._real = self.dtype.kind != "c"
        grid = spectrum_shape(self.shape, self.dtype)
        frequencies = [k - n // 2 for k, n in zip(np.nonzero(self.mask), self.shape, strict=True)]
        # A real image has a Hermitian spectrum, so each sample is read from the half with kx >= 0.
        self._conjugated = (frequencies[-1] < 0) & self._real
        read = [np.where(self._conjugated, -k, k) for k in frequencies]
        self._index = np.ravel_multi_index(read, grid, mode="wrap")
        self._phases = phases_of_shift(frequencies, self.shape) if shifted else 1.0
        self.columns = int(read[-1].max()) + 1  # of the half spectrum, past which none is sampled
        self.zero_data = zero(self._index.shape, np.dtype(complex))

        weights = self.mask.astype(float)
        if self._real:  # each frequency gets the mean of the mask at k and -k
            weights = (weights + mirror(self.mask)) / 2
        self.gram_weights = np.fft.ifftshift(weights)[..., : grid[-1]].copy()
        self.squared_norm = peak(self.gram_weights)

    def embed(self, v: ArrayLike) -> Array:
        """Return the centred Fourier grid that holds `v` where sampled and zero elsewhere."""
        grid = np.zeros(self.shape, complex)
        grid[self.mask] = shaped(v, "v", self.zero_data)
        return grid

    def samples_of(self, spectrum: Array) -> Array:
        """Read the data off a spectrum that is laid out as `gram_weights`."""
        samples = spectrum.take(self._index)
        np.conjugate(samples, out=samples, where=self._conjugated)
        return np.multiply(samples, self._phases, out=samples)

    def apply(self, u: Array) -> Array:
        return self.samples_of(FFT(self.shape, self.dtype, self.columns).forward(u))

    def apply_adjoint(self, v: Array) -> Array:
        fft, left = FFT(self.shape, self.dtype, self.columns), self._conjugated
        spectrum, v = fft.spectrum.reshape(-1), v * np.conjugate(self._phases)
        if not self._real:
            spectrum[self._index] = v
        else:
            spectrum[self._index[~left]] = v[~left]
            spectrum[self._index[left]] += v[left].conj()
            # The inverse supplies the mirror image of every column that is not its own mirror.
            fft.spectrum[..., 1 : (self.shape[-1] + 1) // 2] /= 2
        return fft.inverse(np.empty(self.shape, self.dtype))

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        return self.apply(p) / self.gram_weights.take(self._index)
