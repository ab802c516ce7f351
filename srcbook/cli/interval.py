"""``srclib interval``: what do measured data prove about the mean of a region?"""

import argparse
import warnings
from typing import TYPE_CHECKING, NamedTuple

from srcbook.cli import _data, _options
from srcbook.cli._answer import Answer, answer
from srclib.errors import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from srcbook.files.problem import Experiment

_EXAMPLES = """
  srclib interval sinogram.npy --angles angles.npy --region void.png --bounds 0 0.05 --delta 0.6
  srclib interval photo.npy --psf kernel.npy --region spot.npy --minus around.npy \\
      --bounds 0 1 --delta 0.3 --limit 200 --out proof.npz --figure extremes.png

DATA are read as by srclib reconstruct. The unknown must be real.
A region has the shape of the unknown, with 1 or white inside and 0 or black outside.
A run that is stopped early gives an interval that is wider, and still true.
An interval, an infinite end and "no image fits" all exit with status 0.
"""
_VALUES = "lower", "upper", "fits", "inner_lower", "inner_upper", "gap", "converged"
_VALUES_OF_THE_RUN = "delta", "limit", "iterations", "message"
_ARRAYS = "u_lower", "u_upper", "w_lower", "w_upper", "p_lower", "p_upper"


class _Question(NamedTuple):
    experiment: "Experiment"
    #: The array "region" and, for a contrast, "minus".
    regions: dict[str, "NDArray"]
    probe: "NDArray"


def add_parser(subparsers: _options.Commands) -> None:
    """Add the command."""
    summary = "prove an interval for the mean of a region from measured data"
    parser = _options.command(subparsers, "interval", summary, _EXAMPLES)
    _data.add_data(parser)
    parser.add_argument(
        "--region", metavar="FILE", required=True, help="the pixels whose mean is asked for"
    )
    parser.add_argument(
        "--minus", metavar="FILE", help="a second region, whose mean is subtracted: a contrast"
    )
    parser.add_argument(
        "--delta",
        required=True,
        type=_options.number(),
        help="the most by which the truth misses DATA, in norm: the noise and the model's error",
    )
    parser.add_argument("--limit", type=_options.number(), help="the greatest value of J")
    parser.add_argument(
        "--gap",
        type=_options.number(),
        default=0.02,
        help="stop when within this share of the narrowest interval (default: %(default)g)",
    )
    parser.add_argument(
        "--seconds",
        type=_options.number(),
        default=50.0,
        help="or after this long (default: %(default)g)",
    )
    parser.add_argument(
        "--max-iter",
        metavar="N",
        type=_options.number(whole=True),
        default=100_000,
        help="or after this many iterations (default: %(default)d)",
    )
    _options.add_files(parser, layout=True, drawn="the two extreme images")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    inputs = {**_data.inputs(args), "region": args.region, "minus": args.minus}
    return answer(args, inputs, _read, _prove)


def _read(args: argparse.Namespace) -> _Question:
    from srcbook.files.regions import read_region

    experiment = _data.read(args)
    if experiment.K.dtype.kind == "c":
        raise InputError("an interval needs a real image, and this one is complex")
    names = {"region": args.region, "minus": args.minus}
    regions = {
        role: read_region(name, role, experiment, args.decimal)
        for role, name in names.items()
        if name is not None
    }
    probe = regions["region"] / regions["region"].sum()
    if "minus" in regions:
        probe -= regions["minus"] / regions["minus"].sum()
    if not probe.any():
        raise InputError("--region and --minus are the same region, so their contrast is 0")
    return _Question(experiment, regions, probe)


def _prove(args: argparse.Namespace, question: _Question) -> Answer:
    import numpy as np

    import srclib as sl
    from srcbook.cli import _claims

    experiment, regions, probe = question
    bounds = args.bounds or (-np.inf, np.inf)
    known = sl.Box(*bounds) if args.limit is None else experiment.J + sl.Box(*bounds)
    budget = {"gap": args.gap, "max_iter": args.max_iter, "max_seconds": args.seconds}
    # The answer says how far the run got, in terms of the flags.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        found = sl.interval(
            experiment.K, known, experiment.f, args.delta, probe, args.limit, **budget
        )

    assumed = _claims.assumptions(args, experiment)
    sentences = [
        experiment.description,
        *_claims.conclusion(args, experiment, probe, found),
        "The proof assumes:",
        *(f"- {assumption}" for assumption in assumed),
    ]
    if experiment.truth is not None:
        sentences.append(
            f"{args.data} was taken for the truth, and the data were simulated from it. Its own "
            f"value is {np.vdot(probe, experiment.truth):.4g}."
        )
    values = {key: getattr(found, key) for key in (*_VALUES, *_VALUES_OF_THE_RUN)}
    values |= {"bounds": bounds, "assumptions": assumed, "shifted": False, **experiment.settled}
    arrays = {name: getattr(found, name) for name in _ARRAYS}
    arrays |= {"data": experiment.saved_data, **experiment.arrays, **regions, "probe": probe}
    # Unlike JSON, an array keeps an infinite bound.
    arrays["bounds"] = np.array(bounds)
    return Answer(sentences, values, arrays, lambda figures: figures.interval(probe, found))
