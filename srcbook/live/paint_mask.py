"""Paint a mask, and watch the image come back."""

import base64
from functools import cache

import numpy as np
import traitlets
from numpy.typing import ArrayLike

import srclib as sl
from srcbook import paper, plots, scans
from srcbook.chapter import psnr
from srcbook.live.widget import LiveWidget, linked, still_of, to_base64
from srclib._util.validation import Array
from srclib.errors import InputError

SIDE = 128  # The browser's FFT needs a power of two, and this one keeps up with a brush.
# The designed mask and the classical ones have this many: the centre, and 500 mirrored pairs.
SAMPLES = 1001
# The first page's challenge. Thin strokes of the eraser, spread over the designed mask, can get
# there. A hole in it, or the loss of its rim, brings a witness well before.
CHALLENGE = 830
_PAPERS_THRESHOLD = 0.1 / 9
_FIRST_MASK, _FIRST_PICTURE = "Low-pass", "Phantom"


@cache
def pictures() -> dict[str, Array]:
    """The pictures on offer, rounded to 256 grey levels as they travel to the browser."""
    head = scans.head().reshape(SIDE, 2, SIDE, 2).mean(axis=(1, 3))
    images = {
        "Phantom": paper.phantom(SIDE),
        "Astronaut": paper.astronaut(SIDE),
        "Head": head / head.max(),
    }
    return {name: np.round(255 * image) / 255 for name, image in images.items()}


@cache
def masks() -> dict[str, Array]:
    """The masks to start from. The learned and the designed one are fitted to the phantom."""
    shape, phantom = (SIDE, SIDE), pictures()["Phantom"]
    return {
        "Low-pass": sl.low_pass_mask(shape, SAMPLES),
        "Spokes": sl.radial_mask(shape, SAMPLES),
        "Random": sl.variable_density_mask(shape, SAMPLES),
        "Learned": sl.learn_mask(phantom, _PAPERS_THRESHOLD, max_iter=1000).mask,
        "Designed": sl.design_mask(phantom, SAMPLES).mask,
        "Empty": np.zeros(shape, bool),
        "Full": np.ones(shape, bool),
    }


class PaintMask(LiveWidget):
    """A mask to paint, beside the reconstruction from it, which the browser computes.

    Attributes
    ----------
    mask : ndarray of bool
        The mask as it is now, 128 x 128 and centred. Assign to it to show another.
    image : ndarray
        The true image as it is now.
    picture : str
        The name of that image.
    """

    _esm = linked("paint_mask.js")
    side = traitlets.Int(SIDE, read_only=True).tag(sync=True)
    picture = traitlets.Enum(["Phantom", "Astronaut", "Head", "Yours"], _FIRST_PICTURE).tag(
        sync=True
    )
    # Arrays travel in base64, a byte a pixel. Pairs keep their order, which JSON's keys may not.
    _mask = traitlets.Unicode().tag(sync=True)
    _masks = traitlets.List(traitlets.Tuple()).tag(sync=True)
    _pictures = traitlets.List(traitlets.Tuple()).tag(sync=True)
    _goals = traitlets.Dict().tag(sync=True)

    def __init__(self) -> None:
        first = masks()[_FIRST_MASK]
        goals = {name.lower(): int(masks()[name].sum()) for name in ("Learned", "Designed")}
        super().__init__(
            _mask=_encoded(first),
            _masks=[(name, _encoded(mask)) for name, mask in masks().items()],
            _pictures=[(name, _encoded(np.round(255 * u))) for name, u in pictures().items()],
            _goals={"Phantom": goals | {"challenge": CHALLENGE}},
            still=still_of(_picture(pictures()[_FIRST_PICTURE], first)),
            alt="A disc of low frequencies, the blurred phantom that it gives, the reconstruction "
            "by total variation, and its error, which lies along the edges.",
        )

    @property
    def mask(self) -> Array:
        return np.frombuffer(base64.b64decode(self._mask), np.uint8).reshape(SIDE, SIDE) > 0

    @mask.setter
    def mask(self, mask: ArrayLike) -> None:
        self._mask = _encoded(sl.as_mask(mask, (SIDE, SIDE)))

    @property
    def image(self) -> Array:
        if self.picture not in pictures():
            raise InputError(
                "your own picture stays in the browser; press 'Save picture', and read the file "
                "with numpy.load"
            )
        return pictures()[self.picture].copy()


def _encoded(pixels: Array) -> str:
    return to_base64(pixels.astype(np.uint8).tobytes())


def _picture(u: Array, mask: Array) -> plots.Picture:
    K, J = sl.FourierSampling(mask), sl.TotalVariation()
    x = sl.reconstruct(K, J, K @ u, alpha=1e-4, tol=1e-3).u
    return plots.figure(
        plots.mask(mask, f"Mask, {mask.sum():,} samples"),
        plots.image(K.adjoint(K @ u), "Zero-filled"),
        plots.image(x, f"Reconstruction, {psnr(x, u):.1f} dB"),
        plots.signed(x - u, "Error", 0.2),
        columns=4,
    )
