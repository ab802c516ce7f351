"""From users' files to an operator and a regulariser, with the truth or with the data.

An image goes with total variation, and a vector with the l1 norm. The commands and the chapter
on a reader's own data all read their files here.
"""

import math
import warnings
from dataclasses import replace
from functools import partial
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

import srclib as sl
from srcbook import coils
from srcbook.files import blur, coil_images, conventions, inputs, matrices, sinograms
from srcbook.files.formats.stored import MAX_VALUES, counted, note, spell_shape
from srcbook.files.kspace import KSpace, read_maps, read_measured
from srcbook.files.problem import IMAGE, KSPACE, MEASUREMENTS, VECTOR, Experiment, Options, an_image
from srcbook.files.reading import Found, find
from srcbook.files.source import Source
from srcbook.noise import white_noise
from srclib.errors import InputError, InputWarning

_ESPIRIT_SUSPECTS = (
    "ESPIRiT's maps are poor if the centre of k-space is very noisy or not on a grid. Try --maps"
)
# The module that reads the files for each of these options.
_MODELS = {"psf": blur, "angles": sinograms}


def from_truth(name: str, options: Options) -> Experiment:
    """Read a true image or vector, and what measures it."""
    if options.operator in _MODELS:
        found = find(Source.parse(name), "image", decimal=options.decimal)
        experiment = _MODELS[options.operator].from_truth(found, options)
    elif options.matrix is None:
        found = find(Source.parse(name), "image", decimal=options.decimal)
        options = coil_images.with_saved_maps(options)
        has_coils = options.maps is not None
        (u,) = inputs.as_true_images(found, options.magnitude, stack=False, phase=has_coils)
        experiment = with_mask(u, options)
    else:
        found = inputs.find_vector(name, options.decimal)
        size = math.prod(found.lengths.values())
        matrix = inputs.find_matrix(options.matrix, options.decimal, size)
        experiment = _truth_with_matrix(found, matrix, options)
    if found.is_reconstruction:
        note(
            found.source,
            "it is a reconstruction, and is taken for the truth. So neither the verdict nor any "
            "bound says how far it is from the real truth",
        )
    # A vector has no use for --magnitude, but this command has always let it pass.
    replace(options, magnitude=False).refuse_unsuited(name, experiment.kind)
    return experiment


def from_data(name: str, options: Options) -> Experiment:
    """Read data and their operator. From an image, the data are simulated."""
    if options.operator in _MODELS:
        experiment = _with_model(name, _MODELS[options.operator], options)
    elif options.matrix is not None:
        experiment = _data_with_matrix(name, options.matrix, options)
    else:
        # Beside a mask, "--layout uncentred" may be meant for the mask alone.
        is_shared = bool(options.mask) and options.layout == "uncentred" and not options.mask_layout
        values = read_measured(
            name,
            kind=options.kind,
            coil_axis=options.coil_axis,
            complex_axis=options.complex_axis,
            shifted=options.shifted,
            layout=None if is_shared else options.layout,
            assumed_layout=options.layout if is_shared else None,
            magnitude=options.magnitude,
            decimal=options.decimal,
        )
        if isinstance(values, KSpace):
            experiment = _from_kspace(Source.parse(name), values, options)
        else:
            experiment = _from_image(name, values, options)
    options.refuse_unsuited(name, experiment.kind)
    return _bounded(experiment, *options.bounds) if options.bounds else experiment


def with_mask(u: NDArray, options: Options) -> Experiment:
    """Sample an image's frequencies: those of the mask, or else all. With maps, each coil does."""
    mask = np.ones(u.shape, bool)
    if options.mask is not None:
        layout = options.mask_layout or options.layout
        mask = inputs.read_mask(options.mask, u.shape, layout=layout, decimal=options.decimal)
    if options.maps is not None:
        return coil_images.through_coils(u, mask, options)
    coil_images.doubt_one_coil(options)
    K = sl.FourierSampling(mask, dtype=complex if options.complex else float)
    description = (
        f"{an_image(u.shape, options.complex)}, {mask.sum():,} of its {mask.size:,} frequencies "
        f"({mask.mean():.1%}), total variation."
    )
    return Experiment(K, sl.TotalVariation(), IMAGE, description, {"mask": mask}, truth=u)


def _with_model(name: str, model: ModuleType, options: Options) -> Experiment:
    """Read data with their kernel or their angles, or else the truth from which to simulate."""
    if options.kind == "kspace":
        raise InputError(f"--as kspace applies only without --{options.operator}")
    found = find(Source.parse(name), "image", decimal=options.decimal)
    if options.kind != "image" and not (found.is_result and found.variable == "u"):
        return model.from_data(found, options)
    experiment = model.from_truth(found, options)
    data = _with_noise(experiment.K @ experiment.u, options.noise)
    return replace(experiment, data=data, table=data)


