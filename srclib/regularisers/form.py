"""A regulariser on arrays of one shape and type, in the form H(Au + b) that the solvers use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._util.validation import Array
from .._util.vectors import norm
from ..errors import InputError
from ..operators import Gradient, Operator
from ..operators.derived import Stack
from .function import Function
from .indicator import Indicator
from .lengths import Norm

_VANISHING_STEP = 1e-100  # so short that a proximal map only projects onto its function's domain
_REFLECTIONS = 200


@dataclass(frozen=True, eq=False)
class Form:
    """J(u) = H(Au + b)."""

    H: Function
    A: Operator
    b: Array | None = None
    parts: Sequence["Form"] = ()  # of a sum
    stack: Stack | None = None  # of their operators, which A may be a factorisation of
    box_of_parts: Indicator | None = None

    @property
    def terms(self) -> Sequence["Form"]:
        """The parts of a sum, or else this form alone."""
        return self.parts or [self]

    def split(self, q: Array) -> list[Array]:
        """The piece of `q` that belongs to each of the `terms`."""
        return [q] if self.stack is None else self.stack.split(q)

    def join(self, pieces: Sequence[Array]) -> Array:
        """Undo `split`."""
        return pieces[0] if self.stack is None else self.stack.join(pieces)

    def argument(self, u: Array) -> Array:
        """Return Au + b."""
        z = self.A.apply(u)
        return z if self.b is None else z + self.b

    def __call__(self, u: Array) -> float:
        return self.H(self.argument(u))

    def prox(self, u: Array, tau: float) -> Array:
        """The proximal map of J itself, which is known only when A is the identity."""
        if not self.A.is_identity:
            raise InputError(
                "this regulariser has no closed-form proximal map; use a method that needs only "
                "that of H, such as method='coordinate'"
            )
        return self.H.prox(u, tau) if self.b is None else self.H.prox(u + self.b, tau) - self.b

    @property
    def is_box(self) -> bool:
        """Whether J is only bounds on the entries of u."""
        return isinstance(self.H, Indicator) and self.A.is_identity and self.b is None

    @property
    def box(self) -> Indicator | None:
        """The bounds that the terms put on the entries of u, if there are any."""
        return cast(Indicator, self.H) if self.is_box else self.box_of_parts

    @property
    def has_conjugate(self) -> bool:
        """Whether every term supplies it."""
        try:
            self.H.conjugate(self.A.zero_data)
        except InputError:
            return False
        return True

    def made_feasible(self, u: Array) -> Array:
        """Move an array that narrowly breaks a constraint to where J is finite, if possible."""
        if self.plain_norm is not None:
            return u
        if self.box is not None:
            u = self.box.prox(u, 1.0)
        for attempt in range(_REFLECTIONS):
            z = self.argument(u)
            if math.isfinite(self.H(z)):
                break
            excess = z - self.H.prox(z, _VANISHING_STEP)
            normal = self.A.apply_adjoint(excess)
            if not normal.any():
                break
            # A projection can stop a rounding error short, so later attempts reflect.
            stretch = 2.0 if attempt else 1.0
            u = u - stretch * (norm(excess) / norm(normal)) ** 2 * normal
        return u

    @property
    def plain_norm(self) -> Norm | None:
        """H, if it is a built-in norm with one weight, and there is no offset."""
        H = self.H
        return H if isinstance(H, Norm) and self.b is None and not np.ndim(H.weight) else None

    @property
    def is_l1(self) -> bool:
        """Whether J is a multiple of the l1 norm."""
        return self.plain_norm is not None and not self.plain_norm.axes and self.A.is_identity

    @property
    def is_total_variation(self) -> bool:
        """Whether J is a multiple of total variation, with no weights, spacing or Huber."""
        A = self.A
        return self.plain_norm is not None and isinstance(A, Gradient) and A.spacing is None
