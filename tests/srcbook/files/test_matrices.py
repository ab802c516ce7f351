"""``--matrix``: with an image and total variation, kept sparse, and with a table for regression."""

import json
import os
import subprocess
import sys

import cvxpy as cp
import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

import srclib as sl
from srcbook import files, own_data, tomography
from srcbook.cli import main
from srcbook.files.formats import stored

pytestmark = pytest.mark.usefixtures("scan")
# Neither square nor symmetric, so that no confusion of rows and columns can pass.
U = np.zeros((10, 12))
U[1:6, 2:9], U[7:9, 8:11] = 1, 0.5
VIEWS = 9
A = tomography.projector(12, tomography.angles(VIEWS))[:, 12:-12]
SINOGRAM = (A @ U.ravel()).reshape(VIEWS, -1)


def in_matlab_order(matrix, image_shape):
    """The same projector for ``x(:)``, with the same rows: a sinogram has a column a view."""
    pixels = np.arange(matrix.shape[1]).reshape(image_shape).ravel("F")
    return scipy.sparse.csc_array(matrix[:, pixels])


@pytest.fixture
def scan(here):
    np.save("u.npy", U)
    np.save("flat.npy", U.ravel())
    np.save("sinogram.npy", SINOGRAM)
    np.save("list.npy", SINOGRAM.ravel())
    scipy.sparse.save_npz("A.npz", A)
    np.save("dense.npy", A.toarray())
    scipy.io.mmwrite("A.mtx", A)
    matlab = in_matlab_order(A, U.shape)
    scipy.io.savemat("ct.mat", {"A": matlab, "m": SINOGRAM.T, "x": U, "s": {"A": matlab}})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        group = file.create_group("A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=A.shape[0])
        group.update(data=matlab.data, ir=matlab.indices, jc=matlab.indptr)
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(scope="module")
def minimiser():
    x = cp.Variable(U.shape)
    down = cp.vstack([cp.diff(x, axis=0), np.zeros((1, 12))])
    across = cp.hstack([cp.diff(x, axis=1), np.zeros((10, 1))])
    tv = cp.sum(cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(across, "C")]), axis=0))
    misfit = cp.sum_squares(A @ cp.vec(x, "C") - SINOGRAM.ravel()) / 2
    cp.Problem(cp.Minimize(misfit + 0.5 * tv)).solve(solver=cp.CLARABEL)
    return x.value


@pytest.mark.parametrize(
    ("given", "order"),
    [
        ("sinogram.npy --matrix A.npz --shape 10x12", "C"),
        ("list.npy --matrix A.mtx --shape 10x12", "C"),
        ("sinogram.npy --matrix dense.npy --shape 10,12", "C"),
        ("u.npy --matrix A.npz", "C"),
        ("ct.mat:m --matrix ct.mat:A --shape 10x12", "F"),
        ("ct.mat:m --matrix ct.mat:s.A --shape 10x12", "F"),
        ("ct.mat:m --matrix new.mat --shape 10x12", "F"),
        ("ct.mat:x --matrix ct.mat:A", "F"),
    ],
)
def test_an_image_means_total_variation(ask, minimiser, given, order):
    found = ask(f"reconstruct {given} --alpha 0.5 --out r.npz")
    assert (found["order"], found["shape"], found["notes"]) == (order, [10, 12], [])
    arrays, _ = files.load("r.npz")
    assert_allclose(arrays["u"], minimiser, atol=0.01)
    assert scipy.sparse.issparse(arrays["matrix"]) == ("dense" not in given)
    assert_allclose(arrays["matrix"] @ U.ravel(order), arrays["data"], atol=1e-12)
    again = ask("reconstruct r.npz:data --matrix r.npz --shape 10x12 --alpha 0.5")
    assert again["order"] == order and again["misfit"] == pytest.approx(found["misfit"])


def test_the_default_alpha_suits_any_units(ask):
    scipy.sparse.save_npz("large.npz", 1e5 * A)
    found, scaled = (ask(f"reconstruct u.npy --matrix {name}") for name in ("A.npz", "large.npz"))
    assert scaled["alpha"] == pytest.approx(1e10 * found["alpha"]) and found["psnr"] > 40


