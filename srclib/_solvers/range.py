"""Least squares against the range of K*, for operators with exact solves and for the others."""

from functools import cached_property

import numpy as np

from .._util import krylov
from .._util.budget import Budget
from .._util.validation import Array
from .._util.vectors import peak
from ..operators import Operator
from ..operators.base import DENSE_ENTRIES
from ..regularisers.indicator import NormalCone

_MOST_STEPS = 50_000
_MOST_FACES = 5  # tries of `_on_a_face`; the last one fixes every entry that is on the bound


class Range:
    """If K is not `direct`, each call takes a few conjugate-gradient steps from the last answer."""

    def __init__(self, K: Operator, budget: Budget) -> None:
        self.K, self.budget = K, budget
        self._v = K.zero_data
        self._steps = 500
        self._next_face = 0

    def fit(self, p: Array) -> Array:
        """The shortest v that minimises ``|K*v - p|``."""
        if self.K.direct:
            return self.K.fit_adjoint(p, self.K.zero_data)
        self._v = self.K.fit_adjoint(p, self._v)
        return self._v

    def remainder(self, p: Array) -> Array:
        """What `fit` leaves of `p`."""
        return self.K.null_part(p) if self.K.direct else p - self.K.apply_adjoint(self.fit(p))

    def invisible(self, h: Array, cone: NormalCone | None = None) -> Array:
        """The part of `h` that K cannot see, to rounding, and along which u stays in its box."""
        if cone is not None and cone.on_bound.any():
            self._steps = min(max(self.budget.done, 100), _MOST_STEPS)
            return self._on_a_face(h, cone)
        if not self.K.direct:
            # Each request gets twice the steps of the last, so a hard case is reached in the end.
            self._steps = min(2 * self._steps, _MOST_STEPS)
            return self._by_krylov(h, free=True)
        for _ in range(2):  # the second pass removes what rounding left of the first
            h = self.K.null_part(h)
        return h

    def _on_a_face(self, h: Array, cone: NormalCone) -> Array:
        """Fix at zero the entries that would break the bound, and correct only the others."""
        if self.budget.done < self._next_face:
            return h  # this is costly, so it is tried again only when the iterations have doubled
        self._next_face = 2 * self.budget.done
        pinned = cone.on_bound & (np.abs(h) <= 1e-6 * peak(h))
        for left in reversed(range(_MOST_FACES)):
            h = np.where(pinned, 0.0, h)
            if self.K.entry_count > DENSE_ENTRIES:
                h = self._by_krylov(h, free=~pinned)
            elif self.budget.seconds_left > 0:
                columns = self._matrix[:, ~pinned.ravel()]
                h[~pinned] -= np.linalg.lstsq(columns, columns @ h[~pinned], rcond=1e-13)[0]
            broken = cone.project(h) != 0
            if not broken.any():
                break
            pinned = pinned | broken if left > 1 else cone.on_bound
        return h

    @cached_property
    def _matrix(self) -> Array:
        return self.K.real_matrix()

    def _by_krylov(self, h: Array, free: Array | bool) -> Array:
        def forward(x: Array) -> Array:
            self.budget.raise_if_late()
            return self.K.apply(x * free)

        def adjoint(v: Array) -> Array:
            return self.K.apply_adjoint(v) * free

        try:
            return h - krylov.least_squares(forward, adjoint, self.K.apply(h), h, self._steps)
        except TimeoutError:
            return h
