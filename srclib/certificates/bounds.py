"""An error bound for any u, from the evidence alone. No solver's stopping test takes part."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .. import bregman
from .._util.results import Result
from .._util.validation import Array, positive
from .._util.vectors import inner, norm
from ..operators import OperatorLike
from ..problem import Problem
from ..regularisers import RegulariserLike
from ..regularisers.subdifferential import FLAT
from .checker import MEMBERSHIP, RESIDUAL, Checker


@dataclass(frozen=True, repr=False, eq=False)
class Guarantee(Result):
    """How far u can be from its reconstruction at `alpha`, for any noise of norm up to `delta`.

    The distance is Bregman's, ``J(u) - J(x) - <p, u - x>``, where x is the reconstruction from the
    data f and ``p = K*(f - Kx) / alpha`` is its subgradient.

    Attributes
    ----------
    bound : float
        ``epsilon + alpha |v|^2 / 2 + delta^2 / (2 alpha)``. At the best alpha, ``delta / |v|``,
        that is ``epsilon + delta |v|``. Infinite if the evidence is rejected.
    bound_lower : float
        No v gives a smaller bound. The distance itself may well be smaller.
    alpha : float or None
        The one that the bound is for. Infinite if v is zero, and None without a bound.
    epsilon : float or None
        ``J(u) + H*(q) - <q, Au + b>``, which is zero exactly when v is a source element. For a
        norm and for `NonNegative`, the conjugate H* is zero wherever it is finite.
    v, q : ndarray or None
        The evidence for `bound`: H*(q) is finite, and ``K*v = A*q``.
    norm : float or None
        The norm of v.
    witness : ndarray or None
        The evidence for `bound_lower`: a change to u that lowers J and hardly moves the data.
    message : str
        The answer in plain words, with the reason if the run stopped early.
    """

    bound: float
    bound_lower: float
    delta: float
    alpha: float | None
    epsilon: float | None
    v: Array | None
    q: Array | None
    norm: float | None
    witness: Array | None
    message: str
    iterations: int = 0


def check_guarantee(
    K: OperatorLike,
    J: RegulariserLike,
    u: ArrayLike,
    delta: float,
    v: ArrayLike | None = None,
    q: ArrayLike | None = None,
    witness: ArrayLike | None = None,
    alpha: float | None = None,
) -> Guarantee:
    """Compute the error bound that some evidence proves, wherever it came from.

    The pair is accepted if the dual norm of q is at most 1 + 1e-10, and
    ``|K*v - A*q| <= 1e-9 |A*q|``. Where a `Box` is open, q must not point that way. For an
    operator in single precision, 1e-9 becomes 30 times the accuracy that the dot test finds. A pair
    that is rejected gives an infinite `bound`.

    Without `alpha`, the witness h is accepted if ``|Kh| <= delta``, and proves ``J(u) - J(u + h)``.
    With it, any h proves that value plus ``(delta^2 - |Kh|^2) / (2 alpha)``.

    Parameters
    ----------
    K, J, u, delta, alpha
        As for `guarantee`.
    v, q : array_like, optional
        The pair. q may be left out when A is the identity.
    witness : array_like, optional
        The direction h.

    Examples
    --------
    >>> import srclib as sl
    >>> found = sl.check_guarantee([[1, 2]], sl.L1(), [1, 0], delta=0.1, v=[0.5])
    >>> round(found.bound, 9)
    0.55
    >>> sl.check_guarantee([[1, 2]], sl.L1(), [1, 0], delta=0.1, v=[1.0]).bound
    inf
    """
    problem = Problem.posed(K, J, u)
    v, q, witness = problem.as_evidence(v, q, witness)
    if v is not None and not v.any() and isinstance(alpha, float) and alpha == math.inf:
        alpha = None  # the best alpha for a v of zero, as `guarantee` reports it
    return BoundChecker(problem, delta, alpha)(v, q, witness)


class BoundChecker:
    """The tests of `check_guarantee`, set up once for a problem."""

    def __init__(self, problem: Problem, delta: float, alpha: float | None) -> None:
        self.problem = problem
        self.delta = positive(delta, "delta, the norm of the noise,")
        self.alpha = None if alpha is None else positive(alpha, "alpha")
        problem.J.H.conjugate(problem.A.zero_data)  # a term that has none is refused by name
        self.tolerance = max(RESIDUAL, 30 * problem.K.accuracy, 30 * problem.A.accuracy)
        self._checker = Checker(problem)
        self.C = self._checker.C

    def epsilon(self, q: Array) -> float:
        """``J(u) + H*(q) - <q, Au + b>``, rounded up."""
        conjugate = self.problem.J.H.conjugate(q)
        excess = self.C.value + conjugate - inner(q, self.C.z)
        return max(excess, 0.0) + self.C.rounding + FLAT * abs(conjugate)

    def upper(self, v: Array, q: Array) -> float:
        """The bound from a pair that has no `objection`."""
        return self.epsilon(q) + bregman.error_bound(v, self.delta, self.alpha)

    def objection(self, v: Array, q: Array) -> str | None:
        """Why the pair proves nothing, if that is so."""
        size = self.problem.J.H.dual_norm(q)
        if size == math.inf:
            return "no multiple of q has a finite H*(q)"
        if not size <= 1 + MEMBERSHIP:
            return f"q has a dual norm of {size:.12g}, which is over 1"
        residual = self._checker.residual(v, q)
        if not residual <= self.tolerance:
            return f"K*v misses A*q by {residual:.2g} of its norm"
        return None

    def lower(self, h: Array) -> float | None:
        """The value that no bound can beat, as `h` shows, or None if it moves the data too far."""
        z = self.problem.J.argument(self.problem.u + h)
        shed = self.C.value - self.problem.J.H(z) - self.C.rounding - self.C.rounding_at(z)
        seen = norm(self.problem.K.apply(h))
        if self.alpha is not None:
            return shed + (self.delta**2 - seen**2) / (2 * self.alpha)
        return shed if seen <= (1 + self.tolerance / 10) * self.delta else None

    def __call__(self, v: Array | None, q: Array | None, h: Array | None) -> Guarantee:
        lower = 0.0 if h is None else self.lower(h)
        remark = " The witness is rejected: it moves the data by more than delta." * (lower is None)
        lower = max(lower or 0.0, 0.0)
        objection: str | None = "there is no v"
        if v is not None:
            q = self.problem.K.apply_adjoint(v) if q is None else q
            objection = self.objection(v, q)
        if objection or v is None or q is None:
            message = f"No bound is shown: {objection}.{remark}"
            return Guarantee(math.inf, lower, self.delta, None, None, None, None, None, h, message)
        bound, size = self.upper(v, q), norm(v)
        alpha = self.alpha or (self.delta / size if size else math.inf)
        message = (
            f"If u is the truth, then for noise of norm up to {self.delta:.4g}, alpha = "
            f"{alpha:.4g} keeps the Bregman distance from it under {bound:.4g}, where J(u) is "
            f"{self.C.value:.4g}.{remark}"
        )
        if self.tolerance > RESIDUAL:
            message += (
                " The products are only as accurate as in single precision, so K*v = A*q was "
                f"checked to {self.tolerance:.0e} of its norm."
            )
        return Guarantee(
            bound=bound,
            bound_lower=min(lower, bound),
            delta=self.delta,
            alpha=alpha,
            epsilon=self.epsilon(q),
            v=v,
            q=q,
            norm=size,
            witness=h,
            message=message,
        )
