"""Pictures, as a viewer shows them: upright, in grey, and divided by their largest magnitude."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srcbook.files.formats.stored import (
    MAX_VALUES,
    SAVE_A_PART,
    Contents,
    Stored,
    check_whole,
    note,
    optional,
    read_frames,
)
from srcbook.files.source import Index, Source
from srclib.errors import InputError

_FORMATS = ("PNG", "JPEG", "TIFF", "GIF", "BMP", "WEBP", "PPM")
# The weights of scikit-image's rgb2gray, which makes the paper's astronaut.
_LUMINANCE = (0.2125, 0.7154, 0.0721)
ORIENTATION = 274


def picture(source: Source) -> Contents:
    """Open a picture with Pillow. Several frames make a volume."""
    with _open(source.path) as image:
        check_whole(image.size[::-1])
        # The further frames in a camera's JPEG are previews and depth maps.
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        # A PNG may keep its EXIF block after its pixels, so this comes after the size check.
        turned = image.getexif().get(ORIENTATION, 1) in (5, 6, 7, 8)
        shape = image.size if turned else image.size[::-1]
    return volume(frames, shape, partial(frame, source.path))


def grey(colours: NDArray) -> NDArray[np.float64]:
    """Return the luminance of red, green and blue values along the last axis."""
    # Adding channel by channel gives equal colours equal greys, which BLAS does not promise.
    red, green, blue = (colours[..., k] * np.float64(w) for k, w in enumerate(_LUMINANCE))
    return red + green + blue


def on_white(values: NDArray, alpha: NDArray, white: float) -> NDArray[np.float64]:
    """Lay a partly transparent picture on a white page."""
    opacity = alpha / np.float64(white)
    return opacity * values + (1 - opacity) * white


def volume(frames: int, shape: tuple[int, ...], decode: Callable[..., NDArray]) -> Contents:
    """Describe the frames of a picture. ``decode`` gives one, in grey unless ``in_colour``."""

    def one(number: int, scaled: bool) -> NDArray:
        values = decode(number)
        if values.shape != shape:
            raise InputError("its frames differ in size: save the one that you need on its own")
        if not scaled or np.iscomplexobj(values):
            return values
        peak = np.abs(values).max(axis=(0, 1))
        return values / np.where((peak > 0) & (peak < math.inf), peak, 1)

    def read(index: Index, scaled: bool = False) -> NDArray:
        if frames == 1:
            return one(0, scaled)[index]
        return read_frames(partial(one, scaled=scaled), frames, index)

    whole = shape if frames == 1 else (frames, *shape)
    scaled = partial(read, scaled=True)
    colours = partial(decode, 0, in_colour=True) if len(whole) == 2 else None
    stored = Stored(
        whole, read, read_scaled=scaled, read_colours=colours, has_channels=len(shape) == 3
    )
    return {"": stored}


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    pillow = optional("PIL.Image")
    try:
        # Given a name, Pillow maps the file into memory, which scrambles a TIFF that is turned.
        with path.open("rb") as file, pillow.open(file, formats=_FORMATS) as image:
            yield image
    except pillow.DecompressionBombError:
        raise InputError(
            f"its pixels are past the limit of {MAX_VALUES:,} (8192 x 8192): {SAVE_A_PART}"
        ) from None


def frame(path: Path, number: int, in_colour: bool = False) -> NDArray[np.float64]:
    """Decode one frame with Pillow, upright, and in grey unless ``in_colour``."""
    with _open(path) as image:
        image.verify()  # Decoding alone does not test a PNG's checksums.
    with _open(path) as image:
        image.seek(number)
        check_whole(image.size[::-1])
        if not image.mode.startswith("I") and re.search(r"[AB];16", str(image.tile)):
            note(path, "only the upper 8 of its 16 bits are read: save it in grey, without alpha")
        upright = optional("PIL.ImageOps").exif_transpose(image)
    is_grey = upright.mode in ("1", "L") and not upright.has_transparency_data
    if is_grey or upright.mode.startswith(("I", "F")):
        return np.asarray(upright, dtype=np.float64)
    if upright.has_transparency_data:
        colours = np.asarray(upright.convert("RGBA"))
        if in_colour:
            return on_white(colours[..., :3], colours[..., 3:], 255)
        return on_white(grey(colours), colours[..., 3], 255)
    colours = np.asarray(upright.convert("RGB"))
    return colours.astype(np.float64) if in_colour else grey(colours)
