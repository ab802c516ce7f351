"""``srclib design`` for a scanner that takes its measurements in groups: views, or all coils."""

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import srclib as sl
from srcbook import coils
from srcbook.cli._answer import Answer
from srcbook.files import coil_images, sinograms
from srcbook.files.angles import read_angles
from srcbook.files.formats.stored import counted, spell_shape
from srcbook.files.problem import Experiment, Options
from srclib.errors import InputError


class Question(NamedTuple):
    """An experiment that takes every group, the training images, and how many groups to choose."""

    experiment: Experiment
    images: list[NDArray]
    wanted: int


def among_views(images: list[NDArray], views: int, options: Options) -> Question:
    """Read the candidate angles."""
    # A saved design states its degrees as a fact, so a doubt about the unit must be settled now.
    angles = read_angles(options, strict=True)
    if views > angles.degrees.size:
        raise InputError(
            f"{counted(views, 'view')} cannot be chosen, since {angles.source} has only "
            f"{counted(angles.degrees.size, 'angle')}"
        )
    experiment = sinograms.scan(images[0], angles, options)
    if options.axis is None and angles.saved.get("axis") is None:
        # The middle is only assumed, so a sinogram must still have its own axis fitted.
        experiment = replace(experiment, settled={**experiment.settled, "axis": None})
    return Question(experiment, images, views)


def through_coils(images: list[NDArray], count: int, options: Options) -> Question:
    """Read the maps."""
    everything = np.ones(images[0].shape, bool)
    return Question(coil_images.through_coils(images[0], everything, options), images, count)


def choose_views(args: argparse.Namespace, question: Question) -> Answer:
    """Choose the views, and list them in the order of the candidates."""
    experiment, images, count = question
    candidates = experiment.arrays["angles"]
    found = _design(args, question, np.arange(candidates.size)[:, None])
    degrees = candidates[found.chosen]
    sentences = [
        f"Candidates: {experiment.description}",
        f"Chose {count:,} of {counted(candidates.size, 'view')}. In degrees: "
        f"{', '.join(f'{angle:.6g}' for angle in degrees)}.",
        "A sinogram must have those views in that order, or else all the candidates in theirs.",
        *_advice(question, found),
    ]
    if args.out is None:
        sentences.append("The views were not saved: add --out views.npz to keep them.")
    values = {"views": count, "angles": degrees, **_values(args, question, found)}
    arrays = {
        **experiment.arrays,
        "angles": degrees,
        "candidates": candidates,
        "chosen": found.chosen,
    }
    return Answer(
        sentences, values, arrays, lambda figures: figures.views(images, candidates, found.chosen)
    )


def choose_samples(args: argparse.Namespace, question: Question) -> Answer:
    """Choose the columns of k-space, or its single frequencies. Every coil takes them."""
    experiment, images, count = question
    ny, nx = shape = images[0].shape
    labels = np.tile(np.arange(nx), ny) if args.lines else np.arange(ny * nx)
    found = _design(args, question, labels[None])
    mask = found.keep[0].reshape(shape)
    maps = experiment.arrays["maps"]
    samples = f"{counted(mask.sum(), 'sample')} ({mask.mean():.1%})"
    chose = f"{count:,} of {counted(nx, 'column')}, with {samples}" if args.lines else samples
    sentences = [
        f"Chose {chose} per coil, for {counted(len(maps), 'coil')} and k-space of "
        f"{spell_shape(shape)}.",
        *_advice(question, found),
    ]
    if not coils.can_calibrate(mask):
        sentences.append("Its centre is too sparse for ESPIRiT, so reconstruct will need --maps.")
    if args.out is None:
        sentences.append("The mask was not saved: add --out mask.npz to keep it.")
    values = {"samples": mask.sum(), "lines": args.lines, **_values(args, question, found)}
    arrays = {"mask": mask, "maps": maps}
    return Answer(sentences, values, arrays, lambda figures: figures.design(images, mask))


def _design(args: argparse.Namespace, question: Question, groups: NDArray) -> sl.Design:
    experiment, images, count = question
    noise = args.noise * max(map(experiment.peak, images))
    K, J = experiment.K, experiment.J
    return sl.design(K, J, images, count, groups=groups, noise=noise, seed=args.seed)


def _advice(question: Question, found: sl.Design) -> list[str]:
    return [
        f"The search was greedy, on {counted(len(question.images), 'image')} with noise of "
        f"standard deviation {found.noise:.4g} in each measurement. For such data, try --alpha "
        f"{found.alpha:.2g} in reconstruct.",
        "It proves nothing, so judge the choice on other images, with reconstruct or certify.",
    ]


def _values(args: argparse.Namespace, question: Question, found: sl.Design) -> dict[str, object]:
    return {
        "chosen": found.chosen,
        "shape": question.images[0].shape,
        "images": len(question.images),
        "noise": args.noise,
        "deviation": found.noise,
        "alpha": found.alpha,
        "seed": args.seed,
        "certified": False,
        "message": found.message,
        **question.experiment.settled,
    }
