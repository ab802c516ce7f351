"""What the two splitting methods share: their start, and how often they pause."""

import math
from abc import abstractmethod

import numpy as np

from .._util.budget import Budget, clock
from .._util.iteration import Steps
from .._util.validation import Array
from .solver import Solver

RELAX = 1.8  # over-relaxation, which must be under 2
STRIDE = 10  # the residual is measured once in this many iterations


class Splitting(Solver):
    """Give it a start with `restart`."""

    stride = STRIDE
    shortest_stride = 1  # below this, pausing would cost much time
    q: Array

    @property
    @abstractmethod
    def x(self) -> Array:
        """The unknown."""

    @abstractmethod
    def restart(self, q: Array, x: Array | None = None, v: Array | None = None) -> None:
        """Continue from this q, x and v. What is left out is zero."""

    @abstractmethod
    def run(self, iterations: int) -> float:
        """Return how far the last one was from a fixed point, as a share of the iterate's size."""

    def release(self) -> None:
        """Free what the next `run` does not need."""

    def steps(self, budget: Budget) -> Steps:
        """Pause after each `stride`, or sooner if time is short."""
        done, seconds_each = 0, math.inf if budget.seconds_left < math.inf else 0.0
        while True:
            # Some iterations take longer than others, so only half of the time left is planned.
            affordable = budget.seconds_left / (2 * seconds_each) if seconds_each else math.inf
            wanted = min(self.stride - done % self.stride, budget.total - budget.done)
            count = int(max(min(wanted, affordable), 1))
            began = clock()
            residual = self.run(count)
            seconds_each = (clock() - began) / count
            done += count
            yield np.full(count, residual), lambda: (self.x, self.q)