def _bounded(experiment: Experiment, low: float, high: float) -> Experiment:
    if experiment.K.dtype.kind == "c":
        raise InputError("bounds apply to a real image, and this one is complex")
    return replace(
        experiment,
        box=sl.Box(low, high),
        description=f"{experiment.description} Its values lie between {low:g} and {high:g}.",
        settled={**experiment.settled, "bounds": (low, high)},
    )


def _with_noise(clean: NDArray, share: float, is_complex: bool | None = False) -> NDArray:
    return clean + share * np.abs(clean).max() * _unit_noise(clean.shape, is_complex)


def _unit_noise(shape: tuple[int, ...], is_complex: bool | None) -> NDArray:
    return white_noise(np.random.default_rng(0), shape, bool(is_complex))


def _from_image(name: str, u: NDArray, options: Options) -> Experiment:
    options = coil_images.with_saved_maps(options)
    if options.maps is not None:
        if options.mask is None:
            raise InputError(f"--maps applies to k-space, and to an image like {name} with --mask")
        experiment = with_mask(u, options)
        clean = experiment.K @ experiment.u
        noise = options.noise * experiment.peak(u) * _unit_noise(clean.shape, is_complex=True)
        return replace(experiment, data=clean + noise)
    if np.iscomplexobj(u) and not options.complex:
        raise InputError(
            f"{name} was taken for an image, and it has a phase: keep that with --complex, "
            "drop it with --magnitude, or pass --as kspace if it is k-space"
        )
    noisy = _with_noise(u, options.noise, options.complex)
    if options.mask is not None:
        experiment = with_mask(u, options)
        return replace(experiment, data=experiment.K @ noisy)
    K = sl.Identity(u.shape, complex if options.complex else float)
    description = f"{an_image(u.shape, options.complex)}, total variation denoising."
    truth = u if options.noise else None
    return Experiment(K, sl.TotalVariation(), IMAGE, description, {}, truth, noisy)


def _from_kspace(source: Source, kspace: KSpace, options: Options) -> Experiment:
    if not kspace.mask.any():
        raise InputError(f"{source} is zero everywhere, so it has no samples")
    given = None
    if options.mask is not None:
        choose_layout = partial(
            conventions.mask_layout_beside,
            stated=options.mask_layout or options.layout,
            nonzero=kspace.mask,
            kspace_layout=kspace.layout,
        )
        given = inputs.read_mask_by(choose_layout, options.mask, kspace.mask.shape, options.decimal)
    mask = conventions.samples(source, kspace.values, given, options.zeros)
    if not (mask & kspace.mask).any():
        raise InputError(f"{source} is zero wherever {options.mask} samples")
    sampled = f"k-space of {spell_shape(mask.shape)} with {counted(mask.sum(), 'sample')}"
    K: sl.Operator
    if len(kspace.values) > 1 or options.maps is not None:
        if options.complex is False:
            raise InputError("--no-complex applies to one coil without maps")
        maps, origin = _maps(source, kspace, mask, options.maps)
        K = sl.CoilSampling(mask, maps, shifted=kspace.shifted)
        arrays = {"mask": mask, "maps": K.maps}
        data = kspace.values[:, mask]
        description = f"{sampled} per coil, {origin}, a complex image, total variation."
        suspects = "check the maps and the shift" if options.maps else _ESPIRIT_SUSPECTS
    else:
        coil_images.doubt_one_coil(options)
        (grid,) = kspace.values
        phase = conventions.phase(source, grid, options.complex)
        K = sl.FourierSampling(
            mask, shifted=kspace.shifted, dtype=complex if phase.value else float
        )
        arrays = {"mask": mask}
        data = grid[mask]
        description = f"{sampled}, {phase}, total variation."
        suspects = "" if phase.value else "try --complex"
    settled = {
        "coils": len(kspace.values),
        "shifted": kspace.shifted,
        "shifted_along": kspace.shifted_along,
    }
    J = sl.TotalVariation()
    return Experiment(K, J, KSPACE, description, arrays, None, data, settled, suspects)


def _maps(source: Source, kspace: KSpace, mask: NDArray, name: str | None) -> tuple[NDArray, str]:
    """The coils' maps, and where they came from."""
    if name is not None:
        return read_maps(name, kspace.values.shape), "the given maps"
    try:
        maps = coils.espirit_maps(kspace.values * mask, shifted=kspace.shifted)
    except InputError as error:
        raise InputError(f"{source}: {error}; or else give the maps with --maps") from None
    width = coils.calibration_width(kspace.mask & mask)
    return maps, f"maps by ESPIRiT from the central {width} x {width}"


