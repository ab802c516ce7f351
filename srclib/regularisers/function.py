"""The contract of a term: the H in H(Au + b), as the solvers meet it."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from .._util.validation import Array
from ..errors import InputError
from .subdifferential import Subdifferential

STEP_PER_SLOPE = 60.0  # a good dual step, times the size of the argument over the slope of H


class Function(ABC):
    """A convex function that is built in, or a user's within `foreign.Foreign`.

    Every term has a value and a proximal map, which is all that a reconstruction needs. A verdict
    needs its `subdifferential`. A bound needs its `conjugate`, `dual_norm` and `dual_scale`. What a
    term does not supply is refused by name, and nothing is assumed in its place.
    """

    is_norm = False  # a term that does not say so only misses the short cuts for norms

    @abstractmethod
    def __call__(self, z: ArrayLike, /) -> float:
        """The value, which is infinite where a constraint is broken."""

    @abstractmethod
    def prox(self, z: Array, tau: float, /) -> Array:
        """The minimiser of ``|x - z|^2 / 2 + tau H(x)``."""

    @abstractmethod
    def scaled(self, weight: float) -> "Function":
        """This function times a positive number."""

    def subdifferential(self, z: Array) -> Subdifferential:
        """The set of subgradients at `z`."""
        raise InputError(f"{self!r} does not supply its subdifferential, which a verdict needs")

    def conjugate(self, q: Array) -> float:
        """H*(q), the largest value of ``<q, z> - H(z)``, for a q whose `dual_norm` is at most 1."""
        raise self.no_conjugate()

    def dual_norm(self, q: Array) -> float:
        """The least t at which H* is finite at ``q / t``."""
        raise self.no_conjugate()

    def dual_scale(self, q: Array) -> Array | float:
        """For each entry of `q`, the size of a change that could make H* infinite."""
        raise self.no_conjugate()

    def no_conjugate(self) -> InputError:
        """The error for a term that cannot be part of a bound."""
        return InputError(
            f"a bound needs the conjugate of H, and {self!r} does not supply it. It is known for "
            "srclib's own terms, for any norm, and for sums of their multiples. For another H, use "
            "certify: where the condition holds, it gives an error bound"
        )

    def conjugate_prox(self, y: Array, step: float) -> Array:
        """The proximal map of ``step H*``, by Moreau's identity."""
        x = y / step
        x -= self.prox(x, 1 / step)
        x *= step
        return x

    def first_step(self, size: float) -> float:
        """A dual step for arguments that move by about `size`, or zero if H suggests none."""
        return 0.0

    def verify(self, z: Array, tolerance: float) -> None:  # noqa: B027
        """Refuse a user's function whose values and proximal map disagree around `z`."""
