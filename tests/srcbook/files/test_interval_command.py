"""srclib interval: its answer, its regions, what it assumes and what it saves."""

import re
import shlex
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.signal
from PIL import Image

import srclib as sl
from srcbook import files
from srcbook.cli import main
from srcbook.cli._claims import outwards

DEGREES = np.arange(0, 180, 20.0)
KERNEL = np.array([[0, 1, 0], [1, 9, 2], [0, 1, 0]]) / 14
SCAN = "interval sinogram.npy --angles angles.npy --region hole.npy"
# With the identity, the mean of 4 pixels moves by at most delta / 2.
DENOISE = "interval u.npy --delta 0.2"


@pytest.fixture
def u(here):
    """A block with a hole off its centre, its regions, and its data under every operator."""
    rng = np.random.default_rng(0)
    u = np.zeros((12, 12))
    u[3:9, 3:9] = 0.8
    hole, wall = np.zeros((2, 12, 12), bool)
    hole[4:6, 6:8] = wall[7:9, 3:5] = True
    u[hole] = 0.2
    sinogram = sl.ParallelBeam(u.shape, np.radians(DEGREES), 12, 5.2) @ u
    photo = scipy.signal.convolve2d(u, KERNEL, "valid")
    mask = sl.low_pass_mask(u.shape, 101)
    matrix = rng.normal(size=(110, u.size)) / 10
    arrays = {
        **{"u": u, "hole": hole, "wall": wall, "angles": DEGREES, "kernel": KERNEL},
        "sinogram": sinogram + rng.normal(0, 0.005, sinogram.shape),
        "photo": np.minimum(photo, 0.79),
        "kspace": np.fft.fftshift(np.fft.fft2(u, norm="ortho")) * mask,
        **{"matrix": matrix, "f": matrix @ u.ravel("F")},
    }
    for name, array in arrays.items():
        np.save(name, array)
    return u


@pytest.fixture
def say(capsys):
    def say(command):
        assert main(shlex.split(command)) == 0
        return capsys.readouterr().out

    return say


def assert_encloses(found, lower, upper):
    assert found["lower"] <= lower + 1e-7 and upper - 1e-7 <= found["upper"]
    assert found["upper"] - found["lower"] <= 1.0201 * (upper - lower)
    assert found["fits"] and found["converged"]


def test_a_mean_and_a_contrast_match_their_closed_forms(ask, u):
    assert_encloses(ask(f"{DENOISE} --bounds -1 2 --region hole.npy"), 0.1, 0.3)
    contrast = ask(f"{DENOISE} --bounds -1 2 --region wall.npy --minus hole.npy")
    assert_encloses(contrast, 0.6 - 0.2 / 2**0.5, 0.6 + 0.2 / 2**0.5)


def test_a_vector_with_a_limit_matches_a_conic_solver(ask):
    matrix = np.random.default_rng(0).normal(size=(5, 8))
    data = matrix[:, 2] - matrix[:, 5]
    np.save("K", matrix), np.save("f", data), np.savetxt("entry.csv", np.eye(8)[2])
    x = cp.Variable(8)
    fits = [cp.norm(matrix @ x - data) <= 0.1, cp.abs(x) <= 2, cp.norm1(x) <= 2.5]
    ends = [cp.Problem(aim(x[2]), fits).solve() for aim in (cp.Minimize, cp.Maximize)]
    options = "--region entry.csv --delta 0.1 --bounds -2 2 --limit 2.5 --figure x.png"
    found = ask(f"interval f.npy --matrix K.npy {options}")
    assert_encloses(found, *ends)
    assert "Its l1 norm is at most 2.5 (--limit)." in found["assumptions"]


def operator_of(saved, summary):
    """Rebuild the operator and its data from a saved result alone."""
    shape, data = saved["probe"].shape, saved["data"]
    if "angles" in saved:
        geometry = np.radians(saved["angles"]), summary["detectors"], summary["axis"]
        return sl.ParallelBeam(shape, *geometry), data
    if "psf" in saved:
        K = sl.Convolution(saved["psf"], shape, boundary=summary["boundary"])
        return K[saved["kept"]], data[saved["kept"]]
    if "mask" in saved:
        return sl.FourierSampling(saved["mask"], shifted=summary["shifted"]), data
    columns = np.arange(np.prod(shape)).reshape(shape, order=summary["order"])
    return sl.as_operator(saved["matrix"][:, columns.ravel()], shape), data


