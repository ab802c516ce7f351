"""Raw k-space: its coils, its conventions, and telling it from an image."""

import re
import shutil
import struct
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.fft import fft2, fftshift, ifftshift
from numpy.testing import assert_allclose, assert_array_equal

from srcbook import files, scans
from srcbook.files.inputs import read_data
from srclib.errors import InputError, InputWarning

pytestmark = pytest.mark.usefixtures("here")
PLANE = (-2, -1)


def shifted_fft(u):
    return fftshift(fft2(ifftshift(u, PLANE), norm="ortho"), PLANE)


def with_phase(u, turns=1):
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in u.shape), indexing="ij")
    return u * np.exp(1j * turns * (x + y * y))


@pytest.fixture
def u():
    u = np.zeros((25, 30))
    u[5:17, 8:21], u[9:13, 11:15] = 1, 0.4
    return u


@pytest.fixture
def coils(u):
    kspace = shifted_fft(np.array([with_phase(u, k) for k in (0.5, 1, 2)]))
    kspace[..., 1:9:2] = 0
    return kspace.astype(np.complex64)


def test_bart_fixes_the_coil_axis_and_the_shift(write, coils):
    last = np.moveaxis(coils, 0, -1)
    for stored in (last[:, :, None], last[None], last[:, None]):
        found = files.read_kspace(write("a.cfl", stored))
        assert found.shifted and found.values.dtype == np.complex128
        assert_array_equal(found.values, coils)
        assert_array_equal(found.mask, coils[0] != 0)
    assert_array_equal(files.read_kspace(write("a.cfl", coils[0])).values, coils[:1])
    with pytest.warns(InputWarning, match="pass --shifted"):
        assert not files.read_kspace("a.cfl", shifted=False).shifted


def test_bart_s_third_axis_is_not_taken_for_coils(write, coils):
    write("a.cfl", np.moveaxis(coils, 0, -1))
    with pytest.raises(InputError, match="--coil-axis 2.*3-D k-space"):
        files.read_kspace("a.cfl")
    assert_array_equal(files.read_kspace("a.cfl", coil_axis=2).values, coils)


@pytest.mark.skipif(not shutil.which("bart"), reason="BART is not installed")
@pytest.mark.parametrize("columns", [34, 32, 29])
def test_kspace_that_bart_wrote_comes_out_the_right_way_round(ask, columns):
    for step in ("phantom -x 33 square", f"resize -c 1 {columns} square u", "fft -u 3 u k"):
        subprocess.run(["bart", *step.split()], check=True)
    assert ask("reconstruct k.cfl --alpha 1e-4 --out r.npz")["shifted"]
    assert_allclose(files.read_image("r.npz"), files.read_image("u.cfl"), atol=1e-3)
    subprocess.run(["bart", "phantom", "-k", "-s", "4", "-x", str(columns), "c"], check=True)
    assert files.read_kspace("c.cfl").values.shape == (4, columns, columns)


def test_bart_s_shift_can_be_turned_off(write, u, ask):
    write("a.cfl", fftshift(fft2(u, norm="ortho")))
    assert not ask("reconstruct a.cfl")["shifted"]
    found = ask("reconstruct a.cfl --no-shifted --alpha 1e-4 --out r.npz")
    assert not found["shifted"] and not found["notes"]
    assert_allclose(files.read_image("r.npz"), u, atol=1e-3)
    write("a.cfl", fft2(u, norm="ortho"))
    assert not ask("reconstruct a.cfl --layout uncentred")["shifted"]


def test_a_slice_in_fastmri_s_layout(coils, refusal):
    with h5py.File("a.h5", "w") as file:
        file["kspace"] = [coils, 2 * coils]
        file["reconstruction_rss"] = np.ones((2, 9, 9))
    with pytest.raises(InputError, match="choose a slice from 0 to 1 on axis 0, as in") as refused:
        files.read_kspace("a.h5")
    for name in ("a.h5:kspace[1]", *re.findall("'(.*?)'", str(refused.value))):
        found = files.read_measured(name)
        assert found.shifted
        assert_array_equal(found.values, 2 * coils)
    assert_array_equal(files.read_kspace("a.h5[0,2]").values, coils[2:])
    assert "choose a coil" in refusal("certify a.h5:kspace[0]")


