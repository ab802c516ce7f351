"""The figures' JavaScript, run in Chromium, against NumPy and srclib."""

import itertools
import json

import numpy as np
import pytest
from numpy.linalg import norm

import srclib as sl
from srcbook.live.paint_mask import SIDE, pictures
from srcbook.live.widget import linked, to_base64

SHAPE = (SIDE, SIDE)
J = sl.TotalVariation()
# Arrays cross as JSON text, which is far quicker than as Playwright's own values.
SOLVE = """async ([address, text]) => {
    const { Trial } = await import(address);
    const { side, truth, noise, mask, alpha } = JSON.parse(text);
    const trial = new Trial(side);
    trial.pose({ truth: Float64Array.from(truth), noise, mask, alpha });
    // The page reports as it goes, so a witness may be claimed at any iteration.
    while (!trial.isOver) {
        trial.step();
        if (trial.iterations % 20 === 1) trial.report();
    }
    const asList = (_, value) => (ArrayBuffer.isView(value) ? [...value] : value);
    return JSON.stringify(trial.report(), asList);
}"""

# For each setting: the verdict, and the shapes in each plane and in its close-up, if it has one.
DRAW = """async ([address, cases]) => {
    const { default: widget } = await import(address);
    const shapes = (group) => Object.fromEntries([...group.children].map((shape) => [
        `${shape.tagName}.${shape.classList[0]}`,
        ["points", "cx", "cy"].map((name) => shape.getAttribute(name) ?? "").join(" "),
    ]));
    const views = (plane) => [...plane.querySelectorAll("svg > g:first-child, .live-lens")];
    return JSON.stringify(cases.map(([truth, row]) => {
        const el = document.createElement("div");
        widget.render({ model: { get: (name) => ({ truth, row })[name], on() {} }, el });
        const planes = [...el.querySelectorAll(".live-plane")];
        const { kind } = el.querySelector(".live-status").dataset;
        return [kind, ...planes.map((plane) => views(plane).map(shapes))];
    }));
}"""


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_page()


def address(name):
    return "data:text/javascript;base64," + to_base64(linked(name).encode())


def solve(page, u, mask, noise=None, alpha=0):
    arrays = {"truth": u, "mask": mask.astype(int), "noise": noise}
    problem = {name: x if x is None else x.ravel().tolist() for name, x in arrays.items()}
    text = json.dumps(problem | {"side": len(u), "alpha": alpha})
    return json.loads(page.evaluate(SOLVE, [address("trial.js"), text]))


def lopsided(seed):
    """A mask that is not symmetric, as one that is set from Python may be."""
    scattered = np.random.default_rng(seed).random(SHAPE) < 0.1
    return scattered | sl.low_pass_mask(SHAPE, 301)


@pytest.mark.parametrize(
    "picture, mask, deviation, alpha",
    [
        ("Phantom", sl.variable_density_mask(SHAPE, 1500, seed=1), 0.02, 0.005),
        ("Phantom", sl.low_pass_mask(SHAPE, 1001), 0, 0.002),
        ("Astronaut", sl.radial_mask(SHAPE, 3000, seed=2), 0.1, 0.2),
        ("Head", lopsided(3), 0.01, 0.0002),
        ("Head", sl.cartesian_mask(SHAPE, 4000, seed=4), 0.05, 0.02),
    ],
)
def test_the_reconstruction_is_srclibs(page, picture, mask, deviation, alpha):
    u, K = pictures()[picture], sl.FourierSampling(mask)
    noise = deviation * np.random.default_rng(0).standard_normal(SHAPE)
    report = solve(page, u, mask, noise if deviation else None, alpha)
    f = K @ (u + noise)
    x = sl.reconstruct(K, J, f, alpha, tol=1e-6, max_iter=20_000).u
    assert report["isSettled"]
    assert norm(report["x"] - x.ravel()) <= 1e-3 * norm(x)
    np.testing.assert_allclose(report["zeroFilled"], K.adjoint(f).ravel(), atol=1e-12)
    assert report["psnr"] == pytest.approx(-10 * np.log10(np.mean((x - u) ** 2)), abs=0.05)
    assert not (deviation and report["witness"])


