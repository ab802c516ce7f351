"""An interval from its multipliers alone. No solver takes part.

Take any w and p, and let ``r = probe - K*w - A*p``. Then every u that fits has

    <probe, u> = <w, Ku> + <p, Au> + <r, u>
              <= <w, f> + delta |w| + (the most that the limit allows) + (that the box allows).

The lower end is the same with the probe's sign changed.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array, number_array, positive
from .._util.vectors import inner, norm, peak
from ..errors import InputError
from ..operators import Identity, Operator, OperatorLike, pose
from ..regularisers import RegulariserLike, form_of
from ..regularisers.form import Form
from ..regularisers.indicator import Indicator
from ..regularisers.level_set import LevelSet
from ..regularisers.separable import stacked
from .result import Interval, finding

_SAFETY = 30  # rounding is taken to be this many times the accuracy of a product
_RESIDUAL = 1e-10  # where the box is open, r counts as zero up to this share of the probe
_LARGE_IMAGE = 10  # such an r is paid for as if u were this many times |f| / |K|


def check_interval(
    K: OperatorLike,
    J: RegulariserLike,
    data: ArrayLike,
    delta: float,
    probe: ArrayLike,
    limit: float | None = None,
    *,
    w_lower: ArrayLike | None = None,
    p_lower: ArrayLike | None = None,
    w_upper: ArrayLike | None = None,
    p_upper: ArrayLike | None = None,
) -> Interval:
    """Compute the interval that some multipliers prove, wherever they came from.

    With ``r = probe - K*w - A*p`` and a norm for J, the upper end is::

        <w, data> + delta |w| + limit max|p| + sum(max(r lower, r upper)),

    rounded up. The lower end is minus that, for minus the probe. Where the box is open, r must not
    point that way by more than 1e-10 of the probe's norm (3e-6 in single precision), or else the
    end is infinite. The arguments are as for `interval`, and a multiplier that is left out is zero.

    Examples
    --------
    >>> import srclib as sl
    >>> found = sl.check_interval([[1, 1]], sl.Box(0, 9), [3], 0.5, probe=[1, 0], w_upper=[1])
    >>> found.lower, round(found.upper, 9)
    (0.0, 3.5)
    """
    checker = IntervalChecker(K, J, data, delta, probe, limit)
    lower = checker.as_multipliers(w_lower, p_lower, "lower")
    return checker(lower, checker.as_multipliers(w_upper, p_upper, "upper"))


Multipliers = tuple[Array, Array | None]  # w and p


class IntervalChecker:
    """The checked arguments. `limited` is the constraint on J's `terms` other than its box."""

    def __init__(
        self,
        K: OperatorLike,
        J: RegulariserLike,
        data: ArrayLike,
        delta: float,
        probe: ArrayLike,
        limit: float | None,
    ) -> None:
        self.K, self.probe = pose(K, number_array(probe, "probe"), "probe")
        self.f = self.K.as_data(data, "data")
        self.delta = positive(delta, "delta, the norm of the noise,")
        self.limit = None if limit is None else positive(limit, "limit")
        if not self.probe.any():
            raise InputError("probe is zero everywhere, so it asks about nothing")
        self.J = form_of(J, self.K.shape, self.K.dtype)
        self.box = self.J.box
        self.box_terms = [Form(self.box, Identity(self.K.shape))] if self.box else []
        self.terms = [term for term in self.J.terms if not term.is_box]
        self.limited = _limited(self.terms, self.limit)
        self.accuracy = max(self.K.accuracy, self.J.A.accuracy)

    def as_multipliers(self, w: ArrayLike | None, p: ArrayLike | None, end: str) -> Multipliers:
        """Check those that a user offers."""
        w = np.array(self.K.zero_data) if w is None else self.K.as_data(w, f"w_{end}")
        if self.limited is None:
            if p is not None:
                raise InputError(f"p_{end} is the multiplier of a limit, and there is none")
            return w, None
        A = self.limited.A
        return w, np.array(A.zero_data) if p is None else A.as_data(p, f"p_{end}")

    def remainder(self, probe: Array, w: Array, p: Array | None) -> tuple[Array, Array]:
        """r, and the most by which rounding may have changed each of its entries."""
        r, size = probe, np.abs(probe)
        for operator, y in [(self.K, w), (self.limited and self.limited.A, p)]:
            if isinstance(operator, Operator) and y is not None and y.any():
                back = operator.apply_adjoint(y)
                r = r - back
                size += peak(back) + operator.norm_bound * norm(y) / math.sqrt(r.size)
        return r, _SAFETY * self.accuracy * size

    def largest(self, probe: Array, w: Array, p: Array | None) -> float:
        """A bound on ``<probe, u>`` for every u that fits."""
        parts = [inner(w, self.f), self.delta * norm(w)]
        if self.limited is not None and p is not None:
            parts.append(self.limited.H.conjugate(p))
            parts.append(-inner(p, self.limited.argument(self.K.zero)))
        parts.append(self._box_allows(*self.remainder(probe, w, p)))
        total = sum(parts) + 1e-13 * (sum(map(abs, parts)) + norm(w) * norm(self.f))
        return total if math.isfinite(total) else math.inf

    def _box_allows(self, r: Array, error: Array) -> float:
        """The largest ``<r, u>`` in the box, whichever way the errors in r go."""
        is_open, total = np.ones(r.shape, bool), 0.0
        if self.box is not None:
            worst = np.maximum(self.box.support(r - error), self.box.support(r + error))
            is_open = np.isinf(worst)
            nearest = np.broadcast_to(self.box.prox(self.K.zero, 1.0), r.shape)
            total = float(np.where(is_open, r * nearest, worst).sum())
        if not is_open.any():
            return total
        if not norm(r[is_open]) <= max(_RESIDUAL, _SAFETY * self.accuracy) * norm(self.probe):
            return math.inf
        size = (norm(self.f) + self.delta) / math.sqrt(self.K.squared_norm or 1.0)
        return total + norm((np.abs(r) + error)[is_open]) * _LARGE_IMAGE * size

    def __call__(self, lower: Multipliers, upper: Multipliers) -> Interval:
        low, high = 0.0 - self.largest(-self.probe, *lower), self.largest(self.probe, *upper)
        message = finding(low, high, self.delta, self.limit)
        fits = False if low > high else None
        return Interval(low, high, fits, self.delta, self.limit, message, *lower, *upper)


def _limited(terms: list[Form], limit: float | None) -> Form | None:
    """The constraint that the sum of these terms is at most `limit`."""
    if any(isinstance(term.H, Indicator) for term in terms):
        raise InputError("an interval takes a Box only on u itself, and not inside a Composite")
    if limit is None and terms:
        raise InputError(
            "J has a regulariser, which says nothing about u without a limit on its value; pass "
            "limit=, or let J be a Box alone"
        )
    if limit is None:
        return None
    if not terms:
        raise InputError(
            "limit has nothing to limit, since J is only a Box; add a regulariser, as in "
            "sl.TotalVariation() + box, or leave limit out"
        )
    whole = terms[0] if len(terms) == 1 else stacked(terms)
    whole.H.conjugate(whole.A.zero_data)  # a term that has none is refused by name
    return Form(LevelSet(whole.H, limit), whole.A, whole.b)