@pytest.mark.parametrize(
    "given",
    [
        "sinogram.npy --angles angles.npy --bounds 0 1",
        "sinogram.npy --angles angles.npy --bounds 0 1 --limit 25",
        "sinogram.npy --angles angles.npy --non-negative",
        "photo.npy --psf kernel.npy --clipped --bounds 0 1",
        "kspace.npy --bounds 0 1",
        "f.npy --matrix matrix.npy --shape 12x12 --order F --bounds 0 1",
    ],
)
def test_a_saved_result_proves_the_same_ends_and_they_hold_the_truth(ask, u, given):
    found = ask(f"interval {given} --region hole.npy --delta 0.1 --max-iter 300 --out r.npz")
    assert found["lower"] <= 0.2 <= found["upper"] < 0.9
    saved, about = files.load("r.npz")
    assert about["summary"] == found and about["inputs"]["region"]["name"] == "hole.npy"
    assert np.array_equal(saved["region"], np.load("hole.npy"))
    assert np.vdot(saved["probe"], saved["u_upper"]) > np.vdot(saved["probe"], saved["u_lower"])
    K, data = operator_of(saved, found)
    J = sl.Box(*saved["bounds"])
    if found["limit"]:
        J = sl.TotalVariation() + J
    proof = {name: x for name, x in saved.items() if name[:2] in ("w_", "p_")}
    again = sl.check_interval(K, J, data, found["delta"], saved["probe"], found["limit"], **proof)
    assert (again.lower, again.upper) == pytest.approx((found["lower"], found["upper"]), abs=1e-9)


def test_a_saved_result_serves_as_every_input(ask, u):
    options = "--bounds 0 1 --delta 0.1 --max-iter 50"
    first = ask(f"{SCAN} --minus wall.npy {options} --out r.npz")
    again = ask(f"interval r.npz:data --angles r.npz --region r.npz --minus r.npz {options}")
    assert (again["lower"], again["upper"]) == (first["lower"], first["upper"])


def test_the_printed_ends_enclose_the_proved_ones(ask, say, u):
    command = f"{SCAN} --bounds 0 1 --delta 0.1 --max-iter 20"
    found, said = ask(command), say(f"{command} --figure extremes.png")
    lower, upper = map(
        float, re.search(r"hole.npy lies between (\S+) and (\S+)\.\n", said).groups()
    )
    assert 0 <= found["lower"] - lower < 1e-3 and 0 <= upper - found["upper"] < 1e-3
    assert not found["converged"] and "--seconds or --max-iter" in said
    assert f"axis of rotation is at detector {found['axis']:.6g}" in said
    assert all(f"- {assumption}" in said for assumption in found["assumptions"])
    assert np.ptp(np.asarray(Image.open("extremes.png"))) == 255


@pytest.mark.parametrize(
    ("ends", "spelled"),
    [
        ((0.123499, 0.567801), ("0.1234", "0.5679")),
        ((-0.123401, -0.011119), ("-0.1235", "-0.01111")),
        ((1000.00012345, 1000.00098765), ("1000.000123", "1000.000988")),
        ((-0.0, 0.05), ("0", "0.05")),
        ((1.99999e-9, np.inf), ("1.999e-9", "inf")),
    ],
)
def test_ends_are_rounded_outwards(ends, spelled):
    assert outwards(*ends) == spelled


def test_it_says_when_no_image_fits(ask, say, u):
    command = f"{SCAN} --bounds 0 0.3 --delta 0.1"
    assert ask(command)["fits"] is False
    said = say(f"{command} --figure none.png")
    assert "No image fits" in said and "widen --bounds" in said and "hole.npy lies" not in said


def test_it_says_why_an_end_is_infinite_and_when_the_data_add_nothing(ask, say):
    np.save("K", [[1.0, 0, 0], [0, 1, 0]]), np.save("f", [1.0, 1]), np.save("last", [0, 0, 1])
    command = "interval f.npy --matrix K.npy --region last.npy --delta 0.1 --max-iter 100"
    assert ask(f"{command} --non-negative")["upper"] is None
    said = say(f"{command} --non-negative --figure open.png")
    assert "upper end is not finite: the values have no bound above," in said
    assert "Neither end is finite: the values have no bound below or above" in say(command)
    assert "the data have added nothing" in say(f"{command} --bounds 0 2")
    assert "added nothing" not in say(f"{command} --bounds 0 2 --limit 2.5")


def test_scaling_and_clipping_are_among_the_assumptions(ask, u):
    Image.fromarray(np.uint8(200 * np.load("photo.npy"))).save("photo.png")
    Image.fromarray(np.uint8(np.round(14 * KERNEL))).save("kernel.png")
    options = "--region hole.npy --bounds 0 2 --delta 0.1"
    found = ask(f"interval photo.png --psf kernel.png --clipped {options}")
    assumed = " ".join(found["assumptions"])
    assert found["lower"] <= 0.2 * 200 / 158 <= found["upper"]
    assert "photo.png was divided by its peak of 158. --bounds" in assumed
    assert "kernel.png was divided by its sum. --bounds" in assumed
    kept = ask(f"interval photo.png --psf kernel.png --no-clipped {options} --max-iter 1")
    assert "No pixel was clipped (else --clipped)." in kept["assumptions"]
    assert f"leaves out {np.sum(np.load('photo.npy') == 0.79)} values" in assumed


