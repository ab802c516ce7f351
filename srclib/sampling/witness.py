"""The greedy rule, ``method="witness"``: sample where the reconstruction error lives.

When the source condition fails, the error of a reconstruction is close to a witness: the data
hardly see it, and it lowers total variation. Sampling its largest frequencies rules it out. They
are also the frequencies whose weight in the data term lowers the bound of `guarantee` fastest.
"""

from collections.abc import Iterator

import numpy as np

from .._solvers.periodic import PeriodicTV, potential_filter
from .._solvers.spectral_splitting import FilteredIteration
from .._util.validation import Array
from .._util.vectors import norm
from ..operators import Gradient
from ..regularisers.lengths import Norm
from ._budget import best, best_lines, power_spectrum, radius

ROUNDS = 48
START = 0.1  # the share of the budget that goes to the frequencies with the most power
_ITERATIONS = 10  # in each round; the warm start carries the rest
_PENALTY = 20.0  # of the ADMM, as a multiple of alpha
_CHOICES = 4  # how many sets of lines a round tries


class Trial:
    """Reconstructions of images with a peak of one from noisy data, as the mask changes.

    This is the ADMM of `reconstruct` with its penalty fixed, so that its state carries over from
    one mask to the next and a few iterations are enough for each.
    """

    def __init__(self, images: Array, noise: float, seed: int) -> None:
        self.images, self._alpha = images, max(noise, 1e-3) / 5
        tv = PeriodicTV(Gradient(images.shape[1:]), Norm((0,)))
        self._splitting = FilteredIteration(tv, None, tv.conjugate_prox_discs(0.0))
        self._laplacian = np.asarray(tv.A.gram_bound())
        rng = np.random.default_rng(seed)
        self._spectra = [
            np.fft.rfft2(u + noise * rng.standard_normal(u.shape), norm="ortho") for u in images
        ]
        self._states = np.zeros((len(images), 2, *images.shape[1:]))

    def errors(self, mask: Array, iterations: int, remember: bool = True) -> Array:
        """Continue each reconstruction with this symmetric mask, and return the errors."""
        splitting, errors = self._splitting, np.empty(self.images.shape)
        weights = np.fft.ifftshift(mask)[:, : mask.shape[1] // 2 + 1].astype(float)
        for u, spectrum, y, error in zip(
            self.images, self._spectra, self._states, errors, strict=True
        ):
            target = weights / self._alpha * spectrum
            splitting.resume(y)
            step = _PENALTY * self._alpha
            splitting.iterate(iterations, potential_filter(self._laplacian, weights, step, target))
            error[...] = -splitting.phi / _PENALTY - u
            if remember:
                y[...] = splitting.y
        return errors


def grow(trial: Trial, mask: Array, samples: int, lines: bool) -> Iterator[Array]:
    """Add to `mask` in equal rounds until it meets the budget, and yield it after each."""
    unit = mask.shape[0] if lines else 1
    have, want = int(mask.sum()) // unit, samples // unit
    # Whole pairs only, so that nothing is spent on a Nyquist frequency until the last round.
    targets = [have + 2 * ((want - have) * k // (2 * ROUNDS)) for k in range(1, ROUNDS)] + [want]
    # The errors of a few images are a noisy guide to those of others. Leaning towards the low
    # frequencies, where every image has power, carries over better.
    lean = 1.0 if len(trial.images) == 1 else 1 / np.sqrt(radius(mask.shape) + 1e-3)
    iterations = 2 * _ITERATIONS
    for target in targets:
        iterations += _ITERATIONS
        if target > mask.sum() // unit:
            power = power_spectrum(trial.errors(mask, iterations))
            if lines:
                mask = _try_lines(trial, power, target * unit, mask)
            else:
                mask = best(power * lean, target, keep=mask)
            iterations = 0
        yield mask


def _try_lines(trial: Trial, power: Array, samples: int, mask: Array) -> Array:
    """Lines are few and each one counts, so reconstruct with the leading choices in turn.

    The line with the most error is often next to a sampled one, and teaches less than one further
    out, from which total variation can fill the gap.
    """
    choices = []
    for _ in range(_CHOICES):
        choices.append(best_lines(power, samples, keep=mask))
        power = np.where(choices[-1], 0, power)
    return min(choices, key=lambda m: norm(trial.errors(m, 3 * _ITERATIONS, remember=False)))


def first_mask(images: Array, samples: int, lines: bool) -> Array:
    """The frequencies with the most power, for a small share of the budget."""
    pick, unit = (best_lines, images.shape[1]) if lines else (best, 1)
    return pick(power_spectrum(images), (int(START * samples) // unit | 1) * unit)
