"""What `interval` returns."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from .._util.results import Result
from .._util.validation import Array


@dataclass(frozen=True, repr=False, eq=False)
class Interval(Result):
    """Bounds on ``<probe, u>`` for every u that fits the data, the box and the limit.

    Attributes
    ----------
    lower, upper : float
        The ends that are proved. One that is not is infinite.
    fits : bool or None
        True if an image that fits was found. False if there is none, which ends that cross prove.
    message : str
        The answer in plain words, with the cause of an infinite end or of an early stop.
    w_lower, p_lower, w_upper, p_upper : ndarray or None
        The multipliers from which `check_interval` gives each end. p is None without a limit.
    u_lower, u_upper : ndarray or None
        The extreme images. They fit if `fits` is True, and are otherwise the last iterates.
    inner_lower, inner_upper : float or None
        The probe's values at those, if they fit. No true interval leaves them out.
    gap : float
        By what share the interval may be wider than the narrowest.
    converged : bool
        Whether `gap` is as small as was asked for, or no image fits.
    """

    lower: float
    upper: float
    fits: bool | None
    delta: float
    limit: float | None
    message: str
    w_lower: Array | None
    p_lower: Array | None
    w_upper: Array | None
    p_upper: Array | None
    u_lower: Array | None = None
    u_upper: Array | None = None
    inner_lower: float | None = None
    inner_upper: float | None = None
    gap: float = math.inf
    converged: bool = False
    iterations: int = 0


def finding(lower: float, upper: float, delta: float, limit: float | None, image: str) -> str:
    """What two proved ends say, in a sentence. They are rounded outwards."""
    assumed = f"in the box and within delta = {delta:.4g} of the data"
    assumed += "" if limit is None else f", with J at most {limit:.4g},"
    if lower > upper:
        return (
            f"No {image} is {assumed.rstrip(',')}: the probe would be at least {lower:.6g} and at "
            f"most {upper:.6g}. So delta, the box or the limit is too tight, or K is wrong."
        )
    low = Context(6, ROUND_FLOOR).create_decimal(lower)
    high = Context(6, ROUND_CEILING).create_decimal(upper)
    return f"For every {image} {assumed} the probe is from {float(low):g} to {float(high):g}."
