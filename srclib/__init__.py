"""Source condition elements for variational regularisation: estimate, certify and use them."""

from .bregman import a_priori_alpha, bregman_loss, error_bound, range_data, symmetric_bregman
from .certificates import Certificate, Check, Guarantee, certify, check, check_guarantee, guarantee
from .errors import (
    ConvergenceWarning,
    DivergenceError,
    InputError,
    InputWarning,
    NoSourceElementError,
)
from .estimation import Estimate, estimate
from .intervals import Interval, check_interval, interval
from .masks import as_mask, mirror
from .operators import (
    CoilSampling,
    Convolution,
    Diagonal,
    FourierSampling,
    Identity,
    Operator,
    ParallelBeam,
    as_operator,
    stack,
)
from .reconstruction import Reconstruction, reconstruct
from .regularisers import (
    L1,
    L21,
    Box,
    Composite,
    NonNegative,
    Regulariser,
    Tikhonov,
    TotalVariation,
)
from .sampling.bilevel import BilevelMask, bilevel_mask
from .sampling.classical import (
    cartesian_mask,
    largest_mask,
    low_pass_mask,
    radial_mask,
    variable_density_mask,
)
from .sampling.design import MaskDesign, design_mask
from .sampling.greedy import Design, design
from .sampling.palm import LearnedMask, learn_mask

__version__ = "0.4.0"

__all__ = [
    "L1",
    "L21",
    "BilevelMask",
    "Box",
    "Certificate",
    "Check",
    "CoilSampling",
    "Composite",
    "ConvergenceWarning",
    "Convolution",
    "Design",
    "Diagonal",
    "DivergenceError",
    "Estimate",
    "FourierSampling",
    "Guarantee",
    "Identity",
    "InputError",
    "InputWarning",
    "Interval",
    "LearnedMask",
    "MaskDesign",
    "NoSourceElementError",
    "NonNegative",
    "Operator",
    "ParallelBeam",
    "Reconstruction",
    "Regulariser",
    "Tikhonov",
    "TotalVariation",
    "a_priori_alpha",
    "as_mask",
    "as_operator",
    "bilevel_mask",
    "bregman_loss",
    "cartesian_mask",
    "certify",
    "check",
    "check_guarantee",
    "check_interval",
    "design",
    "design_mask",
    "error_bound",
    "estimate",
    "guarantee",
    "interval",
    "largest_mask",
    "learn_mask",
    "low_pass_mask",
    "mirror",
    "radial_mask",
    "range_data",
    "reconstruct",
    "stack",
    "symmetric_bregman",
    "variable_density_mask",
]
