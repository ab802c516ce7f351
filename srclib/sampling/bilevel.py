"""The bilevel method of Sherry et al. (arXiv:1906.08754), which the paper compares itself with."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.budget import Budget
from .._util.results import Result
from .._util.validation import Array, count, positive
from .._util.vectors import inner, norm
from ..errors import ConvergenceWarning, InputError
from ._budget import image_stack

_NEWTON_STEPS = 200


@dataclass(frozen=True, repr=False, eq=False)
class BilevelMask(Result):
    """What `bilevel_mask` returns.

    Attributes
    ----------
    mask : ndarray of bool
        Where `weights` is above zero. It is centred and, in general, not symmetric.
    samples : int
        How many frequencies that is.
    weights : ndarray
        The learned weight of each frequency, between 0 and 1, centred.
    alpha : float
        The learned regularisation parameter.
    reconstructions : ndarray
        The lower level's complex solution for each image, shape (n, ny, nx).
    iterations : int
        Iterations of L-BFGS-B.
    converged : bool
        Whether L-BFGS-B stopped because it met its own test.
    history : ndarray
        A row for each iteration: the upper-level objective, and the number of samples.
    """

    mask: Array
    samples: int
    weights: Array
    alpha: float
    reconstructions: Array
    iterations: int
    converged: bool
    history: Array = field(repr=False)


def bilevel_mask(
    images: ArrayLike,
    beta: float,
    *,
    max_iter: int = 250,
    noise: float = 0.03,
    gamma: float = 0.01,
    epsilon: float = 0.01,
    seed: int = 0,
    progress: bool | None = None,
) -> BilevelMask:
    r"""Learn a weight for each frequency by bilevel optimisation, as a baseline.

    Parameters
    ----------
    images : array_like
        One real image, or a list of images of one shape. An array with three axes is such a list
        along its first axis, and not a volume. The defaults suit a peak of one.
    beta : float
        The price of a sample, so a larger one gives fewer. The method takes no budget.
    max_iter : int
        Iterations of L-BFGS-B. The paper stops after 250, well before convergence.
    noise : float
        Standard deviation of the noise in each of the real and imaginary parts of the data.
    gamma, epsilon : float
        The smoothing of total variation, and the weight of the strongly convex term.
    seed : int
        Seed of the noise.
    progress : bool, optional
        Show a progress line. By default, only on a long run that someone is watching.

    Notes
    -----
    For weights :math:`p` and noisy data :math:`y`, the lower level finds the complex image

    .. math:: \hat u = \arg\min_w \tfrac12 \|p (Fw - y)\|^2 + \alpha \sum \rho(|Aw|)
              + \tfrac\epsilon2 \|w\|^2,

    where :math:`\rho(x)` is :math:`x^2/\gamma - x^3/(3\gamma^2)` up to :math:`\gamma` and
    :math:`x - \gamma/3` beyond. The upper level minimises, over :math:`p` and :math:`\alpha`,

    .. math:: \frac{\|\hat u - u\|^2}{2n} + \frac\beta n \sum \bigl(p + p(1 - p)\bigr)

    for :math:`n` pixels, averaged over the images. It starts from full sampling, with
    :math:`\alpha` tuned for that. The problem is not convex, and the count after a fixed number
    of iterations depends on the noise and even on rounding.
    """
    from scipy.optimize import Bounds, minimize, minimize_scalar

    stack = image_stack(images)
    beta, max_iter = positive(beta, "beta"), count(max_iter, "max_iter")
    noise = positive(noise, "noise", zero=True)
    gamma, epsilon = positive(gamma, "gamma"), positive(epsilon, "epsilon")
    peak = float(np.abs(stack).max())
    if not 1e-2 <= peak <= 1e2:
        raise InputError(
            f"images have a peak of {peak:.3g}, but beta, gamma and noise are absolute and suit a "
            "peak near 1; divide the images by their peak"
        )
    rng = np.random.default_rng(count(seed, "seed", 0))
    shape, n = stack.shape[1:], stack[0].size
    levels = [
        LowerLevel(
            u, noise * (rng.normal(size=shape) + 1j * rng.normal(size=shape)), gamma, epsilon
        )
        for u in stack
    ]

    full = np.ones(shape)
    tuned = minimize_scalar(
        lambda t: upper_level(levels, full, math.exp(t), beta)[0],
        bounds=(math.log(1e-4), 0.0),
        options={"xatol": 0.02},
    )
    # Alpha acts on all n frequencies at once. In its own units it would dominate the curvature,
    # and L-BFGS-B would hardly move the weights.
    unit = 10 * math.exp(tuned.x) / math.sqrt(n)

    def objective(x: Array) -> tuple[float, Array]:
        value, by_p, by_alpha = upper_level(levels, x[:-1].reshape(shape), unit * x[-1], beta)
        return n * value, n * np.append(by_p, unit * by_alpha)

    history = []
    with Budget("bilevel", max_iter, progress) as budget:

        def note(intermediate_result: Any) -> None:
            samples = np.count_nonzero(intermediate_result.x[:-1])
            history.append((intermediate_result.fun / n, samples))
            budget.advance(1, f"{samples:,} samples")

        found = minimize(
            objective,
            np.append(full, math.exp(tuned.x) / unit),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, np.append(full, np.inf)),
            callback=note,
            # The penalty is flat at full sampling, where a test on the decrease would stop at once.
            options={"maxiter": max_iter, "ftol": 0, "gtol": 1e-8},
        )

    p, alpha = found.x[:-1].reshape(shape), float(unit * found.x[-1])
    return BilevelMask(
        mask=np.fft.fftshift(p > 0),
        samples=int(np.count_nonzero(p)),
        weights=np.fft.fftshift(p),
        alpha=alpha,
        reconstructions=np.array([_inverse(level.solve(p, alpha).spectrum) for level in levels]),
        iterations=int(found.nit),
        converged=bool(found.success),
        history=np.reshape(history, (-1, 2)),
    )


def upper_level(
    levels: list["LowerLevel"], p: Array, alpha: float, beta: float
) -> tuple[float, Array, float]:
    """The upper-level objective, and its derivatives by the uncentred `p` and by `alpha`."""
    losses, by_p, by_alpha = zip(*(level.loss(p, alpha) for level in levels), strict=True)
    return (
        float(np.mean(losses) + beta * np.sum(p * (2 - p))) / p.size,
        (np.mean(by_p, axis=0) + 2 * beta * (1 - p)) / p.size,
        float(np.mean(by_alpha)) / p.size,
    )


class LowerLevel:
    """The reconstruction of one image, by Newton's method on its spectrum, warm-started."""

    tolerance = 1e-7
    adjoint_tolerance = 1e-4

    def __init__(self, image: Array, noise: Array, gamma: float, epsilon: float) -> None:
        self.truth = _forward(image)
        self.data, self.gamma, self.epsilon = self.truth + noise, gamma, epsilon
        self._spectrum, self._multiplier = self.data, np.zeros_like(self.data)
        ky, kx = np.ix_(*map(np.fft.fftfreq, image.shape))
        self.laplacian = 4 * np.sin(np.pi * ky) ** 2 + 4 * np.sin(np.pi * kx) ** 2

    def solve(self, p: Array, alpha: float) -> "_Point":
        """Minimise the lower-level energy."""
        point = _Point(self, self._spectrum, p, alpha)
        for _ in range(_NEWTON_STEPS):
            gradient = point.gradient()
            if norm(gradient) <= self.tolerance * norm(self.data):
                break
            direction = point.solve_hessian(-gradient, 0.1)
            slope, ceiling = inner(gradient, direction), point.energy * (1 + 1e-13)
            for step in 0.5 ** np.arange(40):
                trial = _Point(self, point.spectrum + step * direction, p, alpha)
                if trial.energy <= ceiling + 1e-4 * step * slope:
                    break
            point = trial
        else:
            warnings.warn(
                f"The lower level did not converge in {_NEWTON_STEPS} Newton steps, so the "
                "gradient is inexact; raise gamma or epsilon.",
                ConvergenceWarning,
                stacklevel=2,
            )
        self._spectrum = point.spectrum
        return point

    def loss(self, p: Array, alpha: float) -> tuple[float, Array, float]:
        """Half the squared error, and its derivatives by implicit differentiation."""
        point = self.solve(p, alpha)
        error = point.spectrum - self.truth
        w = self._multiplier = point.solve_hessian(error, self.adjoint_tolerance, self._multiplier)
        by_p = -2 * p * (w.conj() * (point.spectrum - self.data)).real
        return inner(error, error) / 2, by_p, -inner(w, point.regulariser_gradient())


