"""TIFF, whose pages are frames, and whose samples are colours only where the file says so."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srcbook.files.formats import pictures
from srcbook.files.formats.stored import Contents, check_whole, note, optional
from srcbook.files.source import Source
from srclib.errors import InputError

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_PREMULTIPLIED_ALPHA, _ALPHA = 1, 2
_SEPARATE_PLANES = 2
# For each orientation: swap the axes, then flip the rows, then flip the columns?
_TURNS = {
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}


def tiff(source: Source) -> Contents:
    """Open a TIFF file. Channels that are neither colours nor opacity make a last axis."""
    with optional("tifffile").TiffFile(source.path) as file:
        page = file.pages.first
        shape: tuple[int, ...] = (page.imagelength, page.imagewidth)
        check_whole(shape, page.nbytes)
        one_header = _has_one_header(file)
        frames = _count_frames(file, one_header)
        if _turns(page)[0]:
            shape = shape[::-1]
        if _has_channels(page):
            shape += (page.samplesperpixel,)
    return pictures.volume(frames, shape, partial(_frame, source.path, one_header))


def _count_frames(file: Any, one_header: bool) -> int:
    page = file.pages.first
    frames = len(file.pages) * page.imagedepth
    if one_header:
        frames = math.prod(file.series[0].shape) // page.size
    promised = (file.imagej_metadata or {}).get("images", 1)
    if frames * page.samplesperpixel < promised:
        raise InputError(f"it is truncated: it promises {promised} frames and has {frames}")
    return frames


def _has_one_header(file: Any) -> bool:
    """Tell a stack whose frames all follow one page, as ImageJ and MetaMorph write them."""
    if not any(series.is_truncated for series in file.series):
        return False
    if len(file.series) > 1:
        raise InputError("it holds several stacks: save the one that you need on its own")
    return True


def _has_channels(page: Any) -> bool:
    is_grey = page.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)
    has_alpha = page.extrasamples in ((_ALPHA,), (_PREMULTIPLIED_ALPHA,))
    return is_grey and page.samplesperpixel > 1 + has_alpha


def _turns(page: Any) -> tuple[bool, bool, bool]:
    return _TURNS.get(page.tags.valueof(pictures.ORIENTATION), (False, False, False))


def _frame(path: Path, one_header: bool, number: int, in_colour: bool = False) -> NDArray:
    with optional("tifffile").TiffFile(path) as file:
        page = file.pages.first
        if one_header:
            offset = page.dataoffsets[0] + number * page.nbytes
            dtype = page.dtype.newbyteorder(file.byteorder)
            samples: NDArray | None = np.fromfile(path, dtype, page.size, offset=offset)
            depth = 0
        else:
            number, depth = divmod(number, page.imagedepth)
            page = file.pages[number].aspage()
            samples = _decode(page)
        if samples is None:
            return _with_pillow(path, page, number, in_colour)
        # The axes are samples kept as planes, depth, rows, columns and samples kept together.
        planes = samples.reshape(page.shaped)[:, depth]
        samples = np.concatenate(planes, axis=-1)
        values = _shade(path, page, samples)
        if in_colour and page.photometric == _RGB:
            # A grey pixel keeps its level, so each colour is shaded as a grey with its opacity.
            extra = list(range(3, samples.shape[-1]))
            greys = (samples[..., [k, k, k, *extra]] for k in range(3))
            values = np.stack([_shade(path, page, grey) for grey in greys], axis=-1)
        swap, flip_rows, flip_columns = _turns(page)
    if swap:
        values = values.swapaxes(0, 1)
    return values[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]


def _decode(page: Any) -> NDArray | None:
    """Return a page's samples, or None if its colour model or its codec is for Pillow."""
    check_whole((page.imagelength, page.imagewidth), page.nbytes)
    if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB):
        return None
    if not all(page.databytecounts) or not all(page.dataoffsets):
        raise InputError("it is damaged: some of its pixels are missing")
    known = optional("tifffile").TIFF
    if page.compression not in known.DECOMPRESSORS or page.predictor not in known.UNPREDICTORS:
        return None
    try:
        return page.asarray()
    except (ImportError, NotImplementedError):
        return None


def _with_pillow(path: Path, page: Any, number: int, in_colour: bool) -> NDArray:
    codec = getattr(page.compression, "name", page.compression)
    needs_codec = InputError(
        f"its pixels ({page.bitspersample} bits, compression {codec}) need a further codec: "
        "unless it is damaged, pip install imagecodecs"
    )
    # Pillow would wrap or round other samples, and would take channels for colours.
    is_shallow = page.dtype in (np.uint8, np.bool_)
    is_exact = page.dtype in (np.uint16, np.float32) and page.photometric != _WHITE_IS_ZERO
    if not (is_shallow or is_exact) or _has_channels(page) or page.imagedepth > 1:
        raise needs_codec
    try:
        values = pictures.frame(path, number, in_colour)
    except (OSError, KeyError, ValueError) as error:
        raise needs_codec from error
    if page.photometric == _WHITE_IS_ZERO:
        _note_inversion(path)
    return values


def _shade(path: Path, page: Any, samples: NDArray) -> NDArray:
    """Turn samples along the last axis into what a viewer shows, or keep them as channels."""
    white = 1.0
    if samples.dtype.kind in "iu":
        white = 2.0 ** (page.bitspersample - (samples.dtype.kind == "i")) - 1
    # tifffile marks every boolean array as white at zero, and means no inversion by it.
    is_boolean_array = samples.dtype == bool and (page.is_shaped or "tifffile" in page.software)
    samples = samples.astype(np.result_type(samples, np.float64))
    if _has_channels(page):
        return samples
    values = samples[..., 0]
    if page.photometric == _RGB:
        values = pictures.grey(samples)
        if page.is_shaped and page.planarconfig == _SEPARATE_PLANES:
            note(
                path,
                f"its {page.samplesperpixel} planes are marked as colours, and were made one grey "
                "image: if they are frames, save it with photometric='minisblack'",
            )
    elif page.photometric == _WHITE_IS_ZERO and not is_boolean_array:
        values = white - values
        _note_inversion(path)
    if page.extrasamples == (_ALPHA,):
        return pictures.on_white(values, samples[..., -1], white)
    if page.extrasamples == (_PREMULTIPLIED_ALPHA,):
        return values + white - samples[..., -1]
    if page.extrasamples:
        note(path, "only its red, green and blue are read: save any other channel on its own")
    return values


def _note_inversion(path: Path) -> None:
    note(
        path,
        "it stores white as zero, and is read as a viewer shows it, with white the largest value: "
        "to keep the stored numbers, save them with numpy.save",
    )
