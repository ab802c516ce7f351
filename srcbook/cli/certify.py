"""``srclib certify``: does the source condition hold for my image and my mask?"""

import argparse
import math
import time
from typing import TYPE_CHECKING

from srcbook.cli import _options
from srcbook.cli._answer import Answer, answer
from srclib.errors import InputError

if TYPE_CHECKING:
    from srcbook.files.problem import Experiment
    from srclib import Certificate, Guarantee

_EXAMPLES = """
  srclib certify scan.png --mask mask.npy --out certificate.npz --figure evidence.png
  srclib certify scan.png --mask mask.npy --noise 0.01
  srclib certify coefficients.csv --matrix K.csv --delta 0.1 --margin 0.1 --json
  srclib certify slice.npy --matrix projector.npz
  srclib certify slice.npy --angles angles.npy
  srclib certify slice.npy --mask lines.npz --maps maps.npy
  srclib certify sharp.png --psf kernel.npy --noise 0.01

Without --mask, --matrix, --psf or --angles, every frequency is sampled: denoising.
Each of the verdicts holds, fails and undecided exits with status 0.
--noise and --delta give an error bound and its alpha whatever the verdict.
"""
# Shares of --seconds. The verdict leaves time for the guarantee. Where the condition holds there
# is a bound already, and at a tiny delta the search for a better one is long and gains little.
_VERDICT_SHARE = 0.8
_IMPROVING_SHARE = 0.2
_INSTANT = 1e-9  # seconds: a search that is given these returns what it knows at the start
_NEARLY_BEST = 0.99  # a bound that is this close to its lower bound cannot gain from more time
_GUARANTEE_KEYS = ("bound", "bound_lower", "alpha", "epsilon", "norm", "message")


def add_parser(subparsers: _options.Commands) -> None:
    """Add the command."""
    summary = "decide whether an image or a vector satisfies the source condition"
    parser = _options.command(subparsers, "certify", summary, _EXAMPLES)
    parser.add_argument("unknown", metavar="IMAGE|VECTOR", help="the true image or vector")
    _options.add_operator(parser)
    parser.add_argument(
        "--maps",
        metavar="FILE",
        help="the coils' sensitivities, as [coil, y, x] or [y, x, coil] (default: those that "
        "--mask was designed for, or else one plain coil)",
    )
    parser.add_argument(
        "--gap", type=_options.number(), help="also find the least norm, to this relative gap"
    )
    level = parser.add_mutually_exclusive_group()
    level.add_argument(
        "--delta",
        type=_options.number(),
        help="the norm of the noise in the data, for which to give alpha and the error bound",
    )
    level.add_argument(
        "--noise",
        type=_options.number(),
        help="or its standard deviation in each pixel or measurement, as a share of their peak",
    )
    parser.add_argument(
        "--margin",
        type=_margin,
        help="look for an element with this margin, such as 0.01, which can prove that the "
        "solution is unique and, for a matrix, bound the Euclidean error",
    )
    parser.add_argument(
        "--seconds",
        type=_options.number(),
        default=50.0,
        help="stop after this long and say what is known (default: %(default)g)",
    )
    _options.add_files(parser, layout=True, drawn="the evidence")
    parser.set_defaults(run=_run)


def _margin(text: str) -> float:
    margin = _options.number()(text)
    if margin >= 1:
        raise argparse.ArgumentTypeError(f"expected a number below 1, not {text!r}")
    return margin


def _run(args: argparse.Namespace) -> int:
    inputs = {"u": args.unknown, **_options.operator_files(args)}
    return answer(args, inputs, _read, _certify)


def _read(args: argparse.Namespace) -> "Experiment":
    from srcbook.files import experiments

    return experiments.from_truth(args.unknown, _options.for_reading(args))


