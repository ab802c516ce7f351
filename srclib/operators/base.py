"""The operator that users hold, and what its sums, multiples, products and rows are."""

import numbers
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util import krylov
from .._util.validation import Array, Shape, finite_array, grid_shape, number_type
from .._util.vectors import cast_like, from_reals, images_of_units, reals, zero
from ..errors import InputError, ShapeError
from . import trials
from .dot_test import dot_test
from .linear_map import LinearMap

Function = Callable[[Array], ArrayLike]
DENSE_ENTRIES = 2**24  # the largest operator that is ever written out as a dense matrix


class Operator(LinearMap):
    """A linear map. Apply it as ``K @ u`` and ``K.adjoint(v)``.

    Operators combine as matrices do: ``2 * K``, ``K1 + K2``, ``K1 - K2``, ``K1 @ K2`` and the
    adjoint ``K.H``. ``K[keep]`` has the measurements that a mask over the data selects.

    Give it two functions, or write a subclass that sets `shape` and defines `apply` and
    `apply_adjoint`. A subclass that knows more can override `squared_norm`, `solve_shifted` and
    `fit_adjoint`, or set `gram_weights`. What a subclass claims is tested before it is used.

    Parameters
    ----------
    forward : callable
        Maps an array of the given shape and type to a real or complex array.
    adjoint : callable, optional
        The adjoint of `forward`; for real unknowns its real part is taken. A dot test checks it
        at once. Without it, a small `forward` is applied to every unit vector to find its matrix.
    shape : tuple of int
        The shape of the unknowns.
    dtype : {float, complex}
        The type of the unknowns.

    Attributes
    ----------
    direct : bool
        Whether `solve_shifted` and `fit_adjoint` are exact, and not a few Krylov steps.
    gram_weights : ndarray or None
        If K*K multiplies each frequency by a weight, those weights, laid out as by `rfftn` for
        real unknowns and by `fftn` for complex ones. Total variation is then much faster.

    Examples
    --------
    >>> import numpy as np, srclib as sl
    >>> K = sl.Operator(np.cumsum, lambda v: np.cumsum(v[::-1])[::-1], shape=(3,))
    >>> K @ [1, 2, 3]
    array([1., 3., 6.])
    >>> sl.Operator(np.cumsum, shape=(3,)).adjoint([1, 2, 3])
    array([6., 5., 3.])
    """

    __array_ufunc__ = None  # so that NumPy leaves ``2 * K`` and ``W @ K`` to this class

    def __init__(
        self,
        forward: Function | None = None,
        adjoint: Function | None = None,
        shape: Shape | None = None,
        dtype: DTypeLike = float,
    ) -> None:
        if shape is None:
            raise InputError("an operator needs the shape of its unknowns; pass shape=")
        self.shape = grid_shape(shape)
        self.dtype = number_type(dtype)
        if forward is None and type(self).apply is not Operator.apply:
            return  # a subclass, which may not be ready to be applied yet
        if not callable(forward):
            raise InputError(f"forward must be a function, not {forward!r}")
        if not (adjoint is None or callable(adjoint)):
            raise InputError(f"adjoint must be a function, not a {type(adjoint).__name__}")
        self._functions = forward, adjoint
        self.accuracy = dot_test(self.apply, self.apply_adjoint, self.zero)

    def apply(self, u: Array) -> Array:
        """Return Ku. `u` has been checked, and must be left as it is."""
        # The copies protect iterates from functions that work in place or reuse a buffer.
        result = np.asarray(self._functions[0](u.copy()))
        return result.astype(complex if np.iscomplexobj(result) else float)

    def apply_adjoint(self, v: Array) -> Array:
        """Return K*v. `v` has been checked, and must be left as it is."""
        adjoint = getattr(self, "_functions", (None, None))[1]
        if adjoint is None:
            return from_reals(reals(v) @ self._matrix_of_forward, self.zero)
        result = np.asarray(adjoint(v.copy()))
        if self.dtype.kind != "c":
            result = result.real
        return result.astype(self.dtype).reshape(self.shape)

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...
    def __matmul__(self, other: Any) -> "Operator | Array":
        if isinstance(other, Operator) or hasattr(other, "tocsr") or hasattr(other, "matvec"):
            return Product(self, _operand(other))
        return self.apply(self.as_unknown(other, "u"))

    def __rmatmul__(self, matrix: Any) -> "Operator":
        return Product(_operand(matrix), self)

    def __add__(self, other: Any) -> "Operator":
        if isinstance(other, int) and other == 0:
            return self  # Python's sum() starts from 0
        return Sum(self, _operand(other, self.zero))

    __radd__ = __add__

    def __mul__(self, factor: complex) -> "Operator":
        if not isinstance(factor, numbers.Number) and getattr(factor, "shape", None) != ():
            raise InputError(
                "* multiplies an operator by a number. Use @ for a product, and sl.Diagonal(w) @ K "
                "for a weight on each measurement"
            )
        return Multiple(self, finite_array(factor, "the multiple of an operator").item())

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Operator":
        return self * (1 / divisor)

    def __neg__(self) -> "Operator":
        return self * -1

    def __sub__(self, other: Any) -> "Operator":
        return self + -other

    def __rsub__(self, other: Any) -> "Operator":
        return -self + other

    def __getitem__(self, keep: Any) -> "Operator":
        positions = np.arange(self.zero_data.size).reshape(self.zero_data.shape)
        if isinstance(keep, np.ndarray | list) and _is_mask_of_numbers(keep, positions.shape):
            raise InputError("keep is a mask of numbers, which would count rows; pass keep != 0")
        try:
            index = np.atleast_1d(positions[keep])
        except IndexError as error:
            raise ShapeError(
                f"K[keep] needs a boolean mask over the data, of shape {positions.shape}: {error}"
            ) from None
        if not index.size:
            raise InputError("K[keep] keeps no measurement")
        return self.with_rows(index)

    __iter__ = None  # indexing alone would make Python iterate over the rows

    def with_rows(self, index: Array) -> "Operator":
        """The operator whose data are ``(K @ u).take(index)``."""
        return Rows(self, index)

    @cached_property  # unlike a property, this lets a subclass have an attribute of that name
    def H(self) -> "Operator":
        """The adjoint, as an operator."""
        return Adjoint(self)

    @cached_property
    def T(self) -> "Operator":
        """The transpose of a real operator, which is its adjoint."""
        if "c" in (self.dtype.kind, self.zero_data.dtype.kind):
            raise InputError("K.T is for real operators, and this one is complex; use K.H")
        return Adjoint(self)

    def to_scipy(self) -> Any:
        """Return a SciPy `LinearOperator` on flat vectors.

        It is complex if K is linear over the complex numbers. Otherwise it is real, and a complex
        array x stands as ``x.ravel().view(float)``.
        """
        both_complex = self.dtype.kind == self.zero_data.dtype.kind == "c"
        dtype = complex if both_complex and trials.commutes_with_i(self) else float
        return krylov.flattened(self.apply, self.apply_adjoint, self.zero, self.zero_data, dtype)

    @cached_property
    def _matrix_of_forward(self) -> Array:
        if self.entry_count > DENSE_ENTRIES:
            raise InputError(
                f"the operator has no adjoint, and its matrix of {self.entry_count:,} entries is "
                f"too large to find (the limit is {DENSE_ENTRIES:,}); give the adjoint, or use a "
                "smaller shape"
            )
        return images_of_units(self.apply, self.zero).T


