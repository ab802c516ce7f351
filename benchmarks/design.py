"""What it costs to choose the views of a CT scan, in reconstructions from those views."""

from functools import partial

import numpy as np

import srclib as sl
from srcbook.tomography import angles, plate

from .products import TV
from .timing import Comparison, clock, interleave

SIZE, CANDIDATES, VIEWS, IMAGES = 64, 90, 12, 3
SIDES = 20, 55, 110  # the directions of the plates' edges, in degrees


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
