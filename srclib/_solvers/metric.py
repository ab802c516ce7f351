"""The linear step of `primal_dual`: solve with ``sum s_i M_i``, where M_i is at least K_i*K_i.

The closer each M_i is to K_i*K_i, the fewer iterations are needed. `Problem` picks one of three
ways to keep the solve cheap.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util import krylov
from .._util.budget import Budget
from .._util.cholesky import gram_solver
from .._util.fft import Basis
from .._util.krylov import Map
from .._util.validation import Array
from .._util.vectors import from_reals, gaussian, images_of_units, inner, norm, peak, reals
from ..operators import Operator

Bound = Array | float  # a filter's weight for each coefficient, or one weight for all
Step = Any  # a number or, for a box under `DenseMetric`, one for each entry
_PROBES = 2
_FLOOR = 1e-2  # of an estimated filter, as a share of its peak
_MARGIN = 1.1  # on the largest eigenvalue, which Lanczos approaches from below
_LANCZOS_STEPS = 6
_NULL = 1e-14  # eigenvalues of a Gram matrix under this share of the largest are rounding


class Metric:
    """Each M_i is a filter in one `basis`, so a solve is one pair of transforms.

    `estimated` lists the filters that came from `estimated_bound`.
    """

    def __init__(
        self, operators: list[Operator], bounds: list[Bound], basis: Basis, estimated: list[int]
    ) -> None:
        self.operators, self.bounds, self.basis = operators, bounds, basis
        self.estimated = estimated
        self.peaks = [float(np.max(bound)) or 1.0 for bound in bounds]

    def solver(self, steps: Sequence[Step]) -> Map:
        """The inverse of the sum. It leaves out what no operator sees."""
        inverse = self._inverse(steps)
        return lambda rhs: self.basis.filtered(rhs, inverse)

    def stiffness(self, steps: Sequence[float]) -> Array | float:
        """One over the diagonal of that inverse: the force that moves one entry by one."""
        return 1 / float(np.mean(self._inverse(steps)))

    def _inverse(self, steps: Sequence[float]) -> Array:
        total = sum(step * bound for step, bound in zip(steps, self.bounds, strict=True))
        return 1 / np.where(total > 0, total, np.inf)

    def times(self, i: int, x: Array) -> Array:
        """Return M_i x."""
        return self.basis.filtered(x, self.bounds[i])

    def length(self, i: int, x: Array) -> float:
        """The root of ``<x, M_i x>``."""
        return math.sqrt(max(inner(x, self.times(i, x)), 0.0))

    def correct(self, x: Array) -> None:
        """Enlarge each estimated M_i that `x` shows to be too small.

        The iteration would diverge along such a direction, so its last move is the one to try.
        """
        for i in self.estimated:
            seen, allowed = norm(self.operators[i].apply(x)), self.length(i, x)
            if seen > (1 + 1e-4) * allowed > 0:
                self.bounds[i] = _MARGIN * (seen / allowed) ** 2 * self.bounds[i]


class ShiftedMetric(Metric):
    """Every M_i is a number, but for the operator at `index`, whose `solve_shifted` is exact."""

    def __init__(self, filters: Metric, index: int) -> None:
        super().__init__(filters.operators, filters.bounds, filters.basis, [])
        self._index = index

    def solver(self, steps: Sequence[Step]) -> Map:
        K, step = self.operators[self._index], steps[self._index]
        others = (i for i in range(len(steps)) if i != self._index)
        shift = sum(steps[i] * self.peaks[i] for i in others) / step
        return lambda rhs: K.solve_shifted(rhs / step, shift, K.zero)

    def times(self, i: int, x: Array) -> Array:
        return self.operators[i].gram(x) if i == self._index else super().times(i, x)

    def length(self, i: int, x: Array) -> float:
        return norm(self.operators[i].apply(x)) if i == self._index else super().length(i, x)


class DenseMetric(Metric):
    """Every M_i is the matrix K_i*K_i itself, and the sum has a Cholesky factor."""

    def __init__(self, operators: Sequence[Operator]) -> None:
        self.estimated = []
        self._grams = [images_of_units(K.gram, K.zero) for K in operators]
        self.peaks = [float(np.linalg.norm(gram, 1)) or 1.0 for gram in self._grams]
        self._projections: dict[tuple[bool, ...], Array] = {}

    def solver(self, steps: Sequence[Step]) -> Map:
        solve = gram_solver(self._regular_sum(steps), 0.0)
        return lambda rhs: from_reals(solve(reals(rhs)), rhs)

    def stiffness(self, steps: Sequence[float]) -> Array:
        return 1 / np.linalg.inv(self._regular_sum(steps)).diagonal()

    def _sum(self, steps: Sequence[Step]) -> Array:
        return np.sum([np.ravel(s) * gram for s, gram in zip(steps, self._grams, strict=True)], 0)

    def _regular_sum(self, steps: Sequence[Step]) -> Array:
        """A large weight keeps x still where no operator sees it. A tiny one covers rounding."""
        used = tuple(bool(np.any(step)) for step in steps)
        if used not in self._projections:
            values, vectors = np.linalg.eigh(self._sum(np.divide(used, self.peaks).tolist()))
            unseen = vectors[:, values <= _NULL * values[-1]]
            self._projections[used] = unseen @ unseen.T
        total = self._sum(steps)
        total += np.trace(total) * self._projections[used]
        total[np.diag_indices(len(total))] *= 1 + _NULL * len(total)
        return total

    def times(self, i: int, x: Array) -> Array:
        return from_reals(self._grams[i] @ reals(x), x)


def estimated_bound(K: Operator, basis: Basis, budget: Budget) -> Bound:
    """A filter that is about as large as K*K and no smaller, from ten products or so.

    K*K is applied to arrays whose coefficients all have magnitude one. The sizes of the results,
    smoothed, are the filter's shape M. Its scale is the largest eigenvalue of K*K relative to M.
    """
    from scipy.ndimage import maximum_filter, uniform_filter

    def gram(x: Array) -> Array:
        budget.raise_if_late()
        return K.gram(x)

    rng, power = np.random.default_rng(0), np.zeros(())
    for _ in range(_PROBES):
        coefficients = basis.forward(gaussian(rng, K.zero))
        probe = basis.inverse(coefficients / np.abs(coefficients))
        response = gram(probe)
        gain = norm(response) / norm(probe)
        if norm(response - gain * probe) <= 100 * K.accuracy * norm(response):
            return gain  # K is a multiple of an isometry, as orthogonal wavelets are
        power = power + np.abs(basis.forward(response)) ** 2
    shape = maximum_filter(uniform_filter(np.sqrt(power), 3), 5)
    shape = np.maximum(shape, _FLOOR * peak(shape))
    root = 1 / np.sqrt(shape)

    def relative(x: Array) -> Array:
        return basis.filtered(gram(basis.filtered(x, root)), root)

    return _MARGIN * krylov.lanczos(relative, K.zero, _LANCZOS_STEPS) * shape
