"""Multipliers for a box that is open, where ``r = probe - K*w - A*p`` must not point out of it."""

from collections.abc import Iterator

import numpy as np

from .._util.validation import Array
from .._util.vectors import from_reals, real_size, reals
from ..certificates.exact_pairs import exact_pairs
from ..operators import Operator
from ..regularisers.separable import stacked
from .checker import IntervalChecker, Multipliers


class Repair:
    """Changes a solver's multipliers a little. The checker judges what comes of it."""

    def __init__(self, checker: IntervalChecker, K: Operator, gain: float) -> None:
        self._checker, self._K, self._gain = checker, K, gain
        self._J = stacked(checker.terms + checker.box_terms)
        box = checker.box
        above, below = (True, True) if box is None else (np.isinf(box.upper), np.isinf(box.lower))
        self._is_needed = bool(np.any(above | below))
        # If the box is open only upwards, say, the data of a bright image are a w that lowers r.
        self._side = np.broadcast_to(1.0 * above - below, K.shape)
        self._can_shift = self._is_needed and not np.any(above & below)
        if self._can_shift:
            self._shift = K.apply(np.array(self._side))
            self._effect = self._side * K.apply_adjoint(self._shift)
            self._can_shift = bool(self._effect.min() >= -1e-5 * self._effect.max())

    def __call__(
        self, probe: Array, w: Array, p: Array | None, steps: int
    ) -> Iterator[Multipliers]:
        """Each way that may serve. Least squares takes at most so many `steps`."""
        if not self._is_needed:
            yield w, p
            return
        K, J, box = self._K, self._J, self._checker.box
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
