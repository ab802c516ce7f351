"""Data terms. Each is a function of Ku, with a closed-form proximal map."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array, choice
from .._util.vectors import norm
from ..errors import InputError
from ..operators import Operator
from .form import Form
from .function import Function
from .lengths import Norm, into_balls
from .square import Square
from .subdifferential import FLAT

_NEARLY_ZERO = 1e-4  # a solver meets a mean of zero only to this share of the largest count


class Poisson(Function):
    """`weight` times ``sum(z - y + y log(y / z))``: how unlikely counts y with means z are."""

    def __init__(self, counts: Array, weight: float = 1.0) -> None:
        if np.iscomplexobj(counts):
            raise InputError("fidelity 'poisson' needs real counts, but K gives complex data")
        if (counts < 0).any():
            first = tuple(int(i) for i in np.argwhere(counts < 0)[0])
            raise InputError(
                f"fidelity 'poisson' needs counts, but data is negative, first at {first}, where "
                f"it is {counts[first]:g}; pass the raw counts, with no background subtracted"
            )
        self.counts = counts
        self.weight = weight

    def __call__(self, z: ArrayLike) -> float:
        from scipy.special import kl_div

        z = np.asarray(z)
        z = np.where(z >= -_NEARLY_ZERO * self.counts.max(), np.maximum(z, 0), z)
        return self.weight * max(float(kl_div(self.counts, z).sum()), 0.0)

    def prox(self, z: Array, tau: float) -> Array:
        """The larger root of ``x^2 - (z - tau) x - tau y``."""
        tau *= self.weight
        half = (z - tau) / 2
        larger = np.abs(half) + np.hypot(half, math.sqrt(tau) * np.sqrt(self.counts))
        # Where `half` is negative the usual formula cancels, so use the product of the roots.
        return np.divide(tau * self.counts, larger, out=larger.copy(), where=half < 0)

    def first_step(self, size: float) -> float:
        return 3 * self.weight / size

    def scaled(self, weight: float) -> "Poisson":
        return Poisson(self.counts, weight * self.weight)


class Ball(Function):
    """The constraint ``|z| <= radius``, plus ``weight |z|^2 / 2``."""

    def __init__(self, radius: float, weight: float = 0.0) -> None:
        self.radius, self.weight = radius, weight

    def __call__(self, z: ArrayLike) -> float:
        length = norm(np.asarray(z))
        return self.weight * length**2 / 2 if length <= (1 + FLAT) * self.radius else math.inf

    def prox(self, z: Array, tau: float) -> Array:
        z = z / (1 + tau * self.weight)
        return into_balls(z, np.array(norm(z)), self.radius)

    def conjugate_prox(self, y: Array, step: float) -> Array:
        beyond = 1 - step * self.radius / (norm(y) or math.inf)
        return y * max(beyond, self.weight / (self.weight + step))

    def scaled(self, weight: float) -> "Ball":
        return Ball(self.radius, weight * self.weight)


@dataclass(frozen=True, eq=False)
class DataTerm(Form):
    """F(Ku), as the form with K for its A."""

    data: Array = field(kw_only=True)
    name: str = field(kw_only=True)  # for messages

    @classmethod
    def named(cls, name: str, K: Operator, data: Array | None = None) -> "DataTerm":
        """The data term that `reconstruct` knows as this `fidelity`. No `data` means zeros."""
        choice(name, "fidelity", ("squared", "norm", "l1", "poisson"))
        if name == "poisson" and data is not None:
            return cls(Poisson(data), K, data=data, name=name)
        every_axis = tuple(range(K.zero_data.ndim))
        H = {"squared": Square(), "norm": Norm(every_axis), "l1": Norm(())}[name]
        if data is None:
            return cls(H, K, data=K.zero_data, name=name)
        return cls(H, K, -data, data=data, name=name)

    @property
    def is_squared(self) -> bool:
        """Whether this is least squares."""
        return isinstance(self.H, Square)
