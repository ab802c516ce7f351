"""Masks with a certificate: the supports of sparse source condition elements.

For any q in the subdifferential, the support of v = F A*q is a mask on which the source condition
holds. So minimise a weighted l1 norm of F A*q over q, and reweight to shrink the support (Candes,
Wakin and Boyd, arXiv:0711.1612). The discs are shrunk by a margin, which leaves room to make an
unconverged q exact. A wide margin also makes the mask more robust to noise, so it narrows only as
far as the budget demands.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._solvers.periodic import PeriodicTV
from .._solvers.spectral_splitting import FilteredIteration
from .._util.validation import Array
from ..certificates import Certificate, certify
from ..operators import FourierSampling, Gradient
from ..regularisers import TotalVariation
from ..regularisers.lengths import Norm

_STEP = 0.4
GENTLE_ROUNDS = 32
# Each round's margin and step. Once the support has stopped shrinking, a few rounds with a larger
# threshold drop its weakest frequencies. Their q is further from exact, so they come last.
_GENTLE = [(max(margin, 0.012), _STEP) for margin in np.geomspace(0.4, 0.007, GENTLE_ROUNDS)]
SCHEDULE = _GENTLE + 8 * [(0.006, 3 * _STEP)]
_ITERATIONS = 100  # in each round
_PROOF_ITERATIONS = 1200  # for `certify` to make a round's q exact
_LEAST_SIZE = 0.05  # the weights are 1 / (|v| + this), so a dropped frequency can return


@dataclass(frozen=True, eq=False)
class Candidate:
    """The end of a round: a support, the size of v on it, and each image's q."""

    mask: Array
    size: Array
    q: list[Array]


def candidates(images: Array, lines: bool) -> Iterator[Candidate]:
    """Yield ever smaller supports. The images share the weights, and so come to share a support."""
    shape = images.shape[1:]
    tv = PeriodicTV(Gradient(shape), Norm((0,)))
    splittings = [FilteredIteration(tv, u, tv.pinned_discs(u, margin=0.0)) for u in images]
    weights: Array | float = 1.0
    for margin, step in SCHEDULE:
        for splitting in splittings:
            splitting.discs = splitting.discs._replace(flat_radius=float(1 - margin))
        size = np.max([_shrink(s, step * weights, lines) for s in splittings], axis=0)
        weights = 1 / (size + _LEAST_SIZE)
        centred = _whole(np.broadcast_to(size, (shape[0], size.shape[1])), shape[1])
        mask = centred > 0
        mask[slice(None) if lines else shape[0] // 2, shape[1] // 2] = True  # A*q has no mean
        yield Candidate(mask, centred, [s.q.copy() for s in splittings])


def prove(
    images: Array, mask: Array, q: list[Array], margin: float = 0.0
) -> list[Certificate] | None:
    """Return a certificate for each image, or None if some q does not lead to one."""
    K, J, certificates = FourierSampling(mask), TotalVariation(), []
    for u, start in zip(images, q, strict=True):
        certificates.append(
            certify(K, J, u, margin=margin, start=start, max_iter=_PROOF_ITERATIONS, progress=False)
        )
        if certificates[-1].verdict != "holds":
            return None
    return certificates


def _shrink(splitting: FilteredIteration, step: Array | float, lines: bool) -> Array:
    """Run a round whose Fourier step is a soft threshold, and return the size of what it leaves."""
    symbol = np.asarray(splitting.tv.A.gram_bound())
    inverse = 1 / np.where(symbol > 0, symbol, np.inf)
    # A whole column is kept or dropped. Weighting its norm by `inverse` gives that a closed form.
    threshold = np.broadcast_to(step, (1, symbol.shape[1])) if lines else step * symbol
    reach, size, factor = threshold * inverse, np.empty(threshold.shape), np.empty(symbol.shape)
    floor = np.maximum(threshold, 1e-300)

    def spectral(spectrum: Array) -> None:
        if lines:
            size[...] = np.sqrt(np.mean(np.abs(spectrum) ** 2 * inverse, axis=0))
        else:
            np.abs(spectrum, out=size)
        spectrum *= np.divide(reach, np.maximum(size, floor, out=factor), out=factor)

    splitting.iterate(_ITERATIONS, spectral)
    return np.where(threshold > 0, np.maximum(size - threshold, 0), 0)


def _whole(half: Array, nx: int) -> Array:
    """The centred, symmetric grid of magnitudes that has this half spectrum."""
    opposite = half[-np.arange(len(half))]
    grid = np.hstack([half, opposite[:, (nx - 1) // 2 : 0 : -1]])
    own_mirror = [0, nx // 2] if nx % 2 == 0 else [0]
    grid[:, own_mirror] = np.maximum(half, opposite)[:, own_mirror]
    return np.fft.fftshift(grid)
