"""What it costs to choose the views of a CT scan, and what designed lines gain at full size."""

from functools import partial
from itertools import product

import numpy as np

import srclib as sl
from srcbook import coils, scans
from srcbook.contest import Contest, random_lines, regular_lines
from srcbook.tomography import angles, plate

from .page import Row
from .products import TV
from .timing import Comparison, clock, interleave

SIZE, CANDIDATES, VIEWS, IMAGES = 64, 90, 12, 3
SIDES = 20, 70, 120  # the directions of the plates' edges, in degrees
LINES, COILS, NOISE = 20, 8, 0.01
TRAINING, UNSEEN = [1, 8, 16], [4, 12, 20]  # slices of the brain


def comparison() -> Comparison:
    rng = np.random.default_rng(0)
    images = [plate(SIZE, SIDES, rng) for _ in range(IMAGES)]
    K = sl.ParallelBeam((SIZE, SIZE), angles(CANDIDATES))
    design = partial(sl.design, K, TV, images, VIEWS, groups=np.arange(CANDIDATES)[:, None])
    found = design(progress=False)
    chosen = K[found.keep]
    data = [chosen @ u + found.noise * rng.standard_normal(found.keep.sum()) for u in images]
    each = clock(lambda: [sl.reconstruct(chosen, TV, f, found.alpha) for f in data], IMAGES)
    times = interleave(3, clock(partial(design, progress=False)), each)
    return Comparison(f"{VIEWS} of {CANDIDATES} views", "one reconstruction", *times, 1 / 150)


def gain_of_lines() -> Row:
    """The contest of the chapter on coils, which takes too long there at the scan's own size."""
    brain = np.array([coils.with_phase(image) for image in scans.brain()])
    shape, width = brain.shape[1:], brain.shape[2]
    K = sl.CoilSampling(np.ones(shape, bool), coils.simulated_maps(shape, COILS))
    labels = np.nonzero(K.mask)[1] - width // 2
    found = sl.design(K, TV, brain[TRAINING], LINES, groups=labels, noise=NOISE, progress=False)
    contest = Contest(K, list(brain[UNSEEN]), labels, NOISE, found.alpha)
    regular = product((1.5, 2, 2.5, 3, width / LINES), (0, 3, 7), (0, 1))
    usual = [regular_lines(width, LINES, *settings) for settings in regular]
    usual += [random_lines(width, LINES, *settings) for settings in product((1, 1.5, 2), range(3))]
    designed, best = contest.score(found.chosen), contest.best(usual)
    gain = designed.psnr - best.psnr
    print(f"{LINES} lines: {designed.psnr:.2f} dB, and {best.psnr:.2f} dB for {best.chosen}")
    return f"{LINES} of {width} lines", f"the best of {len(usual)} patterns", f"{gain:+.2f} dB"