def test_three_axes_are_fastmri_s_only_with_more_evidence(u, ask):
    with h5py.File("a.h5", "w") as file:
        file["kspace"] = shifted_fft(np.array([u, 2 * u]))
    assert ask("reconstruct a.h5[1]")["read"][0]["format"] == "HDF5"
    with h5py.File("a.h5", "r+") as file:
        file["ismrmrd_header"] = "<ismrmrdHeader/>"
    assert ask("reconstruct a.h5[1] --alpha 1e-4 --out r.npz")["read"][0]["format"] == "fastMRI"
    assert_allclose(files.read_image("r.npz"), 2 * u, atol=1e-3)


@pytest.mark.parametrize(("name", "axis"), [("a.npy", 0), ("a.npy", 2), ("a.mat", 2)])
def test_the_refusal_of_a_plain_array_names_its_coil_axis(write, coils, refusal, name, axis):
    write(name, np.moveaxis(coils, 0, axis))
    assert f"--coil-axis {axis}" in refusal(f"reconstruct {name}")
    for given in (axis, axis - 3):
        found = files.read_kspace(name, coil_axis=given)
        assert found.shifted
        assert_array_equal(found.values, coils)


def test_uncentred_coils_are_not_shifted_among_themselves(write, coils):
    write("a.npy", ifftshift(coils, PLANE))
    for layout in (None, "uncentred"):
        assert_array_equal(files.read_kspace("a.npy", coil_axis=0, layout=layout).values, coils)


@pytest.mark.parametrize(
    ("shape", "suggested"),
    [((32, 40, 8, 3, 2), "234"), ((2, 3, 8, 32, 40), "012"), ((32, 40, 8), "2")],
)
@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
def test_no_side_of_the_image_is_suggested_for_the_coils(write, refusal, name, shape, suggested):
    write(name, np.full(shape, 1j, np.complex64))
    assert re.findall(r"--coil-axis (\d)", refusal(f"reconstruct {name}")) == list(suggested)


@pytest.mark.parametrize("axis", [0, 2])
def test_an_axis_of_two_can_hold_real_and_imaginary_parts(u, ask, refusal, axis):
    kspace = shifted_fft(u)
    np.save("k.npy", np.stack([kspace.real, kspace.imag], axis))
    assert f"--complex-axis {axis}" in refusal("reconstruct k.npy")
    ask(f"reconstruct k.npy --complex-axis {axis} --alpha 1e-4 --out r.npz")
    assert_allclose(files.read_image("r.npz"), u, atol=1e-3)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_counts_with_an_axis_of_two_are_not_taken_for_parts(refusal, rng, dtype):
    np.save("counts.npy", rng.poisson(3, (18, 2, 24)).astype(dtype))
    message = refusal("reconstruct counts.npy")
    assert "counts.npy[:,1,:]" in message and "--complex-axis" not in message


@pytest.mark.parametrize(
    "start",
    [
        struct.pack("<II", 700_000, 6) + b"Config\0",
        struct.pack("<IIIIQQ", 0, 2, 12, 34, 10_240, 99_999).ljust(10_240, b"\0"),
    ],
    ids=["VB", "VD"],
)
def test_a_siemens_file_is_refused_by_name(refusal, rng, start):
    Path("meas.dat").write_bytes(start + rng.bytes(5000))
    message = refusal("reconstruct meas.dat")
    assert "Siemens" in message and "twixread" in message and "damaged" not in message


@pytest.mark.parametrize("zeros", [0, 100])
def test_another_binary_format_is_not_called_damaged(refusal, rng, zeros):
    Path("scan.dat").write_bytes(bytes(zeros) + rng.bytes(5000))
    message = refusal("reconstruct scan.dat")
    assert "none of the formats" in message and "damaged" not in message


