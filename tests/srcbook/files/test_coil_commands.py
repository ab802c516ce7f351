"""``srclib reconstruct`` on k-space with a phase or with several coils."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.fft import fft2, fftshift, ifftshift
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import srclib as sl
from srcbook import coils, files, scans
from srcbook.files import appearance

pytestmark = pytest.mark.usefixtures("here")
PLANE = (-2, -1)
HEAD = scans.head().reshape(64, 4, 64, 4).mean((1, 3))[4:61, 6:56]
U = coils.with_phase(HEAD)
MAPS = coils.simulated_maps(U.shape, 6)
LINES = (np.arange(50) % 2 == 1) | (abs(np.arange(50) - 25) <= 8)


def kspace_of(images, shifted=True):
    return fftshift(fft2(ifftshift(images, PLANE) if shifted else images, norm="ortho"), PLANE)


KSPACE = kspace_of(MAPS * U) * LINES


def error(image, truth):
    return norm(image - truth) / norm(truth)


def saved(name="u"):
    return files.load("r.npz")[0][name]


def test_bart_s_and_fastmri_s_files_need_no_option(write, ask):
    write("a.cfl", np.moveaxis(KSPACE, 0, -1)[:, :, None])
    with h5py.File("a.h5", "w") as file:
        file["kspace"] = [0 * KSPACE, 1e-6 * KSPACE]
    for name, scale in [("a.cfl", 1), ("a.h5:kspace[1]", 1e-6)]:
        found = ask(f"reconstruct {name} --out r.npz --force")
        assert found["converged"] and found["coils"] == 6 and not found["notes"]
        assert error(abs(saved()), scale * HEAD) < 0.04


@pytest.mark.parametrize("shifted", [False, True])
def test_a_plain_array_in_either_convention(ask, shifted):
    np.save("k.npy", kspace_of(MAPS * U, shifted) * LINES)
    right, wrong = ("--shifted", "--no-shifted") if shifted else ("--no-shifted", "--shifted")
    for option in (right, ""):
        assert not ask(f"reconstruct k.npy --coil-axis 0 {option} --out r.npz --force")["notes"]
        assert error(abs(saved()), HEAD) < 0.04
    assert f"pass {right}" in ask(f"reconstruct k.npy --coil-axis 0 {wrong}")["notes"][-1]


def test_an_object_that_fills_the_view_is_seen_to_be_swapped():
    y, x = np.ogrid[-1:1:40j, -1:1:30j]
    skull = (np.hypot(y, x) > 0.7) * (np.hypot(y, x) < 0.9)
    for image in (skull, HEAD, scans.abdomen(), scans.brain()[12]):
        assert appearance.looks_swapped(fftshift(image)) and not appearance.looks_swapped(image)
    assert not appearance.looks_swapped(np.ones((8, 8)))


def test_given_maps_keep_the_phase_and_are_saved(write, ask):
    last = np.moveaxis(MAPS, 0, -1)
    for name, maps in [("a.npy", MAPS), ("a.mat", last), ("a.cfl", last[:, :, None])]:
        assert_allclose(files.read_maps(write(name, maps), KSPACE.shape), MAPS, atol=1e-6)
    np.save("k.npy", KSPACE)
    ask("reconstruct k.npy --coil-axis 0 --shifted --maps a.npy --alpha 1e-4 --out r.npz")
    assert error(saved(), U) < 0.005
    assert_array_equal(files.read_maps("r.npz", KSPACE.shape), MAPS)
    K = sl.CoilSampling(saved("mask"), saved("maps"), shifted=True)
    assert error(K @ saved(), saved("data")) < 1e-3
    assert "maps" in files.load("r.npz")[1]["inputs"]
    assert (
        "check the maps"
        in ask("reconstruct k.npy --coil-axis 0 --no-shifted --maps a.npy")["notes"][-1]
    )


def test_the_manual_bounds_the_error_of_a_reference_image(ask):
    page = Path(__file__).parents[3] / "book" / "manual" / "coils.md"
    (command,) = re.findall(r"^srclib (certify .*)", page.read_text("utf-8"), re.M)
    truth = HEAD[::4, ::4]
    maps = coils.simulated_maps(truth.shape, 2)
    np.save("k.npy", kspace_of(maps * truth))
    np.save("maps.npy", maps)
    np.save("reference.npy", truth)
    ask("reconstruct k.npy --coil-axis 0 --shifted --maps maps.npy --out image.npz")
    answer = ask(command)
    arrays, about = files.load("image.npz")
    K = sl.CoilSampling(arrays["mask"], arrays["maps"], shifted=about["summary"]["shifted"])
    assert_allclose(K @ truth, arrays["data"], atol=1e-12)
    assert answer["regulariser"] == pytest.approx(sl.TotalVariation()(truth))
    assert answer["coils"] == 2 and 0 < answer["guarantee"]["bound"] < answer["regulariser"]


def test_maps_with_equal_sides(write, rng):
    maps = rng.standard_normal((4, 4, 4))
    stored = write("a.cfl", np.moveaxis(maps, 0, -1)[:, :, None])
    assert_allclose(files.read_maps(stored, maps.shape), maps, atol=1e-6)
    with pytest.warns(sl.InputWarning, match="first axis was taken for the coils"):
        assert_array_equal(files.read_maps(write("a.npy", maps), maps.shape), maps)


def test_what_stands_in_the_way_of_maps_is_named(write, refusal, monkeypatch):
    command = "reconstruct k.npy --coil-axis 0 --shifted"
    np.save("k.npy", KSPACE)
    for maps in (MAPS[:5], MAPS.swapaxes(1, 2), MAPS[0]):
        write("a.npy", maps)
        assert "must be 6 x 57 x 50 or 57 x 50 x 6" in refusal(f"{command} --maps a.npy")
    write("a.cfl", np.stack([np.moveaxis(MAPS, 0, -1)[:, :, None]] * 2, -1))
    assert "ecalib -m1" in refusal(f"{command} --maps a.cfl")
    write("a.npy", 0 * MAPS)
    assert "a.npy: it is zero everywhere" in refusal(f"{command} --maps a.npy")
    np.save("mask.npy", np.arange(50) % 2 == 1)
    message = refusal(f"{command} --mask mask.npy")
    assert "no calibration region" in message and "--maps" in message
    monkeypatch.setitem(sys.modules, "sigpy.mri.app", None)
    assert "extra 'mri'" in refusal(command)
    np.save("u.npy", HEAD)
    assert "--maps applies to k-space" in refusal("reconstruct u.npy --maps a.npy")


@pytest.mark.parametrize("shape", [(57, 50), (131, 110)])
def test_espirit_finds_the_maps_even_if_the_first_coil_is_dead(shape):
    y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    disc, maps = np.hypot(y - 0.1, x) < 0.6, coils.simulated_maps(shape, 6)
    maps[0] = 0
    found = coils.espirit_maps(kspace_of(maps * disc), shifted=True)
    agreement = abs((found.conj() * maps).sum(axis=0)) / norm(maps, axis=0)
    assert agreement[disc].min() > 0.999
    assert not found[:, 0, 0].any()


def test_one_coil_with_a_phase(ask):
    np.save("k.npy", kspace_of(U, shifted=False))
    assert "pass --complex" in ask("reconstruct k.npy --no-complex")["notes"][0]
    assert not ask("reconstruct k.npy --alpha 1e-5 --out r.npz")["notes"]
    assert_allclose(saved(), U, atol=1e-4)


def test_an_image_with_a_phase(ask):
    np.save("u.npy", coils.with_phase(np.pad(np.ones((20, 20)), 10)))
    found = ask("reconstruct u.npy --as image --complex --noise 0.1 --alpha 0.1 --out r.npz")
    assert found["psnr"] > 26  # The noise is at 20 dB.
    assert np.std(saved("data") - np.load("u.npy")) == pytest.approx(0.1, rel=0.05)


def test_figures_draw_the_phase(ask):
    np.save("k.npy", KSPACE)
    np.save("u.npy", U)
    for data in ("k.npy --coil-axis 0 --shifted", "u.npy --complex --noise 0.01"):
        ask(f"reconstruct {data} --max-iter 10 --figure a.png --force")
        pixels = np.asarray(Image.open("a.png").convert("RGB"), int)
        assert np.mean(np.ptp(pixels, axis=2) > 30) > 0.02  # all else is grey


@pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
@pytest.mark.parametrize("columns", [64, 55])
def test_bart_s_own_kspace_is_reconstructed_as_well_as_by_bart(ask, write, columns):
    k = np.arange(columns) - columns // 2
    write("a.cfl", np.tile((k % 3 == 0) | (abs(k) < 11), (64, 1)))
    for step in [
        "phantom -x 64 -s 8 square",
        f"resize -c 1 {columns} square images",
        "rss 8 images truth",
        "fft -u 3 images clean",
        "noise -s 1 -n 1000000 clean full",
        "fmac full a kspace",
        "ecalib -m1 kspace maps",
    ]:
        subprocess.run(["bart", *step.split()], check=True, capture_output=True)
    truth = files.read_image("truth.cfl")
    alpha = ask("reconstruct kspace.cfl --out r.npz")["alpha"]
    pics = f"bart pics -w 1 -i 200 -R T:3:0:{alpha} kspace maps image"
    subprocess.run(pics.split(), check=True, capture_output=True)
    theirs = error(files.read_image("image.cfl", magnitude=True), truth)
    ours = error(abs(saved()), truth)
    ask("reconstruct kspace.cfl --maps maps.cfl --out r.npz --force")
    ours = max(ours, error(abs(saved()), truth))
    assert ours < 1.1 * theirs
    assert ours < 0.05 < error(truth[::-1], truth)  # With an odd side, BART's own error is large.


@pytest.mark.parametrize(
    "kspace, options", [(KSPACE, "--coil-axis 0"), (kspace_of(HEAD), "")], ids=["coils", "real"]
)
def test_noise_is_not_blamed_on_the_model(ask, rng, kspace, options):
    noise = (rng.standard_normal(kspace.shape) + 1j * rng.standard_normal(kspace.shape)) * LINES
    np.save("k.npy", kspace * LINES + 0.25 * norm(kspace) * noise / norm(noise))
    (note,) = ask(f"reconstruct k.npy --shifted {options}")["notes"]
    assert "looks like noise" in note and "Cartesian" not in note and "--complex" not in note


def test_wrong_maps_are_not_blamed_on_noise(ask):
    np.save("k.npy", KSPACE)
    np.save("maps.npy", MAPS[::-1])
    (note,) = ask("reconstruct k.npy --coil-axis 0 --shifted --maps maps.npy")["notes"]
    assert "check the maps" in note


def test_espirit_runs_where_numba_can_cache_nothing():
    program = """
import numpy as np
from numba.core.caching import CacheImpl
from srcbook import coils

CacheImpl._locator_classes = []  # These find the folders that can be written.
images = coils.simulated_maps((16, 16), 2) * np.outer(np.hanning(16), np.hanning(16))
print(coils.espirit_maps(np.fft.fftshift(np.fft.fft2(images), (1, 2)) + 1e-9).shape)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "(2, 16, 16)\n", run.stderr
