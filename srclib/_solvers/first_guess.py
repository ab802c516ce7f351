"""A first guess at the solution, which gives a solver's steps and tolerances their units."""

import math

import numpy as np

from .._util.fft import Basis
from .._util.validation import Array
from .._util.vectors import inner, norm, peak, reals
from ..operators import Operator
from ..regularisers.form import Form
from .metric import Bound


def free_part(K: Operator, J: Form, f: Array, gain: float) -> Array:
    """The best fit to the data within the null space of A: for total variation, a constant.

    `gain` is the norm of K, roughly.
    """
    u, misfit = np.array(K.zero), f
    for free in J.A.null_basis() or []:
        seen = K.apply(np.array(free))
        if norm(seen) > max(1e-8, 100 * K.accuracy) * gain * norm(free):
            share = inner(seen, misfit) / inner(seen, seen)
            u, misfit = u + share * free, misfit - share * seen
    return u


def first_guess(K: Operator, J: Form, f: Array, bound: Bound, basis: Basis) -> Array:
    """A gradient step on the data term from `free_part`. `bound` is at least K*K."""
    if not np.any(bound):
        return np.array(K.zero)
    u = free_part(K, J, f, math.sqrt(np.max(bound)))
    return u + basis.filtered(K.apply_adjoint(f - K.apply(u)), 1 / bound)


def spread_of(J: Form, guess: Array, warm: bool) -> float:
    """How far the entries of x have yet to move. A `warm` start lacks only fine detail."""
    spread = float(np.ptp(reals(guess)))
    if np.iscomplexobj(guess):  # a slow turn of the phase is no detail to be found
        spread = min(spread, peak(guess))
    if spread <= 1e-10 * peak(guess):  # a constant, but for rounding
        spread = peak(guess)
    for term in J.terms:
        if term.b is not None:
            spread += peak(term.b) * math.sqrt(8 / (term.A.squared_norm or 1.0))
    return (spread or 1.0) / (4 if warm else 1)
