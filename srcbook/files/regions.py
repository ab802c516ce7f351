"""Read a region of an image. Unlike a sampling mask, it is never shifted, spread or padded."""

import numpy as np
from numpy.typing import NDArray

from srcbook.files import blur, inputs
from srcbook.files.formats.stored import note, spell_shape
from srcbook.files.problem import Experiment
from srcbook.files.reading import find
from srcbook.files.source import Source
from srclib.errors import InputError

_WHITES = 1, 255, 65535
_ROUNDING = 1e-9  # of white, when its colours are weighted to make a grey


def read_region(name: str, role: str, experiment: Experiment, decimal: str | None) -> NDArray:
    """Return booleans with the shape of the unknown. A saved result gives its array `role`."""
    sides = _long_sides(experiment.K.shape)
    found = find(Source.parse(name), role, decimal=decimal, fits=lambda t: _long_sides(t) == sides)
    source, stored_shape = found.source, tuple(found.lengths.values())
    if _long_sides(stored_shape) != sides:
        raise InputError(
            f"{source}: it is {spell_shape(stored_shape)}, and a region must have the shape of the "
            f"unknown, {spell_shape(experiment.K.shape)}{_advice(stored_shape, experiment)}"
        )
    values = inputs.real(source, found.read(), "a region holds only 0 and 1")
    inside = values != 0
    if not inside.any():
        raise InputError(f"{source}: the region is empty: mark what is inside it with 1, or white")
    if not any(np.allclose(values[inside], white, _ROUNDING, 0) for white in _WHITES):
        raise InputError(
            f"{source}: it has grey levels or labels, and a region holds only 0 and 1, or black "
            "and white: threshold it, or draw it with a hard brush and save it as PNG"
        )
    if found.stored.read_scaled and inside.mean() > 1 / 2:
        note(source, f"the region is its white or transparent part, {inside.mean():.0%} of it")
    found.record("region", stored_shape, f"with {inside.sum():,} of {inside.size:,} inside")
    return inside.reshape(experiment.K.shape)


def _long_sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Axes of length one say nothing: a vector may be kept as a row or as a column."""
    return tuple(side for side in shape if side != 1)


def _advice(stored_shape: tuple[int, ...], experiment: Experiment) -> str:
    shape, photograph = experiment.K.shape, experiment.table
    if experiment.is_blur and photograph is not None and stored_shape == photograph.shape != shape:
        frame = zip(blur.frame(shape, photograph.shape), shape, strict=False)
        margins = [(part.start, side - part.stop) for part, side in frame]
        margins += [(0, 0)] * (len(shape) - len(margins))
        return f". The scene reaches beyond the photograph: use numpy.pad(region, {margins})"
    if len(shape) == 3:
        return ". Its last axis says which of the three colours are inside"
    return ". It may be transposed" if stored_shape == shape[::-1] else ""