def test_the_order_is_stated_and_the_wrong_one_gets_a_note(ask):
    found = ask("reconstruct sinogram.npy --matrix A.npz --shape 10x12 --order F --alpha 0.5")
    assert "pass --order C if the matrix lists the pixels by rows" in found["notes"][-1]
    remarks = ask("certify ct.mat:x --matrix ct.mat:A --seconds 1e-9")["read"][1]["remarks"]
    assert "with the pixels by columns (as in its file; else --order C)" in remarks


def test_a_square_matrix_takes_data_of_the_image_s_shape(ask):
    scipy.sparse.save_npz("twice.npz", 2 * scipy.sparse.eye_array(U.size, format="csr"))
    for option, expected in [("", U / 2), ("--as image", U)]:
        ask(f"reconstruct u.npy --matrix twice.npz {option} --alpha 1e-4 --out r.npz --force")
        assert_allclose(files.read_image("r.npz"), expected, atol=0.01)


@pytest.mark.parametrize(
    ("given", "verdict"),
    [
        ("u.npy --matrix A.npz", "holds"),
        ("flat.npy --matrix dense.npy --shape 10x12", "holds"),
        ("ct.mat:x --matrix ct.mat:A", "holds"),
        ("u.npy --matrix A.npz[:24,:]", "fails"),
        ("ct.mat:x --matrix ct.mat:A[:24,:]", "fails"),
    ],
)
def test_the_manual_checks_a_certificate_for_an_image(ask, recheck, given, verdict):
    found = ask(f"certify {given} --delta 0.1 --out c.npz --figure c.png")
    assert found["regulariser"] == pytest.approx(sl.TotalVariation()(U))
    assert recheck("c.npz") == f"{verdict}\nthe bound {found['guarantee']['bound']:.6g} is proved"
    assert found["verdict"] == ask("certify c.npz --matrix c.npz")["verdict"] == verdict
    saved = dict(np.load("c.npz"))
    assert saved["srclib_format"] == 2
    np.savez("forged.npz", **(saved | {"by_columns": ~saved["by_columns"]}))
    assert recheck("forged.npz").startswith("undecided")


def test_a_vector_s_result_keeps_the_first_version(ask):
    ask("reconstruct list.npy --matrix A.npz --max-iter 1 --out r.npz")
    saved = np.load("r.npz")
    assert saved["srclib_format"] == 1 and saved["u"].shape == (120,)
    assert_array_equal(saved["matrix"], A.toarray())


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("reconstruct sinogram.npy --matrix A.npz", "no square: give the image's rows and columns"),
        ("reconstruct sinogram.npy --matrix A.npz --shape 9x9", "81 pixels"),
        ("reconstruct sinogram.npy[1:] --matrix A.npz", "one measurement for each row"),
        ("reconstruct list.npy --matrix A.npz --as image", "--shape"),
        (
            "reconstruct sinogram.npy --matrix A.npz --shape 10x12 --noise 0.1",
            "applies to an image",
        ),
        ("reconstruct u.npy --matrix A.npz --complex", "only without --matrix"),
        ("certify u.npy[1:] --matrix A.npz", "108 pixels where A.npz has 120 columns"),
        ("certify u.npy --matrix A.npz --shape 12x10", "leave out --shape"),
        ("certify u.npy --matrix nan.npz", "NaN"),
        ("certify u.npy --matrix complex.npz", "must be real"),
    ],
)
def test_what_does_not_fit_is_refused(refusal, command, cause):
    scipy.sparse.save_npz("nan.npz", A * np.nan)
    scipy.sparse.save_npz("complex.npz", A * 1j)
    assert cause in refusal(command)


def test_the_limit_on_a_sparse_matrix_is_on_its_entries(ask, refusal, monkeypatch):
    monkeypatch.setattr(stored, "MAX_VALUES", A.nnz)
    assert ask("reconstruct u.npy --matrix A.npz --max-iter 1")["iterations"] == 1
    monkeypatch.setattr(stored, "MAX_VALUES", A.nnz - 1)
    assert "stored entries are past the limit" in refusal("reconstruct u.npy --matrix A.npz")


