"""Linear operators. Inner products are real, so an operator on real arrays has a real adjoint."""

from .base import Operator
from .coils import CoilSampling
from .convolution import Convolution
from .diagonal import Diagonal
from .foreign import OperatorLike, as_operator, pose, stack
from .fourier import FourierSampling
from .gradient import Gradient
from .matrix import Matrix
from .parallel_beam import ParallelBeam
from .spectral import Identity

__all__ = [
    "CoilSampling",
    "Convolution",
    "Diagonal",
    "FourierSampling",
    "Gradient",
    "Identity",
    "Matrix",
    "Operator",
    "OperatorLike",
    "ParallelBeam",
    "as_operator",
    "pose",
    "stack",
]