class Combination(Operator):
    """An operator that is made of `parts`, on arrays such as `like`."""

    def __init__(self, parts: Sequence[Operator], like: Array) -> None:
        self.parts = [trials.verified(part) for part in parts]
        self.shape, self.dtype = like.shape, like.dtype
        self.accuracy = max(part.accuracy for part in parts)
        self.cost = sum(part.cost * part.zero.size for part in parts) / like.size


class Sum(Combination):
    """``K1 + K2``."""

    def __init__(self, first: Operator, second: Operator) -> None:
        first, second = on_the_same_unknowns([first, second])
        super().__init__([first, second], first.zero)
        self._data_shape = _common_shape(first.zero_data, second.zero_data, "the data of a sum")

    def apply(self, u: Array) -> Array:
        first, second = (K.apply(u).reshape(self._data_shape) for K in self.parts)
        return first + second

    def apply_adjoint(self, v: Array) -> Array:
        first, second = (K.apply_adjoint(cast_like(v, K.zero_data)) for K in self.parts)
        return first + second


class Product(Combination):
    """``K1 @ K2``, which applies K2 first."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        middle = trials.verified(inner).zero_data
        _common_shape(middle, outer.zero, "in K1 @ K2, the data of K2 and the unknowns of K1")
        super().__init__([accepting(outer, middle.dtype), inner], inner.zero)
        self.shape_is_assumed = inner.shape_is_assumed

    def apply(self, u: Array) -> Array:
        outer, inner = self.parts
        return outer.apply(cast_like(inner.apply(u), outer.zero))

    def apply_adjoint(self, v: Array) -> Array:
        outer, inner = self.parts
        return inner.apply_adjoint(cast_like(outer.apply_adjoint(v), inner.zero_data))


class Multiple(Combination):
    """``factor * K``. A real factor keeps the exact solves of K."""

    def __init__(self, K: Operator, factor: complex) -> None:
        super().__init__([K], trials.verified(K).zero)
        self._K, self._factor, self._square = K, factor, abs(factor) ** 2
        self.shape_is_assumed = K.shape_is_assumed
        self.is_matrix, self.folded_shape = K.is_matrix, K.folded_shape
        if factor and isinstance(factor, float):
            self.direct = K.direct
            self.gram_weights = _times(self._square, K.gram_weights)
            self.singular_values = _times(abs(factor), K.singular_values)
            self.stored_matrix = _times(factor, K.stored_matrix)

    def apply(self, u: Array) -> Array:
        return self._factor * self._K.apply(u)

    def apply_adjoint(self, v: Array) -> Array:
        return self._K.apply_adjoint(cast_like(self._factor.conjugate() * v, self._K.zero_data))

    @cached_property
    def squared_norm(self) -> float:
        return self._square * self._K.squared_norm

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        if not self.direct:
            return super().solve_shifted(rhs, shift, guess)
        return self._K.solve_shifted(rhs / self._square, shift / self._square, guess)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        if not self.direct:
            return super().fit_adjoint(p, guess)
        return self._K.fit_adjoint(p / self._factor, guess)


class Adjoint(Combination):
    """``K.H``."""

    def __init__(self, K: Operator) -> None:
        super().__init__([K], trials.verified(K).zero_data)

    def apply(self, u: Array) -> Array:
        return self.parts[0].apply_adjoint(u)

    def apply_adjoint(self, v: Array) -> Array:
        return self.parts[0].apply(v)


class Rows(Combination):
    """``K[keep]``. `index` lists the positions in K's flattened data."""

    def __init__(self, K: Operator, index: Array) -> None:
        super().__init__([K], trials.verified(K).zero)
        self._K, self._index = K, index
        self.shape_is_assumed = K.shape_is_assumed

    def apply(self, u: Array) -> Array:
        return self._K.apply(u).take(self._index)

    def apply_adjoint(self, v: Array) -> Array:
        data = np.zeros(self._K.zero_data.shape, v.dtype)
        np.add.at(data.reshape(-1), self._index.ravel(), v.ravel())
        return self._K.apply_adjoint(data)


