"""Convex regularisers J(u) = H(Au + b), where H has a known proximal map."""

from .base import Proximable, Regulariser, RegulariserLike, form_of, proximal_map
from .composite import Composite, as_composite
from .constraints import Box, NonNegative
from .norms import L1, L21, Tikhonov
from .total_variation import TotalVariation

__all__ = [
    "L1",
    "L21",
    "Box",
    "Composite",
    "NonNegative",
    "Proximable",
    "Regulariser",
    "RegulariserLike",
    "Tikhonov",
    "TotalVariation",
    "as_composite",
    "form_of",
    "proximal_map",
]
