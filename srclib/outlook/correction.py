"""Operator correction: weigh the data, so that sparse vectors get shorter source elements."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.budget import counted
from .._util.results import Result
from .._util.validation import Array, count, positive
from .._util.vectors import norm, peak, ratio
from ..certificates import certify
from ..errors import ConvergenceWarning, InputError, NoSourceElementError
from ..operators import OperatorLike, as_operator
from ..regularisers import L1
from ..regularisers.lengths import Norm
from .examples import examples

_SMOOTHING = 0.5  # as a share of the gap, since smoothing adds an error of about its own size
_LEAST_SMOOTHING = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class Correction(Result):
    """The best correction that `correct_operator` found.

    Attributes
    ----------
    A : ndarray
        A symmetric matrix to apply to K and to the data. ``trace(A'A)`` is K's number of rows.
    v : ndarray
        The shortest source elements for ``A @ K``, one in each row.
    norm, norm_before, norm_lower : float
        The root mean square of their norms; the same without A; and a bound that no A can beat.
    residual, history
        ``norm / norm_lower - 1``, at the end and after every round.
    converged : bool
        Whether the residual is at most `gap`.
    """

    A: Array
    v: Array
    norm: float
    norm_before: float
    norm_lower: float
    residual: float
    iterations: int
    converged: bool
    history: Array


def correct_operator(
    K: OperatorLike,
    vectors: ArrayLike,
    diagonal: bool = False,
    *,
    gap: float = 1e-2,
    max_iter: int = 500,
) -> Correction:
    """Find the A that makes the source elements of AK shortest, and leaves white noise as large.

    Parameters
    ----------
    K
        A real matrix, or a small operator between real vectors.
    vectors : array_like
        One training vector, or one in each row. Each must have a source element for the l1 norm.
    diagonal : bool
        Only weigh the measurements. ``A[i, i]**2`` is then how often to repeat measurement i.
    gap, max_iter
        Stop once ``norm <= (1 + gap) * norm_lower``, or after this many rounds.

    Notes
    -----
    Let W have the columns ``A'v``, which are source elements for K. The best A for a given W has
    ``A'A`` in proportion to the square root of ``WW'``, and what is left to minimise is convex: the
    nuclear norm of W or, for a diagonal A, the sum of the norms of W's rows. Each round applies
    that formula, and then `certify` for each vector. One vector with a diagonal A is a linear
    programme, and is solved as such.

    Examples
    --------
    >>> from srclib import outlook
    >>> found = outlook.correct_operator([[2.0], [1.0]], [1.0], diagonal=True)
    >>> (found.A**2).round(2)
    array([[2., 0.],
           [0., 0.]])
    """
    matrix, vectors = examples(K, vectors, "vectors")
    data = as_operator(K, vectors.shape[1:]).zero_data
    if data.shape != (len(matrix),):
        raise InputError(
            f"K must give a real vector for A to multiply, not {data.dtype} of shape {data.shape}; "
            "write it as a real matrix, with real and imaginary parts in rows of their own"
        )
    gap, max_iter = positive(gap, "gap"), count(max_iter, "max_iter")
    if not isinstance(diagonal, bool | np.bool_):
        raise InputError(f"diagonal must be True or False, not {diagonal!r}")

    A = np.eye(len(matrix))
    best: tuple[float, Array, Array] = math.inf, A, A
    lower = 0.0
    norms, history = [], []
    for _ in range(max_iter):
        v, h = _least_elements(A @ matrix, vectors)
        norms.append(norm(v) / math.sqrt(len(v)))
        if norms[-1] < best[0]:
            best = norms[-1], A, v
        lower = max(lower, _lower_bound(matrix, vectors, h, diagonal))
        history.append(max(best[0] / lower - 1, 0.0) if lower > 0 else math.inf)
        if history[-1] <= gap:
            break
        W, smoothing = A.T @ v.T, _SMOOTHING * min(history[-1], 1.0)
        if diagonal and len(vectors) == len(history) == 1:
            W, smoothing = _least_l1_element(matrix, vectors[0], W), _LEAST_SMOOTHING
        A = _best_for(W, diagonal, smoothing)

    converged = history[-1] <= gap
    if not converged:
        warnings.warn(
            f"correct_operator did not converge: after {counted(len(history), 'round')} the gap is "
            f"{history[-1]:.3g}, above gap={gap:g}. A is the best so far; allow more rounds.",
            ConvergenceWarning,
            stacklevel=2,
        )
    least, A, v = best
    return Correction(
        A, v, least, norms[0], lower, history[-1], len(history), converged, np.array(history)
    )


def _least_elements(matrix: Array, vectors: Array) -> tuple[Array, Array]:
    """Each vector's shortest element v, and its witness h, at the length where |Kh| is |v|."""
    elements, witnesses = [], []
    for index, u in enumerate(vectors):
        found = certify(matrix, L1(), u, progress=False)
        if found.v is None:
            state = "has no source element" if found.verdict == "fails" else "is undecided"
            raise NoSourceElementError(
                f"training vector {index} {state}, and no correction can give an element to a "
                "vector that has none; leave it out"
            )
        h = np.zeros_like(u) if found.witness is None else found.witness
        elements.append(found.v)
        witnesses.append(h * ratio(norm(found.v), norm(matrix @ h)))
    return np.array(elements), np.array(witnesses)


def _least_l1_element(matrix: Array, u: Array, fallback: Array) -> Array:
    """The best W for one vector and a diagonal A, which the rounds approach only slowly."""
    from scipy.optimize import linprog

    gain = peak(matrix)  # the solver's tolerances are absolute
    sign = Norm(()).subdifferential(u).fixed
    parts = np.hstack([matrix.T, -matrix.T]) / gain  # the element's positive and negative parts
    limits = np.append(np.where(sign, sign, 1), np.where(sign, -sign, 1))
    found = linprog(np.ones(parts.shape[1]), np.vstack([parts, -parts]), limits)
    return np.subtract(*np.split(found.x, 2))[:, None] / gain if found.success else fallback


def _lower_bound(matrix: Array, vectors: Array, h: Array, diagonal: bool) -> float:
    """By duality: every element w has ``<w, -Kh>`` at least the rate at which h lowers |u|_1."""
    fall = -sum(Norm(()).subdifferential(u).slope(d) for u, d in zip(vectors, h, strict=True))
    seen = matrix @ h.T
    dual_norm = np.linalg.norm(seen, axis=1).max() if diagonal else np.linalg.norm(seen, 2)
    return ratio(fall, float(dual_norm)) / math.sqrt(seen.size)


def _best_for(W: Array, diagonal: bool, smoothing: float) -> Array:
    """The best A for these elements. Smoothing keeps it invertible, so no direction is lost."""
    gram = W @ W.T
    squares, axes = (np.diag(gram), np.eye(len(W))) if diagonal else np.linalg.eigh(gram)
    sizes = np.sqrt(np.maximum(squares, 0))
    weights = np.hypot(sizes, smoothing * sizes.mean())
    return (axes * np.sqrt(weights / weights.mean())) @ axes.T
