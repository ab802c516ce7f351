"""Measured data that have no true image: an X-ray scan of a tooth, and a lensless photograph.

Both are extracts of public data. ``data/NOTICES.txt`` has their licences, and says what was
changed.
"""

from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Scan(NamedTuple):
    """What a row of X-ray detectors counted. Each row of an array is one exposure."""

    counts: NDArray[np.float64]  # with the object in the beam, one for each view
    flat: NDArray[np.float64]  # with nothing in the beam
    dark: NDArray[np.float64]  # with the beam off
    degrees: NDArray[np.float64]  # the angle of each view


class Exposures(NamedTuple):
    """What the sensor of a camera without a lens recorded."""

    photograph: NDArray[np.float64]  # of the scene
    point: NDArray[np.float64]  # of a single point of light
    dark: float  # the reading with no light


def tooth() -> Scan:
    """Return 181 views of a slice of a tooth on 384 detectors, from TomoPy's sample data."""
    return Scan(**_arrays("tooth.npz"))


def hand() -> Exposures:
    """Return 75 x 100 exposures of a hand and a point, from the DiffuserCam tutorial."""
    return Exposures(**_arrays("hand.npz"), dark=34.0)


def _arrays(name: str) -> dict[str, NDArray[np.float64]]:
    with (files("srcbook") / "data" / name).open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float64) for key in stored}
