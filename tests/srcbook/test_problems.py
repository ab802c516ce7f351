"""The solutions of the problems to hand in, which show that each check can pass and can fail."""

import ast
import math
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import linprog
from sphinx_external_toc.parsing import parse_toc_yaml

from srcbook.problems import beyond, outlook, paper, start

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "book" / "problems").glob("*.ipynb"))


def soft(z, t):
    return np.sign(z) * np.maximum(abs(z) - t, 0)


def proximal_gradient(K, f, alpha, prox):
    tau, x = 1 / norm(K, 2) ** 2, np.zeros(K.shape[1])
    for _ in range(1000):
        x = prox(x - tau * K.T @ (K @ x - f), tau * alpha)
    return x


def descend_bregman_loss(K, u, prox):
    tau, v = 1 / norm(K, 2) ** 2, np.zeros(len(K))
    for _ in range(5000):
        v -= tau * K @ (prox(u + K.T @ v) - u)
    return v


def shortest_denoising_element(u):
    """Its q runs in straight lines between the signs of the jumps, and zero at both ends."""
    jumps = np.flatnonzero(np.diff(u)) + 1
    knots, signs = [0, *jumps, u.size], [0, *np.sign(np.diff(u))[jumps - 1], 0]
    return -np.diff(np.interp(np.arange(u.size + 1), knots, signs))


def gain(K, u, v, delta):
    return (v @ K @ u - delta * norm(v)) / abs(K.T @ v).max()


def basis_pursuit(K, f):
    parts = linprog(np.ones(2 * K.shape[1]), A_eq=np.hstack([K, -K]), b_eq=f).x
    return np.subtract(*parts.reshape(2, -1))


def unfold(folded, maps):
    m, u = folded.shape[1], np.zeros(maps.shape[1])
    for j in range(m):
        u[j::m] = np.linalg.lstsq(maps[:, j::m], folded[:, j])[0]
    return u


def combine_without_unfolding(folded, maps):
    repeated = np.tile(folded, maps.shape[1] // folded.shape[1])
    return (maps * repeated).sum(axis=0) / (maps**2).sum(axis=0)


MOVED_BOX = np.repeat([0, -1, 0, 1], 4)
# For each check: a solution, and then plausible wrong answers, with words of what each is told.
ANSWERS = {
    start.proximal_map: (
        lambda z, c: soft(z, 1) / (1 + c),
        (lambda z, c: soft(z / (1 + c), 1), "smaller cost"),
        (lambda z, c: (z - np.sign(z)) / (1 + c), "smaller cost"),
    ),
    start.source_element: (
        [1 / 3, 2 / 3],
        ([1 / 2, 1 / 2], "not a subgradient"),
        ([0, 1], "shorter"),
    ),
    start.witness: ([-1, 1 / 3, 1], ([3, -1, -3], "no smaller"), ([-1, 0, 1], "data")),
    start.filter_factor: (
        lambda sigma, alpha, k: 1 - (alpha / (sigma**2 + alpha)) ** k,
        (lambda sigma, alpha, k: (sigma**2 / (sigma**2 + alpha)) ** k, "k = 2"),
        (lambda sigma, alpha, k: sigma**2 / (sigma**2 + alpha / k), "k = 2"),
    ),
    start.non_negative_lasso: (
        lambda *problem: proximal_gradient(*problem, lambda z, t: np.maximum(z - t, 0)),
        (lambda *problem: proximal_gradient(*problem, soft), "negative"),
        (lambda *problem: np.maximum(proximal_gradient(*problem, soft), 0), "smaller objective"),
    ),
    paper.cautious_alpha: (
        lambda delta, a, b: delta / math.sqrt(a * b),
        (lambda delta, a, b: 2 * delta / (a + b), "smaller largest ratio"),
        (lambda delta, a, b: delta / b, "smaller largest ratio"),
    ),
    paper.elastic_net_element: (
        lambda K, u: descend_bregman_loss(K, u, lambda z: soft(z, 1) / 2),
        (lambda K, u: descend_bregman_loss(K, u, lambda z: soft(z, 1)), "not a subgradient"),
    ),
    paper.denoising_element: (
        shortest_denoising_element,
        (lambda u: -np.diff(np.sign(np.diff(u)), prepend=0, append=0), "shorter"),
        (lambda u: -shortest_denoising_element(u), "not a subgradient"),
    ),
    paper.aliasing_witness: (
        MOVED_BOX,
        (np.repeat([-1, 1], 8), "no smaller"),
        (np.repeat([0, -1, 0, 0], 4), "data"),
    ),
    beyond.best_guarantee: (
        lambda K, u, v, delta: abs(u).sum() - max(gain(K, u, v, delta), 0),
        (lambda K, u, v, delta: abs(u).sum() - gain(K, u, v, delta), "a smaller bound"),
        (lambda K, u, v, delta: abs(u).sum() - v @ K @ u + delta * norm(v), "so small a bound"),
    ),
    beyond.basis_pursuit: (
        basis_pursuit,
        (lambda K, f: np.linalg.lstsq(K, f)[0], "smaller l1 norm"),
        (lambda K, f: proximal_gradient(K, f, 0.01, soft), "does not fit"),
    ),
    beyond.ghost: (
        [[0, 1, -1, 0], [-1, 0, 0, 1], [1, 0, 0, -1], [0, -1, 1, 0]],
        (np.pad([[1, -1], [-1, 1]], 1), "diagonal"),
        (np.zeros((4, 4)), "is zero"),
    ),
    beyond.unfolding: (unfold, (combine_without_unfolding, "R = 2")),
    outlook.exact_step: (
        lambda f, alpha: math.ceil(alpha / abs(f)) + 1,
        (lambda f, alpha: math.floor(alpha / abs(f)) + 1, "f = 3"),  # the first that is not zero
        (lambda f, alpha: math.floor(alpha / abs(f)) + 2, "f = 0.5"),
    ),
    outlook.huber_conjugate: (
        lambda p, f, c: p * f + c * p**2 / 2 if abs(p) <= 1 else np.inf,
        (lambda p, f, c: c * p**2 / 2 if abs(p) <= 1 else np.inf, "f = 2"),
        (lambda p, f, c: p * f + c * p**2 / 2, "p = 1.2"),
    ),
    outlook.eigenfunction: (
        lambda a, b, c: np.repeat([-1 / a, 2 / b, -1 / c], [a, b, c]),
        (lambda a, b, c: np.repeat([-2 / (a + c), 2 / b, -2 / (a + c)], [a, b, c]), "subgradient"),
        (lambda a, b, c: np.zeros(a + b + c), "three flat pieces"),
    ),
}
every_check = pytest.mark.parametrize("check", ANSWERS, ids=lambda check: check.__name__)
every_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)