def test_a_vector_s_matrix_stays_sparse_past_the_dense_limit(ask):
    scipy.sparse.save_npz("eye.npz", scipy.sparse.eye_array(9000, format="csr"))
    np.save("f.npy", np.r_[3.0, -2.0, np.full(8998, 0.5)])
    ask("reconstruct f.npy --matrix eye.npz --alpha 1 --out r.npz")
    assert_allclose(files.read_vector("r.npz"), np.r_[2, -1, np.zeros(8998)], atol=1e-9)


def test_damaged_indices_in_a_result_are_refused(ask, refusal):
    ask("reconstruct u.npy --matrix A.npz --max-iter 1 --out r.npz")
    saved = dict(np.load("r.npz"))
    np.savez("r.npz", **(saved | {"matrix_indices": saved["matrix_indices"] + 10**6}))
    assert "damaged" in refusal("certify u.npy --matrix r.npz")


def test_the_chapter_sends_an_image_with_a_matrix_to_the_command():
    with pytest.raises(sl.InputError, match="run srclib certify with --matrix"):
        own_data.read(matrix="A.npz", vector="u.npy")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a limit on memory")
def test_a_published_scan_s_size_fits_in_two_gigabytes():
    import resource

    u = tomography.phantom(164)
    u[20:40, 10:30] = 0.5  # in one corner
    matrix = tomography.projector(164, tomography.angles(120))
    sinogram = (matrix @ u.ravel()).reshape(120, -1).T
    scipy.io.savemat("big.mat", {"A": in_matlab_order(matrix, u.shape), "m": sinogram})
    command = "-m srclib reconstruct big.mat:m --matrix big.mat:A --out r.npz --json"
    said = subprocess.check_output(
        [sys.executable, *command.split()],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
    )
    assert json.loads(said)["converged"]
    assert norm(files.read_image("r.npz") - u) < 0.05 * norm(u)


def test_a_regression_gets_notes_until_it_is_standardised(ask):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((40, 3)) * [1, 1, 500] + [0, 0, 2000]
    table = np.c_[features, 30 + features @ [3, 0, 0.004]]
    command = "reconstruct t.csv[:,3] --matrix t.csv[:,:3] --out r.npz --force"
    np.savetxt("t.csv", table, delimiter=",")
    scales, intercept = ask(command)["notes"]
    assert "unequal scales: column 2" in scales and "no intercept" in intercept
    deviations = np.r_[features.std(axis=0), 1]
    np.savetxt("t.csv", (table - table.mean(axis=0)) / deviations, delimiter=",")
    assert not ask(command)["notes"]
    assert_allclose(files.read_vector("r.npz") / deviations[:3], [3, 0, 0.004], rtol=0.02)


@pytest.mark.parametrize(
    "combination, is_unique",
    [
        ([0, 1, 0, 0], False),
        ([0, -1, 0, 0], False),
        ([0, 0.5, 0, 0.5], False),
        ([0, 0.5, 0, 0], True),  # the copy costs twice as much
        ([1, 0, 0, 0], True),  # neither of the equal columns is used
    ],
)
def test_a_solution_that_is_not_unique_is_said_to_be_so(ask, capsys, rng, combination, is_unique):
    K = np.linalg.qr(rng.standard_normal((12, 4)))[0]
    K, u = np.column_stack([K, K @ combination]), np.array([0, 2, 0, 1, 0])
    for name, table in {"K": K, "u": u, "f": K @ u}.items():
        np.savetxt(f"{name}.csv", table, delimiter=",")
    notes = " ".join(ask("reconstruct f.csv --matrix K.csv")["notes"])
    assert ("not unique" in notes) != is_unique
    assert main(["certify", "u.csv", "--matrix", "K.csv"]) == 0
    assert ("not unique" in capsys.readouterr().out) != is_unique
