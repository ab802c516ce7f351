"""``srclib design``: what should I sample?"""

import argparse
from typing import TYPE_CHECKING

from srcbook.cli import _options
from srcbook.cli._answer import Answer, answer
from srclib.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_EXAMPLES = """
  srclib design scan.png --samples 8000 --out mask.npz --figure mask.png
  srclib design "brain.nii.gz[:,:,2:20:4,0]" --samples 1536 --lines --out lines.npz

A range in the index lists several slices. The saved file can be passed as --mask.
"""


def add_parser(subparsers: _options.Commands) -> None:
    """Add the command."""
    summary = "design a Fourier sampling mask for one image or several"
    parser = _options.command(subparsers, "design", summary, _EXAMPLES)
    parser.add_argument("images", metavar="IMAGE", nargs="+", help="images of one shape")
    parser.add_argument(
        "--samples",
        metavar="N",
        required=True,
        type=_options.number(whole=True),
        help="the most frequencies to sample",
    )
    parser.add_argument("--lines", action="store_true", help="sample whole columns only")
    parser.add_argument(
        "--method", choices=("certificate", "witness"), help="default: chosen from the images"
    )
    parser.add_argument(
        "--noise",
        type=_options.number(zero=True),
        default=0.01,
        help="the noise in each pixel, as a share of the peak (default: %(default)g)",
    )
    parser.add_argument(
        "--seed", type=_options.number(zero=True, whole=True), default=0, help="default: 0"
    )
    _options.add_files(parser, layout=False, drawn="the mask")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    inputs = {f"image {k}": name for k, name in enumerate(args.images, 1)}
    return answer(args, inputs, _read, _design)


def _read(args: argparse.Namespace) -> list["NDArray"]:
    from srcbook import files
    from srclib.sampling._budget import budget

    images: list[NDArray] = []
    for name in args.images:
        images += files.read_images(name, magnitude=args.magnitude, decimal=args.decimal)
        if images[-1].shape != images[0].shape:
            raise InputError(
                f"{name} has shape {images[-1].shape} and {args.images[0]} has {images[0].shape}: "
                "one mask needs images of one shape"
            )
    budget(args.samples, images[0].shape, args.lines)
    return images


def _design(args: argparse.Namespace, images: list["NDArray"]) -> Answer:
    from srcbook.files.formats.stored import counted
    from srclib import design_mask

    found = design_mask(
        images,
        args.samples,
        method=args.method,
        lines=args.lines,
        noise=args.noise,
        seed=args.seed,
    )
    ny, nx = found.mask.shape
    which = "One image" if len(images) == 1 else f"{len(images)} images"
    budget = f"{counted(args.samples, 'sample')} ({args.samples / (ny * nx):.1%})"
    sentences = [f"{which} of {ny} x {nx}, and a budget of {budget}.", found.message]
    if found.certified and not found.unique:
        sentences.append("It is not proved that no other image does as well with the same data.")
    if args.out is None:
        sentences.append("The mask was not saved: add --out mask.npz to keep it.")
    values = {
        "samples": found.samples,
        "shape": (ny, nx),
        "images": len(images),
        "method": found.method,
        "lines": args.lines,
        "noise": args.noise,
        "seed": args.seed,
        "certified": found.certified,
        "unique": found.unique,
        "norm": None,
        "message": found.message,
    }
    arrays: dict[str, NDArray | None] = {"mask": found.mask}
    if found.certified and found.certificate is not None:
        values["norm"] = found.certificate.norm
        arrays |= {"u": images[0], "v": found.certificate.v, "q": found.certificate.q}
    return Answer(sentences, values, arrays, lambda figures: figures.design(images, found.mask))