class _Point:
    """The lower-level energy at one spectrum, with its first two derivatives."""

    def __init__(self, level: LowerLevel, spectrum: Array, p: Array, alpha: float) -> None:
        self.level, self.spectrum, self.p, self.alpha = level, spectrum, p, alpha
        g = level.gamma
        self.z = _differences(_inverse(spectrum))
        x = self.size = np.sqrt(_pixelwise_inner(self.z, self.z))
        self.diffusivity = np.where(x < g, 2 / g - x / g**2, 1 / np.maximum(x, g))  # rho'(x) / x
        rho = np.where(x < g, x * x * (1 / g - x / (3 * g * g)), x - g / 3)
        misfit = norm(p * (spectrum - level.data)) ** 2 + level.epsilon * norm(spectrum) ** 2
        self.energy = misfit / 2 + alpha * float(rho.sum())

    def regulariser_gradient(self) -> Array:
        return _forward(_transposed(self.diffusivity * self.z))

    def gradient(self) -> Array:
        quadratic = self.p**2 * (self.spectrum - self.level.data)
        quadratic += self.level.epsilon * self.spectrum
        return quadratic + self.alpha * self.regulariser_gradient()

    def solve_hessian(self, rhs: Array, tolerance: float, guess: Array | None = None) -> Array:
        """Conjugate gradients, preconditioned by the Hessian with its diffusivity averaged."""
        from scipy.sparse.linalg import LinearOperator, cg

        # Single precision halves the time, and its rounding is far below the tolerance.
        real, pair = ("f4", "c8") if tolerance > 1e-5 else ("f8", "c16")
        x, g = self.size, self.level.gamma
        # At each pixel the Hessian of alpha rho(|z|) is `across` I - `along` `along`^T.
        across = (self.alpha * self.diffusivity).astype(real)
        relief = self.alpha * np.where(x < g, x / g**2, self.diffusivity)
        along = (self.z * (np.sqrt(relief) / np.maximum(x, 1e-30))).astype(pair)
        diagonal = (self.p**2 + self.level.epsilon).astype(real)
        scaling = np.repeat(1 / (diagonal + across.mean() * self.level.laplacian), 2).astype(real)

        def flat(spectrum: Array) -> Array:
            return spectrum.astype(pair, copy=False).ravel().view(real)

        def hessian(vector: Array) -> Array:
            spectrum = vector.view(pair).reshape(rhs.shape)
            z = _differences(_inverse(spectrum))
            parallel = along * _pixelwise_inner(along, z)
            z *= across
            z -= parallel
            return flat(_forward(_transposed(z)) + diagonal * spectrum)

        size = (scaling.size, scaling.size)
        solution, unfinished = cg(
            LinearOperator(size, hessian, dtype=real),
            flat(rhs),
            None if guess is None else flat(guess),
            rtol=tolerance,
            maxiter=5000,
            M=LinearOperator(size, scaling.__mul__, dtype=real),
        )
        if unfinished:
            message = "Conjugate gradients did not converge; raise gamma or epsilon."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return solution.view(pair).reshape(rhs.shape).astype(complex)


def _forward(image: Array) -> Array:
    from scipy.fft import fft2

    return fft2(image, norm="ortho")


def _inverse(spectrum: Array) -> Array:
    from scipy.fft import ifft2

    return ifft2(spectrum, norm="ortho")


def _pixelwise_inner(a: Array, b: Array) -> Array:
    product = (a.conj() * b).real
    return product[0] + product[1]


def _differences(u: Array) -> Array:
    """`operators.Gradient`, for complex images of either precision."""
    z = np.zeros((2, *u.shape), u.dtype)
    np.subtract(u[1:], u[:-1], out=z[0, :-1])
    np.subtract(u[:, 1:], u[:, :-1], out=z[1, :, :-1])
    return z


def _transposed(z: Array) -> Array:
    """The adjoint of `_differences`, on fields that are zero at the far edges."""
    u = -z[0] - z[1]
    u[1:] += z[0, :-1]
    u[:, 1:] += z[1, :, :-1]
    return u
