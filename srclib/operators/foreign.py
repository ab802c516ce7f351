"""Take matrices, and the operators of SciPy, PyLops and SigPy, as they are."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.results import Result
from .._util.validation import Array, Shape, grid_shape, number_array, number_type
from ..errors import InputError, ShapeError
from . import trials
from .base import Operator, accepting
from .derived import Stack
from .matrix import Matrix, domain_shape


class SparseMatrix(Protocol):
    def tocsr(self) -> Any: ...


class SciPyOperator(Protocol):
    def matvec(self, x: Array, /) -> Array: ...
    def rmatvec(self, y: Array, /) -> Array: ...


class SigPyOperator(Protocol):
    ishape: list[int]
    oshape: list[int]


OperatorLike = Operator | Sequence[Any] | ArrayLike | SparseMatrix | SciPyOperator | SigPyOperator


def as_operator(
    K: OperatorLike, shape: Shape | None = None, *, name: str = "K", dtype: DTypeLike | None = None
) -> Operator:
    """Return a matrix, a sparse matrix, or a SciPy, PyLops or SigPy operator as an `Operator`.

    These act on arrays of `shape`, flattened in C order where they need a vector. The unknowns
    are real unless `dtype` is complex. A list of operators is their `stack`. `name` is used in
    error messages.
    """
    shape = None if shape is None else grid_shape(shape)
    if isinstance(K, list | tuple) and any(map(_is_operator, K)):
        K = stack(K, shape, dtype)
    if isinstance(K, Operator):
        return _checked(K, shape, name, dtype)
    dtype = number_type(float if dtype is None else dtype)
    if is_sigpy(K):
        return _from_sigpy(K, shape, name, dtype)
    if hasattr(K, "matvec"):
        return _from_scipy(K, shape, name, dtype)
    return Matrix(K, shape, name, dtype)


def stack(
    operators: Sequence[OperatorLike], shape: Shape | None = None, dtype: DTypeLike | None = None
) -> Operator:
    """Return the operator that takes the measurements of all these.

    Its data are theirs, flattened and laid end to end. `shape` and `dtype` are as for
    `as_operator`, and by default those of the first `Operator` in the list.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.stack([sl.Identity(2), 3 * sl.Diagonal([1, 2])]) @ [1, 1]
    array([1., 1., 3., 6.])
    """
    if not isinstance(operators, list | tuple) or not operators:
        raise InputError("stack needs a list of one or more operators")
    ours = [trials.verified(K) for K in operators if isinstance(K, Operator)]
    shape = ours[0].shape if shape is None and ours else shape
    parts = [
        K if isinstance(K, Operator) else as_operator(K, shape, name=f"operator {i}", dtype=dtype)
        for i, K in enumerate(operators)
    ]
    stacked = Stack([accepting(K, number_type(dtype or float)) for K in parts])
    return _checked(stacked, None if shape is None else grid_shape(shape), "the stack", None)


def pose(K: OperatorLike, u: ArrayLike, name: str = "u") -> tuple[Operator, Array]:
    """Check an operator and an unknown against each other. A column stands for a vector."""
    if isinstance(u, Result):
        raise InputError(
            f"u must be the true solution, not a {type(u).__name__}. A reconstruction always meets "
            "the source condition, so a verdict or a bound for it says nothing about the truth"
        )
    u = number_array(u, "u")
    takes_columns = len(getattr(K, "ishape", K.shape if isinstance(K, Operator) else ())) == 2
    if u.ndim == 2 and u.shape[1] == 1 and not takes_columns:
        u = u[:, 0]
    knows_its_type = isinstance(K, Operator) or (isinstance(K, list | tuple) and u.dtype == float)
    try:
        K = as_operator(K, u.shape, dtype=None if knows_its_type else u.dtype)
    except ShapeError as error:
        raise ShapeError(str(error).replace(" u ", f" {name} ")) from None
    return K, K.as_unknown(u, name)


def unknown_type(K: OperatorLike, data: ArrayLike, dtype: DTypeLike | None) -> DTypeLike | None:
    """`dtype`, if it is given. SigPy's operators act on complex arrays if their data are."""
    return complex if dtype is None and is_sigpy(K) and np.iscomplexobj(data) else dtype


def is_sigpy(K: object) -> bool:
    """Whether `K` is a SigPy `Linop`."""
    return all(hasattr(K, name) for name in ("ishape", "oshape", "H"))


def _is_operator(K: object) -> bool:
    """Whether an entry of a list is an operator, and not a row of a matrix."""
    return isinstance(K, Operator) or is_sigpy(K) or len(getattr(K, "shape", ())) == 2


def _checked(K: Operator, shape: Shape | None, name: str, dtype: DTypeLike | None) -> Operator:
    trials.verified(K)
    if shape is not None and shape != K.shape:
        hint = f"; make it with shape={shape}" if len(shape) > len(K.shape) else ""
        raise ShapeError(f"{name} acts on shape {K.shape}, but u has shape {shape}{hint}")
    if dtype is not None and number_type(dtype) != K.dtype:
        wanted = "complex" if number_type(dtype).kind == "c" else "float"
        raise InputError(
            f"{name} acts on arrays of {K.dtype}, but u is {number_type(dtype)}; make {name} with "
            f"dtype={wanted}"
        )
    return K


def _from_scipy(K: Any, shape: Shape | None, name: str, dtype: np.dtype) -> Operator:
    domain = domain_shape(K.shape, shape or getattr(K, "dims", None), name)
    # A real operator from PyLops would drop an imaginary part, so it gets one part at a time.
    own = dtype if np.dtype(getattr(K, "dtype", complex)).kind == "c" else float
    operator = Operator(lambda u: np.ravel(K.matvec(u.ravel())), K.rmatvec, domain, own)
    operator = accepting(operator, dtype)
    operator.is_matrix = True
    operator.folded_shape = getattr(K, "dimsd", None)
    operator.shape_is_assumed = shape is None and len(domain) == 1
    return operator


def _from_sigpy(K: Any, shape: Shape | None, name: str, dtype: np.dtype) -> Operator:
    size = int(np.prod(K.oshape)), int(np.prod(K.ishape))
    domain = domain_shape(size, shape or tuple(K.ishape), name)
    transpose = K.H

    # SigPy's transforms cast real input to single precision, so all input is made complex.
    def forward(u: Array) -> Array:
        return K(u.astype(complex).reshape(K.ishape))

    def adjoint(v: Array) -> Array:
        return transpose(v.astype(complex))

    sample = forward(np.random.default_rng(0).standard_normal(domain))
    if dtype.kind != "c" and not sample.imag.any():
        return Operator(lambda u: forward(u).real, adjoint, domain)
    return Operator(forward, adjoint, domain, dtype)
