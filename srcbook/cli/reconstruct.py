"""``srclib reconstruct``: the regularised solution for measured or simulated data."""

import argparse
import math
import warnings
from typing import TYPE_CHECKING

from srcbook.cli import _options
from srcbook.cli._answer import Answer, answer
from srclib.errors import InputError, InputWarning

if TYPE_CHECKING:
    from srcbook.files.experiments import Experiment

_EXAMPLES = """
  srclib reconstruct kspace.cfl --out image.npz --figure image.png
  srclib reconstruct coils.npy --coil-axis 0 --maps maps.npy
  srclib reconstruct scan.png --mask mask.npz --noise 0.01
  srclib reconstruct data.csv --matrix K.csv --alpha 0.1 --out solution.npz
  srclib reconstruct ct.mat:m --matrix ct.mat:A --shape 82x82 --delta 0.5

Complex DATA are k-space unless they look like an image.
The answer says what was chosen, and which option overrules that.
Without --mask, the non-zero entries of k-space are the samples.
Without --maps, ESPIRiT finds those of several coils from the sampled centre.
k-space must lie on a grid: non-Cartesian data are out of scope.
An image is first measured through --mask, or else denoised.
With --matrix, DATA are the measurements: of a vector if they are a vector,
and of an image if they are a table, such as a sinogram, or with --shape.
"""
_ALPHA_SHARE = 0.005
_WORK = 2e9  # iterations times pixels in all coils, or times a matrix's entries
_MOST_ITERATIONS, _LEAST_ITERATIONS, _LEAST_FOR_TOMOGRAPHY = 20_000, 100, 2000
# With coils or a projector, a tighter tolerance takes many times as long and changes far less
# than the noise does.
_TOL, _LOOSE_TOL = 1e-5, 1e-3
# The default alpha alone leaves a misfit of about a hundredth.
_LARGE_MISFIT = 0.1


def add_parser(subparsers: _options.Commands) -> None:
    """Add the command."""
    summary = "reconstruct an image or a vector from its data"
    parser = _options.command(subparsers, "reconstruct", summary, _EXAMPLES)
    parser.add_argument("data", metavar="DATA", help="k-space, an image, or a vector of data")
    _options.add_operator(parser)
    parser.add_argument(
        "--alpha",
        type=_options.number(),
        help=f"the weight of J (default: {_ALPHA_SHARE} of the peak of K* applied to the data)",
    )
    parser.add_argument(
        "--delta",
        type=_options.number(),
        help="or the norm of the noise in DATA: alpha is then chosen to miss them by that much",
    )
    parser.add_argument(
        "--noise",
        type=_options.number(zero=True),
        default=0.0,
        help="add seeded noise to an image (with --matrix, to its data), as a share of the peak",
    )
    parser.add_argument(
        "--max-iter",
        metavar="N",
        type=_options.number(whole=True),
        help="the most iterations (default: 100 to 20,000, fewer for larger problems)",
    )
    _add_kspace_options(parser)
    _options.add_files(parser, layout=True, drawn="the reconstruction")
    parser.set_defaults(run=_run)


def _add_kspace_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("k-space")
    group.add_argument(
        "--as",
        dest="kind",
        choices=("image", "kspace"),
        help="what DATA holds (default: judged by its values)",
    )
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


def _run(args: argparse.Namespace) -> int:
    if args.alpha and args.delta:
        raise InputError("give --alpha or --delta, not both: --delta chooses alpha from the noise")
    inputs = {part: getattr(args, part) for part in ("data", "mask", "maps", "matrix")}
    return answer(args, inputs, _read, _reconstruct)


def _read(args: argparse.Namespace) -> "Experiment":
    from srcbook.files import experiments

    return experiments.from_data(args.data, _options.for_reading(args, noise=args.noise))


