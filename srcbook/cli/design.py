"""``srclib design``: what should I sample?"""

import argparse
from typing import TYPE_CHECKING

from srcbook.cli import _options
from srcbook.cli._answer import Answer, answer
from srclib.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from srcbook.cli._groups import Question

_EXAMPLES = """
  srclib design scan.png --samples 8000 --out mask.npz --figure mask.png
  srclib design "brain.nii.gz[:,:,2:20:4,0]" --samples 1536 --lines --out lines.npz
  srclib design "knee.nii[:,:,4:9]" --maps maps.npy --count 32 --lines --out lines.npz
  srclib design a.png b.png --angles candidates.npy --views 12 --out views.npz

A range in the index lists several slices.
The saved file can be passed as --mask, or if it has views as --angles.
"""


def add_parser(subparsers: _options.Commands) -> None:
    """Add the command."""
    summary = "choose the frequencies or the CT views to measure, for one image or several"
    parser = _options.command(subparsers, "design", summary, _EXAMPLES)
    parser.add_argument("images", metavar="IMAGE", nargs="+", help="images of one shape")
    budget = parser.add_mutually_exclusive_group(required=True)
    for flag, meaning in [
        ("--samples", "the most frequencies to sample, per coil"),
        ("--views", "or how many of --angles to choose"),
        ("--count", "or how many views, lines or single frequencies, whichever are chosen"),
    ]:
        budget.add_argument(flag, metavar="N", type=_options.number(whole=True), help=meaning)
    scanner = parser.add_mutually_exclusive_group()
    scanner.add_argument(
        "--maps",
        metavar="FILE",
        help="the coils' sensitivities, as [coil, y, x] or [y, x, coil] (default: one plain coil)",
    )
    scanner.add_argument("--angles", help="the candidate views of parallel-beam CT, in degrees")
    _options.add_geometry(parser, axis="the middle")
    parser.add_argument("--lines", action="store_true", help="sample whole columns only")
    parser.add_argument(
        "--method",
        choices=("certificate", "witness"),
        help="for one plain coil (default: chosen from the images)",
    )
    parser.add_argument(
        "--noise",
        type=_options.number(zero=True),
        default=0.01,
        help="the noise in each pixel or measurement, as a share of the peak of the images, or "
        "with --angles of their sinograms (default: %(default)g)",
    )
    parser.add_argument(
        "--seed", type=_options.number(zero=True, whole=True), default=0, help="default: 0"
    )
    _options.add_files(parser, layout=False, drawn="the mask or the views")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    _refuse_unsuited(args)
    inputs = {f"image {k}": name for k, name in enumerate(args.images, 1)}
    inputs |= {"angles": args.angles, "maps": args.maps}
    if args.angles is None and args.maps is None:
        return answer(args, inputs, _read_images, _design)

    from srcbook.cli import _groups

    if args.angles is not None:
        return answer(args, inputs, _read_views, _groups.choose_views)
    return answer(args, inputs, _read_coils, _groups.choose_samples)


def _refuse_unsuited(args: argparse.Namespace) -> None:
    from srcbook.files.problem import IMAGE

    _options.for_reading(args).refuse_unsuited(args.images[0], IMAGE)
    has_angles = args.angles is not None
    if args.samples and has_angles:
        raise InputError(
            f"--samples counts frequencies, and --angles chooses whole views: for {args.samples} "
            f"of those, write --views {args.samples}"
        )
    if args.views and not has_angles:
        raise InputError("--views applies only with --angles, which lists the candidates")
    if args.lines and has_angles:
        raise InputError("--lines applies only without --angles")
    if args.method and (has_angles or args.maps is not None):
        raise InputError("--method applies only without --angles and --maps")


def _read_views(args: argparse.Namespace) -> "Question":
    from srcbook.cli import _groups

    images = _read_images(args)
    return _groups.among_views(images, args.views or args.count, _options.for_reading(args))


def _read_coils(args: argparse.Namespace) -> "Question":
    from srcbook.cli import _groups

    images = _read_images(args)
    count = _samples(args, images[0].shape) // (len(images[0]) if args.lines else 1)
    return _groups.through_coils(images, count, _options.for_reading(args))


def _read_images(args: argparse.Namespace) -> list["NDArray"]:
    """Read the images, and refuse a budget of frequencies that does not fit them."""
    from srcbook.files.inputs import as_true_images
    from srcbook.files.reading import find
    from srcbook.files.source import Source

    images: list[NDArray] = []
    for name in args.images:
        found = find(Source.parse(name), "image", decimal=args.decimal)
        images.extend(as_true_images(found, args.magnitude, True, phase=args.maps is not None))
        if images[-1].shape != images[0].shape:
            raise InputError(
                f"{name} has shape {images[-1].shape} and {args.images[0]} has {images[0].shape}: "
                "one design needs images of one shape"
            )
    if args.angles is None:
        _samples(args, images[0].shape)
    return images


def _samples(args: argparse.Namespace, shape: tuple[int, int]) -> int:
    """The budget in frequencies."""
    from srclib.sampling._budget import budget

    ny, nx = shape
    if args.count is None:
        if args.lines and args.samples < ny:
            raise InputError(
                f"--samples is {args.samples}, but one whole line takes {ny}. Allow at least that, "
                f"or for {args.samples} lines write --count {args.samples}"
            )
        return budget(args.samples, shape, args.lines)
    most, things = (nx, "columns") if args.lines else (ny * nx, "frequencies")
    if args.count > most:
        raise InputError(
            f"--count is {args.count}, but a {ny} x {nx} grid has only {most} {things}"
        )
    return int(args.count * (ny if args.lines else 1))


def _design(args: argparse.Namespace, images: list["NDArray"]) -> Answer:
    from srcbook.files.formats.stored import counted
    from srclib import design_mask

    samples = _samples(args, images[0].shape)
    found = design_mask(
        images,
        samples,
        method=args.method,
        lines=args.lines,
        noise=args.noise,
        seed=args.seed,
    )
    ny, nx = found.mask.shape
    which = "One image" if len(images) == 1 else f"{len(images)} images"
    budget = f"{counted(samples, 'sample')} ({samples / (ny * nx):.1%})"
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