@every_check
def test_a_check_passes_on_the_solution(check):
    mark = check(ANSWERS[check][0])
    assert (mark.passed, repr(mark)) == (True, "Correct.")


@every_check
def test_a_check_fails_on_a_plausible_wrong_answer(check):
    assert ANSWERS[check][1:]
    for wrong, words in ANSWERS[check][1:]:
        mark = check(wrong)
        assert mark.passed is False and words in mark.message


@every_check
@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda x: np.nan * np.array(x), "NaN"),
        (lambda x: [x], "shape"),
        (str, "real numbers"),
        (lambda x: 1.01 * np.array(x) + 0.01, "Not yet right"),
    ],
)
def test_a_spoilt_solution_is_told_why(check, spoil, words):
    solution = ANSWERS[check][0]
    mark = check((lambda *case: spoil(solution(*case))) if callable(solution) else spoil(solution))
    assert mark.passed is False and words in mark.message


def test_an_answer_cannot_pass_by_changing_its_arguments():
    def flatten(u):
        u[:] = 0
        return u

    assert paper.denoising_element(flatten).passed is False


def test_each_part_of_the_book_has_a_page_whose_checks_all_have_solutions():
    contents = list(parse_toc_yaml(ROOT / "_toc.yml"))
    assert len(PAGES) == 4 and all(f"book/problems/{path.stem}" in contents for path in PAGES)
    used = {
        (path.stem, name)
        for path in PAGES
        for name in re.findall(r'"check\.(\w+)\(', path.read_text("utf-8"))
    }
    assert used == {(check.__module__.split(".")[-1], check.__name__) for check in ANSWERS}


@every_page
def test_a_page_runs_unanswered_and_passes_once_its_blanks_are_filled(path):
    cells = nbformat.read(path, as_version=4).cells
    imports, *problems = [cell.source for cell in cells if cell.cell_type == "code"]
    names = {}
    exec(imports, names)
    for source in problems:
        blank, call = source.rsplit("\n", 1)
        exec(blank, names)
        assert eval(call, names).passed is None
        check = getattr(names["check"], ast.parse(call).body[0].value.func.attr)
        names["solution"] = solution = ANSWERS[check][0]
        arguments = re.match(r"def \w+(\(.*\))", blank)[1] if callable(solution) else ""
        exec(blank.replace("None", f"solution{arguments}"), names)
        assert eval(call, names).passed


@every_page
def test_a_page_is_kept_like_a_chapter_but_has_no_solutions(path):
    note, *cells = nbformat.read(path, as_version=4).cells
    assert note.source == nbformat.read(ROOT / "book" / "theory.ipynb", 4).cells[0].source
    assert not any(cell.get("outputs") or "<details>" in cell.source for cell in cells)
    assert 3 <= sum(cell.source.startswith("## ") for cell in cells) <= 4
