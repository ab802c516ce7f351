"""The source condition for the l1 norm, with two unknowns and one measurement."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import traitlets
from matplotlib.axes import Axes

import srclib as sl
from srcbook import plots
from srcbook.live.widget import LiveWidget, linked, still_of
from srclib._util.validation import Array
from srclib.errors import InputError

# The browser works in whole tenths, so that it sees a tie exactly.
_TENTHS = np.arange(-20, 21) / 10
_MARGIN = 1.175  # A panel reaches this many times as far as what it has to hold.
_CLEAR_GAP = 0.1  # of that reach. A narrower gap could be taken for none.
_CLOSE_UP = 0.3  # of a panel's width


class _Gap(NamedTuple):
    """What a failure looks like: a `point` that stops short of a line by this `width`."""

    point: Array
    width: float
    is_left_free: bool  # Otherwise the right of its panel has room for a close-up.


class TwoUnknowns(LiveWidget):
    """The truth and the measurement to drag, with the element or the witness that follows.

    Attributes
    ----------
    truth, row : list of float
        The vector u and the one row of K, as they are now. Entries are tenths, from -2 to 2.
    """

    _esm = linked("two_unknowns.js")
    truth = traitlets.List(traitlets.CFloat()).tag(sync=True)
    row = traitlets.List(traitlets.CFloat()).tag(sync=True)

    def __init__(self, truth: Sequence[float] = (1, 0), row: Sequence[float] = (1, 0.5)) -> None:
        alt = "A line through a point of a diamond, beside a line that meets or misses a segment."
        super().__init__(truth=list(truth), row=list(row), alt=alt)
        self.still = still_of(self.draw())

    @traitlets.validate("truth", "row")
    def _on_the_grid(self, proposal: traitlets.Bunch) -> list[float]:
        name, point = proposal.trait.name, proposal.value
        if len(point) != 2 or not np.isin(np.round(point, 12), _TENTHS).all():
            raise InputError(f"{name} must be two multiples of 0.1 from -2 to 2, not {point}")
        if name == "row" and not any(point):
            raise InputError("row must not be zero, since it would measure nothing")
        return point

    def draw(self) -> plots.Picture:
        """Return the figure as it is now, as a still picture with the verdict of `certify`."""
        u, k = np.array(self.truth), np.array(self.row)
        certificate = sl.certify([k], sl.L1(), u)
        along = np.array([-100.0, 100.0])
        fails, size = certificate.verdict == "fails", abs(u).sum()
        best = abs(k).argmax()
        rival = np.eye(2)[best] * (k @ u) / k[best]
        low, high = (np.where(u == 0, end, np.sign(u)) for end in (-1, 1))
        corners = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
        blue, orange, _, purple, *_ = plots.COLOURS

        def unknowns(axes: Axes) -> None:
            diamond = size * np.array([[1, 0, -1, 0], [0, 1, 0, -1]])
            axes.fill(*diamond, color=blue, alpha=0.3, label=r"$J(x) \leq J(u)$")
            axes.plot(u[0] - k[1] * along, u[1] + k[0] * along, color=orange, label="$Kx = Ku$")
            axes.plot(*u, "ko", label="the truth $u$")
            if fails:
                axes.plot(*rival, "s", color=purple, label="same data, least $J$")

        def slopes(axes: Axes) -> None:
            axes.fill(*corners.T, linewidth=5, label=r"$\partial J(u)$", color=blue, alpha=0.4)
            if u.all():  # The box has shrunk to a point.
                axes.plot(*low, "o", markersize=10, color=blue, alpha=0.4)
            axes.plot(k[0] * along, k[1] * along, color=orange, label="every $K^*v$")
            if certificate.verdict == "holds":
                axes.plot(*k * certificate.v, "ko", label="the element's $K^*v$")

        # The rival stops short of the diamond's side, and the subgradients of the line.
        to_side = _Gap(rival, (size - abs(rival).sum()) / np.sqrt(2), u[0] + rival[0] > 0)
        misses = abs(corners @ [-k[1], k[0]]) / np.hypot(*k)
        nearest = corners[misses.argmin()]
        to_line = _Gap(nearest, misses.min(), nearest[0] > 0)
        title = f"The slopes. Source condition: {certificate.verdict}"
        return plots.figure(
            _plane(
                unknowns, "The unknowns", "x", max(size, _TENTHS[-1]), to_side if fails else None
            ),
            _plane(slopes, title, "p", _TENTHS[-1], to_line if fails else None),
            height=4.4,
        )


def _plane(
    draw: Callable[[Axes], None], title: str, symbol: str, reach: float, gap: _Gap | None
) -> plots.Panel:
    """A panel that holds `reach` along each axis, with a close-up of a gap too narrow to see."""

    def panel(axes: Axes) -> None:
        draw(axes)
        limits = (-_MARGIN * reach, _MARGIN * reach)
        axes.set(title=title, xlabel=f"${symbol}_1$", ylabel=f"${symbol}_2$")
        axes.set(xlim=limits, ylim=limits, aspect="equal")
        axes.grid(alpha=0.25)
        if gap is None or gap.width >= _CLEAR_GAP * reach:
            axes.legend(fontsize=9)
            return
        (x, y), half = gap.point, 2.5 * gap.width
        left = 0.02 if gap.is_left_free else 0.98 - _CLOSE_UP
        axes.legend(fontsize=9, loc="lower left" if gap.is_left_free else "lower right")
        close_up = axes.inset_axes((left, 0.98 - _CLOSE_UP, _CLOSE_UP, _CLOSE_UP))
        draw(close_up)
        close_up.set(xlim=(x - half, x + half), ylim=(y - half, y + half), xticks=[], yticks=[])
        axes.indicate_inset_zoom(close_up, edgecolor="0.3")

    return panel
