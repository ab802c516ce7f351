"""A reader's own problem, of either kind, behind one interface, so that a chapter need not branch.

An image goes with a Fourier mask and total variation, and a vector with a matrix and the l1 norm.
"""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from srcbook import files, scans
from srcbook.files import experiments
from srclib._util.validation import Array, positive
from srclib._util.vectors import norm, peak
from srclib.certificates import certify
from srclib.errors import InputError, InputWarning
from srclib.operators import FourierSampling, Operator, as_operator
from srclib.regularisers import L1, TotalVariation
from srclib.sampling.classical import variable_density_mask
from srclib.sampling.design import design_mask

_MOST_NEW_ROWS = 30
_SHARE_FOR_A_ROW = 0.1  # of the seconds, for the verdict after each new row


@dataclass(frozen=True, eq=False)
class Account:
    """What was read, the readers' notes on it, and `Source.describe` of each file by its part."""

    readings: list[files.Reading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Case:
    """What both kinds have: the truth, and for a revised case a `remark` on its verdict."""

    u: Array
    account: Account = field(default_factory=Account, kw_only=True)
    remark: str = field(default="", kw_only=True)

    def error(self, x: Array) -> float:
        """The distance of x from the truth, relative to the truth's norm unless that is zero."""
        return norm(x - self.u) / (norm(self.u) or 1.0)


@dataclass(frozen=True, eq=False)
class ImageCase(Case):
    """An image with the frequencies that are sampled."""

    mask: Array
    K: Operator
    J = TotalVariation()

    def noisy_data(self, noise: float) -> Array:
        """The data after white noise in each pixel. Every mask sees the same noisy image."""
        deviation = positive(noise, "noise") * (peak(self.u) or 1.0)
        return self.K @ np.random.default_rng(0).normal(self.u, deviation)

    def revised(self, noise: float, seconds: float) -> "ImageCase":
        """The same image with a designed mask of as many samples, in lines if this one is."""
        lines = bool((self.mask == self.mask[0]).all())
        design = design_mask(self.u, int(self.mask.sum()), lines=lines, noise=noise)
        remark = design.message if design.certified else ""
        return replace(self, mask=design.mask, K=FourierSampling(design.mask), remark=remark)

    @property
    def arrays(self) -> dict[str, Array]:
        """What to save, so that the commands can read the operator back."""
        return {"mask": self.mask}


@dataclass(frozen=True, eq=False)
class VectorCase(Case):
    """A vector with the matrix that measures it, of which the first `given` rows are the user's."""

    matrix: Array
    given: int
    J = L1()

    @property
    def K(self) -> Operator:
        return as_operator(self.matrix)

    def noisy_data(self, noise: float) -> Array:
        """The data with white noise. Further rows leave the noise in the given ones as it is."""
        clean = self.matrix @ self.u
        deviation = positive(noise, "noise") * (peak(clean[: self.given]) or 1.0)
        return np.random.default_rng(0).normal(clean, deviation)

    def revised(self, noise: float, seconds: float) -> "VectorCase":
        """The same vector, with each witness as a new row for as long as the condition fails."""
        rows = self.matrix
        length = np.linalg.norm(rows, axis=1).mean() or 1.0
        found = certify(rows, self.J, self.u, max_seconds=seconds)
        while found.verdict == "fails" and len(rows) < self.given + _MOST_NEW_ROWS:
            assert found.witness is not None
            rows = np.vstack([rows, length * found.witness / norm(found.witness)])
            found = certify(rows, self.J, self.u, max_seconds=_SHARE_FOR_A_ROW * seconds)
        added = len(rows) - self.given
        remark = f'With {added} of the witnesses as further rows, the verdict is "{found.verdict}".'
        return replace(self, matrix=rows, remark=remark if added else "")

    @property
    def arrays(self) -> dict[str, Array]:
        """What to save, so that the commands can read the problem back."""
        return {"u": self.u, "matrix": self.matrix}


def read(
    image: str = "",
    mask: str = "",
    matrix: str = "",
    vector: str = "",
    *,
    layout: str = "",
    decimal: str = "",
    magnitude: bool = False,
) -> ImageCase | VectorCase:
    """Read an image and a mask, or a matrix and a vector. Empty text means "not given".

    The default image is `scans.head`, and the default mask a random quarter of the frequencies,
    denser near the centre. The options are those of the readers in `files`.
    """
    if (matrix or vector) and (image or mask or not (matrix and vector)):
        raise InputError("give image and mask, or else both matrix and vector")
    options = experiments.Options(
        mask=mask or None,
        matrix=matrix or None,
        layout=layout or None,
        decimal=decimal or None,
        magnitude=magnitude,
    )
    with warnings.catch_warnings(record=True) as caught, files.recording() as readings:
        warnings.simplefilter("always", InputWarning)
        if image or vector:
            experiment = experiments.from_truth(image or vector, options)
        else:
            experiment = experiments.with_mask(scans.head(), options)
        case = _as_case(experiment, has_mask=bool(mask))
    names = {"u": image or vector, "mask": mask, "matrix": matrix}
    hashes = {part: files.Source.parse(name).describe() for part, name in names.items() if name}
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    return replace(case, account=Account(readings, notes, hashes))


def _as_case(experiment: experiments.Experiment, has_mask: bool) -> ImageCase | VectorCase:
    u = experiment.u
    if experiment.has_matrix:
        rows = experiment.arrays["matrix"]
        if u.ndim > 1 or not isinstance(rows, np.ndarray):
            raise InputError(
                "this chapter takes a matrix only with a vector, and only if it can be made "
                "dense: for an image or a larger matrix, run srclib certify with --matrix"
            )
        return VectorCase(u, rows, len(rows))
    if "maps" in experiment.arrays:
        raise InputError("this chapter has one coil: for a mask with maps, run srclib certify")
    if has_mask:
        return ImageCase(u, experiment.arrays["mask"], experiment.K)
    sampled = variable_density_mask(u.shape, max(u.size // 4, 1), power=4)
    return ImageCase(u, sampled, FourierSampling(sampled))
