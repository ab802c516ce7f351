"""A parallel-beam sinogram, or the slice that casts one, with the angles of its views."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import srclib as sl
from srcbook.files import inputs
from srcbook.files.angles import Angles, read_angles
from srcbook.files.conventions import Choice
from srcbook.files.formats.stored import counted, note, spell_shape
from srcbook.files.problem import IMAGE, MEASUREMENTS, Experiment, Options, an_image
from srcbook.files.reading import Found
from srcbook.files.source import Source
from srclib._util.validation import DenseOrSparse
from srclib.errors import InputError

_BYTES_PER_PIXEL_AND_VIEW, _MOST_BYTES = 27, 2**32
# An outermost detector sees the object if it reads this share of the peak, beyond the noise.
_SEEN_SHARE = 0.05
_NOISE_DEVIATIONS = 4
# An axis that is wrong by more detectors than this visibly doubles the edges.
_AXIS_TOLERANCE = 0.5
_SHORT_RAYS = 0.1  # the share of a matrix's rays that are taken to pass beside the object


def from_truth(found: Found, options: Options) -> Experiment:
    """Scan a true slice."""
    u = inputs.as_real_images(found, options.magnitude)[0]
    if options.shape not in (None, u.shape):
        raise InputError(f"{found.source}: it is {spell_shape(u.shape)}: leave out --shape")
    return scan(u, read_angles(options), options)


def scan(u: NDArray, angles: Angles, options: Options) -> Experiment:
    """Scan a slice from these angles: whole, unless the axis is stated or saved."""
    axis = _known_axis(angles, options) or Choice(None, "", "the middle", "--axis")
    # A stated axis counts along a row of detectors as wide as the image, as it does for data.
    detectors = None if axis.value is None else u.shape[1]
    if angles.saved.get("axis") is not None:
        detectors = angles.saved.get("detectors") or detectors
    return replace(_experiment(u.shape, angles.degrees, detectors, axis), truth=u)


def from_data(found: Found, options: Options) -> Experiment:
    """Take a sinogram for the data, and find its axis of rotation."""
    angles = read_angles(options)
    sinogram, degrees = _read_sinogram(found, angles)
    source, detectors = found.source, sinogram.shape[1]
    is_like_the_saved = angles.saved.get("detectors") == detectors
    known = _known_axis(angles, options) if options.axis is not None or is_like_the_saved else None
    middle = Choice(None, "", "the middle", "--axis")
    if _doubt_transmissions(source, sinogram, sinogram[:, [0, -1]]):
        axis = known or middle
    else:
        axis = _axis(source, sinogram, np.radians(degrees), known) or middle
    if degrees.size > angles.degrees.size:  # The other candidates have helped to fit the axis.
        sinogram = sinogram[angles.chosen]
    saved_shape = angles.saved.get("shape") if is_like_the_saved else None
    shape = options.shape or saved_shape or (detectors, detectors)
    return replace(
        _experiment(shape, angles.degrees, detectors, axis),
        kind=MEASUREMENTS,
        data=sinogram,
        table=sinogram,
        suspects="check the angles, the --axis, and that the object fits inside --shape",
    )


def doubt_transmissions(source: Source, matrix: DenseOrSparse, data: NDArray) -> None:
    """Mention data that are highest on a projector's shortest rays, which pass only through air."""
    lengths = np.asarray(matrix.sum(axis=1)).ravel()
    short = (lengths <= np.quantile(lengths, _SHORT_RAYS)) & (lengths < lengths.max() / 2)
    # A blur's rows are all about as long, apart from a few at the border.
    is_projector = matrix.min() >= 0 and short.mean() >= _SHORT_RAYS / 2
    if is_projector and matrix.shape[0] != matrix.shape[1]:
        _doubt_transmissions(source, data, data[short])


def _doubt_transmissions(source: Source, data: NDArray, air: NDArray) -> bool:
    low, high = np.quantile(data, [0.005, 0.995])
    air_is_bright = bool(np.median(air) > max((low + high) / 2, data.mean()) + (high - low) / 100)
    if air_is_bright:
        note(
            source,
            "it is highest where the rays pass beside the object, so it looks like transmissions "
            "and the image will be one of the air. Take minus the logarithm first: "
            "-log((counts - dark) / (flat - dark))",
        )
    return air_is_bright


def _experiment(
    shape: tuple[int, ...], degrees: NDArray, detectors: int | None, axis: Choice
) -> Experiment:
    needed = _BYTES_PER_PIXEL_AND_VIEW * math.prod(shape) * degrees.size
    if needed > _MOST_BYTES:
        raise InputError(
            f"the projector for {spell_shape(shape)} pixels and {counted(degrees.size, 'view')} "
            f"takes {needed / 2**30:.1f} GiB, past the limit of {_MOST_BYTES / 2**30:g} GiB: "
            "average neighbouring detectors, use fewer views, or call sl.ParallelBeam in Python"
        )
    K = sl.ParallelBeam(shape, np.radians(degrees % 360), detectors, axis.value)
    axis = replace(axis, meaning=f"the axis of rotation at detector {K.axis:.2f}, counting from 0")
    description = (
        f"{an_image(shape)}, {counted(degrees.size, 'view')} of "
        f"{counted(K.detectors, 'detector')}, {axis}, total variation."
    )
    arrays = {"angles": degrees, "detectors": np.array(K.detectors), "axis": np.array(K.axis)}
    settled: dict[str, object] = {"shape": K.shape, "detectors": K.detectors, "axis": K.axis}
    return Experiment(K, sl.TotalVariation(), IMAGE, description, arrays, settled=settled)