def _certify(args: argparse.Namespace, experiment: "Experiment") -> Answer:
    import srclib as sl

    K, J, u = experiment.K, experiment.J, experiment.u
    sentences = [experiment.description]
    delta = args.delta
    if args.noise is not None:
        delta, explanation = _delta(experiment, args.noise)
        sentences.append(explanation)

    deadline = time.monotonic() + args.seconds
    seconds = args.seconds if delta is None else _VERDICT_SHARE * args.seconds
    found = sl.certify(K, J, u, gap=args.gap, margin=args.margin or 0.0, max_seconds=seconds)
    message = _message(found, has_noise=delta is not None)
    values = {**_verdict_values(found, J(u), args.margin), "message": message, **experiment.settled}
    arrays = {"u": u, **experiment.arrays, "v": found.v, "q": found.q, "witness": found.witness}
    is_vector = u.ndim == 1
    sentences += [message, *_verdict_sentences(found, args, is_vector)]

    if delta is not None:
        seconds = 0 if found.interrupted else deadline - time.monotonic()
        if found.verdict == "holds":
            seconds = min(seconds, _IMPROVING_SHARE * args.seconds)
        best = _guarantee(experiment, found, delta, max(seconds, _INSTANT))
        bounds = _element_values(found, delta)
        values |= {"noise": args.noise, "delta": delta, **bounds}
        values["guarantee"] = {key: getattr(best, key) for key in _GUARANTEE_KEYS}
        arrays |= {f"guarantee_{name}": getattr(best, name) for name in ("v", "q", "witness")}
        sentences += _guarantee_sentences(best, J(u))
        sentences += _element_sentences(bounds, args.margin, is_vector and bool(found.unique))
    sentences += _what_next(experiment, found)
    return Answer(sentences, values, arrays, lambda figures: figures.certificate(experiment, found))


def _delta(experiment: "Experiment", noise: float) -> tuple[float, str]:
    """The root mean square of the norm of white noise in the data, and how it came about."""
    data = experiment.K @ experiment.u
    is_one_coil = "mask" in experiment.arrays and "maps" not in experiment.arrays
    entry = "pixel" if is_one_coil else "measurement"
    deviation = noise * experiment.peak(experiment.u)
    if not deviation:
        raise InputError(f"--noise is a share of the peak, and every {entry} is 0: use --delta")
    # The Fourier transform is orthonormal, so a sample has the deviation of a pixel.
    delta = deviation * math.sqrt(data.size)
    return delta, (
        f"Noise of standard deviation {deviation:.4g} in each {entry} has a typical norm of "
        f"delta = {deviation:.4g} x sqrt({data.size:,}) = {delta:.4g} in the data."
    )


def _message(found: "Certificate", has_noise: bool) -> str:
    """The verdict, with advice in terms of the command."""
    message = found.finding
    if found.verdict == "fails" and not has_noise:
        message += " If u is the truth, --noise or --delta still gives an error bound."
    if found.decimals is not None:
        message += (
            " Tiny differences in u count as edges here. If they are rounding, as from float32, "
            f"round it to {found.decimals} decimals and ask again."
        )
    return message


def _verdict_values(
    found: "Certificate", regulariser: float, margin: float | None
) -> dict[str, object]:
    values: dict[str, object] = {
        "verdict": str(found.verdict),
        "norm": found.norm,
        "norm_lower": found.norm_lower,
        "gap": found.gap,
        "residual": found.residual,
        "iterations": found.iterations,
        "regulariser": regulariser,
        "saving": None,
    }
    if found.witness_value is not None:
        values["saving"] = 1 - found.witness_value / regulariser
    if margin or found.unique is not None:
        values |= {"unique": found.unique, "margin": found.margin, "fuchs_peak": found.fuchs_peak}
    return values


