"""``srclib reconstruct``: the regularised solution for measured or simulated data."""

import argparse
import math
import warnings
from typing import TYPE_CHECKING

from srcbook.cli import _data, _options
from srcbook.cli._answer import Answer, answer
from srclib.errors import InputError, InputWarning

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from srcbook.files.problem import Experiment

_EXAMPLES = """
  srclib reconstruct kspace.cfl --out image.npz --figure image.png
  srclib reconstruct coils.npy --coil-axis 0 --maps maps.npy
  srclib reconstruct scan.png --mask mask.npz --noise 0.01
  srclib reconstruct data.csv --matrix K.csv --alpha 0.1 --out solution.npz
  srclib reconstruct ct.mat:m --matrix ct.mat:A --shape 82x82 --delta 0.5
  srclib reconstruct photo.png --psf kernel.npy --delta 1.5
  srclib reconstruct sinogram.npy --angles angles.npy --non-negative

Complex DATA are k-space unless they look like an image.
The answer says what was chosen, and which option overrules that.
Without --mask, the non-zero entries of k-space are the samples.
Without --maps, ESPIRiT finds those of several coils from the sampled centre.
k-space must lie on a grid: non-Cartesian data are out of scope.
An image is first measured through --mask, or else denoised.
With --matrix, DATA are the measurements: of a vector if they are a vector,
and of an image if they are a table, such as a sinogram, or with --shape.
With --psf or --angles, DATA are the measurements, unless --as image.
"""
_ALPHA_SHARE = 0.005
_WORK = 2e9  # iterations times pixels in all coils, or times a matrix's entries
_MOST_ITERATIONS, _LEAST_ITERATIONS, _LEAST_FOR_TOMOGRAPHY = 20_000, 100, 2000
# With coils, a blur or a projector, a tighter tolerance takes many times as long and changes far
# less than the noise does.
_TOL, _LOOSE_TOL = 1e-5, 1e-3
# The default alpha alone leaves a misfit of about a hundredth. A sinogram is so smooth that even an
# axis that is two detectors off leaves less than a tenth.
_LARGE_MISFIT, _LARGE_FOR_TOMOGRAPHY = 0.1, 0.04


def add_parser(subparsers: _options.Commands) -> None:
    """Add the command."""
    summary = "reconstruct an image or a vector from its data"
    parser = _options.command(subparsers, "reconstruct", summary, _EXAMPLES)
    _data.add_data(parser)
    parser.add_argument(
        "--alpha",
        type=_options.number(),
        help="the weight of J (default: in proportion to the data, as a place to start)",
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
        help="add seeded noise to an image, as a share of the peak (with --matrix, --psf or "
        "--angles, to its data)",
    )
    parser.add_argument(
        "--max-iter",
        metavar="N",
        type=_options.number(whole=True),
        help="the most iterations (default: 100 to 20,000, fewer for larger problems)",
    )
    _options.add_files(parser, layout=True, drawn="the reconstruction")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    if args.alpha and args.delta:
        raise InputError("give --alpha or --delta, not both: --delta chooses alpha from the noise")
    return answer(args, _data.inputs(args), _data.read, _reconstruct)


def _reconstruct(args: argparse.Namespace, experiment: "Experiment") -> Answer:
    import numpy as np

    import srclib as sl
    from srcbook.cli import _doubts
    from srcbook.files.formats.stored import counted
    from srcbook.files.problem import KSPACE

    K, J, data, truth = experiment.K, experiment.J, experiment.f, experiment.truth
    max_iter = args.max_iter or _default_iterations(experiment)
    is_slow = "maps" in experiment.arrays or experiment.is_blur or experiment.is_tomography
    tol = _LOOSE_TOL if is_slow else _TOL
    alpha = None if args.delta else args.alpha or _default_alpha(experiment)
    bounded = J if experiment.box is None else J + experiment.box
    found = sl.reconstruct(K, bounded, data, alpha, delta=args.delta, max_iter=max_iter, tol=tol)

    distance = float(np.linalg.norm(K @ found.u - data))
    misfit = distance / (float(np.linalg.norm(data)) or 1)
    was_asked_for = args.delta and found.converged
    large = _LARGE_FOR_TOMOGRAPHY if experiment.is_tomography else _LARGE_MISFIT
    if misfit > large and experiment.suspects and not was_asked_for:
        cause = "Unless alpha or the noise is large, the data do not fit the model: "
        cause += experiment.suspects
        if experiment.kind == KSPACE and _doubts.is_like_noise(K @ found.u, data):
            cause = "That looks like noise, since it is no larger where the signal is strong"
        message = f"The reconstruction misses {args.data} by {misfit:.0%}. {cause}"
        warnings.warn(message, InputWarning, stacklevel=1)
    if isinstance(bounded, sl.L1) and found.converged:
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
    arrays = {"u": found.u, "data": experiment.saved_data, **experiment.arrays}
    return Answer(
        sentences, values, arrays, lambda figures: figures.reconstruction(experiment, found)
    )


def _default_alpha(experiment: "Experiment") -> float:
    import numpy as np

    K, arrays = experiment.K, experiment.arrays
    if "psf" in arrays or "angles" in arrays:
        # This is the size of K* applied to white noise of that share of the data's peak.
        columns = np.atleast_3d(arrays["psf"]).shape[2] if "psf" in arrays else K.zero.size
        entries = arrays.get("psf", _entries(experiment))
        column_norm = float(np.linalg.norm(entries)) / math.sqrt(columns)
        return _ALPHA_SHARE * (float(abs(experiment.f).max()) * column_norm or 1.0)
    start = K.adjoint(experiment.f)
    alpha = _ALPHA_SHARE * (float(abs(start).max()) or 1.0)
    if experiment.is_tomography and start.any():
        # K*K amplifies a smooth image such as K*f far more than the single pixels at an edge.
        start /= abs(start).max()
        gain_of_start = ((K @ start) ** 2).sum() / (start**2).sum()
        gain_of_a_pixel = (arrays["matrix"] ** 2).sum() / start.size
        alpha *= float(gain_of_a_pixel / gain_of_start)
    return alpha


def _entries(experiment: "Experiment") -> "NDArray":
    """The numbers that a product with K goes through."""
    matrix = getattr(experiment.K, "matrix", None)
    if matrix is None:
        return experiment.arrays.get("maps", experiment.K.zero)
    return matrix.data if hasattr(matrix, "tocsr") else matrix


def _default_iterations(experiment: "Experiment") -> int:
    """A budget in iterations, unlike one in seconds, gives the same image on every machine."""
    work = _entries(experiment).size
    least = _LEAST_FOR_TOMOGRAPHY if experiment.is_tomography else _LEAST_ITERATIONS
    return min(max(int(_WORK / max(work, 1)), least), _MOST_ITERATIONS)
