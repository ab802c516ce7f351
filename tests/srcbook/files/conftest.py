"""Write an array in every format, with the format's own library wherever it has a writer."""

import gzip
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import nibabel
import numpy as np
import openpyxl
import pydicom
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

from srcbook.cli import main


def write_bart(path, array):
    sizes = [*array.shape, *[1] * (16 - array.ndim)]
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, sizes))} \n# Command\n")
    path.write_bytes(array.astype("<c8").tobytes(order="F"))


def write_matlab_7_3(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        if np.iscomplexobj(array):
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        file.create_dataset("x", data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("name", data=[[104], [105]]).attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file.create_dataset("scan/x", data=array, compression="gzip")


def write_dicom(path, array, **attributes):
    scan = pydicom.Dataset()
    scan.SOPClassUID, scan.SOPInstanceUID = pydicom.uid.MRImageStorage, "1.2.3"
    scan.set_pixel_data(array.astype(np.uint16), "MONOCHROME2", 16, generate_instance_uid=False)
    scan.update(attributes)
    scan.save_as(path, enforce_file_format=True)


def write_nifti(path, array, spacing=(1, 1, 1)):
    nibabel.Nifti1Image(array, np.diag([*spacing, 1])).to_filename(path)


def write_sheet(path, array):
    book = openpyxl.Workbook()
    for row in array.tolist():
        book.active.append(row)
    book.save(path)


def write_gzipped_dicom(path, array):
    write_dicom(path, array)
    path.write_bytes(gzip.compress(path.read_bytes()))


WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a).astype(">i2")),
    "a.npz": lambda path, a: np.savez(path, x=a, dt=0.1),
    "packed.npz": np.savez_compressed,
    "sparse.npz": lambda path, a: scipy.sparse.save_npz(path, scipy.sparse.csr_array(a), False),
    "a.mat": lambda path, a: scipy.io.savemat(path, {"name": "text", "x": a, "dt": 0.1}),
    "packed.mat": lambda path, a: scipy.io.savemat(path, {"x": a}, do_compression=True),
    "sparse.mat": lambda path, a: scipy.io.savemat(path, {"x": scipy.sparse.csc_array(a)}),
    "v73.mat": write_matlab_7_3,
    "a.h5": write_hdf5,
    "a.cfl": write_bart,
    "a.dcm": write_dicom,
    "a.nii": write_nifti,
    "a.nii.gz": write_nifti,
    "two.nii": lambda path, a: nibabel.Nifti2Image(a, np.eye(4)).to_filename(path),
    "a.csv": lambda path, a: np.savetxt(path, a, delimiter=",", fmt="%.1f"),
    "a.csv.gz": lambda path, a: np.savetxt(path, a, delimiter=",", fmt="%.1f"),
    "a.xlsx": write_sheet,
    "a.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, a: scipy.io.mmwrite(path, scipy.sparse.coo_array(a)),
    "a.dcm.gz": write_gzipped_dicom,
    "pair.img": lambda path, a: nibabel.Nifti1Pair(a, np.eye(4)).to_filename(path),
    "struct.mat": lambda path, a: scipy.io.savemat(path, {"s": {"x": a, "id": "a"}, "TE": 3.0}),
    "a.png": lambda path, a: Image.fromarray(a.astype(np.uint8)).save(path),
    "a.bmp": lambda path, a: Image.fromarray(a.astype(np.uint8)).save(path),
    "a.tif": lambda path, a: Image.fromarray(a.astype(np.uint8)).save(path),
    "deep.tif": lambda path, a: tifffile.imwrite(path, a, photometric="minisblack"),
}


@pytest.fixture
def write(tmp_path):
    """Write an array under one of the names in WRITERS, and return the path."""

    def write(name, array, **options):
        WRITERS[name](tmp_path / name, array, **options)
        return tmp_path / name

    return write


@pytest.fixture(params=WRITERS)
def name(request):
    """Each format in turn."""
    return request.param


@pytest.fixture
def image():
    """Whole numbers that every format holds exactly, with no symmetry to hide a transposition."""
    return np.random.default_rng(0).integers(0, 200, (7, 9)).astype(float)


@pytest.fixture
def allowed():
    """Take out of a file's name the characters that this system forbids there."""
    return lambda name: re.sub(r'[<>:"|?*]', "", name) if sys.platform == "win32" else name


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in the test's own folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ask(capsys, here):
    """Run a command that must succeed, and return its strict JSON."""

    def ask(command):
        assert main([*shlex.split(command), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return ask


@pytest.fixture
def refusal(capsys, here):
    """Run a command that must be refused, and return its message."""

    def refusal(command):
        assert main(shlex.split(command)) == 2
        return capsys.readouterr().err

    return refusal


@pytest.fixture
def recheck():
    """Run the manual's script on a saved certificate, and return what it prints."""
    page = Path(__file__).parents[3] / "book" / "manual" / "files.md"
    (script,) = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    assert "srclib" not in script

    def recheck(path):
        return subprocess.check_output([sys.executable, "-c", script, path], text=True).strip()

    return recheck