def _verdict_sentences(
    found: "Certificate", args: argparse.Namespace, is_vector: bool
) -> list[str]:
    from srcbook.cli._doubts import has_other_solutions

    sentences = []
    if found.norm and found.gap and found.gap > 1e-6:
        sentences.append(f"The least norm is between {found.norm_lower:.6g} and {found.norm:.6g}.")
        # A margin makes the element longer, so more search need not close the gap.
        if args.gap is None and not args.margin and found.gap > 0.01:
            sentences[-1] += " Narrow that with --gap 0.01."
    if found.unique and is_vector:
        sentences.append("No other vector with these data has so small an l1 norm.")
    elif is_vector and has_other_solutions(found):
        sentences.append(
            "The solution is not unique: other vectors have the same data and the same l1 norm, "
            "as when two columns are equal. A reconstruction may be any of them."
        )
    elif args.margin and found.verdict == "holds" and not found.unique:
        sentences.append("It is not proved that u is the only solution with these data.")
    return sentences


def _guarantee(
    experiment: "Experiment", found: "Certificate", delta: float, seconds: float
) -> "Guarantee":
    """The better of the search's bound and the source element's, which wins if time is short."""
    import srclib as sl

    K, J, u = experiment.K, experiment.J, experiment.u
    searched = sl.guarantee(K, J, u, delta, max_seconds=seconds)
    if found.verdict != "holds":
        return searched
    element = sl.check_guarantee(K, J, u, delta, found.v, found.q, searched.witness)
    return element if element.bound < searched.bound else searched


def _guarantee_sentences(best: "Guarantee", regulariser: float) -> list[str]:
    if not math.isfinite(best.bound):
        return [best.message]  # which says why the checker rejected the evidence
    if best.norm:
        return [
            best.message,
            f"The bound is {100 * best.bound / regulariser:.3g}% of J(u). Its alpha guards against "
            "the worst noise: for random noise a smaller one often does better.",
            "A Bregman distance is not the ordinary error, and can be small for a poor "
            "reconstruction. To see that error, simulate the data with srclib reconstruct.",
        ]
    if regulariser and best.bound_lower < _NEARLY_BEST * best.bound:
        return [f"No bound below J(u) = {regulariser:.4g} was found in time: raise --seconds."]
    return []  # Either J(u) is 0, or a note says that the noise drowns the data.


def _element_values(found: "Certificate", delta: float) -> dict[str, float | None]:
    """The bounds that need a source element, and their alpha."""
    has_margin = found.euclidean_factor is not None
    return {
        "alpha": found.alpha(delta) if found.norm else None,
        "error_bound": found.error_bound(delta) if found.verdict == "holds" else None,
        "euclidean_bound": found.euclidean_bound(delta) if has_margin else None,
    }


def _element_sentences(
    values: dict[str, float | None], margin: float | None, is_unique_vector: bool
) -> list[str]:
    if values["error_bound"] is None:
        return []
    if values["alpha"] is None:
        return ["The source element is zero, so the error bound falls to zero as alpha grows."]
    bounds = (
        f"By the source element, alpha = {values['alpha']:.4g} keeps the symmetric Bregman "
        f"distance to the truth under {values['error_bound']:.4g}"
    )
    if values["euclidean_bound"] is not None:
        return [f"{bounds}, and the Euclidean distance under {values['euclidean_bound']:.4g}."]
    if is_unique_vector:
        option = "a smaller --margin" if margin else "--margin 0.1"
        return [f"{bounds}.", f"For a bound on the Euclidean distance, try {option}."]
    return [f"{bounds}."]


def _what_next(experiment: "Experiment", found: "Certificate") -> list[str]:
    if found.verdict == "undecided":
        return ["More time may decide it: raise --seconds."]
    if found.verdict == "holds":
        return []
    if experiment.has_matrix:
        return ["For the condition to hold, the matrix needs a row that sees the witness."]
    if experiment.is_tomography:
        return ["For the condition to hold, the scan needs a view that sees the witness."]
    if experiment.is_blur:
        return ["The blur hides the witness. With --boundary valid it may lie near the border."]
    samples = experiment.arrays["mask"].sum()
    flags = f"--samples {samples}" + " and --maps" * ("maps" in experiment.arrays)
    return [f"srclib design with {flags} looks for a better mask of the same size."]
