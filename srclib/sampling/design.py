"""Design a Fourier mask for given images, within a budget."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.budget import Budget
from .._util.results import Result
from .._util.validation import Array, choice, count, positive
from .._util.vectors import norm
from ..certificates import Certificate
from ..regularisers import TotalVariation
from ..regularisers.lengths import Norm
from . import certified, witness
from ._budget import best, best_lines, budget, image_stack

_FLAT_SHARE = 0.8  # an image that is flat at this share of its pixels counts as piecewise constant
_MARGIN = 1e-4  # of the elements that prove uniqueness; the smallest masks leave little room


class Round(NamedTuple):
    """A certified mask met on the way, and the norm of its element (the largest, for a list)."""

    samples: int
    norm: float
    mask: Array


@dataclass(frozen=True, repr=False, eq=False)
class MaskDesign(Result):
    """What `design_mask` returns.

    Attributes
    ----------
    mask : ndarray of bool
        Centred, and symmetric under k -> -k.
    samples : int
        How many frequencies it has, counting both members of each pair.
    method : {"certificate", "witness"}
        What produced the mask.
    certified : bool
        Whether `check` accepted a source element on this mask for every image. False does not
        mean that the condition fails: ask `certify`.
    message : str
        The outcome in plain words.
    certificates : tuple of Certificate
        One for each image if `certified`, and otherwise empty.
    rounds : tuple of (samples, norm, mask)
        The trade-off: ever smaller certified masks, met on the way to the budget. The norms are
        those of the elements found, and bound the least norms from above.
    unique : bool or None
        True if each image is proved to be the only minimiser of total variation with its data.
        None if that is not known.
    smallest : MaskDesign or None
        If the budget was too small to certify, the smallest certified mask that was met, with its
        proofs. Smaller ones may exist.
    """

    mask: Array
    samples: int
    method: str
    certified: bool
    message: str
    certificates: tuple[Certificate, ...] = field(default=(), repr=False)
    rounds: tuple[Round, ...] = field(default=(), repr=False)
    unique: bool | None = None
    smallest: "MaskDesign | None" = field(default=None, repr=False)

    @property
    def certificate(self) -> Certificate | None:
        """The certificate of the first image, or None if the mask is not certified."""
        return self.certificates[0] if self.certificates else None


def design_mask(
    images: ArrayLike,
    samples: int,
    *,
    method: str | None = None,
    lines: bool = False,
    noise: float = 0.01,
    seed: int = 0,
    progress: bool | None = None,
) -> MaskDesign:
    """Choose the frequencies from which total variation best recovers these images.

    Parameters
    ----------
    images : array_like
        One real image, or a list of images of one shape. An array with three axes is such a list
        along its first axis, and not a volume.
    samples : int
        The budget. It is never exceeded, and symmetry leaves at most one sample or line unspent.
    method : {"certificate", "witness"}, optional
        "certificate" shrinks the support of a source element until it fits, and spends what is
        left by the greedy rule. If none fits, the result is the better of two uncertified masks.
        "witness" is the greedy rule: it adds, round by round, the frequencies where
        reconstructions err the most. The default is "certificate" for one piecewise-constant
        image, and otherwise "witness".
    lines : bool
        Sample only whole columns, the phase-encoding lines of a Cartesian scanner. For rows,
        transpose the images and the mask.
    noise : float
        Standard deviation of the white noise to design for, as a share of the images' peak.
    seed : int
        Seed of that noise.
    progress : bool, optional
        Show a progress bar. By default, only on long interactive runs.

    Examples
    --------
    >>> import numpy as np, srclib as sl
    >>> u = np.zeros((32, 32))
    >>> u[8:20, 10:25] = 1
    >>> sl.design_mask(u, samples=150)
    MaskDesign(samples=150, method='certificate', certified=True, unique=True)
    """
    stack = image_stack(images)
    samples = budget(samples, stack.shape[1:], lines)
    noise, seed = positive(noise, "noise", zero=True), count(seed, "seed", 0)
    if method is None:
        flat = Norm((0,)).subdifferential(TotalVariation().argument(stack[0])).flat.mean()
        method = "certificate" if len(stack) == 1 and flat >= _FLAT_SHARE else "witness"
    choice(method, "method", ("certificate", "witness"))
    design = _design(stack, samples, method, lines, noise, seed, progress)
    if len(stack) == 1 or isinstance(images, list | tuple):
        return design
    number, ny, nx = stack.shape
    remark = f"The array was taken for {number} images of {ny} x {nx}, and not for a volume."
    return replace(design, message=f"{design.message} {remark}")


def _design(
    stack: Array,
    samples: int,
    method: str,
    lines: bool,
    noise: float,
    seed: int,
    progress: bool | None,
) -> MaskDesign:
    scaled = stack / (np.abs(stack).max() or 1.0)
    total = witness.ROUNDS + (len(certified.SCHEDULE) if method == "certificate" else 0)

    with Budget("design_mask", total, progress) as work:

        def fill(start: Array) -> Array:
            work.total = work.done + witness.ROUNDS
            for mask in witness.grow(witness.Trial(scaled, noise, seed), start, samples, lines):
                work.advance(1, f"growing: {mask.sum():,} samples")
            return mask

        if method == "witness":
            mask = fill(witness.first_mask(scaled, samples, lines))
            message = (
                f"The mask has {_count(mask)}, chosen by the greedy rule. It is not certified."
            )
            return MaskDesign(mask, int(mask.sum()), method, False, message)

        last, proofs, rounds = _shrink_to_fit(stack, samples, lines, work)
        if rounds and rounds[-1].samples <= samples:
            mask = fill(last.mask)
            # An element stays one when samples are added. It is checked again all the same.
            again = certified.prove(stack, mask, [np.asarray(proof.q) for proof in proofs])
            if again:
                return _certified_design(stack, mask, again, rounds)
            return _certified_design(stack, last.mask, proofs, rounds)

        masks = {
            "witness": fill(witness.first_mask(scaled, samples, lines)),
            "certificate": (best_lines if lines else best)(last.size, samples),
        }
        method = min(
            masks, key=lambda m: norm(witness.Trial(scaled, noise, seed).errors(masks[m], 300))
        )
        mask = masks[method]
        smallest = _certified_design(stack, rounds[-1].mask, proofs, rounds) if rounds else None
        aside = f" (the smallest had {smallest.samples:,})" if smallest else ""
        source = "the greedy rule" if method == "witness" else "trimming a larger support"
        message = (
            f"No certified mask was found within {samples:,} samples{aside}. This one has "
            f"{_count(mask)}, chosen by {source}. It is not certified."
        )
        return MaskDesign(
            mask, int(mask.sum()), method, False, message, rounds=rounds, smallest=smallest
        )


def _shrink_to_fit(
    images: Array, samples: int, lines: bool, work: Budget
) -> tuple[certified.Candidate, list[Certificate], tuple[Round, ...]]:
    """The last candidate, the certificates of the last round, and the trade-off so far."""
    rounds: list[Round] = []
    kept: list[Certificate] = []
    tried = np.inf
    for done, candidate in enumerate(certified.candidates(images, lines), start=1):
        size = int(candidate.mask.sum())
        work.advance(1, f"shrinking: {size:,} samples")
        # After the first rounds the count falls slowly, and seldom by as much as half.
        hopeless = done >= 8 and size > 3 * samples
        stage_ends = hopeless or done in (certified.GENTLE_ROUNDS, len(certified.SCHEDULE))
        # A proof costs as much as a few rounds, so one is made each time the count falls by 15%.
        if size <= samples or size <= 0.85 * tried or stage_ends:
            tried = size
            proofs = certified.prove(images, candidate.mask, candidate.q)
            if proofs and (not rounds or size < rounds[-1].samples):
                kept = proofs
                rounds.append(Round(size, _largest(proofs), candidate.mask))
            if proofs and size <= samples:
                break
        if hopeless:
            break
    return candidate, kept, tuple(rounds)


def _certified_design(
    images: Array, mask: Array, proofs: list[Certificate], rounds: tuple[Round, ...]
) -> MaskDesign:
    """The result for a certified mask, with a proof of uniqueness if one is found."""
    strict = certified.prove(images, mask, [np.asarray(proof.q) for proof in proofs], _MARGIN)
    unique, remark = None, ""
    if strict and all(proof.unique for proof in strict):
        proofs = strict
        unique = True
        remark = " No other image with the same data has so small a total variation."
    message = (
        f"The mask has {_count(mask)} and is certified: the source condition holds, with a norm "
        f"of {_largest(proofs):.5g}.{remark}"
    )
    return MaskDesign(
        mask, int(mask.sum()), "certificate", True, message, tuple(proofs), rounds, unique
    )


def _largest(certificates: list[Certificate]) -> float:
    return max(certificate.norm or 0.0 for certificate in certificates)


def _count(mask: Array) -> str:
    return f"{mask.sum():,} of {mask.size:,} samples"
