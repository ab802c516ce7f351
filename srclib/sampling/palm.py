"""Learn a mask as the support of a sparse source condition element (section 4.3 of the paper)."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.budget import Budget
from .._util.iteration import iterate
from .._util.results import Result
from .._util.validation import Array, count, positive, real_array
from ..errors import DivergenceError, InputWarning
from ..estimation import compiled
from ..operators import FourierSampling
from ..problem import Problem
from ..regularisers import TotalVariation

_USUAL_RANGE = 0.1, 10.0  # the paper's values of beta are for images between 0 and 1


@dataclass(frozen=True, repr=False, eq=False)
class LearnedMask(Result):
    """A mask from PALM. Pass it as `start` to `estimate` to continue from its v and q.

    Attributes
    ----------
    mask : ndarray
        The support of the last iterate, and the zero frequency.
    samples : int
        How many frequencies the mask has.
    v, q : ndarray
        The last iterates, with v laid out as ``FourierSampling(mask)`` expects.
    residual, history
        As for coordinate descent, with the move in v divided by tau in place of its gradient.
    """

    mask: Array
    samples: int
    beta: float
    v: Array
    q: Array
    residual: float
    iterations: int
    converged: bool
    history: Array


def learn_mask(
    u: ArrayLike,
    beta: float,
    *,
    max_iter: int = 1000,
    tol: float = 0.0,
    tau: float = 1.0,
    sigma: float = 1 / 9,
    progress: bool | None = None,
) -> LearnedMask:
    r"""Learn a Fourier mask for the image `u` by PALM.

    Minimises :math:`\frac12\|F^{-1}v - A^*q\|^2 + G_H(q) + \beta\|v\|_1` from zero, for total
    variation. A larger `beta` gives fewer samples. As in the paper, the default is a fixed 1000
    iterations. The other parameters are those of `estimate`. The mask is not certified.
    """
    u, beta = real_array(u, "u", ndim=2), positive(beta, "beta")
    tau, sigma = positive(tau, "tau"), positive(sigma, "sigma")
    if tau >= 2 or sigma >= 2 / 9:  # the iterates would stay bounded, so no blow-up would show it
        raise DivergenceError(
            f"PALM can diverge with tau={tau:g} and sigma={sigma:g}; keep them below 2 and 2/9"
        )
    max_iter, tol = count(max_iter, "max_iter"), positive(tol, "tol", zero=True)
    F = FourierSampling(np.ones(u.shape, bool))
    v, q = np.zeros(u.size, complex), np.zeros((2, *u.shape))
    steps = compiled.coordinate(Problem.posed(F, TotalVariation(), u), v, q, tau, sigma, beta)
    run = iterate(steps, Budget("learn_mask", max_iter, progress), tol)
    grid, q = run.state[0].reshape(u.shape), run.state[1]
    mask = grid != 0
    mask[u.shape[0] // 2, u.shape[1] // 2] = True  # subgradients of TV have no mean
    _warn_of_scale(u, beta, int(mask.sum()))
    return LearnedMask(
        mask,
        int(mask.sum()),
        beta,
        grid[mask],
        q,
        run.residual,
        run.iterations,
        run.converged,
        run.history,
    )


def _warn_of_scale(u: Array, beta: float, samples: int) -> None:
    spread = float(np.ptp(u))
    unusual = not _USUAL_RANGE[0] <= spread <= _USUAL_RANGE[1]
    if spread and (unusual or samples == 1):
        remedy = "Divide u by its range, as the paper does" if unusual else "Lower beta"
        warnings.warn(
            f"The mask that beta gives depends on the scale of u. Here u has a range of "
            f"{spread:.3g}, and beta={beta:g} keeps {samples:,} of {u.size:,} samples. {remedy}.",
            InputWarning,
            stacklevel=3,
        )
