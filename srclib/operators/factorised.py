"""Operators made `direct`: a small one by its SVD, and a wide matrix by a factor of KK*."""

import math

import numpy as np

from .._util.cholesky import gram_solver
from .._util.svd import SVD
from .._util.validation import Array, DenseOrSparse
from .._util.vectors import from_reals, real_size, reals
from .base import Operator

_SVD_SIDE = 1000  # past this the Gram matrix is tried first, which is several times quicker
_SECONDS_PER_CUBE = 4e-10  # what factorising costs on one core, per side^2 * other side
# The Gram matrix squares the singular values, so it cannot resolve those that fade through here.
_FADING_SQUARES = 1e-14, 1e-9
_SHIFT = 1e-13  # keeps KK* positive where rows depend on one another
_MOST_ROWS = 6000  # a search then holds two factors of 290 MB
_SECONDS_PER_ENTRY = 7e-10  # what a search takes to set up on one core, per row and stored entry


def seconds_to_factorise(K: Operator) -> float:
    """A rough forecast, since a factorisation cannot be stopped once it has begun."""
    return _SECONDS_PER_CUBE * min(real_size(K.zero), real_size(K.zero_data)) * K.entry_count


class Factorised(Operator):
    """`K`, with ``left @ diag(values) @ right`` as its `real_matrix`."""

    direct = True

    def __init__(self, K: Operator) -> None:
        self._K = K
        self.shape = K.shape
        self.dtype = K.dtype
        self.zero_data = K.zero_data
        self.accuracy = K.accuracy
        matrix = K.real_matrix()
        factors = _from_gram(matrix) if min(matrix.shape) > _SVD_SIDE else None
        factors = factors or SVD.of(matrix)
        K.singular_values = self.singular_values = factors.values
        self.squared_norm = float(factors.values.max()) ** 2
        self.left, self.values, self.right = factors.truncated()
        self.rows = self.right
        self._injective = len(self.values) == real_size(self.zero)

    def apply(self, u: Array) -> Array:
        return self._K.apply(u)

    def apply_adjoint(self, v: Array) -> Array:
        return self._K.apply_adjoint(v)

    def solve_shifted(self, rhs: Array, shift: float, guess: Array) -> Array:
        seen, squares = self.right @ reals(rhs), self.values**2
        if self._injective:
            return from_reals((seen / (squares + shift)) @ self.right, rhs)
        damped = (seen * squares / (squares + shift)) @ self.right
        return (rhs - from_reals(damped, rhs)) / shift

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        v = self.zero_data
        for _ in range(2):  # iterative refinement
            seen = self.right @ reals(p - self.apply_adjoint(v))
            v = v + from_reals(self.left @ (seen / self.values), v)
        return v

    def null_basis(self) -> list[Array] | None:
        return [] if self._injective else None

    def null_part(self, h: Array) -> Array:
        return h - from_reals((self.right @ reals(h)) @ self.right, h)


class RowFactorised(Operator):
    """A real sparse matrix `K`. Its `rows` are those that are not empty."""

    direct = True

    @staticmethod
    def seconds(K: Operator) -> float:
        """A rough forecast, which is infinite unless K is such a matrix, with few enough rows."""
        if not hasattr(K.stored_matrix, "tocsr"):
            return math.inf
        count = len(_filled_rows(K))
        if not 0 < count <= min(_MOST_ROWS, K.zero.size - 1):
            return math.inf
        return _SECONDS_PER_ENTRY * count * (K.stored_matrix.nnz + 50 * K.zero.size)

    def __init__(self, K: Operator) -> None:
        self._K, self._filled = K, _filled_rows(K)
        self.shape, self.zero_data = K.shape, K.zero_data
        self.squared_norm = K.squared_norm
        self.rows: DenseOrSparse = K.stored_matrix[self._filled]
        gram = (self.rows @ self.rows.T).toarray()
        self._solve = gram_solver(gram, _SHIFT * gram.diagonal())

    def apply(self, u: Array) -> Array:
        return self._K.apply(u)

    def apply_adjoint(self, v: Array) -> Array:
        return self._K.apply_adjoint(v)

    def fit_adjoint(self, p: Array, guess: Array) -> Array:
        v = np.zeros(self.zero_data.shape)
        for _ in range(3):  # iterative refinement
            v.flat[self._filled] += self._solve(self.rows @ reals(p - self.apply_adjoint(v)))
        return v


def _filled_rows(K: Operator) -> Array:
    return np.flatnonzero(abs(K.stored_matrix).sum(axis=1))


def _from_gram(matrix: Array) -> SVD | None:
    """The decomposition, from the Gram matrix of the shorter side, if that can resolve it."""
    wide = matrix.shape[0] <= matrix.shape[1]
    short = matrix if wide else matrix.T
    squares, vectors = np.linalg.eigh(short @ short.T)
    rounding, resolved = (share * squares[-1] for share in _FADING_SQUARES)
    if not squares[-1] or ((rounding < squares) & (squares < resolved)).any():
        return None
    keep = squares >= resolved
    values, vectors = np.sqrt(squares[keep]), vectors[:, keep]
    others = (vectors.T @ short) / values[:, None]
    return SVD(vectors, values, others) if wide else SVD(others.T, values, vectors.T)
