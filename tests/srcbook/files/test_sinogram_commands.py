"""The commands with --angles, on sinograms of discs that are known in closed form."""

import re

import numpy as np
import pytest
import scipy.sparse
from skimage.transform import radon

import srclib as sl
from srcbook import files
from srcbook.cli import main

DEGREES = np.arange(0, 180, 6.0)
DISCS = [(1.5, -1, 10, 1.0), (5, -4, 3, 1.0)]  # right, down, radius and density
QUICK = "reconstruct s.npy --angles a.npy --alpha 1"


def scan(axis, degrees=DEGREES, noise=0.005):
    """The chords of the discs, averaged over each of 32 detectors."""
    t = np.radians(degrees)[:, None]
    s = (np.arange(32 * 8) + 0.5) / 8 - 0.5 - axis
    chords = sum(
        2 * density * np.sqrt(np.maximum(r**2 - (s - x * np.cos(t) + y * np.sin(t)) ** 2, 0))
        for x, y, r, density in DISCS
    )
    clean = chords.reshape(len(t), 32, 8).mean(axis=2)
    return np.random.default_rng(0).normal(clean, noise * clean.max())


def discs():
    down, right = (np.indices((256, 256)) + 0.5) / 8 - 16
    fine = sum(density * (np.hypot(right - x, down - y) < r) for x, y, r, density in DISCS)
    return fine.reshape(32, 8, 32, 8).mean(axis=(1, 3))


def error(result="r.npz"):
    return np.linalg.norm(np.load(result)["u"] - discs()) / np.linalg.norm(discs())


@pytest.fixture(autouse=True)
def inputs(here):
    np.save("s.npy", scan(17.3))
    np.save("a.npy", DEGREES)


@pytest.mark.parametrize("axis", [15.5, 17.3, 13.5])
@pytest.mark.parametrize("degrees", [DEGREES, np.arange(0, 900, 37.0), np.arange(-70, 70, 4.0)])
def test_the_axis_is_found(ask, axis, degrees):
    np.save("s.npy", scan(axis, degrees))
    np.save("a.npy", degrees)
    answer = ask("reconstruct s.npy --angles a.npy --non-negative --out r.npz")
    assert answer["axis"] == pytest.approx(axis, abs=0.1)
    assert answer["converged"] and answer["notes"] == []
    assert error() < 0.1


def test_the_answer_states_the_axis_and_draws(capsys):
    assert main([*QUICK.split(), "--figure", "f.png"]) == 0
    stated = re.search(r"axis of rotation at detector ([0-9.]+),", capsys.readouterr().out)
    assert float(stated[1]) == pytest.approx(17.3, abs=0.1)


def test_a_stated_axis_is_obeyed_and_doubted(ask):
    answer = ask(f"{QUICK} --axis 15.5")
    assert answer["axis"] == 15.5 and "and not 15.5" in answer["notes"][0]
    assert ask(f"{QUICK} --axis 17.3")["notes"] == []


def test_an_object_that_leaves_the_view_makes_the_axis_doubtful(ask):
    np.save("s.npy", scan(17.3)[:, 10:])
    note = ask(QUICK)["notes"][0]
    assert "leaves the view" in note and "axis cannot be trusted" in note
    np.save("s.npy", scan(17.3, noise=0.05))
    assert "leaves the view" not in str(ask(QUICK)["notes"])


@pytest.mark.parametrize("degrees", [[0.0], [0.0, 90.0], [0.0, 4.0, 8.0]])
def test_too_few_views_do_not_fix_the_axis(ask, degrees):
    np.save("s.npy", scan(15.5, degrees))
    np.save("a.npy", degrees)
    answer = ask(QUICK)
    assert answer["axis"] == 15.5 and "do not fix the axis" in answer["notes"][0]


@pytest.mark.parametrize("views", [20, 32])
def test_the_sinograms_of_scikit_image_have_a_column_for_each_view(ask, views):
    degrees = np.arange(views) * 180 / views
    np.save("s.npy", radon(discs(), degrees))
    np.save("a.npy", degrees)
    answer = ask(f"{QUICK} --out r.npz")
    assert answer["axis"] == pytest.approx(16, abs=0.05)
    assert "a column for each view" in answer["read"][1]["remarks"][0]
    assert error() < 0.25  # it turns about the pixel [16, 16], half a pixel from the centre


