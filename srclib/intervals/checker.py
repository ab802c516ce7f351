"""An interval from its multipliers alone. No solver takes part.

Take any w and p, and let ``r = probe - K*w - A*p``. Then every u that fits has

    <probe, u> = <w, Ku> + <p, Au> + <r, u>
              <= <w, f> + delta |w| + (the most that the limit allows) + (that the box allows).

The lower end is the same with the probe's sign changed.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.validation import Array, number_array, positive
from .._util.vectors import cast_like, inner, norm, peak
from ..errors import InputError
from ..operators import Identity, OperatorLike, pose
from ..operators.foreign import unknown_type
from ..operators.trials import row_and_column_sizes
from ..regularisers import RegulariserLike, form_of
from ..regularisers.form import Form
from ..regularisers.indicator import Indicator
from ..regularisers.level_set import LevelSet
from ..regularisers.separable import stacked
from .result import Interval, finding

_ROUNDING_FACTOR = 30  # rounding is taken to be this many times the accuracy of a product
_OPEN_TOLERANCE = 1e-10  # where nothing bounds u, r must be under this share of its terms
# Such an r is paid for as if the entries of u cancelled in the data by at most this factor.
_CANCELLING, _CANCELLING_IN_SINGLE = 1000, 3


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
    dtype: DTypeLike | None = None,
) -> Interval:
    """Compute the interval that some multipliers prove, wherever they came from.

    With ``r = probe - K*w - A*p`` and a norm for J, the upper end is::

        <w, data> + delta |w| + limit max|p| + sum(max(r lower, r upper)),

    rounded up. The lower end is minus that, for minus the probe. The arguments are as for
    `interval`, and a multiplier that is left out is zero.

    If r points to where neither the box nor the limit bounds an entry, the end is infinite, unless
    r is rounding there: under 1e-10 of its terms, or 3e-6 in single precision. The proof then
    leaves out images whose entries cancel in the data by a factor over 1000 (or 3), and says so.

    Examples
    --------
    >>> import srclib as sl
    >>> K, J, probe = [[1, 1]], sl.Box(0, 9), [1, 0]
    >>> found = sl.check_interval(K, J, [3], 0.5, probe, w_upper=[1])
    >>> found.lower, round(found.upper, 9)
    (0.0, 3.5)
    """
    checker = IntervalChecker(K, J, data, delta, probe, limit, dtype)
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
        dtype: DTypeLike | None,
    ) -> None:
        probe = number_array(probe, "probe")
        dtype = np.result_type(probe, unknown_type(K, data, dtype) or float)
        self.K, self.probe = pose(K, probe.astype(dtype, copy=False), "probe")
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
        self._accuracy = _ROUNDING_FACTOR * max(self.K.accuracy, self.J.A.accuracy)
        is_double = self._accuracy < _OPEN_TOLERANCE
        self._cancelling = _CANCELLING if is_double else _CANCELLING_IN_SINGLE
        self.columns = row_and_column_sizes(self.K)[1]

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
        r, size = probe, np.abs(probe) + norm(w) * self.columns
        if w.any():
            r = r - self.K.apply_adjoint(w)
        if self.limited is not None and p is not None:
            r = r - self.limited.A.apply_adjoint(p)
            size += self.limited.A.norm_bound * peak(p)
        return r, self._accuracy * size

    def largest(self, probe: Array, w: Array, p: Array | None) -> tuple[float, bool]:
        """A bound on ``<probe, u>`` for every u that fits, and whether it takes some r for zero."""
        r, error = self.remainder(probe, w, p)
        parts = [inner(w, self.f), self.delta * norm(w)]
        if self.limited is not None and p is not None:
            parts.append(self.limited.H.conjugate(p))
            parts.append(-inner(p, self.limited.argument(self.K.zero)))
        is_open = np.ones(r.shape, bool)
        if self.box is not None:
            worst = np.maximum(self.box.support(r - error), self.box.support(r + error))
            is_open = np.isinf(worst)
            parts.append(float(worst.sum(where=~is_open)))
        cost = 0.0
        if is_open.any():
            cost = sum(self._limit_allows(cast_like(x * is_open, r)) for x in (r, error))
        is_rounded = cost == math.inf
        parts.append(self._as_rounding(r[is_open], error[is_open], is_open) if is_rounded else cost)
        total = sum(parts) + 1e-13 * (sum(map(abs, parts)) + norm(w) * norm(self.f))
        return (total, is_rounded) if math.isfinite(total) else (math.inf, False)

    def _limit_allows(self, r: Array) -> float:
        """The most that ``<r, u>`` can be, if a term of u itself is under the limit."""
        terms = [term for term in self.terms if term.A.is_identity and term.b is None]
        costs = [LevelSet(term.H, self.limit or 0).conjugate(r) for term in terms]
        return min(costs, default=math.inf)

    def _as_rounding(self, r: Array, error: Array, is_open: Array) -> float:
        """What to pay for entries of r that are only rounding, or infinity if they are more."""
        if (np.abs(r) > max(_OPEN_TOLERANCE / self._accuracy, 1) * error).any():
            return math.inf
        columns = self.columns[is_open]
        if self.terms:  # the limit ties an entry that K does not see to the others
            columns = np.maximum(columns, self.columns.mean() * (columns == 0))
        shares = (np.abs(r) + error) / np.where(columns > 0, columns, 1)
        return norm(shares) * self._cancelling * (norm(self.f) + self.delta)

    def __call__(self, lower: Multipliers, upper: Multipliers) -> Interval:
        low, low_is_rounded = self.largest(-self.probe, *lower)
        high, high_is_rounded = self.largest(self.probe, *upper)
        low = 0.0 - low
        is_real = np.iscomplexobj(self.f) and not np.iscomplexobj(self.probe)
        message = finding(low, high, self.delta, self.limit, "real image" if is_real else "image")
        if low_is_rounded or high_is_rounded:
            message += (
                " As the box is open, this leaves out images whose entries cancel in the data by "
                f"a factor over {self._cancelling}."
            )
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
