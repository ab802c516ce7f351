"""What the solvers ask of the subdifferential of H at z, where a certificate's q must lie."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Self

from .._util.validation import Array
from .._util.vectors import inner, norm, peak

FLAT = 1e-12  # entries of z under this share of the largest are rounding noise, and count as 0


class Subdifferential(ABC):
    """A closed convex set of subgradients.

    Attributes
    ----------
    value, rounding : float
        H(z), and how far another value must be from it to count as different.
    peak : float
        The largest entry of z, or 1 if z is zero.
    steepness : float
        The typical entry of a subgradient, which sets the scale of every tolerance. A constraint
        has none, and gives None. It then takes that of the other terms, or else 1.
    reach : float
        A bound on the norm of a subgradient; for a sum, on that of its lightest term.
    margin : float
        The share by which the balls of a norm's free subgradients have been made smaller.
    """

    margin = 0.0

    def __init__(self, z: Array, value: float, steepness: float | None, reach: float) -> None:
        self.has_scale = steepness is not None
        self.steepness = steepness or 1.0
        self.reach = reach
        self.z = z
        self.value = value
        self.rounding = FLAT * abs(value)
        self.peak = peak(z) or 1.0

    @property
    def parts(self) -> list["Subdifferential"]:
        """The set for each term of a sum."""
        return [self]

    def with_margin(self, margin: float) -> Self:
        """The smaller set whose free vectors are within ``1 - margin`` of their limit."""
        smaller = copy.copy(self)
        smaller.margin = margin
        return smaller

    @abstractmethod
    def project(self, y: Array) -> Array:
        """Move `y` to the set, leaving its members where they are."""

    @abstractmethod
    def slope(self, d: Array) -> float:
        """The directional derivative of H at z along `d`, or an upper bound on it."""

    def distance(self, q: Array) -> float:
        """How far `q` is from the set in its worst entry, relative to the size of subgradients."""
        return peak(self.project(q) - q) / self.steepness

    def rounding_at(self, z: Array) -> float:
        """What the error in H at another point adds to `rounding`."""
        return 0.0

    def value_below(self, level: float) -> float:
        """How much of H(z) is known to come from entries no larger than `level`."""
        return 0.0


class OneGradient(Subdifferential):
    """The subdifferential of a smooth function."""

    def __init__(self, z: Array, value: float, gradient: Array, reach: float = math.inf) -> None:
        super().__init__(z, value, peak(gradient), min(norm(gradient) or math.inf, reach))
        self._gradient = gradient

    def project(self, y: Array) -> Array:
        return self._gradient.copy()

    def slope(self, d: Array) -> float:
        return inner(self._gradient, d)
