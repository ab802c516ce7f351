"""Put an interval into words, with all that its proof assumes."""

import argparse
import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from numpy.typing import NDArray

import srclib as sl
from srcbook.files import account
from srcbook.files.formats.stored import counted
from srcbook.files.problem import KSPACE, VECTOR, Experiment

_DIGITS, _ALL_DIGITS = 4, 17


def outwards(lower: float, upper: float) -> tuple[str, str]:
    """Spell the ends so that they enclose the interval, in enough digits to show its width."""
    digits = _DIGITS
    if 0 < upper - lower < math.inf:
        digits += max(0, math.floor(math.log10(max(abs(lower), abs(upper)) / (upper - lower))))
    return _spell(lower, digits, ROUND_FLOOR), _spell(upper, digits, ROUND_CEILING)


def conclusion(
    args: argparse.Namespace, experiment: Experiment, probe: NDArray, found: sl.Interval
) -> list[str]:
    """Say what is proved, and how far from the narrowest interval that may be."""
    unknown = _unknown(experiment)
    if found.fits is False:
        flags = "--delta" + " or --limit" * (args.limit is not None)
        return [
            f"No {unknown} fits: that is proved, so one of the assumptions below is false, and "
            f"there is no interval. Raise {flags}, {'widen --bounds, ' * bool(args.bounds)}"
            "or mend the model."
        ]
    lower, upper = outwards(found.lower, found.upper)
    quantity = f"the mean over {args.region}"
    if args.minus:
        quantity += f" minus that over {args.minus}"
    sentences = [f"In every {unknown} that fits, {quantity} lies between {lower} and {upper}."]
    if math.isinf(found.upper - found.lower):
        sentences.append(_why_infinite(args, found))
    elif _is_no_narrower_than_the_bounds(args, probe, found):
        sentences.append("That follows from --bounds alone, so the data have added nothing.")
    return [*sentences, _sharpness(found, unknown)]


def assumptions(args: argparse.Namespace, experiment: Experiment) -> list[str]:
    """List what the user stated, and what the readers decided by themselves."""
    unknown = _unknown(experiment)
    assumed = [
        f"With the files read as above, and that discrete model, the true {unknown} misses the "
        f"data by at most {args.delta:.15g} in norm (--delta). That must cover the model's error "
        "as well as the noise."
    ]
    if args.bounds:
        low, high = args.bounds
        assumed.append(f"Each of its values lies between {low:.15g} and {high:.15g} (--bounds).")
    regulariser = "l1 norm" if experiment.kind == VECTOR else "total variation"
    if args.limit is None:
        assumed.append(f"Its {regulariser} may be anything (else --limit).")
    else:
        assumed.append(f"Its {regulariser} is at most {args.limit:.15g} (--limit).")
    return [*assumed, *_model(experiment), *_units()]


def _spell(end: float, digits: int, rounding: str) -> str:
    if math.isinf(end):
        return str(end)
    context = Context(min(digits, _ALL_DIGITS), rounding)
    # The shortest decimal that is read back as this number keeps 0.05 from becoming 0.05001.
    return f"{context.plus(Decimal(repr(float(end) or 0.0))):g}".removesuffix(".0")


def _unknown(experiment: Experiment) -> str:
    return "vector" if experiment.kind == VECTOR else "image"


def _why_infinite(args: argparse.Namespace, found: sl.Interval) -> str:
    ends = "Neither end is"
    if math.isfinite(found.lower) or math.isfinite(found.upper):
        ends = f"The {'lower' if math.isinf(found.lower) else 'upper'} end is not"
    low, high = args.bounds or (-math.inf, math.inf)
    sides = [side for side, x in (("below", low), ("above", high)) if math.isinf(x)]
    return (
        f"{ends} finite: the values have no bound {' or '.join(sides)}, and no proof was found "
        "that the data make up for that. Give --bounds two finite numbers."
    )


def _is_no_narrower_than_the_bounds(
    args: argparse.Namespace, probe: NDArray, found: sl.Interval
) -> bool:
    if not args.bounds:
        return False
    low, high = args.bounds
    width = (high - low) * float(abs(probe).sum())
    return found.upper - found.lower >= width or math.isclose(found.upper - found.lower, width)


def _sharpness(found: sl.Interval, unknown: str) -> str:
    after = f"After {counted(found.iterations, 'iteration')}"
    if not found.fits:
        return (
            f"{after}, no {unknown} that fits has been found. If there is none, an assumption is "
            "false and the interval means nothing. Raise --seconds or --max-iter, or check --delta."
        )
    reached = f"{after}, {unknown}s that fit reach {found.inner_lower:.4g} and "
    reached += f"{found.inner_upper:.4g}"
    if math.isfinite(found.gap):
        percent = math.ceil(1000 * found.gap) / 10
        reached += f", so the interval is at most {percent:g}% wider than the narrowest"
    if found.converged or math.isinf(found.upper - found.lower):
        return f"{reached}."
    return f"{reached}. It is true as it stands, and more --seconds or --max-iter may narrow it."


def _model(experiment: Experiment) -> list[str]:
    settled = experiment.settled
    assumed = []
    if "axis" in settled:
        assumed.append(
            f"The rays are parallel, the axis of rotation is at detector {settled['axis']:.6g} "
            "(--axis), and nothing lies outside the image (--shape). A pixel is as wide as a "
            "detector, so values are attenuations per that width."
        )
    if "boundary" in settled:
        assumed.append(f"The blur is the same everywhere, with --boundary {settled['boundary']}.")
    if settled.get("clipped"):
        left_out = counted(experiment.saved_data.size - experiment.f.size, "value")
        assumed.append(f"--delta leaves out {left_out} taken to be clipped (else --no-clipped).")
    elif "clipped" in settled:
        assumed.append("No pixel was clipped (else --clipped).")
    if "mask" in experiment.arrays:
        assumed.append(
            "The image is real, and the data are samples of its orthonormal Fourier transform"
            + ", laid out and shifted as stated above" * (experiment.kind == KSPACE)
            + "."
        )
    return assumed


def _units() -> list[str]:
    return [
        f"{reading.name} was {remark}. --bounds, --delta, --limit and the interval refer to it "
        "after that division. A picture's values are taken to be linear: no gamma was undone."
        for reading in account.so_far()
        for remark in reading.remarks
        if remark.startswith("divided by")
    ]
