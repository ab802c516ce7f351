"""Eight simulated coils, reconstructed to the same error by srclib, SigPy and BART. And memory."""

import contextlib
import io
import itertools
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import sigpy.mri
from scipy.ndimage import zoom

import srclib as sl
from srcbook import cli, coils, scans
from srclib._util.validation import Array

from .timing import Comparison, clock, duration, interleave

TV, NOISE, ACCELERATION = sl.TotalVariation(), 0.005, 8
# The three total variations differ, so their minimisers do. All must come this close to the truth,
# as a multiple of the error of srclib's minimiser at the best of these alphas.
SLACK, ALPHAS = 1.05, (0.0007, 0.001)
# Each list has the best value that a wider search found, and then its two neighbours.
SIGPY_DUAL_STEPS = 0.045, 0.06, 0.03
BART_PENALTIES, BART_INNER_STEPS = (0.03, 0.02, 0.05), (4, 3, 6)
MOST_ITERATIONS, UNTUNED_ITERATIONS = 64, 400
Solver = Callable[[int], Array]  # from a number of iterations to the image
Close = Callable[[Array], bool]


def _scan(size: int, count: int) -> tuple[sl.CoilSampling, Array, Array]:
    """The head with a phase, sampled on a Poisson disc with a full centre, and its noisy data."""
    head = scans.head()
    u = coils.with_phase(zoom(head, size / len(head), order=1))
    mask = sigpy.mri.poisson(u.shape, ACCELERATION, calib=(24, 24), seed=0).real > 0
    K = sl.CoilSampling(mask, coils.simulated_maps(u.shape, count), shifted=True)
    noise = np.random.default_rng(0).standard_normal((*K.zero_data.shape, 2)) @ [1, 1j]
    return K, u, K @ u + NOISE * noise


def _quickest(solvers: dict[str, Solver], close: Close, most: int) -> tuple[str, int]:
    """The settings that come close in the fewest iterations, and that number."""
    best, needed = "", most + 1
    for settings, solve in solvers.items():
        too_few, trial = 0, needed - 1  # most settings are ruled out by this first trial
        while trial > too_few:
            if close(solve(trial)):
                best, needed = settings, trial
            else:
                too_few = trial
            trial = (too_few + needed) // 2
    assert best, "no settings reached the error"
    return best, needed


def _srclib(K: sl.CoilSampling, data: Array) -> dict[str, Solver]:
    def solve(alpha: float, iterations: int) -> Array:
        operator = sl.CoilSampling(K.mask, K.maps, shifted=True)  # the peers' set-up counts too
        return sl.reconstruct(operator, TV, data, alpha, max_iter=iterations, tol=0).u

    return {f"alpha {alpha:g}": partial(solve, alpha) for alpha in ALPHAS}


def _sigpy(K: sl.CoilSampling, data: Array) -> dict[str, Solver]:
    """In single precision, from the zero-filled image, with steps that spare it a power method."""
    kspace, maps, start = (x.astype(np.complex64) for x in (K.embed(data), K.maps, K.adjoint(data)))

    def solve(alpha: float, step: float, iterations: int) -> Array:
        options = {"x": start.copy(), "sigma": step, "tau": 1 / (8 * step), "show_pbar": False}
        return sigpy.mri.app.TotalVariationRecon(
            kspace, maps, alpha, max_iter=iterations, **options
        ).run()

    return {
        f"alpha {alpha:g}, dual step {step:g}": partial(solve, alpha, step)
        for alpha, step in itertools.product(ALPHAS, SIGPY_DUAL_STEPS)
    }


def _sigpy_as_it_comes(K: sl.CoilSampling, data: Array) -> tuple[Array, float]:
    """The image and the seconds, in single precision too, from its own start and steps."""
    kspace, maps = (x.astype(np.complex64) for x in (K.embed(data), K.maps))
    options = {"max_iter": UNTUNED_ITERATIONS, "show_pbar": False}
    start = time.perf_counter()
    image = sigpy.mri.app.TotalVariationRecon(kspace, maps, ALPHAS[0], **options).run()
    return image, time.perf_counter() - start


def _bart(K: sl.CoilSampling, data: Array, folder: Path) -> dict[str, Solver]:
    """Its ADMM, whose iterations count the inner steps. Starting and files are part of its time."""
    for name, array in [("kspace", K.embed(data)), ("maps", K.maps)]:
        (folder / f"{name}.hdr").write_text("# Dimensions\n{1} {2} 1 {0}\n".format(*array.shape))
        array.transpose(0, 2, 1).astype("<c8").tofile(folder / f"{name}.cfl")

    def solve(options: str, iterations: int) -> Array:
        command = f"bart pics -d 0 -w 1 {options} -i {iterations} kspace maps image"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        return np.fromfile(folder / "image.cfl", "<c8").reshape(K.shape, order="F")

    grid = itertools.product(ALPHAS[::-1], BART_PENALTIES, BART_INNER_STEPS)  # the best first
    settings = ("-R T:3:0:{:g} -u {:g} -C {}".format(*values) for values in grid)
    return {f"`{options}`": partial(solve, options) for options in settings}


def comparisons() -> Iterator[Comparison]:
    """Each side, at its best settings, runs just the iterations that it needs."""
    K, u, data = _scan(256, 8)

    def error(x: Array) -> float:
        return float(np.linalg.norm(x - u) / np.linalg.norm(u))

    def tuned(solvers: dict[str, Solver], most: int) -> tuple[Callable[[], float], str]:
        settings, needed = _quickest(solvers, lambda x: error(x) <= goal, most)
        return clock(partial(solvers[settings], needed)), f"{needed} iterations ({settings})"

    goal = SLACK * min(error(sl.reconstruct(K, TV, data, alpha, tol=1e-3).u) for alpha in ALPHAS)
    work = f"Eight coils: 256 x 256, to an error of {goal:.2%}"
    ours, our_needs = tuned(_srclib(K, data), MOST_ITERATIONS)
    theirs, needs = tuned(_sigpy(K, data), MOST_ITERATIONS)
    image, seconds = _sigpy_as_it_comes(K, data)
    note = (
        f"With coils, srclib needs {our_needs}, and SigPy {needs}. Left to its own start and "
        f"steps, SigPy has an error of {error(image):.2%} after {UNTUNED_ITERATIONS} iterations "
        f"and {duration(seconds)}."
    )
    yield Comparison(work, "SigPy, tuned", *interleave(5, ours, theirs), 10, note)
    if shutil.which("bart"):
        with tempfile.TemporaryDirectory() as folder:
            theirs, needs = tuned(_bart(K, data, Path(folder)), MOST_ITERATIONS // 2)
            times = interleave(5, ours, theirs)
        yield Comparison(work, "`bart pics`", *times, 12, f"`bart pics` needs {needs}.")


def _traced(work: Callable[[], object]) -> str:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:,.0f} MB"


def memory() -> Iterator[tuple[str, ...]]:
    """Coils at 320 x 320, and the peak of traced memory: of a solve, and of the whole command.

    The command reads the file, runs ESPIRiT, solves and saves.
    """
    for count in (8, 16, 32):
        K, _, data = _scan(320, count)
        solve = partial(_srclib(K, data).popitem()[1], 20)
        solve()  # compiled code is loaded once, and is not counted
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            kspace, image = f"{folder}/kspace.npy", f"{folder}/image.npz"
            np.save(kspace, K.embed(data))
            options = ["--coil-axis", "0", "--shifted", "--max-iter", "20", "--out", image]
            command = _traced(partial(cli.main, ["reconstruct", kspace, *options]))
            assert Path(image).exists()
        yield str(count), _traced(solve), command