def test_slices_coils_and_parts_together(coils):
    np.save("k.npy", [np.stack([coils.real, coils.imag], -1)] * 2)
    assert_array_equal(files.read_kspace("k.npy[1]", coil_axis=1, complex_axis=-1).values, coils)
    with pytest.raises(InputError, match="--coil-axis 0 is none of its axes, which are 1, 2, 3, 4"):
        files.read_kspace("k.npy[1]", coil_axis=0, complex_axis=-1)
    with pytest.raises(InputError, match="of length 2"):
        files.read_kspace("k.npy[1]", complex_axis=1)


@pytest.mark.filterwarnings("error:.*--as kspace")
@pytest.mark.parametrize("turns", [0, 1, 4])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_scans_are_told_from_their_kspace(write, u, turns, noise):
    rng = np.random.default_rng(0)
    for scan in (u, scans.head()[::2, ::2], scans.brain()[12]):
        image = with_phase(scan, turns) + noise * rng.standard_normal((*scan.shape, 2)) @ [1, 1j]
        assert_array_equal(files.read_measured(write("a.npy", image)), image)
        for kspace in (shifted_fft(image), fftshift(fft2(image))):
            kspace[:, 1:9:2] = 0
            assert_array_equal(files.read_measured(write("a.npy", kspace)).values[0], kspace)


def test_an_image_in_a_complex_format_is_measured_as_one(write, u, ask):
    np.save("mask.npy", np.pad(np.ones((15, 16), bool), ((5, 5), (7, 7))))
    write("a.cfl", u)
    write("a.npy", u)
    found, plain = (ask(f"reconstruct {name} --mask mask.npy") for name in ("a.cfl", "a.npy"))
    assert found["psnr"] == pytest.approx(plain["psnr"], abs=0.01)
    assert [read["taken_for"] for read in found["read"]] == ["image", "mask"]


def test_an_image_with_a_phase_has_three_options(write, u, ask, refusal):
    write("a.npy", with_phase(u))
    assert re.search("an image.*--complex.*--magnitude.*--as kspace", refusal("reconstruct a.npy"))
    ask("reconstruct a.npy --magnitude --alpha 1e-4 --out r.npz")
    assert_allclose(files.read_image("r.npz"), u, atol=1e-3)
    assert ask("reconstruct a.npy --as kspace")["read"][0]["taken_for"] == "k-space"


def test_what_could_be_either_gets_a_note(write):
    small = np.pad(np.ones((8, 8)), 60)
    write("a.npy", with_phase(small))
    with pytest.warns(InputWarning, match="--as kspace or --as image"):
        files.read_measured("a.npy", layout="centred")
    assert_allclose(files.read_measured("a.npy", kind="image", magnitude=True), small)


def test_each_reader_mentions_the_other_kind(write, u):
    with pytest.warns(InputWarning, match="looks like k-space"):
        files.read_image(write("a.npy", shifted_fft(u)), magnitude=True)
    with pytest.warns(InputWarning, match="looks like an image"):
        files.read_kspace(write("a.npy", with_phase(u)))


def test_spokes_get_a_note(u, ask):
    angles = np.pi * np.arange(12)[:, None] / 12
    radii = np.arange(-16, 16) / 32
    y, x = np.nonzero(u)
    waves = np.outer(np.sin(angles) * radii, y - 12) + np.outer(np.cos(angles) * radii, x - 15)
    np.save("k.npy", (np.exp(-2j * np.pi * waves) @ u[y, x]).reshape(12, 32))
    notes = ask("reconstruct k.npy --shifted")["notes"]
    assert "all cross one peak" in notes[0] and "non-Cartesian" in notes[0]


def test_ismrmrd_is_refused_by_name(refusal, image):
    readout = np.dtype([("head", "u2"), ("data", h5py.vlen_dtype("f4"))])
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("dataset/data", (24,), readout)
        file["dataset/noise"] = image
    for name in ("a.h5", "a.h5:dataset/data"):
        assert "ISMRMRD" in refusal(f"reconstruct {name}")
    assert_array_equal(files.read_image("a.h5:dataset/noise"), image)


def test_read_data_gives_a_plain_array(write, u):
    assert_array_equal(read_data(write("a.npy", u)), u)
    assert_array_equal(read_data(write("a.npy", fft2(u)), layout="uncentred"), fftshift(fft2(u)))
