"""The chapter on a reader's own data, under papermill as a reader runs it."""

from pathlib import Path

import nbformat
import numpy as np
import papermill
import pytest
from PIL import Image
from scipy.optimize import linprog

import srclib as sl
from srcbook import files, own_data
from srcbook.chapter import records

CHAPTER = Path(__file__).parents[3] / "book" / "your_data.ipynb"


@pytest.fixture
def run(tmp_path):
    """Execute the chapter, and return its records and what it says and prints."""

    def run(second_part=False, **parameters):
        notebook = nbformat.read(CHAPTER, 4)
        if not second_part:  # It does not depend on the parameters, so one test of it is enough.
            cells = notebook.cells
            start = next(k for k, c in enumerate(cells) if c.source.startswith("## An operator"))
            notebook.cells = [*cells[:start], cells[-1]]
        nbformat.write(notebook, tmp_path / "in.ipynb")
        done = papermill.execute_notebook(
            tmp_path / "in.ipynb", None, parameters, cwd=tmp_path, progress_bar=False
        )
        outputs = [output for cell in done.cells for output in cell.get("outputs", [])]
        said = [o.get("text") or o.get("data", {}).get("text/markdown", "") for o in outputs]
        return records(done), "\n".join(said)

    return run


def test_an_image_and_a_mask(run, tmp_path, allowed):
    name = allowed("<b>$é {x}.PNG")
    u = np.zeros((25, 30), np.uint8)
    u[5:17, 8:21], u[9:13, 11:15] = 250, 100
    Image.fromarray(u).save(tmp_path / name, "PNG")
    mask = (abs(np.fft.fftfreq(25, 1 / 25))[:, None] < 9.5) & (
        abs(np.fft.fftfreq(30, 1 / 30)) < 9.5
    )
    np.save(tmp_path / "m.npy", mask)
    found, prose = run(image=name, mask="m.npy", layout="uncentred", out="better.npz")
    assert found["verdict"] == "holds" and found["norm_lower"] <= 7.94126 <= found["norm"] + 2e-5
    assert found["alpha"] == pytest.approx(found["delta"] / found["norm"])
    assert 0 < found["distance"] < found["error_bound"] == found["recoverable_bound"]
    assert 0 < found["guarantee_distance"] < found["guarantee"] <= found["error_bound"]
    assert r"Read m\.npy \(NumPy" in prose and "uncentred" in prose
    assert files.read_mask(tmp_path / "better.npz", u.shape).sum() <= mask.sum()
    escaped = r"\<b\>\$é \{x\}" if "<" in name else r"b\$é \{x\}"
    assert escaped in prose and "<b>" not in prose and "Matplotlib" not in prose


def test_a_tie_is_not_passed_off_as_recovery(run, tmp_path):
    np.save(tmp_path / "K.npy", [[1.0, 1, 0], [0, 0, 1]])
    np.save(tmp_path / "u.npy", [0.0, 1, 0])
    found, prose = run(matrix="K.npy", vector="u.npy")
    assert (found["verdict"], found["unique"]) == ("holds", False)
    assert prose.count("ties with the truth") == 2  # in the answer too


def test_a_matrix_and_a_vector_and_the_second_part(run, tmp_path):
    rng = np.random.default_rng(0)
    u = np.r_[rng.standard_normal(6), np.zeros(24)]
    np.savetxt(tmp_path / "K.csv", rng.standard_normal((8, 30)), delimiter=";")
    (tmp_path / "u.csv").write_text("u\n" + "\n".join(map(str, u)).replace(".", ","), "utf-16")
    found, prose = run(True, matrix="K.csv", vector="u.csv", noise="1e-3", out="better.npz")
    assert (found["verdict"], found["error_bound"]) == ("fails", None)
    assert found["recoverable_bound"] is None and found["alpha"] == found["guarantee_alpha"]
    # What a linear programme sheds with no noise is a floor for the distance and for the bound.
    K = np.loadtxt(tmp_path / "K.csv", delimiter=";")
    floor = abs(u).sum() - linprog(np.ones(60), A_eq=np.c_[K, -K], b_eq=K @ u).fun
    assert 0.9 * floor < found["distance"] < found["guarantee"] < 1.2 * floor
    assert found["better_guarantee"] < floor
    assert found["better_error"] < found["tuned_error"]
    assert sl.certify(files.read_matrix(tmp_path / "better.npz"), sl.L1(), u).verdict == "holds"
    assert "as a heading" in prose and "guarantees an error" in prose
    for sentence in (
        "| Total variation | fails | holds |",
        "| Haar wavelets | fails | holds |",
        "fails the dot test",
        "blocks: fails",
        "back-projection: holds",
        "Spoilt and its prox disagree",
    ):
        assert sentence in prose


@pytest.mark.parametrize(("height", "noise"), [(0, 0.01), (1, 100)])
def test_a_flat_image_or_drowned_data_still_get_an_answer(run, tmp_path, height, noise):
    np.save(tmp_path / "u.npy", np.pad(np.full((6, 6), height), 5))
    found, prose = run(image="u.npy", noise=noise)
    assert found["guarantee"] == pytest.approx(found["regulariser"], rel=0.01, abs=0.01)
    assert found["guarantee_distance"] <= found["guarantee"] and "No bound below" in prose


def test_further_rows_keep_the_noise_of_the_given_ones():
    case = own_data.VectorCase(np.array([1.0, 0]), np.array([[1.0, 2]]), given=1)
    better = case.revised(noise=0.1, seconds=10)
    assert len(better.matrix) == 2 and '"holds"' in better.remark
    assert better.noisy_data(0.1)[0] == case.noisy_data(0.1)[0] != 1


def test_half_of_a_problem_is_refused(run):
    with pytest.raises(papermill.PapermillExecutionError, match="both matrix and vector"):
        run(matrix="K.csv")
