"""A fair contest between choices of views or lines: the same images and noise, and any operator."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srcbook.noise import white_noise
from srclib._util.validation import Array, positive
from srclib.errors import InputError
from srclib.operators import Operator
from srclib.reconstruction import Reconstruction, reconstruct
from srclib.regularisers import TotalVariation

TOLERANCE = 1e-4  # of a reported reconstruction
_ROUGH = 2e-3  # of those that only pick the finalists
_FINALISTS = 2
_MOST_DOUBLINGS = 10  # of alpha, or halvings
_NOISE_SEED = 2023  # not the seed of any design, which must not meet its own noise again
_J = TotalVariation()


@dataclass(frozen=True, eq=False)
class Outcome:
    """The reconstructions from the `chosen` groups at one alpha, and the PSNR of each, in dB."""

    chosen: Array
    alpha: float
    results: list[Reconstruction]
    psnrs: Array

    @property
    def psnr(self) -> float:
        return float(self.psnrs.mean())


class Contest:
    """Reconstruct `images` with total variation, from some groups of K's noisy measurements.

    `groups` and `noise` are as for `srclib.design`. The noise is drawn once, so two choices that
    share a measurement share its noise. The search for each choice's best alpha starts at `alpha`.
    """

    def __init__(
        self, K: Operator, images: Sequence[Array], groups: ArrayLike, noise: float, alpha: float
    ) -> None:
        self.K, self.images, self._alpha = K, images, alpha
        self._groups = np.broadcast_to(groups, K.zero_data.shape)
        self.noise = positive(noise, "noise")
        rng = np.random.default_rng(_NOISE_SEED)
        shape, is_complex = K.zero_data.shape, np.iscomplexobj(K.zero_data)
        self.data = [K @ u + self.noise * white_noise(rng, shape, is_complex) for u in images]

    def score(self, chosen: ArrayLike) -> Outcome:
        """The outcome at the alpha with the best mean PSNR, to a factor of two."""
        best = first = self._outcome(chosen, self._alpha, TOLERANCE)
        for factor in (0.5, 2.0):
            for _ in range(_MOST_DOUBLINGS):
                other = self._outcome(chosen, factor * best.alpha, TOLERANCE, best)
                if other.psnr <= best.psnr:
                    break
                best = other
            if best is not first:
                break
        return best

    def best(self, choices: Iterable[ArrayLike]) -> Outcome:
        """The best `score` of a few finalists, which rough reconstructions at one alpha pick."""
        distinct = np.unique(np.sort(list(choices)), axis=0)
        rough = [self._outcome(chosen, self._alpha, _ROUGH).psnr for chosen in distinct]
        finalists = distinct[np.argsort(rough)[-_FINALISTS:]]
        return max(map(self.score, finalists), key=lambda outcome: outcome.psnr)

    def _outcome(
        self, chosen: ArrayLike, alpha: float, tol: float, start: Outcome | None = None
    ) -> Outcome:
        if not np.isin(chosen, self._groups).all():
            raise InputError(f"not every one of {np.asarray(chosen)} is the label of a group")
        keep = np.isin(self._groups, chosen)
        K = self.K[keep]
        starts = start.results if start else [None] * len(self.data)
        results = [
            reconstruct(K, _J, f[keep], alpha, tol=tol, start=before, progress=False)
            for f, before in zip(self.data, starts, strict=True)
        ]
        squares = [np.mean(abs(x.u - u) ** 2) for x, u in zip(results, self.images, strict=True)]
        return Outcome(np.sort(chosen), alpha, results, -10 * np.log10(squares))


def regular_lines(width: int, count: int, spacing: float, centre: int = 0, shift: int = 0) -> Array:
    """The `count` lowest frequencies, of a `centre` of neighbours and others `spacing` apart.

    The spaced ones include the frequency `shift`. Where k-space ends too soon, the lowest of the
    remaining frequencies make up the count.

    Examples
    --------
    >>> regular_lines(48, 5, spacing=4, centre=3)
    array([-4, -1,  0,  1,  4])
    """
    frequencies = np.arange(width) - width // 2
    outwards = frequencies[np.argsort(abs(frequencies), kind="stable")]
    wanted = np.isin(outwards, shift + np.rint(spacing * frequencies))
    wanted[:centre] = True
    return np.sort(outwards[np.argsort(~wanted, kind="stable")[:count]])


def random_lines(width: int, count: int, power: float, seed: int) -> Array:
    """The zero frequency and random others, with chances in proportion to ``|k| ** -power``."""
    others = np.delete(np.arange(width) - width // 2, width // 2)
    chances = 1 / abs(others) ** float(power)
    rng = np.random.default_rng(seed)
    drawn = rng.choice(others, count - 1, replace=False, p=chances / chances.sum())
    return np.sort(np.append(drawn, 0))
