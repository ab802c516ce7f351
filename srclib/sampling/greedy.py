"""Choose what to measure, for any operator: add the groups that see most of the error.

The error h of a reconstruction is close to a witness: the data hardly see it, and it lowers J. A
group g with a large ``|K_g h|`` rules it out. That score only makes a short list, since it cannot
tell how much of h the group will remove. Each group on the list is then tried.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from .._util import validation
from .._util.budget import Budget, counted
from .._util.fft import Basis
from .._util.results import Result
from .._util.validation import Array, positive
from .._util.vectors import norm, peak
from ..errors import InputError, InputWarning
from ..operators import Gradient, Operator, OperatorLike, pose
from ..regularisers import RegulariserLike, form_of
from .training import Training, Trial

_ROUNDS = 48  # with more groups to choose than this, a round adds several
_SHORT, _LONG = 10, 50  # the iterations that rank a candidate, and those for the one that wins
_EXCHANGES = 9  # the least that are tried
_SHORT_LIST = 2  # the candidates from each score
# Each score multiplies the error by one of these powers of the Laplacian, which bring out edges.
_SHARPENINGS = (0.0, 0.25, 0.75)
_USUAL_NOISE, _LEAST_NOISE = 0.01, 0.001  # as shares of the data's root mean square
_CORRECTIONS, _LARGEST_CORRECTION = 3, 10.0  # of the first alpha
_MOST_DOUBLINGS = 8  # of alpha, or halvings
_ERROR = attrgetter("error")


@dataclass(frozen=True, repr=False, eq=False)
class Design(Result):
    """What `design` returns.

    Attributes
    ----------
    chosen : ndarray
        The labels of the chosen groups, in increasing order.
    keep : ndarray of bool
        Their measurements, as a mask over the data. ``K[keep]`` is the designed operator.
    noise, alpha : float
        The noise that it was designed for, and the weight of J that did best on the images, to
        about a factor of two.
    message : str
        The outcome in plain words.
    """

    chosen: Array
    keep: Array
    noise: float
    alpha: float
    message: str


def design(
    K: OperatorLike,
    J: RegulariserLike,
    images: ArrayLike,
    count: int,
    *,
    groups: ArrayLike | None = None,
    noise: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Design:
    """Choose `count` groups of measurements from which `reconstruct` best recovers these images.

    The search is greedy, and makes the sum of the squared errors small. It proves nothing, so
    judge the result on images that it has not seen.

    Parameters
    ----------
    K, J
        As for `reconstruct`. K takes every measurement that could be chosen.
    images : array_like
        A list of training images. If K is an `Operator`, one image will do too.
    count : int
        How many groups to choose.
    groups : array_like, optional
        A label for each measurement, which broadcasts to the shape of K's data. Those with the
        same label are taken together: a view, a line of k-space, a sensor. By default each
        measurement is a group, and its label is its position in the flattened data.
    noise : float, optional
        The standard deviation of the white noise on each measurement, in the data's units. The
        default is 1% of the root mean square of the images' data.
    seed : int
        Seed of that noise.
    progress : bool, optional
        Show a progress bar. By default, only on long interactive runs.

    Examples
    --------
    Two views suffice for a rectangle with no negative pixel, if they run along its sides.

    >>> import numpy as np, srclib as sl
    >>> u = np.zeros((16, 16))
    >>> u[4:10, 5:13] = 1
    >>> degrees = np.arange(0, 180, 30)
    >>> K = sl.ParallelBeam(u.shape, np.radians(degrees))
    >>> J = sl.TotalVariation() + sl.NonNegative()
    >>> sl.design(K, J, [u], 2, groups=degrees[:, None]).chosen
    array([ 0, 90])
    """
    K, stack = _posed(K, images)
    labels, numbers = np.unique(_labels_of_data(groups, K), return_inverse=True)
    count, seed = validation.count(count, "count"), validation.count(seed, "seed", 0)
    if count > labels.size:
        raise InputError(f"count is {count}, but there are only {counted(labels.size, 'group')}")
    noise, size = _noise_and_size([K.apply(u) for u in stack], noise)
    training = Training(K, form_of(J, K.shape, K.dtype), stack, numbers, noise, seed)

    places = _places(count) if count <= _ROUNDS and count < labels.size else []
    with Budget("design", min(count, _ROUNDS) + len(places), progress) as work:
        start = training.unmeasured(_first_alpha(training, count, max(noise, _LEAST_NOISE * size)))
        for best in _grow(training, start, count):
            work.advance(1, f"adding: {best.chosen.size:,} of {count:,}")
        best = start = _at_best_alpha(training, best)
        for best in _exchange(training, start, places):  # noqa: B007
            work.advance(1, "exchanging")
    keep = np.isin(numbers, best.chosen).reshape(K.zero_data.shape)
    message = (
        f"{count:,} of {counted(labels.size, 'group')}, with {counted(keep.sum(), 'measurement')}, "
        f"were chosen for {counted(len(stack), 'image')}. Judge them on other images."
    )
    return Design(labels[np.sort(best.chosen)], keep, noise, best.alpha, message)


def _grow(training: Training, trial: Trial, count: int) -> Iterator[Trial]:
    """Add groups in equal rounds until there are `count`, and yield the trial after each."""
    wanted = np.arange(count - trial.chosen.size)
    for batch in np.array_split(wanted, min(wanted.size, _ROUNDS)):
        trial = _added(training, trial, batch.size, barred=trial.chosen)
        trial = training.trial(trial.chosen, trial, _LONG)
        yield trial


def _exchange(training: Training, best: Trial, places: list[list[int]]) -> Iterator[Trial]:
    """Replace the groups at each of these `places` if that lowers the error. Yield the best.

    A reconstruction that goes on may keep what it learnt from a group that is gone. So the sets
    are compared by reconstructions from the start.
    """
    fresh = training.unmeasured(best.alpha)
    best = training.trial(best.chosen, fresh, 2 * _LONG)
    for replaced in places:
        rival, barred = replace(best, chosen=np.delete(best.chosen, replaced)), best.chosen
        for _ in replaced:
            rival = _added(training, training.trial(rival.chosen, rival, _LONG), 1, barred)
            barred = rival.chosen
        chosen = best.chosen.copy()
        chosen[replaced] = rival.chosen[-len(replaced) :]
        best = min(best, training.trial(chosen, fresh, 2 * _LONG), key=_ERROR)
        yield best


def _places(count: int) -> list[list[int]]:
    """Each group once. If they are few, then some pairs, and each group again."""
    singles = [[place] for place in range(count)]
    pairs = [list(pair) for pair in itertools.combinations(range(count), 2)]
    return (singles + pairs + singles)[: max(count, _EXCHANGES)]


def _added(training: Training, trial: Trial, size: int, barred: Array) -> Trial:
    """`trial` with the `size` further groups that do best, of those on the short list."""
    sets = (np.append(trial.chosen, new) for new in _short_list(training, trial, size, barred))
    return min((training.trial(chosen, trial, _SHORT) for chosen in sets), key=_ERROR)


def _short_list(training: Training, trial: Trial, size: int, barred: Array) -> list[Array]:
    """Some sets of `size` groups, which see much of the errors of `trial`."""
    basis = Basis(training.K.zero, periodic=False)
    laplacian = Gradient(training.K.shape).cosine_weights()
    sets = []
    for power in _SHARPENINGS:
        scores = training.energies([basis.filtered(h, laplacian**power) for h in trial.errors])
        order = np.argsort(-scores, kind="stable")
        order = order[~np.isin(order, barred)]
        if size > 1:
            sets.append(order[:size])
        else:
            sets.extend(order[:_SHORT_LIST, None])
            barred = np.append(barred, order[:_SHORT_LIST])
    return sets


def _first_alpha(training: Training, count: int, noise: float) -> float:
    """Half the alpha of the discrepancy principle, roughly, for the groups with the most signal."""
    strongest, J = np.argsort(-training.energies(training.images))[:count], training.J
    delta = noise * math.sqrt(len(training.images) * np.isin(training.groups, strongest).sum())
    value = sum(J(J.made_feasible(u)) for u in training.images)
    trial = training.unmeasured(delta**2 / (value if 0 < value < math.inf else 1.0))
    for _ in range(_CORRECTIONS):
        trial = training.trial(strongest, trial, _LONG)
        # The misfit is about proportional to alpha.
        factor = 1 / np.clip(trial.misfit / delta, 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION)
        trial = replace(trial, alpha=float(factor) * trial.alpha)
    return trial.alpha / 2


def _at_best_alpha(training: Training, best: Trial) -> Trial:
    """Halve or double alpha for as long as that does better than leaving it."""
    for _ in range(_MOST_DOUBLINGS):
        alpha = best.alpha
        starts = [replace(best, alpha=factor * alpha) for factor in (1, 0.5, 2)]
        best = min((training.trial(best.chosen, start, _LONG) for start in starts), key=_ERROR)
        if best.alpha == alpha:
            break
    return best


def _posed(K: OperatorLike, images: ArrayLike) -> tuple[Operator, list[Array]]:
    stack = validation.number_array(images, "images")
    if isinstance(K, Operator) and stack.shape == K.shape:
        stack = stack[None]
    try:
        K, _ = pose(K, np.atleast_1d(stack[0]), "each image")
    except InputError as error:
        hint = f"images has shape {stack.shape}, and its first axis must list the images"
        raise type(error)(f"{error}. {hint}") from None
    return K, [K.as_unknown(u, "each image") for u in stack]


def _noise_and_size(data: list[Array], noise: float | None) -> tuple[float, float]:
    """The noise to design for, and the root mean square of the data."""
    size = math.hypot(*map(norm, data)) / math.sqrt(len(data) * data[0].size)
    if not size:
        raise InputError("the data of these images are all zero, so they favour no measurement")
    noise = _USUAL_NOISE * size if noise is None else positive(noise, "noise", zero=True)
    if noise > (largest := max(map(peak, data))):
        cause = f"The noise, {noise:g}, exceeds every measurement (the largest is {largest:.3g})."
        remedy = "The choice may be down to chance. Give the noise in the data's units."
        warnings.warn(InputWarning(cause, remedy, "noise"), stacklevel=3)
    return noise, size


def _labels_of_data(groups: ArrayLike | None, K: Operator) -> Array:
    """The label of each measurement."""
    shape = K.zero_data.shape
    if groups is None:
        return np.arange(K.zero_data.size)
    if not all(isinstance(label, str) for label in np.asarray(groups, object).flat):
        validation.real_array(groups, "groups")
    labels = np.asarray(groups)
    if K.is_matrix and len(shape) == 1 and labels.size == shape[0]:
        return labels  # a matrix takes a sinogram row by row
    labels_rows = len(shape) > 1 and labels.shape == shape[:1] != (1,)
    if labels_rows and shape[-1] == shape[0]:
        raise InputError(
            f"groups has shape {labels.shape}, which fits two axes of K's data, of shape {shape}. "
            "Pass groups[:, None] to label the rows, or groups[None] to label the columns"
        )
    try:
        return np.broadcast_to(labels, shape)
    except ValueError:
        hint = "Give each measurement a label, as np.repeat does"
        if labels_rows:
            hint = "To label its rows, pass groups[:, None]"
        elif hasattr(K, "mask"):
            hint = "To label each sample by its column of k-space, pass np.nonzero(K.mask)[1]"
        raise InputError(
            f"groups has shape {labels.shape}, which does not broadcast to that of K's data, "
            f"{shape}. {hint}"
        ) from None
