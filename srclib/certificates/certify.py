"""Search for a source element or a witness, and report what the checker makes of it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._util.budget import Budget, counted
from .._util.results import Result
from .._util.validation import count, positive
from .._util.vectors import peak
from ..errors import InputError
from ..operators import OperatorLike
from ..problem import Problem
from ..regularisers import RegulariserLike
from . import uniqueness
from .certificate import Certificate, Uniqueness
from .checker import Checker, describe_witness
from .evidence import Evidence
from .polyhedral import Polyhedron
from .search import Search

_SINGLE_ROUNDING = 4e-6  # what a few operations in float32 leave in a difference, as a share of u
_WIDE_GAP = 10.0  # an element that may be this much too long gets a hint
_SLIGHT = 1e-4  # a solver's tolerance can leave J this share above its least
_GENERAL_SECONDS = 40.0


def certify(
    K: OperatorLike,
    J: RegulariserLike,
    u: ArrayLike,
    *,
    gap: float | None = None,
    margin: float = 0.0,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    start: ArrayLike | Result | None = None,
    progress: bool | None = None,
) -> Certificate:
    """Decide whether some v has K*v in the subdifferential of J at u.

    That is so exactly when u minimises J among all arrays with its data, so there is evidence
    either way. The verdict comes from `check`. If the budget ends, or on an interrupt, the result
    holds what is known by then.

    Parameters
    ----------
    K, J, u
        As for `estimate`.
    gap : float, optional
        Continue until ``norm <= (1 + gap) * norm_lower``. Without it, `norm` is that of the first
        element found, except for a real matrix with the l1 norm, where it is the least.
    margin : float
        Look for an element whose q is within ``1 - margin`` wherever Au is zero, which can prove
        that u is the only solution. For total variation, and for a real matrix with the l1 norm.
    max_iter, max_seconds : optional
        The budget. With neither, it is between 2,000 and 200,000 iterations, fewer for larger
        problems, and 40 seconds except for plain TV with a mask, a periodic blur or the identity.
    start : optional
        A q to start from, or an earlier result that has one.
    progress : bool, optional
        Show a progress bar. By default, only on long interactive runs.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.certify([[1, 2]], sl.L1(), [1, 0]).verdict
    'fails'
    >>> round(sl.certify([[2, 1]], sl.L1(), [1, 0]).error_bound(delta=0.1), 9)
    0.05
    """
    problem = Problem.posed(K, J, u)
    gap = None if gap is None else positive(gap, "gap")
    matrix = problem.l1_matrix
    has_margins = matrix is not None or problem.J.is_total_variation
    if positive(margin, "margin", zero=True) >= 1 or (margin and not has_margins):
        raise InputError(
            "margin must be below 1, and applies only to a real matrix with sl.L1() and to total "
            "variation"
        )
    start = getattr(start, "q", start)
    q = problem.A.zero_data if start is None else problem.A.as_data(start, "start")  # type: ignore[arg-type]

    evidence = Evidence(Checker(problem))
    ending, remark, interrupted = "The budget ended", "", False
    fields: Uniqueness = {}
    with default_budget("certify", problem, max_iter, max_seconds, progress) as budget:
        try:
            evidence.offer_the_obvious()
            polyhedron = None if matrix is None else Polyhedron(evidence, matrix, budget)
            if polyhedron is not None:
                polyhedron.decide()
            if not (evidence.holds or evidence.fails) or evidence.wider_than(gap):
                Search(evidence, budget).run(q, gap)
            if margin and evidence.holds:
                if polyhedron is None:
                    kept = uniqueness.keep_margin(evidence, margin, gap, budget)
                    fields = uniqueness.report(evidence, budget)
                else:
                    kept = polyhedron.keep_margin(margin)
                if not budget.spent:
                    ending = "Keeping the margin leaves the norm"
                if not kept:
                    remark = f" No element was found with a margin of {margin:g}."
            if polyhedron is not None:
                fields = polyhedron.report()
            elif fields.get("unique"):
                remark += " No other array with these data has so small a total variation."
        except TimeoutError:
            pass  # the seconds ran out while a method was being set up
        except KeyboardInterrupt:
            ending, interrupted = "Interrupted", True
    certificate = _certificate(evidence, budget.done, gap, ending, remark)
    return replace(certificate, interrupted=interrupted, **fields)


def default_budget(
    label: str,
    problem: Problem,
    max_iter: int | None,
    max_seconds: float | None,
    progress: bool | None,
) -> Budget:
    """The limits that a user set or, if there are none, limits that suit the problem."""
    if max_iter is None and max_seconds is None:
        max_iter = int(np.clip(5e9 / problem.u.size, 2_000, 200_000))
        max_seconds = _GENERAL_SECONDS if problem.spectral_tv is None else None
    total = math.inf if max_iter is None else count(max_iter, "max_iter")
    seconds = None if max_seconds is None else positive(max_seconds, "max_seconds")
    return Budget(label, total, progress, seconds)


def _certificate(
    evidence: Evidence, done: int, gap: float | None, ending: str, remark: str
) -> Certificate:
    checker = evidence.checker
    v, q = evidence.element or (None, None)
    h = evidence.witness[1] if evidence.fails else evidence.bound[1]
    result = checker(v, q, h)
    residual, reached, decimals, advice = result.residual, None, None, ""
    message = f"The source condition {result.verdict}: {result.message}"
    if result.norm is not None:
        reached = _relative_gap(result.norm, result.norm_lower)
        if evidence.wider_than(gap):
            message += f" {ending} at a gap of {reached:.2g}, where {gap:g} was asked for."
        elif gap is None and reached > _WIDE_GAP:
            advice = (
                f" That is the first element found, and the least norm may be as low as "
                f"{result.norm_lower:.4g}. Pass gap=0.01 to find it."
            )
    elif result.witness_value is not None:
        fall = describe_witness(checker.C.value, result.witness_value)
        message, advice = f"The source condition fails: {fall}", f" {checker.advice}"
        decimals = _decimals_without_rounding(evidence)
        if checker.C.value - result.witness_value < _SLIGHT * abs(checker.C.value):
            message += (
                " If u is a reconstruction, so slight a decrease is only its solver's tolerance: "
                "an exact one always meets the condition, which says nothing about the truth."
            )
        if decimals is not None:
            advice += (
                " Tiny differences in u count as edges here. If they are rounding, as from "
                f"float32, ask again with np.round(u, {decimals})."
            )
    else:
        v, q, residual = None, None, evidence.residual
        if evidence.fails:
            ending = "K fades into rounding, so the search ended"
        message = (
            f"{ending} after {counted(done)} with the source condition undecided. "
            f"If it holds, every element has a norm of at least {result.norm_lower:.7g}."
        )
    return Certificate(
        verdict=result.verdict,
        v=v,
        q=q,
        norm=result.norm,
        norm_lower=result.norm_lower,
        gap=reached,
        witness=h,
        residual=residual,
        iterations=done,
        message=message + remark + advice,
        clean_data=np.array(checker.K.apply(checker.u)),
        finding=message + remark,
        value=result.value,
        witness_value=result.witness_value,
        decimals=decimals,
    )


def _relative_gap(upper: float, lower: float) -> float:
    if lower:
        return upper / lower - 1
    return math.inf if upper else 0.0


def _decimals_without_rounding(evidence: Evidence) -> int | None:
    """How far to round u, if the witness gains no more than removing float32's rounding would."""
    checker = evidence.checker
    level = _SINGLE_ROUNDING * peak(checker.u)
    if evidence.witness[0] > 2 * checker.C.value_below(level):
        return None
    return math.floor(-math.log10(10 * level))
