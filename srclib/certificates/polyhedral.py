"""A real matrix with the l1 norm, where the least-norm element is a quadratic programme."""

import math
from collections.abc import Iterator

import numpy as np

from .._solvers import polyhedron
from .._solvers.working_set import dense
from .._util.budget import Budget
from .._util.validation import Array, DenseOrSparse
from .._util.vectors import norm, peak
from ..operators.base import DENSE_ENTRIES
from .certificate import Uniqueness
from .checker import RESIDUAL
from .evidence import Evidence
from .uniqueness import STRICT

_TRIED_MARGINS = (1e-3, STRICT)  # when asking whether any element stays inside (-1, 1)
_LEAST_MARGIN, _ROUNDING = 1e-8, 1e-11  # the least margin to search for, and the least to notice
_NEARLY_UNSEEN = 1e-6  # a direction that K shrinks this much is worth correcting into a witness


class Polyhedron:
    """The elements: K'v equals the sign of u on its support, and lies in [-1, 1] off it.

    For a multiple of the l1 norm, those values are multiplied too.
    """

    def __init__(self, evidence: Evidence, matrix: DenseOrSparse, budget: Budget) -> None:
        self.evidence, self.checker = evidence, evidence.checker
        self.matrix, self.budget = matrix, budget
        self.weight = self.checker.C.steepness
        self.sign = self.checker.C.project(self.checker.K.zero).ravel()
        self.support = self.sign != 0
        self._multipliers: Array | None = None
        self._ruled_out = False  # whether the last margin that was not found cannot be had

    def decide(self) -> None:
        """Offer the least-norm element, or the ray along which the programme is infeasible."""
        evidence, shape = self.evidence, self.checker.u.shape
        for point in self._points(0.0):
            self._multipliers, h = point.x, point.change
            if self._is_ray(point):
                evidence.offer_witness(h.reshape(shape))
                if not evidence.fails:
                    evidence.offer_witness(self._corrected(h).reshape(shape))
            if evidence.fails:
                return
        evidence.offer_bound(point.x.reshape(shape))
        evidence.offer_element(point.r, self._subgradient(point))

    def keep_margin(self, margin: float) -> bool:
        """Replace the element by the shortest one with this margin, if there is one."""
        point = self._with_margin(margin)
        if point is not None:
            self.evidence.element = point.r, self._subgradient(point)
        return point is not None

    def report(self) -> Uniqueness:
        """The fields of a `Certificate` that belong to sparse recovery."""
        fields: Uniqueness = {}
        used = int(self.support.sum())
        if used > self.matrix.shape[0]:
            fields["injective"] = False
        elif used * self.matrix.shape[0] <= DENSE_ENTRIES:
            columns = dense(self.matrix[:, self.support])
            fuchs, _, rank, _ = np.linalg.lstsq(columns.T, self.sign[self.support], rcond=None)
            fields["injective"] = bool(rank == used)
            if rank == used:
                fields |= {"fuchs": fuchs, "fuchs_peak": self._peak(self.matrix.T @ fuchs)}
        if self.evidence.element is not None:
            margin = max(1 - self._peak(self.matrix.T @ self.evidence.element[0]), 0.0)
            strict = margin > STRICT or any(
                self._with_margin(m) is not None for m in _TRIED_MARGINS
            )
            fields["margin"] = margin
            if margin > STRICT and fields.get("injective"):
                fields["euclidean_factor"] = self._euclidean_factor(columns, margin)
            if strict or (self._ruled_out and not self._has_tiny_margin(margin)):
                fields |= {"nondegenerate": strict, "unique": strict and fields.get("injective")}
        return fields

    def _has_tiny_margin(self, margin: float) -> bool:
        """Whether some element has a margin that is too small to prove anything, yet not zero."""
        return margin > _ROUNDING or self._with_margin(_LEAST_MARGIN) is not None

    def _euclidean_factor(self, columns: Array, margin: float) -> float:
        """`Certificate.euclidean_bound` for noise of norm 1."""
        # The reconstruction's data are within 2 delta of Ku, and off the support its l1 norm is at
        # most the Bregman distance over the margin. On the support, the columns do the rest.
        leak = self.evidence.upper / (margin * self.weight)
        if not columns.size:
            return leak
        inverse = np.linalg.pinv(columns, rcond=0)
        spread = np.linalg.norm(self.matrix.T @ inverse.T, axis=1)[~self.support]
        return 2 * float(np.linalg.norm(inverse, 2)) + math.hypot(1, peak(spread)) * leak

    def _points(self, margin: float) -> Iterator[polyhedron.Point]:
        """Approach the least-norm v with off-support values within 1 - `margin`."""
        limit = self.weight * (1 - margin)
        low = np.where(self.support, self.sign, -limit)
        high = np.where(self.support, self.sign, limit)
        origin = np.zeros(self.matrix.shape[0])
        points = polyhedron.nearest(self.matrix, origin, low, high, self._multipliers)
        for earlier_rounds, point in enumerate(points):
            yield point
            if earlier_rounds:  # a direct solve counts as no iteration
                self.budget.advance(1, self.evidence.summary())
                if self.budget.spent:
                    return

    def _is_ray(self, point: polyhedron.Point) -> bool:
        """Whether the multipliers grow along a direction that K hardly sees."""
        h = point.change
        return norm(self.matrix @ h) < _NEARLY_UNSEEN * self.checker.K.norm_bound * norm(h)

    def _corrected(self, h: Array) -> Array:
        """The part of `h` that K cannot see. Correcting only its support keeps the zeros exact."""
        used, h = h != 0, h.copy()
        if used.sum() * self.matrix.shape[0] <= DENSE_ENTRIES:
            columns = dense(self.matrix[:, used])
            h[used] -= np.linalg.lstsq(columns, columns @ h[used], rcond=1e-12)[0]
        return h

    def _with_margin(self, margin: float) -> polyhedron.Point | None:
        *_, point = self._points(margin)
        self._ruled_out = point.direct or self._is_ray(point)
        passes = self.checker.residual(point.r, self._subgradient(point)) <= 0.9 * RESIDUAL
        rounding = 1e-14 * self.checker.K.norm_bound * norm(point.r) / self.weight
        slack = min(margin / 2, 1e-9 + rounding)
        return point if passes and self._peak(point.Ktr) <= 1 - margin + slack else None

    def _subgradient(self, point: polyhedron.Point) -> Array:
        return self.checker.C.project(point.Ktr.reshape(self.checker.u.shape))

    def _peak(self, Ktv: Array) -> float:
        return peak(Ktv[~self.support]) / self.weight
