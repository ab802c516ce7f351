"""The verdict, from the evidence alone. No solver's stopping test takes part."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._util.results import Result
from .._util.validation import Array
from .._util.vectors import norm
from ..operators import OperatorLike
from ..operators.injectivity import may_be_injective
from ..problem import Problem
from ..regularisers import RegulariserLike

Verdict = Literal["holds", "fails", "undecided"]
MEMBERSHIP = 1e-10  # how far q may lie from the subdifferential
RESIDUAL = 1e-9  # how large |K*v - A*q| may be, as a fraction of |A*q|
INVISIBLE = 1e10  # how many times J's decrease must exceed |Kh| / |K|


@dataclass(frozen=True, repr=False, eq=False)
class Check(Result):
    """What a piece of evidence shows.

    Attributes
    ----------
    verdict : {"holds", "fails", "undecided"}
    norm : float or None
        The norm of v, if it is a source element.
    norm_lower : float
        No source element has a smaller norm. Infinite if the condition fails.
    residual : float or None
        ``|K*v - A*q| / |A*q|``, if v was given.
    message : str
        The reason, in a sentence.
    value, witness_value : float or None
        J(u) and, if the condition fails, the smaller J(u + witness).
    """

    verdict: Verdict
    norm: float | None
    norm_lower: float
    residual: float | None
    message: str
    value: float | None = field(default=None, repr=False)
    witness_value: float | None = field(default=None, repr=False)


def check(
    K: OperatorLike,
    J: RegulariserLike,
    u: ArrayLike,
    v: ArrayLike | None = None,
    q: ArrayLike | None = None,
    witness: ArrayLike | None = None,
) -> Check:
    """Judge evidence for or against the source condition, wherever it came from.

    The verdict is "holds" if q is within 1e-10 of the subdifferential of H at Au + b, and
    ``|K*v - A*q| <= 1e-9 |A*q|``. It is "fails" if the witness h lowers J by more than rounding,
    and ``J(u) - J(u + h) > 1e10 |Kh| / |K|``, with Kh at the level of rounding. Otherwise it is
    "undecided": evidence that does not pass shows nothing either way. So is it for a K that may be
    injective, such as a Gaussian blur, which hides a witness only by rounding.

    Parameters
    ----------
    K, J, u
        As for `estimate`.
    v, q : array_like, optional
        A candidate element and its subgradient. q may be left out when A is the identity.
    witness : array_like, optional
        A direction h. Even if K can see it, it bounds the norm of every element from below.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.check([[1, 2]], sl.L1(), [1, 0], witness=[-0.4, 0.2]).verdict
    'fails'
    >>> sl.check([[2, 1]], sl.L1(), [1, 0], v=[0.5]).verdict
    'holds'
    """
    problem = Problem.posed(K, J, u)
    return Checker(problem)(*problem.as_evidence(v, q, witness))


class Checker:
    """The tests of `check`, set up once for a problem.

    With a `margin`, q must also stay within ``1 - margin`` wherever it is free.
    """

    def __init__(self, problem: Problem, margin: float = 0.0) -> None:
        self.problem = problem
        self.margin = margin
        self.K, self.A, self.u = problem.K, problem.A, problem.u
        self.C = problem.subdifferential.with_margin(margin) if margin else problem.subdifferential

    @cached_property
    def size(self) -> float:
        """The norm of K."""
        return math.sqrt(self.K.squared_norm)

    @cached_property
    def factor(self) -> float:
        """`INVISIBLE`, which suits l1 and TV, scaled to the subgradients of this regulariser."""
        J = self.problem.J
        stretch = 1.0 if J.is_l1 or J.is_total_variation else math.sqrt(self.A.squared_norm)
        return INVISIBLE * stretch * self.C.steepness

    def residual(self, v: Array, q: Array) -> float:
        """``|K*v - A*q| / |A*q|``."""
        Atq = self.A.apply_adjoint(q)
        miss = norm(Atq - self.K.apply_adjoint(v))
        size = norm(Atq)
        if self.C.reach < math.inf:  # a huge multiplier or a heavy term must not hide a miss
            size = min(size, math.sqrt(self.A.squared_norm) * self.C.reach)
        if not miss:
            return 0.0
        return miss / size if size else math.inf

    def refutes(self, decrease: float, Kh: float) -> bool:
        """Whether a step that lowers J by `decrease`, and moves the data by `Kh`, is a witness."""
        return (decrease - self.C.rounding) * (self.size or 1.0) > self.factor * Kh

    def cancels(self, h: Array, Kh: float) -> bool:
        """Whether Kh is small because its terms cancel, and not because K is badly scaled."""
        if Kh <= 1e-15 * self.size * norm(h):
            return True
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (4, *h.shape))
        return Kh * INVISIBLE <= max(norm(self.K.apply(s * h)) for s in signs)

    def is_witness(self, h: Array) -> bool:
        """Whether `h` lowers J, and K cannot see it as far as rounding can tell."""
        z = self.problem.J.argument(self.u + h)
        decrease = self.C.value - self.problem.J.H(z) - self.C.rounding_at(z)
        Kh = norm(self.K.apply(h))
        # The bound is cheap, and spares finding the norm of K for what is plainly no witness.
        if not decrease * (self.K.norm_bound or 1.0) > self.factor * Kh:
            return False
        return decrease > self.C.rounding and self.refutes(decrease, Kh) and self.cancels(h, Kh)

    def lower_bound(self, h: Array) -> float:
        """``-J'(u; h) / |Kh|``, less its rounding: no source element has a smaller norm."""
        d = self.A.apply(h)
        descent = -self.C.slope(d) - 1e-14 * self.C.steepness * norm(d)
        if not descent > 0:
            return 0.0
        seen = norm(self.K.apply(h)) + 1e-16 * self.K.norm_bound * norm(h)
        return descent / seen if seen > 0 else 0.0

    @property
    def advice(self) -> str:
        """What to do next, if the condition fails."""
        if self.problem.J.has_conjugate:
            return "If u is the truth, guarantee(K, J, u, delta) still bounds the error."
        return "To go on, measure more: K must see the witness."

    def __call__(self, v: Array | None, q: Array | None, h: Array | None) -> Check:
        residual, lower, reasons = None, 0.0, []
        before = self.C.value
        if v is not None:
            q = self.C.project(self.K.apply_adjoint(v)) if q is None else q
            residual, distance = self.residual(v, q), self.C.distance(q)
            if not distance <= MEMBERSHIP:
                reasons.append(f"q is {distance:.2g} away from the subdifferential")
            if not residual <= RESIDUAL:
                reasons.append(f"K*v misses A*q by {residual:.2g} of its norm")
        holds = v is not None and not reasons
        if h is not None:
            after = self.problem.J(self.u + h)
            if not self.is_witness(h):
                lowers = before - after > self.C.rounding
                reasons.append(
                    "K can see the witness" if lowers else "the witness does not lower J"
                )
            elif may_be_injective(self.K):
                reasons.append("K may be injective, and hide the witness only by rounding")
            elif holds:
                message = "Both kinds of evidence pass: double precision cannot decide this."
                return Check("undecided", None, self.lower_bound(h), residual, message, before)
            else:
                message = f"{describe_witness(before, after)} {self.advice}"
                return Check("fails", None, math.inf, residual, message, before, after)
            lower = self.lower_bound(h)
        if holds and v is not None:
            message = f"K*v is a subgradient of J at u, and v has norm {norm(v):.7g}."
            return Check("holds", norm(v), min(lower, norm(v)), residual, message, before)
        reason = "; ".join(reasons) or "there is no evidence"
        return Check("undecided", None, lower, residual, f"Nothing is shown: {reason}.", before)


def describe_witness(before: float, after: float) -> str:
    """Say in a sentence how far a witness lowers J."""
    share = f", by {100 * (before - after) / abs(before):.3g}%" if before else ""
    return f"u + witness has the same data, and J falls from {before:.9g} to {after:.9g}{share}."