def _read_sinogram(found: Found, angles: Angles) -> tuple[NDArray, NDArray]:
    """Read ``[view, detector]``, whichever way round the file has it, and each view's degrees.

    Beside a saved design, it may have all the views that the design chose from.
    """
    table = np.atleast_2d(found.read_axes(found.plane())[0])
    table = inputs.real(found.source, table, "give its real part")
    lists = {each.size: each for each in (angles.candidates, angles.degrees) if each is not None}
    rows, columns = table.shape
    if rows not in lists and columns not in lists:
        or_all = f", or for all {max(lists):,} candidates" * (len(lists) > 1)
        raise InputError(
            f"{found.source} is {spell_shape(table.shape)} and {angles.source} has "
            f"{counted(angles.degrees.size, 'angle')}: a sinogram has a row for each{or_all}. If "
            "it is the true image, add --as image"
        )
    by_columns, reason = rows not in lists, ""
    if rows in lists and columns in lists and not found.is_result:
        # Every view of an object sums to the same mass, and its detectors do not.
        by_columns = 2 * table.mean(axis=0).std() < table.mean(axis=1).std()
        reason = " (by its sums)" if by_columns else ""
    lines, views = ("column", columns) if by_columns else ("row", rows)
    remark = f"with a {lines} for each view{reason}"
    if views > angles.degrees.size:
        remark += f", of which the design keeps {angles.degrees.size:,}"
    found.record("data", table.shape, remark)
    return np.ascontiguousarray(table.T if by_columns else table), lists[views]


def _known_axis(angles: Angles, options: Options) -> Choice | None:
    if options.axis is not None:
        return Choice(options.axis, "")
    saved = angles.saved.get("axis")
    return None if saved is None else Choice(saved, "", "as saved", "--axis")


def _axis(
    source: Source, sinogram: NDArray, angles: NDArray, known: Choice | None
) -> Choice | None:
    """The axis that is known, or else the fitted one, with a note on any doubt."""
    fitted, error = _fit_axis(sinogram, angles)
    is_usable = error < _AXIS_TOLERANCE and 0 <= fitted <= sinogram.shape[1] - 1
    if _leaves_the_view(sinogram):
        note(
            source,
            "its first or last detector does not read zero, so the object leaves the view, unless "
            "the air was not corrected to zero. What lies outside the image brightens its rim, "
            "and a larger --shape makes room for it"
            + ("" if known else ". The axis cannot be trusted: give it with --axis"),
        )
    elif known and is_usable and abs(fitted - known.value) > _AXIS_TOLERANCE + 3 * error:
        note(source, f"its views turn about detector {fitted:.2f}, and not {known.value:g}")
    elif not known and not is_usable:
        note(
            source,
            "its views do not fix the axis of rotation, which was put in the middle: give it with "
            "--axis. They may be too few, too close or too noisy, or have other angles",
        )
    return known or (Choice(fitted, "", "fitted to the views", "--axis") if is_usable else None)


def _fit_axis(sinogram: NDArray, angles: NDArray) -> tuple[float, float]:
    """The axis and its standard error. Each view's centroid is ``axis + b cos t + c sin t``."""
    masses = sinogram.sum(axis=1)
    waves = np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    if masses.min() <= 0 or np.linalg.matrix_rank(waves) < 3:
        return math.nan, math.inf
    centroids = sinogram @ np.arange(sinogram.shape[1]) / masses
    solver = np.linalg.pinv(waves)
    residuals = centroids - waves @ (solver @ centroids)
    scatter = np.linalg.norm(residuals) / math.sqrt(max(angles.size - 3, 1))
    # With few views the scatter says little, so the noise in the detectors sets a floor.
    offsets = np.arange(sinogram.shape[1]) - centroids.mean()
    from_noise = _noise(sinogram) * np.linalg.norm(offsets) / masses.mean()
    return float(solver[0] @ centroids), float(max(scatter, from_noise) * np.linalg.norm(solver[0]))


def _leaves_the_view(sinogram: NDArray) -> bool:
    ends, noise = sinogram[:, [0, -1]], _noise(sinogram)
    threshold = _SEEN_SHARE * sinogram.max()
    in_one_view = ends.max() > threshold + _NOISE_DEVIATIONS * noise
    on_average = ends.mean(axis=0).max() > threshold + _NOISE_DEVIATIONS * noise / len(ends) ** 0.5
    return bool(in_one_view or on_average)


def _noise(sinogram: NDArray) -> float:
    """The deviation of white noise, from the median second difference along the detectors."""
    if sinogram.shape[1] < 3:
        return 0.0
    median_for_unit_noise = 0.6745 * math.sqrt(6)
    return float(np.median(np.abs(np.diff(sinogram, 2, axis=1)))) / median_for_unit_noise
