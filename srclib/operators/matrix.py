"""Dense and sparse matrices."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._util.row_bands import RowBands
from .._util.validation import Array, Shape, finite_array, grid_shape, number_type
from .._util.vectors import norm, zero
from ..errors import InputError, ShapeError
from .base import Operator

_EXACT_NORM_SIDE = 500  # up to this shorter side, the norm comes from the singular values


class Matrix(Operator):
    """A dense or sparse matrix that acts on arrays of `shape`, flattened in C order."""

    is_matrix = True

    def __init__(
        self, matrix: Any, shape: Shape | None, name: str, dtype: DTypeLike = float
    ) -> None:
        self.dense = not hasattr(matrix, "tocsr")
        if self.dense:
            by_columns = isinstance(matrix, np.ndarray) and matrix.flags.f_contiguous
            # A large matrix that is stored by columns would be slow to copy into rows.
            self.matrix: Any = finite_array(matrix, name, order="F" if by_columns else "C")
        else:
            self.matrix = _by_rows(matrix, name)
        if self.matrix.ndim != 2:
            raise InputError(f"{name} must be a 2-D matrix, but has shape {self.matrix.shape}")
        self.shape = domain_shape(self.matrix.shape, shape, name)
        self.shape_is_assumed = shape is None
        self.dtype = number_type(dtype)
        self.zero_data = zero(self.matrix.shape[:1], np.result_type(self.dtype, self.matrix.dtype))
        if not np.iscomplexobj(self.zero_data):
            self.stored_matrix = self.matrix
        self.cost = self.matrix.size / self.matrix.shape[1]  # the size counts stored entries
        self._product = self.matrix if self.dense else RowBands(self.matrix)

    def apply(self, u: Array) -> Array:
        return (self._product @ u.ravel()).reshape(self.zero_data.shape)

    def apply_adjoint(self, v: Array) -> Array:
        image = (v.ravel().conj() @ self._product).conj().reshape(self.shape)
        return image if self.dtype.kind == "c" else np.ascontiguousarray(image.real)

    def with_rows(self, index: Array) -> Operator:
        rows = Matrix(self.matrix[index.ravel()], self.shape, "K", self.dtype)
        rows.shape_is_assumed = self.shape_is_assumed
        rows.zero_data = rows.zero_data.reshape(index.shape)
        return rows

    def toarray(self) -> Array:
        """The matrix as a dense array."""
        return self.matrix if self.dense else self.matrix.toarray()

    def real_matrix(self) -> Array:
        matrix = self.toarray()
        if not np.iscomplexobj(self.zero_data):
            return matrix
        if self.dtype.kind == "c":  # the columns for the real and imaginary part of each unknown
            matrix = np.stack([matrix, 1j * matrix], axis=2).reshape(len(matrix), -1)
        return np.stack([matrix.real, matrix.imag], axis=1).reshape(-1, matrix.shape[1])

    @cached_property
    def norm_bound(self) -> float:
        """The Frobenius norm."""
        return norm(self.matrix.ravel(order="K") if self.dense else self.matrix.data)

    @cached_property
    def squared_norm(self) -> float:
        if self.dense and min(self.matrix.shape) <= _EXACT_NORM_SIDE:
            return float(np.linalg.norm(self.matrix, 2)) ** 2
        return super().squared_norm


def _by_rows(matrix: Any, name: str) -> Any:
    """A sparse matrix as CSR in double precision. It is copied only if it is not that already."""
    matrix = matrix.tocsr().astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    if 0 in matrix.shape:
        raise InputError(f"{name} is empty: it has shape {matrix.shape}")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if not np.isfinite(matrix.data.sum()):
        finite_array(matrix.data, name)
    return matrix


def domain_shape(size: Shape, shape: Shape | None, name: str) -> Shape:
    """The shape of the arrays that a matrix of this size acts on."""
    if shape is not None and math.prod(shape) != size[1]:
        raise ShapeError(
            f"{name} has shape {tuple(size)}, so u needs {size[1]} entries, "
            f"but u has shape {tuple(shape)}"
        )
    return grid_shape(size[1] if shape is None else shape)
