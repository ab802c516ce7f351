"""Each compiled path gives what the readable NumPy one gives."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import srclib as sl
from srclib._solvers import compiled_loops
from srclib._solvers.range import Range
from srclib._solvers.solver import Objective
from srclib._util import fast
from srclib._util.budget import Budget
from srclib.problem import Problem
from srclib.regularisers.data_terms import DataTerm

pytest.importorskip("numba")
TV = sl.TotalVariation()


@pytest.fixture(params=[1, 3], ids="{} threads".format)
def agree(request, monkeypatch):
    monkeypatch.setattr(fast, "threads", lambda pixels: request.param)

    def compare(compute):
        results = []
        for setting in "10":
            monkeypatch.setenv("SRCLIB_FAST", setting)
            assert (compiled_loops() is None) == (setting == "0")
            results.append(compute())
        for compiled, plain in zip(*results, strict=True):
            np.testing.assert_allclose(compiled, plain, rtol=1e-9, atol=1e-10)

    return compare


@pytest.fixture(params=[(17, 19), (12, 10), (9, 14), (1, 11), (8, 1), (2, 2)], ids=str)
def case(request, rng):
    ny, nx = shape = request.param
    mask = rng.random(shape) < 0.6
    mask[:, : nx // 4] = mask[:, nx - nx // 5 :] = False  # empty columns, which the FFT skips
    mask[ny // 2, nx // 2] = True
    return mask, np.round(rng.random(shape) ** 4, 1)


def operators(mask):
    return sl.FourierSampling(mask), sl.FourierSampling(mask, shifted=True), sl.Identity(mask.shape)


def test_coordinate_descent(case, agree, rng):
    mask, u = case
    for K in operators(mask):
        v = (K @ rng.random(u.shape)) * (1 if isinstance(K, sl.Identity) else 1 + 1j)
        start = v, rng.standard_normal((2, *u.shape))

        def compute(K=K, start=start):
            result = sl.estimate(K, TV, u, max_iter=25, tol=0, tau=0.8, start=start)
            return result.v, result.q, result.history

        agree(compute)


def test_palm(case, agree):
    def compute():
        result = sl.learn_mask(case[1], 0.2, max_iter=25, tau=0.9)
        return result.mask * 1, result.v, result.q, result.history

    agree(compute)


def test_admm(case, agree):
    mask, u = case
    for K in operators(mask):

        def compute(K=K):
            result = sl.reconstruct(K, TV, K @ u, 0.02, max_iter=15, tol=0)
            return result.u, result.q

        agree(compute)


def engine_iterations(K, J, u):
    """Where each of certify's three iterations stands after a few steps."""
    problem = Problem.posed(K, J, u)
    C, q = problem.subdifferential, problem.A.zero_data
    descent = problem.descent(C, Range(K, Budget("", 1)), q)
    list(itertools.islice(descent.steps(), 12))
    found = [descent.q, descent.direction()]
    for alpha, slope in (1.0, C), (0.0, None):
        objective = Objective(
            DataTerm.named("squared", K), problem.J, alpha, 8.0, u=problem.u, subdifferential=slope
        )
        splitting = problem.splitting(objective, Budget("", 1))
        splitting.restart(q)
        splitting.run(12)
        found += [splitting.q, splitting.phi, splitting.residuals()]
    return found


def test_iterations_of_certify(case, agree):
    mask, u = case
    agree(lambda: engine_iterations(sl.FourierSampling(mask), TV, u))


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "shape, channel_axis",
    [
        ((13,), None),
        ((7, 6), None),
        ((5, 6, 7), None),
        ((4, 1, 2), None),
        ((6, 7, 3), -1),
        ((9, 2), 1),
    ],
)
def test_every_kind_of_total_variation(shape, channel_axis, dtype, isotropic, agree, rng):
    u = np.round(rng.random(shape) ** 4 * (1 + 2j if dtype is complex else 1), 1)
    mask = rng.random(shape) < 0.6
    mask[tuple(n // 2 for n in shape)] = True
    K = sl.FourierSampling(mask, shape, dtype=dtype)
    J = 0.7 * sl.TotalVariation(isotropic, channel_axis)
    assert Problem.posed(K, J, u).spectral_tv.kernels is not None

    def compute():
        result = sl.reconstruct(K, J, K @ u, 0.02, max_iter=25, tol=0)
        return result.u, result.q, result.history, *engine_iterations(K, J, u)

    agree(compute)


@pytest.mark.parametrize("rows", [3, 8, 13])
def test_nesterov(rows, agree, rng):
    K, u = rng.standard_normal((rows, 11)), np.eye(11)[4] - 2 * np.eye(11)[7]

    def compute():
        result = sl.estimate(K, sl.L1(), u, max_iter=60, tol=0, start=np.ones(rows))
        return result.v, result.history

    agree(compute)


def test_long_histories_are_thinned_evenly():
    K, u = np.array([[1.0, 1e-4], [1, -1e-4]]), [1, 1]
    short, long = (sl.estimate(K, sl.L1(), u, max_iter=n, tol=0) for n in (1000, 2_500_000))
    assert (long.history_step, len(long.history)) == (4, 625_000)
    np.testing.assert_array_equal(long.history[:250], short.history[::4])


def test_import_is_light_and_works_where_nothing_can_be_cached(tmp_path):
    # A file in each cache folder's place blocks it even for root, who ignores permissions.
    copy = tmp_path / "srclib"
    shutil.copytree(Path(sl.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = str(copy / "_solvers" / "kernels" / "__pycache__")
    Path(blocked).touch()
    env = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "SRCLIB_FAST": "1"}
    env.pop("NUMBA_CACHE_DIR", None)
    program = (
        "import sys, srclib as sl\n"
        "print(sorted({'numba', 'scipy', 'matplotlib'} & set(sys.modules)))\n"
        "import os, numba.misc.appdirs as folders\n"
        "folders._get_win_folder = lambda name: os.environ['HOME']\n"  # Windows ignores HOME.
        "print(round(sl.estimate([[2, 1]], sl.L1(), [1, 0]).norm, 6), sl.__file__)\n"
        "print(sl._solvers.compiled_loops().paper.nesterov.stats.cache_path)"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert run.stdout.splitlines() == ["[]", f"0.5 {copy / '__init__.py'}", "None"], run.stderr