def _reconstruct(args: argparse.Namespace, experiment: "Experiment") -> Answer:
    import numpy as np

    import srclib as sl
    from srcbook.cli import _doubts
    from srcbook.files.experiments import KSPACE
    from srcbook.files.formats.stored import counted

    K, J, data, truth = experiment.K, experiment.J, experiment.f, experiment.truth
    max_iter = args.max_iter or _default_iterations(experiment)
    is_slow = "maps" in experiment.arrays or _is_tomography(experiment)
    tol = _LOOSE_TOL if is_slow else _TOL
    alpha = None if args.delta else args.alpha or _default_alpha(experiment)
    found = sl.reconstruct(K, J, data, alpha, delta=args.delta, max_iter=max_iter, tol=tol)

    distance = float(np.linalg.norm(K @ found.u - data))
    misfit = distance / (float(np.linalg.norm(data)) or 1)
    was_asked_for = args.delta and found.converged
    if misfit > _LARGE_MISFIT and experiment.suspects and not was_asked_for:
        cause = "Unless alpha or the noise is large, the data do not fit the model: "
        cause += experiment.suspects
        if experiment.kind == KSPACE and _doubts.is_like_noise(K @ found.u, data):
            cause = "That looks like noise, since it is no larger where the signal is strong"
        message = f"The reconstruction misses {args.data} by {misfit:.0%}. {cause}"
        warnings.warn(message, InputWarning, stacklevel=1)
    if isinstance(J, sl.L1) and found.converged:
        _doubts.doubt_uniqueness(experiment.arrays["matrix"], found)
    values = {
        "alpha": found.alpha,
        "delta": args.delta,
        "coils": None,
        "converged": found.converged,
        "iterations": found.iterations,
        "misfit": misfit,
        "regulariser": J(found.u),
        "complex": np.iscomplexobj(found.u),
        "shifted": False,
        **experiment.settled,
    }
    origin = "" if args.alpha else ", chosen by --delta," if args.delta else ", a default,"
    outcome = "converged in" if found.converged else "has NOT converged after"
    sentences = [
        experiment.description,
        f"With alpha = {found.alpha:.4g}{origin} the reconstruction {outcome} "
        f"{counted(found.iterations, 'iteration')}. It misses the data by {misfit:.2%}, which is "
        f"{distance:.4g} in norm.",
    ]
    if args.noise and truth is not None:
        noise = np.linalg.norm(data - K @ truth)
        sentences.append(f"The noise that was added has a norm of {noise:.4g} in the data.")
    if truth is not None and truth.any():
        error = math.sqrt(np.mean(np.abs(found.u - truth) ** 2)) / np.abs(truth).max()
        values["psnr"] = -20 * math.log10(error) if error else math.inf
        sentences.append(f"Its PSNR against the image is {values['psnr']:.1f} dB.")
    if args.out is None:
        sentences.append("The reconstruction was not saved: add --out result.npz to keep it.")
    arrays = {"u": found.u, "data": data, **experiment.arrays}
    return Answer(
        sentences, values, arrays, lambda figures: figures.reconstruction(experiment, found)
    )


def _is_tomography(experiment: "Experiment") -> bool:
    """Tell whether a matrix acts on an image, as a projector does."""
    return experiment.has_matrix and len(experiment.K.shape) == 2


def _default_alpha(experiment: "Experiment") -> float:
    K = experiment.K
    start = K.adjoint(experiment.f)
    alpha = _ALPHA_SHARE * (float(abs(start).max()) or 1.0)
    if _is_tomography(experiment) and start.any():
        # K*K amplifies a smooth image such as K*f far more than the single pixels at an edge.
        start /= abs(start).max()
        gain_of_start = ((K @ start) ** 2).sum() / (start**2).sum()
        gain_of_a_pixel = (experiment.arrays["matrix"] ** 2).sum() / start.size
        alpha *= float(gain_of_a_pixel / gain_of_start)
    return alpha


def _default_iterations(experiment: "Experiment") -> int:
    """A budget in iterations, unlike one in seconds, gives the same image on every machine."""
    arrays = experiment.arrays
    work = arrays.get("matrix", arrays.get("maps", experiment.K.zero)).size
    least = _LEAST_FOR_TOMOGRAPHY if _is_tomography(experiment) else _LEAST_ITERATIONS
    return min(max(int(_WORK / max(work, 1)), least), _MOST_ITERATIONS)
