"""The angles of a scan's views, from a list or from a saved result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srcbook.files import inputs, results
from srcbook.files.formats.stored import note, spell_shape
from srcbook.files.problem import Options
from srcbook.files.reading import find
from srcbook.files.source import Source
from srclib.errors import InputError


@dataclass(frozen=True, eq=False)
class Angles:
    """The angles in `degrees`, and their file."""

    source: Source
    degrees: NDArray
    #: The summary of a saved result, which has its "shape", "detectors" and "axis".
    saved: dict[str, Any] = field(default_factory=dict)
    #: For a saved design, the degrees that it chose from, and the positions of those that it chose.
    candidates: NDArray | None = None
    chosen: NDArray | None = None


def read_angles(options: Options, *, strict: bool = False) -> Angles:
    """Read the angles. Those that seem to be in the other unit get a note, or if `strict` an error.

    A saved result has them in degrees, whatever the options say.
    """
    assert options.angles is not None
    found = find(Source.parse(options.angles), "angles", decimal=options.decimal, fits=_is_list)
    source = found.source
    values = inputs.real(source, found.read_axes(found.plane())[0], "give the angle of each view")
    if found.is_grid:
        raise InputError(
            f"{source}: it is {spell_shape(values.shape)}, not a list of angles: "
            f"{inputs.advise_column(found)}"
        )
    values, in_radians = values.ravel(), options.radians and not found.is_result
    span = f"from {_span(values)} {'radians' if in_radians else 'degrees'}"
    overruled = "as saved, whatever --radians says" * (options.radians and found.is_result)
    found.record("angles", values.shape, span, overruled)
    if not found.is_result:
        _doubt_unit(source, values, in_radians, strict)
        return Angles(source, np.degrees(values) if in_radians else values)

    arrays, about = results.load(source.path)
    summary = about.get("summary")
    saved = summary if isinstance(summary, dict) else {}
    is_design = saved.get("command") == "design" and "candidates" in arrays
    if is_design and np.array_equal(values, arrays["angles"]):  # and not a part of them
        return Angles(source, values, saved, arrays["candidates"], arrays["chosen"])
    return Angles(source, values, saved)


def _doubt_unit(source: Source, values: NDArray, in_radians: bool, strict: bool) -> None:
    if in_radians and np.ptp(values) > 4 * np.pi:
        doubt = "looks like degrees: if so, leave out --radians"
        other = "to degrees"
    elif not in_radians and 0 < np.ptp(values) < 2.01 * np.pi:
        doubt = "looks like radians, and was read as degrees: if so, pass --radians"
        other = "to radians"
    else:
        return
    if strict:
        raise InputError(f"{source}: {_span(values)} {doubt}. If not, first convert them {other}")
    note(source, f"{_span(values)} {doubt}")


def _span(values: NDArray) -> str:
    return f"{values.min():.4g} to {values.max():.4g}"


def _is_list(table: tuple[int, ...]) -> bool:
    return 1 in table