def test_simulated_data_are_said_to_be_so(say, u):
    said = say(
        "interval u.npy --as image --psf kernel.npy --region hole.npy --delta 1 --bounds 0 1"
    )
    assert "the data were simulated from it. Its own value is 0.2." in said


def test_a_region_in_the_corner_stays_there_in_every_format(ask, write, name, image):
    region = np.zeros(image.shape)
    region[:2, :2] = 255
    np.save("u", image)
    path = shlex.quote(str(write(name, region)))
    found = ask(f"{DENOISE} --bounds -1 300 --max-iter 1 --region {path} --out r.npz")
    assert np.array_equal(files.load("r.npz")[0]["probe"], region / region.sum())
    assert found["read"][-1]["remarks"][-1] == "with 4 of 63 inside"


def test_a_picture_that_is_mostly_white_gets_a_note(ask, u):
    Image.fromarray(~np.load("hole.npy")).convert("RGB").save("ink.png")
    (note,) = ask(f"{DENOISE} --bounds 0 1 --region ink.png --max-iter 1")["notes"]
    assert "its white or transparent part, 97%" in note


@pytest.mark.parametrize(
    ("region", "cause"),
    [
        (np.ones(9), "must have the shape of the unknown, 7 x 9"),
        (np.ones((7, 1)), "must have the shape"),
        (np.ones(63), "must have the shape"),
        (np.ones((9, 7)), "may be transposed"),
        (np.zeros((7, 9)), "the region is empty"),
        (np.eye(7, 9) / 2, "grey levels"),
        (np.eye(7, 9) + 255 * np.eye(7, 9, 1), "grey levels"),
        (-np.eye(7, 9), "grey levels"),
        (1j * np.eye(7, 9), "complex"),
    ],
)
def test_what_is_no_region_is_refused(refusal, image, region, cause):
    np.save("u", image), np.save("region", region)
    assert cause in refusal(f"{DENOISE} --region region.npy --out r.npz")
    assert not Path("r.npz").exists()


def test_a_region_on_a_photograph_is_told_how_to_line_up(refusal, u):
    np.save("drawn", np.load("hole.npy")[1:-1, 1:-1])
    said = refusal("interval photo.npy --psf kernel.npy --region drawn.npy --delta 1")
    assert "numpy.pad(region, [(1, 1), (1, 1)])" in said


def test_other_refusals(refusal, u):
    files.save("sampling.npz", {"mask": np.load("hole.npy")})
    assert "no array 'region'" in refusal(f"{DENOISE} --region sampling.npz")
    assert "same region" in refusal(f"{DENOISE} --region hole.npy --minus hole.npy")
    assert "real image" in refusal("interval kspace.npy --complex --region hole.npy --delta 1")
    assert "--delta" in refusal("interval u.npy --region hole.npy")


@pytest.mark.parametrize("limit", ["", "--limit 25"])
def test_the_manual_checks_a_saved_proof(ask, u, capsys, limit):
    page = Path(__file__).parents[3] / "book" / "manual" / "commands.md"
    (script,) = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    found = ask(f"{SCAN} --bounds 0 1 --delta 0.1 {limit} --max-iter 50 --out proof.npz")
    exec(script, {})
    said = capsys.readouterr().out.strip()
    assert found["upper"] < 1 and said and found["message"].startswith(said)


def test_a_run_with_no_time_gives_the_bounds_and_a_figure(say, u):
    said = say(f"{SCAN} --bounds 0 1 --delta 0.1 --seconds 1e-9 --figure x.png --out r.npz")
    assert "the data have added nothing" in said and "no image that fits has been found" in said


def test_a_colour_photograph_needs_its_colours_named(ask, refusal, u):
    colours = np.load("photo.npy")[..., None] * [1, 0.5, 0.25]
    np.save("colours", colours), np.save("green", np.load("hole.npy")[..., None] * [0, 1, 0])
    command = "interval colours.npy --psf kernel.npy --no-clipped --delta 0.05 --bounds 0 1"
    assert "which of the three colours" in refusal(f"{command} --region hole.npy")
    found = ask(f"{command} --region green.npy --limit 30 --figure colours.png")
    assert 0 < found["lower"] < 0.1 < found["upper"] < 0.2