class Complexified(Combination):
    """An operator on real arrays, applied to the two parts of a complex one."""

    def __init__(self, K: Operator) -> None:
        super().__init__([K], zero(K.shape, np.dtype(complex)))
        self._K = K

    def apply(self, u: Array) -> Array:
        return self._K.apply(u.real.copy()) + 1j * self._K.apply(u.imag.copy())

    def apply_adjoint(self, v: Array) -> Array:
        K = self._K
        real, imaginary = (K.apply_adjoint(cast_like(x, K.zero_data)) for x in (v, -1j * v))
        return real + 1j * imaginary


def accepting(K: Operator, dtype: np.dtype) -> Operator:
    """`K`, extended to complex arrays if `dtype` is complex."""
    is_real = trials.verified(K).dtype.kind != "c"
    return Complexified(K) if is_real and dtype.kind == "c" else K


def on_the_same_unknowns(parts: Sequence[Operator]) -> list[Operator]:
    """The parts of a sum or a stack, which all take complex unknowns if one of them does."""
    parts = [trials.verified(part) for part in parts]
    if len({part.shape for part in parts}) > 1:
        shapes = " and ".join(str(part.shape) for part in parts)
        raise ShapeError(
            f"these operators act on different shapes, {shapes}. Give a matrix its shape with "
            "sl.as_operator(matrix, shape)"
        )
    dtype = np.result_type(*(part.dtype for part in parts))
    return [accepting(part, dtype) for part in parts]


def _common_shape(x: Array, y: Array, what: str) -> Shape:
    """The shape of both arrays, one of which may be flat."""
    if x.shape != y.shape and (x.size != y.size or 1 not in (x.ndim, y.ndim)):
        raise ShapeError(f"{what} have different shapes, {x.shape} and {y.shape}")
    return max(x.shape, y.shape, key=len)


def _operand(K: Any, like: Array | None = None) -> Operator:
    """An operator, or a matrix that acts on arrays such as `like`."""
    from scipy.sparse.linalg import aslinearoperator

    if isinstance(K, Operator):
        return K
    if len(getattr(K, "shape", ())) != 2:
        raise InputError(
            f"an operator combines with operators and 2-D matrices, not with {type(K).__name__} of "
            f"shape {getattr(K, 'shape', ())}; pass it through sl.as_operator or sl.Diagonal first"
        )
    matrix = aslinearoperator(K)
    shape = like.shape if like is not None and like.size == K.shape[1] else K.shape[1:]
    return Operator(lambda u: matrix.matvec(u.ravel()), matrix.rmatvec, shape)


def _is_mask_of_numbers(keep: ArrayLike, data_shape: Shape) -> bool:
    keep = np.asarray(keep)
    fits = keep.size > 2 and keep.shape == data_shape[: keep.ndim]
    return fits and keep.dtype != bool and bool(np.isin(keep, (0, keep.max())).all())


def _times(factor: float, array: Any) -> Any:
    return None if array is None else factor * array
