"""A user's H, known only by its values and its proximal map, and trusted only as far as tested."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array
from .._util.vectors import gaussian, inner, norm, peak
from ..errors import InputError
from .function import STEP_PER_SLOPE, Function
from .subdifferential import Subdifferential

_EPSILON = float(np.finfo(float).eps)
_PERTURBATIONS = 1e-15, 1e-12, 3e-8, 7e-7, 1e-5  # moves that show noise in H, as shares of |z|
_SAFETY = 100  # how many times its measured noise a change in H must be
_ROUGHEST = 1e-4  # noise beyond this share of H is no rounding, but a jump
_DISTANCES = 1e-6, 1e-3, 0.1, 1.0, 30.0  # from z to where the prox is tried, as shares of |z|
_WIDEST_BRACKET = 1e12  # past this, H is taken to have a direction in which it is zero
_LOOSELY = 1e-4
_STIFFNESS = 1e3  # how far `project` goes towards a true projection, at the cost of digits


class Foreign(Function):
    """`weight` times a user's function, on arrays such as `like`."""

    def __init__(self, H: Any, like: Array, weight: float = 1.0) -> None:
        self._given = H
        self._H = _with_infinite_indicators(H)
        self._like = like
        self._weight = weight
        self._shape = self._accepted_shape()

    def __call__(self, z: ArrayLike) -> float:
        return self._weight * _number(self._H(np.array(z).reshape(self._shape)))

    def prox(self, z: Array, tau: float) -> Array:
        x = np.asarray(self._H.prox(np.array(z).reshape(self._shape), self._weight * tau))
        if x.size != z.size or (np.iscomplexobj(z) and not np.iscomplexobj(x) and x.any()):
            raise InputError(
                f"the prox of {self!r} must return {z.size} entries of {z.dtype}, but returned "
                f"{x.size} of {x.dtype}"
            )
        return np.array(x if np.iscomplexobj(z) else x.real, z.dtype).reshape(z.shape)

    def subdifferential(self, z: Array) -> "ProbedSubdifferential":
        return ProbedSubdifferential(self, z)

    def scaled(self, weight: float) -> "Foreign":
        return Foreign(self._given, self._like, weight * self._weight)

    @cached_property
    def is_norm(self) -> bool:  # type: ignore[override]
        """Whether H is positive and scales as a norm does, on random arrays of many sizes."""
        z = gaussian(np.random.default_rng(0), self._like)
        here = self(z)
        scaled = (self(t * z) / abs(t) for t in (-1e-12, 1e-6, -1.0, 1e6, -1e12))
        return 0 < here < math.inf and all(abs(value - here) <= 1e-7 * here for value in scaled)

    def conjugate(self, q: Array) -> float:
        if not self.is_norm:
            raise self.no_conjugate()
        return 0.0

    def dual_scale(self, q: Array) -> float:
        return self.steepness(np.array(self._like), 1.0) / 2

    def first_step(self, size: float) -> float:
        return STEP_PER_SLOPE * self.steepness(np.array(self._like), size) / (2 * size)

    def dual_norm(self, q: Array) -> float:
        """By bisection: it is the least t at which ``prox(q, t)`` is zero."""

        def vanishes(t: float) -> bool:
            return peak(self.prox(q, t)) <= 1e-13 * peak(q)

        if not self.is_norm:
            raise self.no_conjugate()
        if not q.any():
            return 0.0
        low = inner(q, q) / self(q) if self(q) else math.inf
        high = 2 * math.sqrt(q.size) * low
        while high < _WIDEST_BRACKET * low and not vanishes(high):
            high *= 2
        if not high < _WIDEST_BRACKET * low:
            return math.inf
        while high - low > 1e-12 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if vanishes(middle) else (middle, high)
        return high

    def steepness(self, z: Array, size: float) -> float:
        """How fast H changes, for each entry, when all of them move by `size`."""
        d = size * np.random.default_rng(0).choice([-1.0, 1.0], z.shape)
        here = self(z)
        return (abs(self(z + d) - here) + abs(self(z - d) - here)) / (size * z.size)

    def noise(self, z: Array) -> float:
        """The error in the values near `z`, measured by how far they fail to be convex."""
        rng, here, worst = np.random.default_rng(0), self(z), 0.0
        for share in _PERTURBATIONS:
            # Along a random direction a kink can mask the noise. A norm has no kink along z.
            for d in (share * (peak(z) or 1.0) * gaussian(rng, z), share * z):
                values = [self(z + k * d) if k else here for k in range(-2, 3)]
                for left, middle, right in (values[:3], values[1:4], values[2:], values[::2]):
                    bulge = middle - (left + right) / 2
                    worst = max(worst, bulge) if math.isfinite(bulge) else worst
        return worst

    def verify(self, z: Array, tolerance: float) -> None:
        """Each proximal step claims a subgradient. Test that its plane lies under the values."""
        steps = list(self._proximal_steps(z))
        witnesses = [z, 0 * z, *(p for _, p, _ in steps)]
        values = [self(y) for y in witnesses]
        if any(map(math.isnan, values)):
            raise InputError(f"{self!r} or its prox gives NaN near Au + b; it must be convex there")
        # A function is at its noisiest on its kinks, which is where proximal steps end.
        roughness = max(self._roughness(y) for y in (z, witnesses[-3], witnesses[-1]))
        worst = roughness if roughness > _ROUGHEST else 0.0
        for (x, p, tau), here in zip(steps, values[2:], strict=True):
            g = (x - p) / tau
            nearby = [(y, self(y)) for y in (x, 0.9 * p, 1.1 * p, 2 * p - x)]
            for y, there in [*zip(witnesses, values, strict=True), *nearby]:
                if not math.isfinite(there - here):
                    continue
                error = (_EPSILON + roughness) * (abs(here) + abs(there))
                error += _EPSILON * (norm(x) / tau + norm(g)) * (norm(y) + norm(p))
                shortfall = here + inner(g, y - p) - there - _SAFETY * error
                if shortfall > 0:
                    worst = max(worst, shortfall / (abs(there - here) + norm(g) * norm(y - p)))
        if worst > tolerance:
            raise InputError(
                f"the values of {self!r} and its prox disagree, by {worst:.1g} of their size. It "
                "must be convex, with an exact prox, and a constraint must be infinite where it is "
                "broken. For total variation and for bounds, use sl.TotalVariation() and sl.Box()"
            )

    def _roughness(self, z: Array) -> float:
        """The `noise`, as a share of the values around `z`."""
        size = peak(z) or 1.0
        scale = abs(self(z)) + self.steepness(z, size) * size
        scale = scale if math.isfinite(scale) else abs(self(z))
        return self.noise(z) / scale if 0 < scale < math.inf else 0.0

    def _proximal_steps(self, z: Array) -> Iterator[tuple[Array, Array, float]]:
        """Points x around z, each with ``prox(x, tau)`` and a tau that moves it noticeably."""
        rng = np.random.default_rng(0)
        for size in [1.0, *(share * (peak(z) or 1.0) for share in _DISTANCES)]:
            steepness = self.steepness(z, size)
            tau = size / steepness if 0 < steepness < math.inf else size
            for factor in (0.3, 3.0):
                x = z + size * gaussian(rng, z)
                yield x, self.prox(x, factor * tau), factor * tau

    def _accepted_shape(self) -> tuple[int, ...]:
        """That of the argument, or a flat one for the functions that need it, as PyProximal's."""
        sample = np.abs(gaussian(np.random.default_rng(0), self._like)).astype(self._like.dtype)
        for shape in dict.fromkeys([sample.shape, (sample.size,)]):
            try:
                _number(self._H(sample.reshape(shape).copy()))
                self._H.prox(sample.reshape(shape).copy(), 1.0)
            except InputError:
                raise
            except (ValueError, TypeError, IndexError, NotImplementedError) as error:
                failure = error
            else:
                return shape
        raise InputError(
            f"{self!r} cannot take an array of shape {sample.shape} and type {sample.dtype}: "
            f"{failure}"
        ) from failure

    def __repr__(self) -> str:
        return type(self._given).__name__