def test_fails_is_said_only_with_a_witness_that_srclib_accepts(page):
    u = np.zeros((32, 32))
    u[6:20, 8:25], u[10:14, 12:17], u[23:, :9] = 1, 0.4, 0.6
    masks = [np.ones(u.shape, bool)]
    for seed, samples in enumerate(range(40, 280, 8)):
        masks.append(sl.variable_density_mask(u.shape, samples, power=1, seed=seed))
    outcomes = []
    for mask in masks:
        K, witness = sl.FourierSampling(mask), solve(page, u, mask)["witness"]
        outcomes.append((sl.certify(K, J, u).verdict, bool(witness)))
        if witness:
            h = np.reshape(witness["h"], u.shape)
            assert sl.check(K, J, u, witness=h).verdict == "fails"
            assert witness["saving"] == pytest.approx(1 - J(u + h) / J(u))
    assert ("holds", True) not in outcomes
    assert min(outcomes.count(("holds", False)), outcomes.count(("fails", True))) >= 5


def test_a_flat_picture_has_no_witness(page):
    mask = sl.low_pass_mask((32, 32), 21)
    report = solve(page, np.full((32, 32), 0.3), mask)
    assert report["witness"] is None and np.abs(report["error"]).max() < 1e-12


def test_two_unknowns_agrees_with_certify(page):
    points = list(itertools.product([-3, 0, 3, 7], repeat=2))
    cases = [(u, k) for u in points for k in points if any(k)]
    decide = """async ([address, cases]) => {
        const { decide } = await import(address);
        return cases.map(([u, k]) => decide(u, k));
    }"""
    answers = page.evaluate(decide, [address("one_measurement.js"), cases])
    for (u, k), found in zip(cases, answers, strict=True):
        if found["holds"]:
            assert sl.check([k], sl.L1(), u, v=[found["v"]]).verdict == "holds"
            assert found["hasTies"] == (sl.certify([k], sl.L1(), u).unique is False)
        else:
            h = np.subtract(found["rival"], u)
            assert sl.check([k], sl.L1(), u, witness=h).verdict == "fails"


def points(view, *names):
    (text,) = (view[name] for name in names if name in view)
    return np.array(text.replace(",", " ").split(), float).reshape(-1, 2)


def heights(line, others):
    """The signed distances of some points from the line through two."""
    along = (line[1] - line[0]) / norm(line[1] - line[0])
    return (others - line[0]) @ [-along[1], along[0]]


def test_the_drawing_of_two_unknowns_shows_its_verdict(page):
    grid = list(itertools.product([-2, -0.1, 0, 1.9, 2], repeat=2))
    cases = [(u, k) for u in grid for k in grid if any(k)]
    drawings = json.loads(page.evaluate(DRAW, [address("two_unknowns.js"), cases]))
    assert {kind for kind, *_ in drawings} == {"holds", "fails"}
    for kind, unknowns, slopes in drawings:
        assert abs(points(unknowns[0], "polygon.live-set")).max() < 150  # The plot reaches 160.
        subgradients = points(slopes[-1], "polygon.live-set", "circle.live-set")
        misses = heights(points(slopes[-1], "polygon.live-line"), subgradients)
        if kind == "holds":
            assert misses.min() < 1e-6 and misses.max() > -1e-6
            continue
        assert misses.min() > 15 or misses.max() < -15
        assert abs(points(unknowns[0], "circle.live-witness")).max() < 150
        diamond = points(unknowns[-1], "polygon.live-set")
        rival = points(unknowns[-1], "circle.live-witness")
        assert max(heights(diamond[[side - 1, side]], rival) for side in range(4)) < -15
        if len(unknowns) > 1:
            assert abs(rival).max() < 30  # The close-up reaches 40.
