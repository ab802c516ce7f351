"""Multipliers for a box that is open, where ``r = probe - K*w - A*p`` must not point out of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._util.validation import Array
from .._util.vectors import from_reals, norm, real_size, reals
from ..certificates.exact_pairs import exact_pairs
from ..operators import Operator
from ..regularisers.indicator import Indicator
from ..regularisers.separable import stacked
from .checker import IntervalChecker, Multipliers

_DISTANT = 100  # a bound this many times beyond what the data suggest makes r almost as costly


class Repair:
    """Changes a solver's multipliers a little. The checker judges what comes of it."""

    def __init__(self, checker: IntervalChecker, K: Operator, gain: float) -> None:
        self._checker, self._K, self._gain = checker, K, gain
        self._box = _without_distant_bounds(checker)
        boxes = [replace(term, H=self._box) for term in checker.box_terms if self._box]
        self._J = stacked(checker.terms + boxes)
        above = below = np.array(True)
        if self._box is not None:
            above, below = np.isinf(self._box.upper), np.isinf(self._box.lower)
        self._is_needed = bool(np.any(above | below))
        # If the box is open only upwards, r must not be positive. For a blur or a scan, K*K turns
        # an image of ones into a positive one. So adding a multiple of its data to w lowers all r.
        self._side = np.broadcast_to(1.0 * above - below, K.shape) if self._is_needed else K.zero
        self._can_shift = self._is_needed and not np.any(above & below)
        if self._can_shift:
            self._shift = K.apply(np.array(self._side))
            self._effect = self._side * K.apply_adjoint(self._shift)
            self._can_shift = bool(self._effect.min() >= -1e-5 * self._effect.max())

    def __call__(
        self, probe: Array, w: Array, p: Array | None, steps: int
    ) -> Iterator[Multipliers]:
        """Each way that may serve. Least squares takes at most so many `steps`."""
        yield w, p
        if not self._is_needed:
            return
        K, J, box = self._K, self._J, self._box
        r, error = self._checker.remainder(probe, w, p)
        if self._can_shift:
            seen = self._effect > 1e-9 * self._effect.max()
            excess = (self._side * r + 2 * error)[seen] / self._effect[seen]
            yield w + excess.max(initial=0) * self._shift, p
            if p is None:
                return
        allowed = K.zero if box is None else r * np.isfinite(box.corner(r))
        if K.direct:
            yield w + K.fit_adjoint(r - allowed, K.zero_data), p
        pieces = [] if p is None else [reals(p)]
        pieces += [reals(allowed)] * (box is not None)
        for v, q in exact_pairs(K, J, -w, np.concatenate(pieces), self._gain, probe, steps):
            yield -v, None if p is None else from_reals(q[: real_size(p)], p)


def _without_distant_bounds(checker: IntervalChecker) -> Indicator | None:
    box = checker.box
    if box is None:
        return None
    with np.errstate(divide="ignore"):
        distant = _DISTANT * (norm(checker.f) + checker.delta) / checker.columns
    if np.all(-distant <= box.lower) and np.all(box.upper <= distant):
        return box
    lower = np.where(box.lower < -distant, -np.inf, box.lower)
    return Indicator(lower, np.where(box.upper > distant, np.inf, box.upper))
