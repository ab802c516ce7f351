"""SciPy's Krylov methods, on real or complex arrays of any shape."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .validation import Array
from .vectors import from_reals, gaussian, inner, norm, real_size, reals

Map = Callable[[Array], Array]
_FEW_UNKNOWNS = 32  # Lanczos needs more than this


def flattened(forward: Map, adjoint: Map, source: Array, target: Array, dtype: type = float) -> Any:
    """A SciPy operator on vectors of `dtype`, between arrays such as `source` and `target`."""
    from scipy.sparse.linalg import LinearOperator

    def on_vectors(product: Map, like: Array) -> Map:
        return lambda x: reals(product(from_reals(np.asarray(x, dtype), like))).view(dtype)

    shape = (target.size, source.size)
    if dtype is float:
        shape = (real_size(target), real_size(source))
    return LinearOperator(
        shape, matvec=on_vectors(forward, source), rmatvec=on_vectors(adjoint, target), dtype=dtype
    )


def conjugate_gradients(product: Map, rhs: Array, reduction: float, steps: int) -> Array:
    """Approach the solution of a positive system, until the residual has fallen by `reduction`."""
    from scipy.sparse.linalg import cg

    system = flattened(product, product, rhs, rhs)
    return from_reals(cg(system, reals(rhs), rtol=reduction, maxiter=steps)[0], rhs)


def least_squares(forward: Map, adjoint: Map, rhs: Array, like: Array, steps: int) -> Array:
    """The shortest x that minimises ``|forward(x) - rhs|``, to rounding if `steps` allow."""
    from scipy.sparse.linalg import lsqr

    system = flattened(forward, adjoint, like, rhs)
    return from_reals(lsqr(system, reals(rhs), atol=0, btol=0, conlim=0, iter_lim=steps)[0], like)


def largest_eigenvalue(product: Map, like: Array) -> float:
    """A close upper bound on the largest eigenvalue of a positive map on arrays such as `like`."""
    from scipy.sparse.linalg import eigsh

    system = flattened(product, product, like, like)
    size = real_size(like)
    if size <= _FEW_UNKNOWNS:
        return float(np.linalg.eigvalsh(system @ np.eye(size))[-1])
    start = system @ np.random.default_rng(0).standard_normal(size)
    if not start.any():
        return 0.0
    # Lanczos approaches the largest eigenvalue from below, and step sizes need a bound.
    return 1.002 * float(eigsh(system, 1, v0=start, tol=1e-3, return_eigenvectors=False)[0])


def lanczos(product: Map, like: Array, steps: int) -> float:
    """A value just under the largest eigenvalue of a positive map, from `steps` products."""
    vector = gaussian(np.random.default_rng(0), like)
    vector, previous, coupling = vector / norm(vector), like, 0.0
    tridiagonal = np.zeros((steps + 1, steps + 1))
    for k in range(steps):
        image = product(vector) - coupling * previous
        tridiagonal[k, k] = inner(image, vector)
        image -= tridiagonal[k, k] * vector
        coupling = tridiagonal[k + 1, k] = norm(image)
        if coupling <= 1e-8 * tridiagonal[0, 0]:  # the vectors so far span an invariant subspace
            break
        previous, vector = vector, image / coupling
    return float(np.linalg.eigvalsh(tridiagonal[:steps, :steps])[-1])