def _truth_with_matrix(found: Found, matrix: Found, options: Options) -> Experiment:
    if not found.is_grid and options.shape is None:
        u = inputs.as_numbers(found)
        experiment = _on_vectors(matrix, u.size)
        description = (
            f"A vector of {counted(u.size, 'entry', 'entries')} ({np.count_nonzero(u):,} not "
            f"zero), {counted(experiment.K.zero_data.size, 'measurement')}, the l1 norm."
        )
        return replace(experiment, description=description, truth=u)
    if found.is_grid:
        u = inputs.as_real_images(found, options.magnitude)[0]
        matrices.check_image(found, u.shape, matrix, options.shape)
        experiment = _on_images(matrix, u.shape, options.order)
    else:
        flat = inputs.as_numbers(found)
        shape = matrices.image_shape(matrix, options.shape).value
        experiment = _on_images(matrix, shape, options.order, flat.size)
        u = flat.reshape(shape, order="F" if experiment.arrays["by_columns"] else "C")
    return replace(experiment, kind=IMAGE, truth=np.ascontiguousarray(u))


def _data_with_matrix(name: str, matrix_name: str, options: Options) -> Experiment:
    found = inputs.find_vector(name, options.decimal)
    matrix = inputs.find_matrix(matrix_name, options.decimal)
    rows, columns = inputs.matrix_size(matrix)
    size = math.prod(found.lengths.values())
    if options.kind == "kspace":
        raise InputError("--as kspace applies only without --matrix")
    if options.kind == "image" or (found.is_grid and size == columns != rows):
        if not found.is_grid and options.shape is None:
            raise InputError(f"{name} is a vector: give the shape of its image with --shape")
        experiment = _truth_with_matrix(found, matrix, options)
        return replace(experiment, data=_with_noise(experiment.K @ experiment.u, options.noise))

    values = inputs.as_numbers(found)
    matrices.check_data(found, values.shape, matrix)
    if values.ndim == 1 and options.shape is None:
        experiment = _on_vectors(matrix)
        if matrices.lacks_intercept(experiment.arrays["matrix"], values):
            warnings.warn(
                f"There is no intercept, and the mean of {name} is far from zero. For a "
                "regression, subtract its mean from it and from each column of the matrix",
                InputWarning,
                stacklevel=2,
            )
        return replace(experiment, data=values)
    # A square matrix, such as a blur, takes an image to data of the same shape.
    like_data = values.shape if values.ndim == 2 and rows == columns else None
    shape = matrices.image_shape(matrix, options.shape, like_data)
    experiment = _on_images(matrix, shape.value, options.order, remark=str(shape))
    by_columns = experiment.arrays["by_columns"]
    data = values.ravel("F" if by_columns else "C")
    sinograms.doubt_transmissions(found.source, experiment.arrays["matrix"], data)
    axis = "If it is a sinogram, its axis of rotation may be off centre: --angles finds that"
    if values.ndim == 1:
        return replace(experiment, data=data, suspects=f"check --shape and --order. {axis}")
    # The flag also changes the order of the pixels, which would transpose or scramble the image.
    flag, lines = ("--order C", "rows") if by_columns else ("--order F", "columns")
    suspects = f"transpose {name}, or pass {flag} if the matrix lists the pixels by {lines} too"
    return replace(experiment, data=data, table=values, suspects=f"{suspects}. {axis}")


def _on_vectors(found: Found, columns: int | None = None) -> Experiment:
    """A matrix with the l1 norm. It is made dense if it can be, since results have saved it so."""
    is_too_large = math.prod(found.stored.shape) > MAX_VALUES
    matrix = inputs.as_matrix(found, columns, sparse=is_too_large)
    found.record("matrix", matrix.shape, str(matrices.ON_A_VECTOR))
    matrices.doubt_scales(found.source, matrix)
    rows, columns = matrix.shape
    description = f"{counted(rows, 'measurement')} of {counted(columns, 'unknown')}, the l1 norm."
    return Experiment(sl.as_operator(matrix), sl.L1(), VECTOR, description, {"matrix": matrix})


def _on_images(
    found: Found,
    shape: tuple[int, ...],
    stated_order: str | None,
    columns: int | None = None,
    remark: str = "",
) -> Experiment:
    """A matrix with total variation."""
    matrix = inputs.as_matrix(found, columns, sparse=True)
    order = conventions.order(stated_order, found.stored.column_major)
    found.record("matrix", matrix.shape, remark, f"with the pixels {order}")
    by_columns = order.value == "F"
    K = sl.as_operator(matrices.for_rows(matrix, shape) if by_columns else matrix, shape)
    description = f"{an_image(shape)}, {counted(matrix.shape[0], 'measurement')}, total variation."
    arrays = {"matrix": matrix, "by_columns": np.array(by_columns)}
    settled: dict[str, object] = {"shape": shape, "order": order.value}
    return Experiment(K, sl.TotalVariation(), MEASUREMENTS, description, arrays, settled=settled)
