"""Options that the commands on users' data share."""

import argparse
import math
import re
from collections.abc import Callable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from srcbook.files.problem import Options

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

_NAMES = """
A file may be a picture, text, .xlsx, Matrix Market, .npy, .npz, .mat, HDF5,
DICOM (a folder too), NIfTI or BART .cfl.
'scan.mat:image' picks a variable, and 'scan.nii[:,:,12]' a slice."""


def command(
    subparsers: Commands, name: str, summary: str, examples: str
) -> argparse.ArgumentParser:
    """Add a command whose help ends with examples."""
    return subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:{examples}{_NAMES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def add_operator(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what was measured."""
    operator = parser.add_mutually_exclusive_group()
    operator.add_argument("--mask", help="the sampled frequencies; J is total variation")
    operator.add_argument(
        "--matrix", help="a matrix; J is total variation for an image, and l1 for a vector"
    )
    operator.add_argument(
        "--psf", metavar="KERNEL", help="the kernel of a blur; J is total variation"
    )
    operator.add_argument(
        "--angles",
        help="the angle of each view of parallel-beam CT, in degrees; J is total variation",
    )
    parser.add_argument(
        "--boundary",
        choices=("valid", "zero", "reflect", "periodic"),
        help="what --psf assumes beyond the border (default: valid, which assumes nothing)",
    )
    add_geometry(parser, axis="fitted to the data")
    parser.add_argument(
        "--shape",
        metavar="ROWSxCOLUMNS",
        type=_shape,
        help="the image for --matrix or --angles (default: that of the truth, or else a square)",
    )
    parser.add_argument(
        "--order",
        choices=("C", "F"),
        help="whether --matrix lists the pixels, and a table of data, by rows (C) or by columns "
        "(F) (default: F for a MATLAB matrix, and else C)",
    )


def add_geometry(parser: argparse.ArgumentParser, *, axis: str) -> None:
    """Add the options that go with --angles. `axis` says where that is by default."""
    parser.add_argument(
        "--axis",
        metavar="COLUMN",
        type=number(zero=True),
        help=f"the detector on the axis of rotation, counting from 0 (default: {axis})",
    )
    parser.add_argument("--radians", action="store_true", help="--angles are in radians")


def operator_files(args: argparse.Namespace) -> dict[str, str | None]:
    """Name the files that say what was measured."""
    return {part: getattr(args, part) for part in ("maps", "mask", "matrix", "psf", "angles")}


def add_files(parser: argparse.ArgumentParser, *, layout: bool, drawn: str) -> None:
    """Add the options that say how to read the inputs and where the answer goes."""
    reading = parser.add_argument_group("reading")
    if layout:
        reading.add_argument(
            "--layout",
            choices=("centred", "uncentred"),
            help="whether the zero frequency is in the middle or the corner of a mask or of "
            "k-space, and likewise a kernel's centre (default: centred, unless it looks otherwise)",
        )
    reading.add_argument(
        "--magnitude", action="store_true", help="take the magnitude of a complex image"
    )
    reading.add_argument(
        "--decimal",
        choices=("point", "comma"),
        help="the decimal mark of text that could be read either way",
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the answer as JSON")
    output.add_argument("--out", metavar="FILE.npz", help="save the answer with its arrays")
    output.add_argument("--figure", metavar="FILE.png", help=f"draw {drawn} (or .pdf, .svg)")
    output.add_argument("--force", action="store_true", help="let --out and --figure replace files")


def for_reading(args: argparse.Namespace, *, noise: float = 0.0) -> "Options":
    """Collect the options that say how to read the files."""
    from srcbook.files.problem import Options

    given = {
        field.name: getattr(args, field.name) for field in fields(Options) if field.name in args
    }
    return replace(Options(**given), noise=noise)


def _shape(text: str) -> tuple[int, int]:
    sides = re.fullmatch(r"\s*([1-9][0-9]{0,9})\s*[xX×,]\s*([1-9][0-9]{0,9})\s*", text)
    if not sides:
        raise argparse.ArgumentTypeError(f"expected rows and columns, as in 82x82, not {text!r}")
    return int(sides[1]), int(sides[2])


def number(*, zero: bool = False, whole: bool = False) -> Callable[[str], float]:
    """Return an argument type for finite numbers above zero, or from zero on."""
    wanted = f"a {'whole ' * whole}number {'from 0 on' if zero else 'above 0'}"

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (0 <= value < math.inf and (value or zero) and (value.is_integer() or not whole)):
            raise argparse.ArgumentTypeError(f"expected {wanted}, not {text!r}")
        return int(value) if whole else value

    return parse
