"""The options that say how to read a user's files, and the problem that those files describe."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

import srclib as sl
from srcbook.files.formats.stored import spell_shape
from srclib._util.validation import DenseOrSparse
from srclib.errors import InputError
from srclib.regularisers import Regulariser

IMAGE, KSPACE, MEASUREMENTS, VECTOR = "an image", "k-space", "an image's data", "a vector"
# The options that say what was measured. Without one, it is frequencies or the image itself.
_OPERATORS = "matrix", "psf", "angles"
# The options that need one of those, and the options that none of those takes.
_NEEDS = {
    "shape": ["matrix", "angles"],
    "order": ["matrix"],
    "boundary": ["psf"],
    "clipped": ["psf"],
    "axis": ["angles"],
    "radians": ["angles"],
}
_FOURIER_ONLY = "complex", "complex_axis", "maps"
# The options that suit only some kinds of input.
_SUITS = {
    "noise": [IMAGE],
    "magnitude": [IMAGE],
    "shifted": [KSPACE],
    "coil_axis": [KSPACE],
    "zeros": [KSPACE],
    "order": [IMAGE, MEASUREMENTS],
    "clipped": [MEASUREMENTS],
}


@dataclass(frozen=True)
class Options:
    """The other files and how to read them all, named as the commands' flags are."""

    mask: str | None = None
    matrix: str | None = None
    maps: str | None = None
    kind: str | None = None
    shape: tuple[int, int] | None = None
    order: str | None = None
    layout: str | None = None
    mask_layout: str | None = None
    shifted: bool | str | None = None
    complex: bool | None = None
    zeros: str | None = None
    coil_axis: int | None = None
    complex_axis: int | None = None
    magnitude: bool = False
    decimal: str | None = None
    #: The deviation of the noise in simulated data, as a share of the peak.
    noise: float = 0.0
    psf: str | None = None
    boundary: str | None = None
    clipped: bool | None = None
    angles: str | None = None
    axis: float | None = None
    radians: bool = False
    #: The least and the greatest value of the unknown. Either may be infinite.
    bounds: tuple[float, float] | None = None

    @property
    def operator(self) -> str | None:
        """Which of "matrix", "psf" and "angles" is given."""
        return next((key for key in _OPERATORS if getattr(self, key) is not None), None)

    def refuse_unsuited(self, name: str, kind: str) -> None:
        """Refuse an option that does nothing for this operator, or for this kind of first file."""
        unset = Options()
        given = {key: value for key, value in vars(self).items() if value != getattr(unset, key)}
        for key, value in given.items():
            flag = f"--{key.replace('_', '-')}"
            if key in _FOURIER_ONLY and self.operator:
                raise InputError(f"{flag} applies only without --{self.operator}")
            if key in _NEEDS and self.operator not in _NEEDS[key]:
                raise InputError(f"{flag} applies only with --{' or --'.join(_NEEDS[key])}")
            # --no-shifted states what is true of any other kind too.
            if key in _SUITS and value is not False and kind not in _SUITS[key]:
                cause = f"{flag} applies to {' or '.join(_SUITS[key])}, and {name} is {kind}"
                may_be_the_truth = kind == MEASUREMENTS and self.operator != "matrix"
                if may_be_the_truth and _SUITS[key] == [IMAGE]:
                    cause += ": if it is the true image, add --as image"
                raise InputError(cause)


@dataclass(frozen=True, eq=False)
class Experiment:
    """What the files describe. It has the `truth`, the `data` or both."""

    K: sl.Operator
    J: Regulariser
    #: What the first file holds: `IMAGE`, `KSPACE`, `MEASUREMENTS` or `VECTOR`.
    kind: str
    description: str
    #: The operator, as a result saves it.
    arrays: dict[str, DenseOrSparse]
    truth: NDArray | None = None
    data: NDArray | None = None
    #: The conventions that were settled, for the JSON of an answer.
    settled: dict[str, object] = field(default_factory=dict)
    #: What to check if a reconstruction is far from the data.
    suspects: str = ""
    #: The data as the file shows them, if that is a table such as a sinogram or a photograph.
    table: NDArray | None = None
    #: What is known of the unknown's values. `J` does not include it.
    box: Regulariser | None = None

    @property
    def u(self) -> NDArray:
        """The truth, where it is known."""
        assert self.truth is not None
        return self.truth

    @property
    def f(self) -> NDArray:
        """The data, where there are some."""
        assert self.data is not None
        return self.data

    @property
    def has_matrix(self) -> bool:
        return "matrix" in self.arrays

    @property
    def is_blur(self) -> bool:
        return "psf" in self.arrays

    @property
    def is_tomography(self) -> bool:
        """Whether there are angles, or a matrix that acts on an image as a projector does."""
        return "angles" in self.arrays or (self.has_matrix and len(self.K.shape) == 2)

    @property
    def saved_data(self) -> NDArray:
        """The data as a result saves them: with the pixels that were left out, if any were."""
        return self.table if self.table is not None and "kept" in self.arrays else self.f

    def peak(self, u: NDArray) -> float:
        """What --noise is a share of: the peak of the image, of its coils' images or of its data.

        The coils' images are combined by the root of the sum of their squares.
        """
        if "maps" in self.arrays:
            return float(np.linalg.norm(self.arrays["maps"] * u, axis=0).max())
        return float(np.abs(u if "mask" in self.arrays else self.K @ u).max())

    def as_table(self, values: NDArray) -> NDArray:
        """Lay out an array from the data space as the file has the data, with 0 where left out."""
        assert self.table is not None
        if "kept" not in self.arrays:
            order = "F" if self.arrays.get("by_columns") else "C"
            return values.reshape(self.table.shape, order=order)  # type: ignore[call-overload]
        table = np.zeros(self.table.shape)
        table[self.arrays["kept"]] = values
        return table


def an_image(shape: tuple[int, ...], is_complex: bool | None = False) -> str:
    """Begin a description."""
    return f"A {spell_shape(shape)} {'complex ' * bool(is_complex)}image"