def test_angles_in_the_wrong_unit_get_a_note(ask):
    assert "looks like degrees" in ask(f"{QUICK} --radians")["notes"][0]
    np.save("a.npy", np.radians(DEGREES))
    assert "looks like radians" in ask(QUICK)["notes"][0]
    assert ask(f"{QUICK} --radians --out r.npz")["notes"] == []
    assert error() < 0.1


@pytest.mark.parametrize("operator", ["--angles a.npy", "--matrix A.npz"])
@pytest.mark.parametrize("kind", ["shares", "counts", "no minus", "right"])
def test_transmissions_get_a_note_on_the_logarithm(ask, operator, kind):
    scipy.sparse.save_npz("A.npz", sl.ParallelBeam((32, 32), np.radians(DEGREES), 32).matrix)
    sums = scan(15.5) / 20
    data = {"shares": np.exp(-sums), "counts": 4e3 * np.exp(-sums), "no minus": -sums}
    np.save("s.npy", data.get(kind, sums))
    notes = ask(f"reconstruct s.npy {operator} --max-iter 1")["notes"]
    assert ("logarithm" in str(notes)) == (kind != "right")


@pytest.mark.parametrize("axis", [15.5, 17.5])
def test_with_a_matrix_a_wrong_axis_is_suspected(ask, axis):
    scipy.sparse.save_npz("A.npz", sl.ParallelBeam((32, 32), np.radians(DEGREES), 32).matrix)
    np.save("s.npy", scan(axis))
    notes = ask("reconstruct s.npy --matrix A.npz")["notes"]
    assert ("axis of rotation" in str(notes)) == (axis != 15.5)


def test_a_result_rebuilds_its_operator_and_serves_as_an_input(ask):
    first = ask(f"{QUICK} --shape 28x30 --axis 17.2 --out r.npz")
    saved, about = files.load("r.npz")
    assert set(about["inputs"]) == {"data", "angles"}
    geometry = np.radians(saved["angles"]), int(saved["detectors"]), float(saved["axis"])
    K = sl.ParallelBeam(saved["u"].shape, *geometry)
    misfit = np.linalg.norm(K @ saved["u"] - saved["data"]) / np.linalg.norm(saved["data"])
    assert misfit == pytest.approx(first["misfit"])
    again = ask("reconstruct r.npz:data --angles r.npz --alpha 1")
    assert again["misfit"] == pytest.approx(first["misfit"])
    simulated = ask("reconstruct r.npz --angles r.npz --noise 0.001 --figure f.png")
    assert (simulated["axis"], simulated["detectors"]) == (17.2, 32) and simulated["psnr"] > 30


@pytest.mark.parametrize("views, verdict", [(1, "fails"), (8, "holds")])
def test_certify_takes_angles(ask, views, verdict):
    u = np.pad(np.tri(4), 3)
    np.save("u.npy", u)
    np.save("a.npy", np.arange(views) * 180 / views)
    assert ask("certify u.npy --angles a.npy --out c.npz --figure f.png")["verdict"] == verdict
    saved = np.load("c.npz")
    K = sl.ParallelBeam(u.shape, np.radians(saved["angles"]))
    evidence = {key: saved[key] for key in (["v", "q"] if verdict == "holds" else ["witness"])}
    assert sl.check(K, sl.TotalVariation(), u, **evidence).verdict == verdict


@pytest.mark.parametrize(
    "command, cause",
    [
        ("reconstruct s.npy --angles 'a.npy[1:]'", "29 angles: a sinogram has a row for each"),
        ("reconstruct s.npy --angles s.npy", "not a list of angles"),
        (f"{QUICK} --axis 40", "axis must be a position on the detectors, 0 to 31"),
        (f"{QUICK} --shape 5000x5000", "past the limit of 4 GiB"),
        (f"{QUICK} --order F", "--order applies only with --matrix"),
        ("reconstruct s.npy --axis 3", "--axis applies only with --angles"),
        ("certify s.npy --angles a.npy --shape 4x4", "leave out --shape"),
    ],
)
def test_bad_input_is_named(refusal, command, cause):
    assert cause in refusal(command)
