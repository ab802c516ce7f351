"""The pictures that ``--figure`` draws. Importing this module imports Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import srclib as sl
from srcbook import plots
from srcbook._raster import Raster, Scale
from srcbook.cli._claims import outwards
from srcbook.files import blur
from srcbook.files.formats.stored import counted
from srcbook.files.problem import Experiment

_TITLES = {
    "holds": "The source condition holds",
    "fails": "The source condition fails: $u + h$ has the same data and a smaller $J$",
    "undecided": "The source condition is undecided",
}
# A spectrum is shown over this many decades below its peak.
_DECADES = 4
_ROW_INCHES, _TITLE_INCHES = 3.5, 0.3
_MOST_PIXELS = 1024  # along a side; no panel is drawn wider
_MOST_LABELS = 24  # more angles than these would overlap
_FAINT = 0.05  # as a share of the peak


def certificate(experiment: Experiment, found: sl.Certificate) -> plots.Picture:
    """The problem, with the source element if there is one and else the witness."""
    evidence = _vector_evidence if experiment.u.ndim == 1 else _image_evidence
    return _titled(_TITLES[found.verdict], evidence(experiment, found))


def design(images: list[NDArray], mask: NDArray) -> plots.Picture:
    """The mask, beside the image that it was designed for, or the first of them."""
    return _titled("The designed mask", [_first_image(images), _mask(mask)])


def views(images: list[NDArray], degrees: NDArray, chosen: NDArray) -> plots.Picture:
    """The directions of the chosen rays among the candidates, beside the image or the first."""
    # In the view at the angle t, the rays run t anticlockwise from the vertical.
    ends = np.array([-np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])

    def rays(axes: Axes) -> None:
        axes.plot(*ends, ".", color="0.65", markersize=3)
        for angle, (x, y) in zip(degrees[chosen], ends.T[chosen], strict=True):
            axes.plot([x, -x], [y, -y], "-o", color="C0", linewidth=1, markersize=4, markevery=[0])
            if chosen.size <= _MOST_LABELS:
                tilt = (np.degrees(np.arctan2(y, x)) + 90) % 180 - 90
                style = {"ha": "center", "va": "center", "fontsize": 8, "rotation": tilt}
                axes.text(1.2 * x, 1.2 * y, f"{angle:.4g}°", style)
        axes.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), aspect="equal")
        axes.set_title(f"The rays of {chosen.size:,} of {counted(degrees.size, 'view')}")
        axes.set_axis_off()

    return _titled("The designed views", [_first_image(images), rays])


def reconstruction(experiment: Experiment, found: sl.Reconstruction) -> plots.Picture:
    """The reconstruction, beside what it was made from, and its error if the truth is known."""
    K, data, u = experiment.K, experiment.f, found.u
    title = rf"The reconstruction with $\alpha$ = {found.alpha:.4g}"
    if not found.converged:
        title += ", NOT converged"
    if u.ndim == 1:
        fit = _entries("The data and their fit", {"$f$": data, "$Ku$": K @ u})
        return _titled(title, [_entries("The solution $u$", {"$u$": u}), fit])
    if experiment.is_blur:
        panels = _from_blur(experiment, u)
    elif experiment.is_tomography:
        panels = _from_matrix(experiment, u)
    else:
        panels = _from_samples(experiment, u)
    if experiment.truth is not None:
        panels.append(
            (_image if np.iscomplexobj(u) else _signed)(u - experiment.truth, "The error")
        )
    return _titled(title, panels)


def interval(probe: NDArray, found: sl.Interval) -> plots.Picture:
    """The region, beside the two images that come closest to the ends."""
    title = "Proved under the assumptions: between {} and {}".format(
        *outwards(found.lower, found.upper)
    )
    if found.fits is False:
        title = "Proved: nothing fits the data and the assumptions"
    elif found.fits is None:
        title += ", if anything fits"
    low, high = found.u_lower, found.u_upper
    asked = "The weights in the mean" if probe.min() >= 0 else "The weights in the contrast"
    region = _entries(asked, {"": probe}) if probe.ndim == 1 else _signed(probe, asked)
    if low is None or high is None:  # The time ran out before the first iteration.
        return _titled(title, [region])
    names = ["NOT known to fit" if found.fits is None else "Does NOT fit"] * 2
    if found.fits:
        names = [f"Fits, and gives {x:.4g}" for x in (found.inner_lower, found.inner_upper)]
    if probe.ndim == 1:
        extremes = {f"Lowest. {names[0]}": low, f"Highest. {names[1]}": high}
        return _titled(title, [region, _entries("The extremes", extremes)])
    panels = [_image(low, f"Lowest\n{names[0]}", high), _image(high, f"Highest\n{names[1]}", low)]
    return _titled(title, [*panels, region])


def _first_image(images: list[NDArray]) -> plots.Panel:
    title = "The image" if len(images) == 1 else f"The first of {len(images)} images"
    return _image(images[0], title + " (magnitude)" * np.iscomplexobj(images[0]))


def _from_matrix(experiment: Experiment, u: NDArray) -> list[plots.Panel]:
    data, table = experiment.f, experiment.table
    misfit = experiment.K @ u - data
    panels = [_image(u, "The reconstruction $u$")]
    if table is None:
        return [*panels, _curves("The data and the misfit", {"$f$": data, "$Ku - f$": misfit})]
    misfit = experiment.as_table(misfit)
    title = f"The data $f$, {table.shape[0]} x {table.shape[1]}"
    return [
        *panels,
        _image(_stretched(table), title),
        _signed(_stretched(misfit), "The misfit $Ku - f$"),
    ]


def _stretched(table: NDArray) -> NDArray:
    """A sinogram of few views would be a thin strip, so stretch it to a square."""
    side = min(max(table.shape), _MOST_PIXELS)
    return table[np.ix_(*(np.arange(side) * n // side for n in table.shape))]


def _from_blur(experiment: Experiment, u: NDArray) -> list[plots.Panel]:
    """The part of the reconstruction that the photograph shows, beside it."""
    photograph = experiment.table
    assert photograph is not None
    seen = u[blur.frame(u.shape, photograph.shape)]
    misfit = experiment.as_table(experiment.K @ u - experiment.f)
    return [
        _image(seen, "The reconstruction $u$"),
        _image(photograph, "The data $f$"),
        _signed(misfit, "The misfit $Ku - f$"),
    ]


def _from_samples(experiment: Experiment, u: NDArray) -> list[plots.Panel]:
    K = experiment.K
    mask, maps = experiment.arrays.get("mask"), experiment.arrays.get("maps")
    start = K.adjoint(experiment.f)
    if maps is not None:  # Their scale is arbitrary, and K* brings it in twice.
        start /= np.maximum(np.linalg.norm(maps, axis=0) ** 2, _FAINT**2 * K.squared_norm)
    formula = ", $K^* f$" if maps is None else ""
    is_complex = np.iscomplexobj(u)
    panels = [
        _image(u, "The magnitude of $u$" if is_complex else "The reconstruction $u$", start),
        _image(start, "The data" if mask is None else f"Zero-filled{formula}", u),
    ]
    if is_complex:
        panels.append(_phase(u))
    if mask is not None and not mask.all():
        panels.append(_mask(mask))
    if maps is not None:
        panels.append(_image(maps[0], f"The map of coil 1 of {len(maps)}"))
        panels.append(_image(start - u, "What regularising changed"))
    return panels


def _image_evidence(experiment: Experiment, found: sl.Certificate) -> list[plots.Panel]:
    K, u = experiment.K, experiment.u
    masks = [_mask(experiment.arrays["mask"])] if "mask" in experiment.arrays else []
    if found.verdict == "fails" and found.witness is not None:
        rival = u + found.witness
        witness = _signed(found.witness, "The witness $h$")
        if np.iscomplexobj(u):
            witness = _image(found.witness, "The witness $|h|$")
        return [
            _image(u, "The image $u$", rival),
            *masks,
            _image(rival, "Its rival $u + h$", u),
            witness,
        ]
    panels = [_image(u, "The image $u$"), *masks]
    if found.v is None or found.q is None:
        return panels
    title = "The length of $q$, at most 1"
    # The colours of a pixel share one vector.
    q = found.q if u.ndim == 2 else np.moveaxis(found.q, -1, 0).reshape(-1, *u.shape[:2])
    lengths = np.linalg.norm(q, axis=0)
    panels.append(_curves(title, {"": lengths}) if 1 in u.shape else plots.field(q, title))
    title = f"The element $|v|$,\nof norm {found.norm:.4g}"
    if isinstance(K, sl.FourierSampling | sl.CoilSampling) and 1 not in u.shape:
        grid = np.linalg.norm(K.embed(found.v).reshape(-1, *u.shape), axis=0)  # over the coils
        peak = float(grid.max()) or 1.0
        return [*panels, plots.spectrum(grid, title, (peak / 10**_DECADES, peak))]
    if found.v.ndim > 1:
        v = found.v if experiment.is_blur else _stretched(found.v)
        return [*panels, _signed(v, title.replace("|v|", "v"))]
    return [*panels, _curves(title, {"": np.abs(found.v)})]


def _vector_evidence(experiment: Experiment, found: sl.Certificate) -> list[plots.Panel]:
    u = experiment.u
    if found.verdict == "fails" and found.witness is not None:
        rivals = {"$u$": u, "$u + h$": u + found.witness}
        return [
            _entries("The vector and its rival", rivals),
            _entries("The witness $h$", {"$h$": found.witness}),
        ]
    panels = [_entries("The vector $u$", {"$u$": u})]
    if found.v is not None:
        signs = np.where(u != 0, np.sign(u), np.nan)
        subgradient = {"$K^* v$": experiment.K.adjoint(found.v), "the sign of $u$": signs}
        panels.append(_entries("$K^* v$, which stays in [-1, 1]", subgradient, (-1.1, 1.1)))
    return panels


def _titled(title: str, panels: list[plots.Panel]) -> plots.Picture:
    picture = plots.figure(*panels, height=_ROW_INCHES)
    picture.suptitle(title, fontsize=11)
    picture.set_figheight(picture.get_figheight() + _TITLE_INCHES)
    return picture


def _image(u: NDArray, title: str, *alike: NDArray) -> plots.Panel:
    """An image, or its magnitude, on a scale that also holds those that it is compared with."""
    shown = [np.abs(x) if np.iscomplexobj(x) else x for x in (u, *alike)]
    low = min(float(x.min()) for x in shown)
    high = max(float(x.max()) for x in shown)
    if low == high:
        low, high = low - 1, high + 1
    if 1 in u.shape:
        room = (high - low) / 20
        return _curves(title, {"": shown[0]}, (low - room, high + room))
    if u.ndim == 3:  # Matplotlib shows colours from 0 to 1, and a colour bar cannot explain them.
        colours = (u - low) / (high - low)
        return Raster(colours, title, Scale("gray", 0, 1), has_bar=False)
    return plots.image(shown[0], title, (low, high))


def _phase(u: NDArray) -> plots.Panel:
    """The phase, left blank where the image is too faint to have one."""
    angles = np.where(np.abs(u) > _FAINT * np.abs(u).max(), np.angle(u), np.nan)
    if 1 in u.shape:
        return _curves("The phase of $u$", {"": angles})
    return plots.image(angles, "The phase of $u$", (-np.pi, np.pi), cmap="twilight_shifted")


def _signed(x: NDArray, title: str) -> plots.Panel:
    shown = np.abs(x) if np.iscomplexobj(x) else x
    if 1 in x.shape:
        return _curves(title, {"": shown})
    if x.ndim == 3:
        shown, title = x.mean(axis=-1), f"{title},\nmean of the colours"
    return plots.signed(shown, title, float(np.abs(shown).max()))


def _mask(mask: NDArray) -> plots.Panel:
    title = f"The mask\n{counted(mask.sum(), 'sample')} ({mask.mean():.1%})"
    return _entries(title, {"": mask.ravel()}) if 1 in mask.shape else plots.mask(mask, title)


def _curves(
    title: str, signals: dict[str, NDArray], ylim: tuple[float, float] | None = None
) -> plots.Panel:
    """Signals, or images of one row or one column, which would be hairlines as pixels."""
    lines = {name: (np.arange(x.size), x.ravel()) for name, x in signals.items()}
    return plots.curves(lines, title, "index", "value", ylim=ylim)


def _entries(
    title: str, vectors: dict[str, NDArray], ylim: tuple[float, float] | None = None
) -> plots.Panel:
    marked = zip(vectors.items(), "ox", strict=False)
    lines = {name: (np.arange(x.size), x, mark) for (name, x), mark in marked}
    curves = plots.curves(lines, title, "index", "value", ylim=ylim)

    def draw(axes: Axes) -> None:
        curves(axes)
        for line in axes.lines[1:]:  # Crosses must show where they lie on dots.
            line.set_markersize(8)

    return draw
