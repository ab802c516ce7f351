"""Operators made of others: several stacked, or one whose output is reshaped."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._util.validation import Array, Shape
from .._util.vectors import cast_like, from_reals, real_size, reals, zero
from .base import Combination, Operator, on_the_same_unknowns


class Stack(Combination):
    """Several operators on the same unknowns, with their data end to end in one vector.

    That is complex if any part is, unless it is asked to be `real`, with a complex entry as a pair.
    """

    def __init__(self, parts: Sequence[Operator], real: bool = False) -> None:
        parts = on_the_same_unknowns(parts)
        super().__init__(parts, parts[0].zero)
        likes = [part.zero_data for part in parts]
        self._as_reals = real or not any(map(np.iscomplexobj, likes))
        self._ends = np.cumsum([real_size(like) if real else like.size for like in likes])
        self.zero_data = zero(
            (int(self._ends[-1]),), np.dtype(float if self._as_reals else complex)
        )
        self.shape_is_assumed = all(part.shape_is_assumed for part in parts)
        # Identities only add to the shift, so one other operator can still solve by itself.
        others = [part for part in parts if not part.is_identity] or [parts[0]]
        self._leader = others[0] if len(others) == 1 else None
        self.direct = len(others) < len(parts) and self._leader is not None and self._leader.direct

    def join(self, pieces: Sequence[Array]) -> Array:
        """One vector from the data of each part."""
        return np.concatenate(
            [reals(piece) if self._as_reals else piece.ravel() for piece in pieces]
        )

    def split(self, v: Array) -> list[Array]:
        """Undo `join`."""
        restored = from_reals if self._as_reals else cast_like
        pairs = zip(np.split(v, self._ends[:-1]), self.parts, strict=True)
        return [restored(piece, part.zero_data) for piece, part in pairs]

    def apply(self, u: Array) -> Array:
        return self.join([part.apply(u) for part in self.parts])

    def apply_adjoint(self, v: Array) -> Array:
        pieces = self.split(v)
        terms = (part.apply_adjoint(piece) for part, piece in zip(self.parts, pieces, strict=True))
        return sum(terms, start=self.zero)

    @cached_property
    def squared_norm(self) -> float:
        return sum(part.squared_norm for part in self.parts)

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        if not self.direct or self._leader is None:
            return super().solve_shifted(rhs, shift, guess)
        return self._leader.solve_shifted(rhs, shift + len(self.parts) - 1, guess)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        if not self.direct:
            return super().fit_adjoint(p, guess)
        return self.apply(self.solve_shifted(p, 0.0, self.zero))

    def null_basis(self) -> list[Array] | None:
        return [] if any(part.is_identity for part in self.parts) else None

    @property
    def takes_differences(self) -> bool:
        return any(part.takes_differences for part in self.parts)

    def gram_bound(self) -> Array | float:
        return sum(part.gram_bound() for part in self.parts)


class Reshaped(Combination):
    """An operator with its output in another shape."""

    def __init__(self, flat: Operator, output: Shape) -> None:
        super().__init__([flat], flat.zero)
        self._flat = flat
        self.zero_data = flat.zero_data.reshape(output)
        self.direct = flat.direct

    def apply(self, u: Array) -> Array:
        return self._flat.apply(u).reshape(self.zero_data.shape)

    def apply_adjoint(self, v: Array) -> Array:
        return self._flat.apply_adjoint(v.reshape(self._flat.zero_data.shape))

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        return self._flat.solve_shifted(rhs, shift, guess)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        fitted = self._flat.fit_adjoint(p, guess.reshape(self._flat.zero_data.shape))
        return fitted.reshape(guess.shape)

    def null_basis(self) -> Sequence[Array] | None:
        return self._flat.null_basis()

    def real_matrix(self) -> Array:
        return self._flat.real_matrix()

    @cached_property
    def squared_norm(self) -> float:
        return self._flat.squared_norm
