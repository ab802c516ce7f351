"""The options and the reading of every command that takes measured data."""

import argparse
import math
from typing import TYPE_CHECKING

from srcbook.cli import _options
from srclib.errors import InputError

if TYPE_CHECKING:
    from srcbook.files.problem import Experiment


def add_data(parser: argparse.ArgumentParser) -> None:
    """Add DATA, the options that say what was measured, and the bounds on the unknown."""
    parser.add_argument(
        "data", metavar="DATA", help="k-space, an image, a sinogram, or a vector of data"
    )
    _options.add_operator(parser)
    parser.add_argument(
        "--as",
        dest="kind",
        choices=("image", "kspace"),
        help="what DATA holds; an image is the truth, and is measured first (default: see below)",
    )
    parser.add_argument(
        "--clipped",
        action=argparse.BooleanOptionalAction,
        help="whether a blurred photograph's brightest pixels are left out (default: if they pile "
        "up at one value)",
    )
    bounds = parser.add_mutually_exclusive_group()
    bounds.add_argument(
        "--bounds",
        nargs=2,
        metavar=("LOW", "HIGH"),
        type=float,
        help="the least and the greatest value of the unknown; -inf and inf are allowed",
    )
    bounds.add_argument(
        "--non-negative",
        dest="bounds",
        action="store_const",
        const=(0.0, math.inf),
        help="the same as --bounds 0 inf",
    )
    _add_kspace_options(parser)


def inputs(args: argparse.Namespace) -> dict[str, str | None]:
    """Name the files by their part in the problem."""
    return {"data": args.data, **_options.operator_files(args)}


def read(args: argparse.Namespace) -> "Experiment":
    """Read the data and their operator. A command that has --noise may simulate the data."""
    from srcbook.files import experiments

    if args.bounds and not args.bounds[0] < args.bounds[1]:
        raise InputError("--bounds takes the least value, and then a greater one")
    options = _options.for_reading(args, noise=getattr(args, "noise", 0.0))
    return experiments.from_data(args.data, options)


def _add_kspace_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("k-space")
    group.add_argument(
        "--shifted",
        action=argparse.BooleanOptionalAction,
        help="whether k-space is that of the shifted image, as SigPy saves it (default: judged "
        "by its values, or else so only for BART's and fastMRI's files)",
    )
    group.add_argument(
        "--shifted-along",
        dest="shifted",
        choices=("y", "x"),
        help="the image was shifted along this axis only",
    )
    group.add_argument(
        "--mask-layout",
        choices=("centred", "uncentred"),
        help="the mask's own layout, which leaves --layout to the k-space",
    )
    group.add_argument(
        "--zeros",
        choices=("measured", "missing"),
        help="what the exact zeros in k-space are (default: missing, unless it looks simulated)",
    )
    group.add_argument(
        "--coil-axis",
        metavar="AXIS",
        type=int,
        help="the axis that lists the coils, where the format does not fix it",
    )
    group.add_argument(
        "--maps",
        metavar="FILE",
        help="the coils' sensitivities, as [coil, y, x] or [y, x, coil] (default: by ESPIRiT, "
        "which needs the extra mri)",
    )
    group.add_argument(
        "--complex",
        action=argparse.BooleanOptionalAction,
        help="whether the image has a phase (default: judged by the k-space; with coils, always)",
    )
    group.add_argument(
        "--complex-axis",
        metavar="AXIS",
        type=int,
        help="an axis of length 2 that holds the real and the imaginary parts",
    )
