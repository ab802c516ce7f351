"""The commands with --psf, on photographs that SciPy blurred."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage, signal
from skimage.data import astronaut

import srclib as sl
from srcbook import files

COLOURS = astronaut()[:256, 128:384].reshape(64, 4, 64, 4, 3).mean(axis=(1, 3)) / 255
SHARP = COLOURS.mean(axis=-1)
SEEN = np.s_[4:-4, 4:-4]


def bell(width):
    profile = np.exp(-((np.arange(9) - 4) ** 2) / (2 * width**2))
    return np.outer(profile, profile) / profile.sum() ** 2


KERNEL = bell(1.5)
KERNELS = np.stack([bell(0.8), bell(1.4), bell(2)], axis=-1)
NOISE = np.random.default_rng(0).normal(0, 0.004, (56, 56))
PHOTOGRAPH = signal.convolve(SHARP, KERNEL, "valid") + NOISE
DELTA = f"--delta {np.linalg.norm(NOISE)}"


@pytest.fixture(autouse=True)
def inputs(here):
    np.save("photo.npy", PHOTOGRAPH)
    np.save("kernel.npy", KERNEL)


def gain(photograph, truth=SHARP, result="r.npz"):
    """The decibels by which a saved result is nearer to the truth than the photograph is."""
    before, after = (x - truth[SEEN] for x in (photograph, np.load(result)["u"][SEEN]))
    return 20 * np.log10(np.linalg.norm(before) / np.linalg.norm(after))


def save_picture(name, values):
    levels = np.round(255 * np.clip(values, 0, 1)).astype(np.uint8)
    tifffile.imwrite(name, levels) if name.endswith("tif") else Image.fromarray(levels).save(name)
    return levels


@pytest.mark.parametrize("level", [DELTA, ""])
def test_a_photograph_is_deblurred(ask, level):
    answer = ask(f"reconstruct photo.npy --psf kernel.npy {level} --out r.npz --figure f.png")
    assert answer["converged"] and answer["notes"] == []
    assert (answer["boundary"], answer["shape"], answer["clipped"]) == ("valid", [64, 64], 0)
    assert gain(PHOTOGRAPH) > 2


def test_clipped_pixels_are_left_out(ask):
    level = np.quantile(PHOTOGRAPH, 0.9)
    clipped = np.minimum(PHOTOGRAPH, level)
    np.save("photo.npy", clipped)
    answer = ask(f"reconstruct photo.npy --psf kernel.npy {DELTA} --out r.npz --figure f.png")
    assert answer["clipped"] == np.sum(level <= PHOTOGRAPH) and "clipped" in answer["notes"][0]
    assert gain(clipped) > 2
    saved = np.load("r.npz")
    assert_array_equal(saved["kept"], level > PHOTOGRAPH)
    assert_array_equal(saved["data"], clipped)
    kept = ask("reconstruct photo.npy --psf kernel.npy --no-clipped --max-iter 1")
    assert kept["clipped"] == 0


@pytest.mark.parametrize("name", ["photo.png", "photo.tif"])
def test_a_grey_is_left_out_if_one_of_its_colours_is_clipped(ask, name):
    levels = save_picture(name, PHOTOGRAPH[..., None] * [1.4, 0.9, 0.8])
    answer = ask(f"reconstruct {name} --psf kernel.npy --max-iter 1")
    assert answer["shape"] == [64, 64] and answer["clipped"] == np.sum(levels[..., 0] == 255) > 0


def test_eight_bits_alone_are_not_clipping_and_a_white_page_is_kept(ask):
    save_picture("photo.png", PHOTOGRAPH)
    assert ask("reconstruct photo.png --psf kernel.npy --max-iter 1")["clipped"] == 0
    save_picture("page.png", 4 * PHOTOGRAPH)
    answer = ask("reconstruct page.png --psf kernel.npy --max-iter 1")
    assert answer["clipped"] == 0 and "pass --clipped" in answer["notes"][0]
    assert ask("reconstruct page.png --psf kernel.npy --max-iter 1 --clipped")["clipped"] > 1500


@pytest.mark.parametrize("kernel", [KERNEL, np.pad(KERNEL, ((2, 1), (1, 1)))])
def test_a_kernel_centred_in_its_corner_is_moved(ask, kernel):
    np.save("corner.npy", np.fft.ifftshift(kernel))
    command = "reconstruct photo.npy --psf corner.npy --max-iter 1 --out r.npz --force"
    assert "corner" in ask(command)["notes"][0]
    assert_array_equal(np.load("r.npz")["psf"], kernel)
    assert "its corner" not in str(ask(f"{command} --layout centred")["notes"])
    assert_array_equal(np.load("r.npz")["psf"], np.fft.ifftshift(kernel))


@pytest.mark.parametrize(
    "data, psf",
    [("c.npy", "k.npy"), ("c.png", "k.npy"), ("c.tif", "first.npy"), ("c.png", "k.png")],
)
def test_each_colour_is_deblurred_with_its_own_kernel(ask, data, psf):
    blurred = [signal.convolve(COLOURS[..., c], KERNELS[..., c], "valid") for c in range(3)]
    peak = np.max(blurred)
    photograph = np.stack(blurred, axis=-1) / peak
    np.save("c.npy", photograph)
    np.save("k.npy", KERNELS)
    np.save("first.npy", np.moveaxis(KERNELS, -1, 0))
    for name, values in [("c.png", photograph), ("c.tif", photograph), ("k.png", 4 * KERNELS)]:
        save_picture(name, values)
    ask(f"reconstruct {data} --psf {psf} --out r.npz --figure f.png")
    assert_allclose(np.load("r.npz")["psf"], KERNELS, atol=3e-3)
    assert gain(photograph, COLOURS / peak) > 2


def test_a_kernel_in_colour_for_a_grey_image_is_refused_with_a_remedy_that_works(ask, refusal):
    np.save("k.npy", KERNELS)
    message = refusal("reconstruct photo.npy --psf k.npy")
    assert "three colours" in message and "'k.npy[:,:,1]'" in message
    assert ask("reconstruct photo.npy --psf 'k.npy[:,:,1]'")["converged"]


@pytest.mark.parametrize("data", [(1, -1), (-1, 1)])
@pytest.mark.parametrize("kernel", [(1, -1), (-1, 1)])
def test_a_signal_is_blurred_along_its_length(ask, data, kernel):
    np.save("signal.npy", PHOTOGRAPH[20].reshape(data))
    np.save("kernel.npy", KERNEL.sum(axis=0).reshape(kernel))
    assert sorted(ask("reconstruct signal.npy --psf kernel.npy --figure f.png")["shape"]) == [1, 64]


def test_the_periodic_boundary_gets_a_note_in_the_terms_of_the_command(ask):
    notes = ask("reconstruct photo.npy --psf kernel.npy --boundary periodic")["notes"]
    assert "do not wrap round" in notes[0] and "Leave out --boundary periodic" in notes[0]


def test_a_lensless_camera_needs_a_zero_boundary_and_no_negative_light(ask):
    rng = np.random.default_rng(0)
    scene, kernel = np.pad(np.ones((6, 9)), ((9, 9), (11, 12))), rng.random((24, 32)) ** 30
    np.save("photo.npy", ndimage.convolve(scene, kernel, mode="constant"))
    np.save("kernel.npy", kernel)
    options = "--boundary zero --non-negative --out r.npz"
    assert ask(f"reconstruct photo.npy --psf kernel.npy {options}")["bounds"] == [0, None]
    u = np.load("r.npz")["u"]
    assert u.min() >= 0 and np.linalg.norm(u - scene) < 0.05 * np.linalg.norm(scene)


@pytest.mark.parametrize("low, high", [("0.3", "0.6"), ("-inf", "0.6"), ("-1e-3", "0.6")])
def test_bounds_are_kept(ask, low, high):
    ask(f"reconstruct photo.npy --psf kernel.npy --bounds {low} {high} --max-iter 50 --out r.npz")
    u = np.load("r.npz")["u"]
    assert u.min() >= float(low) and u.max() == float(high)


@pytest.mark.parametrize("boundary", ["valid", "reflect"])
def test_a_result_rebuilds_its_operator_and_serves_as_an_input(ask, boundary):
    np.save("kernel.npy", np.arange(12).reshape(3, 4) / 66)
    first = ask(f"reconstruct photo.npy --psf kernel.npy --boundary {boundary} --out r.npz")
    saved, about = files.load("r.npz")
    assert set(about["inputs"]) == {"data", "psf"}
    K = sl.Convolution(saved["psf"], saved["u"].shape, boundary=about["summary"]["boundary"])
    misfit = np.linalg.norm(K @ saved["u"] - saved["data"]) / np.linalg.norm(saved["data"])
    assert misfit == pytest.approx(first["misfit"])
    again = ask("reconstruct r.npz:data --psf r.npz")
    assert again["boundary"] == boundary and again["misfit"] == pytest.approx(first["misfit"])
    assert ask("reconstruct r.npz --psf r.npz --noise 0.001")["psnr"] > 25


@pytest.mark.parametrize("in_colour", [False, True])
def test_certify_takes_a_kernel(ask, in_colour):
    u, kernel = np.pad(np.ones((3, 4)), 3), np.array([[1, 2, 1], [2, 6, 2], [1, 2, 1]]) / 18
    if in_colour:
        u, kernel = u[..., None] * [1, 2, 3], np.stack([kernel, kernel**2, kernel], axis=-1)
    np.save("u.npy", u)
    np.save("kernel.npy", kernel)
    options = "--boundary zero --noise 0.01 --seconds 20 --out c.npz --figure f.png"
    answer = ask(f"certify u.npy --psf kernel.npy {options}")
    assert answer["verdict"] == "holds" and answer["guarantee"]["bound"] > 0
    saved, axis = np.load("c.npz"), -1 if in_colour else None
    K = sl.Convolution(kernel, u.shape, boundary="zero", channel_axis=axis)
    J = sl.TotalVariation(channel_axis=axis)
    assert sl.check(K, J, u, v=saved["v"], q=saved["q"]).verdict == "holds"
    assert answer["delta"] == pytest.approx(0.01 * (K @ u).max() * np.sqrt(u.size))


@pytest.mark.parametrize(
    "command, cause",
    [
        ("reconstruct photo.npy --psf zero.npy", "zero everywhere"),
        ("reconstruct photo.npy --psf complex.npy", "must be real"),
        ("reconstruct photo.npy --psf kernel.npy --noise 0.1", "add --as image"),
        ("reconstruct photo.npy --psf kernel.npy --as kspace", "only without --psf"),
        ("reconstruct photo.npy --psf kernel.npy --complex", "only without --psf"),
        ("reconstruct photo.npy --psf kernel.npy --shape 3x3", "only with --matrix or --angles"),
        ("reconstruct photo.npy --psf kernel.npy --mask kernel.npy", "not allowed with"),
        ("reconstruct photo.npy --boundary zero", "only with --psf"),
        ("reconstruct photo.npy --bounds 1 0", "the least value, and then a greater"),
        ("reconstruct photo.npy --bounds nan 1", "the least value, and then a greater"),
        ("reconstruct complex.npy --as image --complex --non-negative", "a real image"),
        ("certify kernel.npy --psf photo.npy", "does not fit inside"),
    ],
)
def test_bad_input_is_named(refusal, command, cause):
    np.save("zero.npy", 0 * KERNEL)
    np.save("complex.npy", 1j * KERNEL)
    assert cause in refusal(command)
