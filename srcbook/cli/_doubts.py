"""Look at a reconstruction for what its user should be told."""

import warnings

import numpy as np
from scipy.sparse import csr_array

import srclib as sl
from srclib._util.validation import Array, DenseOrSparse
from srclib.operators.base import DENSE_ENTRIES

# The misfit is compared between this share of the samples, the strongest, and the others.
_STRONGEST_SHARE = 0.01
# Noise leaves about as much power in both. Wrong maps or a lost phase leave ten times more or so.
_MOST_POWER_RATIO_OF_NOISE = 1.5
# An entry of the subgradient counts as +-1 within this, which is above the solver's tolerance.
_SUBGRADIENT_TOLERANCE = 1e-4


def is_like_noise(fitted: Array, data: Array) -> bool:
    """Tell whether the misfit is no larger where the signal is strong, unlike a model's error."""
    strength, power = np.abs(fitted), np.abs(fitted - data) ** 2
    strong = strength >= np.quantile(strength, 1 - _STRONGEST_SHARE)
    if strong.all():
        return False
    return bool(power[strong].mean() < _MOST_POWER_RATIO_OF_NOISE * power[~strong].mean())


def doubt_uniqueness(matrix: DenseOrSparse, found: sl.Reconstruction) -> None:
    """Warn if other vectors solve the same LASSO problem as this converged solution."""
    # All solutions have the same data and l1 norm, and use only the columns where |q| = 1.
    usable = np.flatnonzero(np.abs(found.q) > 1 - _SUBGRADIENT_TOLERANCE)
    if not found.u.any() or usable.size * matrix.shape[0] > DENSE_ENTRIES:
        return
    columns = csr_array(matrix[:, usable]).toarray()
    if np.linalg.matrix_rank(columns) == usable.size:
        return
    if has_other_solutions(sl.certify(columns, sl.L1(), found.u[usable])):
        warnings.warn(
            "The solution is not unique: other vectors fit the data equally well with the same l1 "
            "norm, since some columns of the matrix are equal or combinations of others. So do "
            "not read a meaning into which of those columns it uses",
            sl.InputWarning,
            stacklevel=2,
        )


def has_other_solutions(found: sl.Certificate) -> bool:
    """Tell whether a vector is shown to tie with others that have its data, in the l1 norm."""
    return found.verdict == "holds" and (found.unique is False or found.injective is False)
