"""The best evidence that a search has found so far."""

import math

from .._util.validation import Array
from .._util.vectors import norm, peak
from .checker import MEMBERSHIP, RESIDUAL, Checker


class Evidence:
    """Keeps the shortest element, the best bound and the deepest witness that it is offered.

    Each is replaced in one assignment, so an interrupt never finds half of one.
    """

    def __init__(self, checker: Checker) -> None:
        self.checker = checker
        self.element: tuple[Array, Array] | None = None
        self.bound: tuple[float, Array | None] = 0.0, None
        self.witness: tuple[float, Array | None] = 0.0, None
        self.residual: float | None = None
        box = checker.problem.J.box
        self.cone = None if box is None else box.subdifferential(checker.u)

    @property
    def holds(self) -> bool:
        return self.element is not None

    @property
    def fails(self) -> bool:
        return self.witness[1] is not None

    @property
    def upper(self) -> float:
        return math.inf if self.element is None else norm(self.element[0])

    @property
    def lower(self) -> float:
        return self.bound[0]

    def wider_than(self, gap: float | None) -> bool:
        """Whether there is an element, and the bounds on the least norm are over `gap` apart."""
        return gap is not None and self.holds and self.upper > (1 + gap) * self.lower

    def summary(self) -> str:
        """A few words for a progress line."""
        if self.holds:
            return f"holds, least norm in [{self.lower:.6g}, {self.upper:.6g}]"
        return "fails" if self.fails else f"residual {self.residual or 1:.1e}"

    def offer_the_obvious(self) -> None:
        """Try v = 0, and the bound from shrinking u towards zero."""
        checker = self.checker
        self.offer_bound(-checker.u)
        self.offer_element(checker.K.zero_data.copy(), checker.C.project(checker.A.zero_data))

    def admissible(self, h: Array) -> Array:
        """`h`, without the entries that would at once break a constraint."""
        return h if self.cone is None else h - self.cone.project(h)

    def offer_element(self, v: Array, q: Array) -> bool:
        """Return whether (v, q) passes, with room for another machine's rounding."""
        self.residual = self.checker.residual(v, q)
        passes = self.residual <= 0.9 * RESIDUAL and self.checker.C.distance(q) <= MEMBERSHIP / 2
        if passes and norm(v) < self.upper:
            self.element = v, q
        return passes

    def offer_bound(self, h: Array) -> None:
        h = self.admissible(h)
        lower = self.checker.lower_bound(h)
        if lower > self.lower:
            self.bound = lower, h

    def offer_witness(self, h: Array) -> None:
        """Try the best multiple of `h`, a direction that K should not see."""
        checker, C = self.checker, self.checker.C
        if checker.margin:
            # Here h need not lower J. It is enough that it rules out every short element.
            if not self.holds and checker.lower_bound(h) * checker.size > checker.factor:
                self.witness = 0.0, h
            return
        d = checker.A.apply(h)
        descent = -C.slope(d)
        if self.holds or not descent > 0:
            return
        Kh = norm(checker.K.apply(h))
        if descent * (checker.size or 1.0) <= checker.factor * Kh:
            self.offer_bound(h)
            return

        def decrease(t: float) -> float:
            return C.value - checker.problem.J.H(C.z + t * d)

        # J is convex along the ray, so its decrease rises and then falls as the step is halved.
        t = 4 * C.peak / peak(d)
        here = decrease(t)
        for _ in range(60):
            nearer = decrease(t / 2)
            if nearer <= here and checker.refutes(here / 4, t * Kh):
                break
            t, here = t / 2, nearer
        if here > self.witness[0] and checker.is_witness(t * h):
            self.witness = here, t * h
