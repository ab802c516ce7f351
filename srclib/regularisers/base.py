"""The interface of every regulariser, with its multiples and sums."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.validation import (
    Array,
    Shape,
    grid_shape,
    is_built_in,
    number_array,
    number_type,
    positive,
)
from ..errors import InputError
from ..operators import Identity, Operator
from ..operators.derived import Reshaped
from .foreign import Foreign
from .form import Form
from .function import Function
from .separable import stacked


class Proximable(Protocol):
    """A convex function that can be evaluated and has a proximal map."""

    def __call__(self, z: Array, /) -> float: ...

    def prox(self, z: Array, tau: float, /) -> Array:
        """Return the minimiser of ``|x - z|^2 / 2 + tau H(x)``."""
        ...


class Regulariser:
    """A convex function. Regularisers add, and multiply by positive numbers.

    A subclass defines `__call__` and `prox`. It must be convex, and both must be accurate to
    rounding; they are tested against each other before they are used.

    Examples
    --------
    >>> import numpy as np, srclib as sl
    >>> class Ridge(sl.Regulariser):
    ...     def __call__(self, z):
    ...         return np.sum(z**2) / 2
    ...     def prox(self, z, tau):
    ...         return z / (1 + tau)
    >>> (sl.L1() + 2 * Ridge())([3, 0])
    12.0
    """

    __array_ufunc__ = None  # so that a NumPy number times a regulariser is a regulariser

    def __call__(self, z: ArrayLike, /) -> float:
        """Return the value at `z`."""
        raise InputError(f"{type(self).__name__} must define __call__(z), its value")

    def prox(self, z: Array, tau: float, /) -> Array:
        """Return the minimiser of ``|x - z|^2 / 2 + tau H(x)``."""
        raise InputError(f"{self!r} has no closed-form proximal map, prox(z, tau)")

    def as_function(self, like: Array) -> Function:
        """This term as the solvers meet it, on arrays such as `like`."""
        return Foreign(self, like)

    def argument_shape(self, A: Operator) -> Shape:
        """The shape in which this function reads the output of `A`."""
        return A.zero_data.shape

    def terms(self) -> list[tuple[float, "RegulariserLike"]]:
        """If this is a sum or a multiple, its terms with their weights."""
        return []

    def __add__(self, other: "RegulariserLike") -> "Sum":
        return Sum([(1.0, self), (1.0, other)])

    def __radd__(self, other: "RegulariserLike | int") -> "Regulariser":
        if isinstance(other, int):
            return self if other == 0 else NotImplemented  # Python's sum() starts from 0
        return Sum([(1.0, other), (1.0, self)])

    def __mul__(self, weight: float) -> "Sum":
        return Sum([(weight, self)])

    __rmul__ = __mul__


RegulariserLike = Regulariser | Proximable


class Compound(Regulariser):
    """A regulariser that is made of others, and so has an A of its own."""

    def form(self, shape: Shape, dtype: np.dtype) -> Form:
        """This regulariser as the solvers use it, on arrays of `shape` and `dtype`."""
        raise NotImplementedError

    def __call__(self, u: ArrayLike) -> float:
        u = number_array(u, "u")
        return self.form(u.shape, u.dtype)(u)


class Sum(Compound):
    """What ``0.5 * J + G`` makes. Its A stacks those of the terms, and so does its q."""

    def __init__(self, terms: Sequence[tuple[float, RegulariserLike]]) -> None:
        self._terms: list[tuple[float, RegulariserLike]] = []
        for weight, J in terms:
            weight = positive(weight, "the multiple of a regulariser")
            require_regulariser(J)
            inner = J.terms() if isinstance(J, Regulariser) else []
            self._terms += [(weight * c, G) for c, G in inner or [(1.0, J)]]

    def terms(self) -> list[tuple[float, RegulariserLike]]:
        return self._terms

    def form(self, shape: Shape, dtype: np.dtype) -> Form:
        forms = []
        for weight, J in self._terms:
            form = form_of(J, shape, dtype)
            forms.append(replace(form, H=form.H.scaled(weight)))
        return forms[0] if len(forms) == 1 else stacked(forms)

    def operator(self, shape: Shape, dtype: DTypeLike = float) -> Operator:
        """Return A. For several terms, its output is theirs end to end, in one real vector."""
        return self.form(grid_shape(shape), number_type(dtype)).A

    def prox(self, z: ArrayLike, tau: float = 1.0) -> Array:
        """The proximal map, for a multiple of one function that has it."""
        return proximal_map(self, number_array(z, "z"), tau)

    def __repr__(self) -> str:
        return " + ".join(repr(J) if c == 1 else f"{c:g} * {J!r}" for c, J in self._terms)


def require_regulariser(J: object, refused: type | tuple[()] = ()) -> None:
    """Refuse what has no value or no proximal map, and any instance of the class `refused`."""
    usable = callable(J) and callable(getattr(J, "prox", None))
    if isinstance(J, (type, refused)) or not usable:
        raise InputError(
            "a regulariser must be sl.L1(), sl.TotalVariation(), sl.Composite(H, A, b) or an "
            f"object with __call__(z) and prox(z, tau), not {J!r}"
        )


def form_of(J: RegulariserLike, shape: Shape, dtype: np.dtype) -> Form:
    """Any regulariser as the solvers use it, on arrays of `shape` and `dtype`."""
    require_regulariser(J)
    if isinstance(J, Compound):
        return J.form(shape, dtype)
    return compose(J, grouped_for(J, Identity(shape, dtype)))


def grouped_for(H: RegulariserLike, A: Operator) -> Operator:
    """`A`, with its output in the shape in which `H` reads it."""
    shape = H.argument_shape(A) if isinstance(H, Regulariser) else A.zero_data.shape
    return A if shape == A.zero_data.shape else Reshaped(A, shape)


def compose(H: RegulariserLike, A: Operator, b: Array | None = None) -> Form:
    """The form H(Au + b), for an H that is no `Compound`."""
    # A user's subclass may have changed the value or the prox, so only those two are used.
    if isinstance(H, Regulariser) and is_built_in(H):
        return Form(H.as_function(A.zero_data), A, b)
    return Form(Foreign(H, A.zero_data), A, b)


def proximal_map(J: RegulariserLike, x: Array, tau: float = 1.0) -> Array:
    """Return the proximal map of J itself, which is known only when A is the identity."""
    return form_of(J, x.shape, x.dtype).prox(x, tau)