class ProbedSubdifferential(Subdifferential):
    """The set as the values and the proximal map of H show it."""

    def __init__(self, H: Foreign, z: Array) -> None:
        super().__init__(z, H(z), H.steepness(z, peak(z) or 1.0), math.inf)
        self.H = H
        if not math.isfinite(self.steepness):
            raise InputError(
                f"{H!r} is infinite near Au + b, and a verdict needs a function of your own to be "
                "finite. For bounds on u, add sl.Box(lower, upper) or sl.NonNegative()"
            )
        self._noise = _SAFETY * H.noise(z)
        self.rounding += self._noise

    def project(self, y: Array) -> Array:
        # The proximal map of a multiple of H* - <z, .>, whose fixed points are the set.
        stiffness = _STIFFNESS * self.steepness / self.peak
        x = self.z + y / stiffness
        return stiffness * (x - self.H.prox(x, 1 / stiffness))

    def distance(self, q: Array) -> float:
        coarse = peak(q - self.project(q)) / max(self.steepness, peak(q))
        # If H is very steep somewhere, that ratio is tiny for any q. So q also gets a looser test
        # at its own size: a subgradient has prox(z + tau q, tau) = z for every tau.
        tau = self.peak / (peak(q) or 1e-100 * self.steepness)
        moved = peak(self.H.prox(self.z + tau * q, tau) - self.z) / self.peak
        return float(np.maximum(coarse, _LOOSELY * moved))  # which keeps a NaN

    def slope(self, d: Array) -> float:
        # By convexity every difference quotient is an upper bound, once its error is allowed for.
        steps = self.peak / (peak(d) or 1.0) * 10.0 ** -np.arange(8)
        values = np.array([self.H(self.z + t * d) for t in steps])
        error = 1e-14 * (np.abs(values) + abs(self.value)) + self._noise
        return float(np.min((values - self.value + error) / steps))

    def rounding_at(self, z: Array) -> float:
        return _SAFETY * self.H.noise(z)


def _number(value: Any) -> float:
    """A value of H. PyProximal's indicators say True inside their set and False outside it."""
    if isinstance(value, bool | np.bool_):
        return 0.0 if value else math.inf
    return float(np.real(value).item() if np.ndim(value) else np.real(value))


class _Part:
    """One function in a PyProximal stack, which would add up True and False as 1 and 0."""

    def __init__(self, H: Any) -> None:
        self._H = _with_infinite_indicators(H)
        self.prox = H.prox

    def __call__(self, z: Array) -> float:
        return _number(self._H(z))


def _with_infinite_indicators(H: Any) -> Any:
    if (type(H).__module__.partition(".")[0], type(H).__name__) != ("pyproximal", "VStack"):
        return H
    stack = copy.copy(H)
    stack.ops = [_Part(part) for part in H.ops]
    return stack
