"""The noise that is added to simulated measurements."""

import math

import numpy as np

from srclib._util.validation import Array, Shape


def white_noise(rng: np.random.Generator, shape: Shape, is_complex: bool) -> Array:
    """Gaussian noise whose entries have a mean squared magnitude of 1."""
    real = rng.standard_normal(shape)
    return (real + 1j * rng.standard_normal(shape)) / math.sqrt(2) if is_complex else real
