"""Whether an iterate is a minimiser, judged apart from the method that found it.

A small change between iterations may only mean that the steps are short. So before a run says that
it has converged, it checks the optimality conditions. Write the objective over alpha as
``sum F_i(K_i u + b_i)``, and take a y_i for each term. With ``r = sum K_i* y_i``, the least value
is at least the objective at u, less

    gap = sum (F_i(z_i) + F_i*(y_i) - <y_i, z_i>) + <r, u - u*>,    z_i = K_i u + b_i,

where u* is a minimiser. That is unknown, so r must be small as well as the gap without u*.
"""

import math
from dataclasses import replace

import numpy as np

from .._util.validation import Array
from .._util.vectors import inner, norm
from ..regularisers.form import Form
from ..regularisers.function import Function

_SLACK = 30.0  # the conditions may miss by this many times the tolerance
_FINEST = 1e-7  # and by this much, however small the tolerance is
_ROUNDING = 100.0
_SHORT_STEP = 1e-4  # a short proximal step, in the units of y and the objective


def is_optimal(
    misfit: Form, J: Form, alpha: float, u: Array, q: Array, v: Array, size: float, tol: float
) -> bool:
    """Judge u by the multipliers q and v. `size` is a lower limit for the size of a minimiser."""
    forms = [replace(misfit, H=misfit.H.scaled(1 / alpha)), *J.terms]
    arguments = [form.argument(u) for form in forms]
    objective = sum(form.H(z) for form, z in zip(forms, arguments, strict=True))
    if not math.isfinite(objective):
        return False
    terms = zip(forms, [-v, *J.split(q)], arguments, strict=True)
    gap, r = objective, misfit.A.zero
    for form, y, z in sorted(terms, key=lambda term: term[0].is_box):
        y, p = _as_subgradient(form.H, y, z, abs(objective) or 1.0)
        if form.is_box:  # on a bound, y can cancel the other terms and still be a subgradient
            best = form.H.subdifferential(p).project(-r)
            y = np.where(best != 0, best, y)
        gap += inner(y, p - z) - form.H(p)
        r = r + form.A.apply_adjoint(y)
        if form is forms[0]:
            size_of_Ktv = norm(r)
    accuracy = max(misfit.A.accuracy, J.A.accuracy)
    share = max(_SLACK * tol, _FINEST, 1000 * accuracy)
    # Where the data are fitted exactly, the objective is zero and only rounding is left.
    rounding = _ROUNDING * accuracy * forms[0].H(forms[0].argument(2 * u))
    allowed = share * abs(objective) + rounding
    balanced = norm(r) <= share * size_of_Ktv or norm(r) * max(norm(u), size) <= allowed
    return balanced and gap + abs(inner(r, u)) <= allowed


def _as_subgradient(H: Function, y: Array, z: Array, objective: float) -> tuple[Array, Array]:
    """A y' near `y`, and a p at which it is a subgradient, so H*(y') is ``<y', p> - H(p)``."""
    slope = norm(y) or _SHORT_STEP * objective / (norm(z) or 1.0)
    step = _SHORT_STEP * slope**2 / objective
    p = H.prox(z + y / step, 1 / step)
    return y + step * (z - p), p
