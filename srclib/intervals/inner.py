"""Images that do fit, whose values show how far an interval is from the narrowest.

A solver's iterates break the constraints a little. So each is drawn back towards an image that
fits with room to spare, until it fits too.
"""

import math
from collections.abc import Sequence

from .._util.validation import Array
from .._util.vectors import inner, norm
from .checker import IntervalChecker

Point = tuple[Array, Array]  # u and Ku - f
_STEP_BACK = 1e-4  # the accuracy of the point where a segment stops fitting


class InnerImages:
    """`extremes` holds the least and the largest value of the probe so far, each with its image."""

    def __init__(self, checker: IntervalChecker) -> None:
        self._checker = checker
        self._centre: Point | None = None
        self._excess_of_centre = 0.0
        self.extremes: list[tuple[float, Array]] = []

    @property
    def width(self) -> float:
        return self.extremes[1][0] - self.extremes[0][0] if self.extremes else 0.0

    def offer(self, images: Sequence[Array]) -> None:
        """Take the iterates of both ends, which are in the box."""
        K, f = self._checker.K, self._checker.f
        points = [(u, K.apply(u) - f) for u in images]
        middle = _between(points[0], points[-1], 0.5)
        for point in (*points, middle, _between(self._centre or middle, middle, 0.5)):
            if (excess := self._excess(point)) < self._excess_of_centre:
                self._centre, self._excess_of_centre = point, excess
        for point in points if self._centre else []:
            u = self._drawn_back(point)
            found = [*self.extremes, (inner(self._checker.probe, u), u)]
            found.sort(key=lambda pair: pair[0])
            self.extremes = [found[0], found[-1]]

    def _excess(self, point: Point) -> float:
        """The share by which an image is over delta or the limit."""
        checker, (u, difference) = self._checker, point
        over_the_limit = -math.inf
        if checker.limit is not None:
            over_the_limit = sum(term(u) for term in checker.terms) / checker.limit - 1
        return max(norm(difference) / checker.delta - 1, over_the_limit)

    def _excess_between(self, t: float, a: Point, b: Point) -> float:
        return self._excess(_between(a, b, t))

    def _drawn_back(self, point: Point) -> Array:
        from scipy.optimize import brentq

        centre, box = self._centre, self._checker.box
        assert centre is not None
        if self._excess(point) <= 0:
            return point[0]
        share = brentq(self._excess_between, 0, 1, (centre, point), _STEP_BACK)
        u = _between(centre, point, max(share - 2 * _STEP_BACK, 0.0))[0]
        return u if box is None else box.prox(u, 1.0)


def _between(a: Point, b: Point, t: float) -> Point:
    return a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])
