"""A sum of forms, which is one form whose A stacks those of the terms."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array
from ..operators.derived import Stack
from .form import Form
from .function import Function
from .indicator import Indicator
from .subdifferential import Subdifferential


def stacked(forms: Sequence[Form]) -> Form:
    """The sum of several forms."""
    A = Stack([form.A for form in forms], real=True)
    b = None
    if any(form.b is not None for form in forms):
        b = A.join([form.argument(A.zero) for form in forms])
    H = Separable([form.H for form in forms], A)
    return Form(H, A, b, parts=forms, stack=A, box_of_parts=_common_box(forms))


def _common_box(forms: Sequence[Form]) -> Indicator | None:
    boxes = [form.box for form in forms if form.box is not None]
    if not boxes:
        return None
    lower = reduce(np.maximum, [box.lower for box in boxes])
    return Indicator(lower, reduce(np.minimum, [box.upper for box in boxes]))


class Separable(Function):
    """A sum of functions, each of its own block. `dual_scale` is asked of each term alone."""

    def __init__(self, parts: Sequence[Function], blocks: Stack) -> None:
        self.parts = parts
        self.blocks = blocks

    @cached_property
    def is_norm(self) -> bool:  # type: ignore[override]
        return all(H.is_norm for H in self.parts)

    def _pairs(self, z: ArrayLike) -> Iterator[tuple[Function, Array]]:
        return zip(self.parts, self.blocks.split(np.asarray(z)), strict=True)

    def __call__(self, z: ArrayLike) -> float:
        return sum(H(piece) for H, piece in self._pairs(z))

    def prox(self, z: Array, tau: float) -> Array:
        return self.blocks.join([H.prox(piece, tau) for H, piece in self._pairs(z)])

    def subdifferential(self, z: Array) -> "ProductSet":
        return ProductSet(self, z)

    def scaled(self, weight: float) -> "Separable":
        return Separable([H.scaled(weight) for H in self.parts], self.blocks)

    def dual_norm(self, q: Array) -> float:
        return max(H.dual_norm(piece) for H, piece in self._pairs(q))

    def conjugate(self, q: Array) -> float:
        return sum(H.conjugate(piece) for H, piece in self._pairs(q))

    def verify(self, z: Array, tolerance: float) -> None:
        for H, piece in self._pairs(z):
            H.verify(piece, tolerance)


class ProductSet(Subdifferential):
    """The subdifferential of a `Separable` function, in which the blocks are independent."""

    def __init__(self, H: Separable, z: Array) -> None:
        self._blocks = H.blocks
        self._sets = [part.subdifferential(piece) for part, piece in H._pairs(z)]
        scaled = [C for C in self._sets if C.has_scale]
        steepness = max((C.steepness for C in scaled), default=None)
        reach = min((C.reach for C in scaled), default=math.inf)
        super().__init__(z, sum(C.value for C in self._sets), steepness, reach)
        self.rounding = sum(C.rounding for C in self._sets)
        for C in self._sets:
            if not C.has_scale:
                C.steepness = self.steepness

    @property
    def parts(self) -> list[Subdifferential]:
        return self._sets

    def _pairs(self, vector: Array) -> Iterator[tuple[Subdifferential, Array]]:
        return zip(self._sets, self._blocks.split(vector), strict=True)

    def project(self, y: Array) -> Array:
        return self._blocks.join([C.project(piece) for C, piece in self._pairs(y)])

    def slope(self, d: Array) -> float:
        return sum(C.slope(piece) for C, piece in self._pairs(d))

    def distance(self, q: Array) -> float:
        return max(C.distance(piece) for C, piece in self._pairs(q))

    def rounding_at(self, z: Array) -> float:
        return sum(C.rounding_at(piece) for C, piece in self._pairs(z))

    def value_below(self, level: float) -> float:
        return sum(C.value_below(level) for C in self._sets)
