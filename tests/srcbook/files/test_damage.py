"""Damaged, dangerous and oversized files get a clear refusal, and cost little."""

import gzip
import io
import pickle
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from srcbook import files
from srcbook.files.formats import arrays, stored, text
from srclib.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::srclib.errors.InputWarning")
CHECKSUMMED = {"packed.npz", "packed.mat", "a.nii.gz", "a.png", "a.csv.gz", "a.dcm.gz"}
HUGE = 9000


def mangle(original, rng):
    data = bytearray(original)
    # Most of what a reader can get wrong is in the header.
    at = int(rng.integers(min(len(data), rng.choice([64, 400, len(data)]))))
    kind = rng.integers(4)
    if kind == 0:
        data[at] ^= 1 << int(rng.integers(8))
    elif kind == 1:
        data[at : at + 4] = rng.choice([0, 0x7F, 0xFF], 4).astype(np.uint8).tobytes()
    elif kind == 2:
        del data[at : at + int(rng.integers(1, 9))]
    else:
        data[at:at] = rng.bytes(int(rng.integers(1, 9)))
    return bytes(data)


def read_or_refuse(path):
    try:
        found = files.read_image(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return None
    assert found.ndim == 2 and found.dtype == np.float64 and np.isfinite(found).all()
    return found


def test_a_truncated_file_never_gives_other_numbers(write, name, image):
    path = write(name, image)
    original, expected = path.read_bytes(), files.read_image(path)
    lengths = {0, 1, len(original) - 1, *np.random.default_rng(0).integers(len(original), size=40)}
    refused = 0
    for length in lengths:
        path.write_bytes(original[:length])
        found = read_or_refuse(path)
        refused += found is None
        if found is not None and not name.endswith((".csv", ".mtx")):  # Text may lose digits.
            assert_array_equal(found, expected)
    assert refused > len(lengths) / 2


def test_a_mangled_file_gives_an_image_or_a_clear_error(write, name, image):
    path = write(name, image)
    original, expected = path.read_bytes(), files.read_image(path)
    rng, refused = np.random.default_rng(1), 0
    for _ in range(80):
        path.write_bytes(mangle(original, rng))
        found = read_or_refuse(path)
        refused += found is None
        if found is not None and name in CHECKSUMMED:
            assert_array_equal(found, expected)
    assert refused >= 20


def test_a_mangled_bart_header_never_gives_other_numbers(write, image):
    path = write("a.cfl", image)
    header, rng = path.with_suffix(".hdr").read_bytes(), np.random.default_rng(2)
    for _ in range(200):
        path.with_suffix(".hdr").write_bytes(mangle(header, rng))
        found = read_or_refuse(path)
        assert found is None or np.array_equal(found, image)


@pytest.mark.parametrize("name", ["a.mat", "struct.mat"])
def test_a_matlab_type_that_would_crash_scipy_is_refused(write, name, image):
    path = write(name, image)
    tag = struct.pack("<II", 9, image.nbytes)
    path.write_bytes(path.read_bytes().replace(tag, struct.pack("<II", 0x7F09, image.nbytes)))
    with pytest.raises(InputError, match="damaged"):
        files.read_image(path)


def test_a_matlab_string_that_would_crash_scipy_is_not_joined(tmp_path, image):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"s": {"x": image, "id": "hello"}})
    shape = struct.pack("<IIii", 5, 8, 1, 5)
    assert shape in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(shape, struct.pack("<IIii", 5, 1, 1, 5)))
    found = read_or_refuse(path)
    assert found is None or np.array_equal(found, image)


POINTERS = {
    "past the end": [0, 10**6, 2, 3, 4],
    "out of order": [0, 3, 1, 3, 4],
    "in a matrix that claims to be empty": [0, 10**6, 0, 0, 0],
    "whose differences overflow": [0, 2 * 10**9, -(2 * 10**9), 3, 4],
}


@pytest.mark.parametrize("name", ["sparse.mat", "struct.mat", "sparse.npz"])
@pytest.mark.parametrize("pointers", POINTERS.values(), ids=POINTERS)
def test_sparse_pointers_are_checked_before_compiled_code_follows_them(write, name, pointers):
    matrix = scipy.sparse.eye_array(4, format="csc")
    path, damaged = write(name, matrix), np.array(pointers, np.int32)
    if name == "sparse.npz":
        np.savez(path, **(dict(np.load(path)) | {"indptr": damaged}))
    else:
        assert path.read_bytes().count(matrix.indptr.tobytes()) == 1
        path.write_bytes(path.read_bytes().replace(matrix.indptr.tobytes(), damaged.tobytes()))
    with pytest.raises(InputError, match="damaged"):
        files.read_matrix(path)


@pytest.mark.parametrize("shape", [(5, 4), (4, 5)])
def test_sparse_blocks_must_fit_their_matrix(tmp_path, shape):
    path = tmp_path / "a.npz"
    scipy.sparse.save_npz(path, scipy.sparse.bsr_array(np.eye(4), blocksize=(2, 2)))
    assert_array_equal(files.read_matrix(path), np.eye(4))
    np.savez(path, **(dict(np.load(path)) | {"shape": shape}))
    with pytest.raises(InputError, match="blocks do not fit"):
        files.read_matrix(path)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    trap = np.array([Trap(), Trap()])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", x=trap)
    for name in ("a.pkl", "b.npy", "a.txt"):
        (tmp_path / name).write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "a.pkl", "b.npy", "a.txt"):
        with pytest.raises(InputError, match="pickle"):
            files.read_image(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


def claim_to_be_huge(write, name, side):
    """Write a small file whose header promises a square of the given side."""
    path = write(name, np.ones((7, 9)))
    data = path.read_bytes()
    if name == "a.npy":
        path.write_bytes(npy_header((side, side)))
    elif name == "a.npz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("x.npy", npy_header((side, side)))
    elif name in ("a.mat", "sparse.mat"):
        path.write_bytes(data.replace(struct.pack("<ii", 7, 9), struct.pack("<ii", side, side), 1))
    elif name == "a.cfl":
        path.with_suffix(".hdr").write_text(f"# Dimensions\n{side} {side}\n")
    elif name == "a.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("x", (side, side), "f8", chunks=(64, 64))
    elif name == "a.dcm":
        write(name, np.ones((7, 9)), Rows=side, Columns=side)
    elif name == "two.nii":
        header = nibabel.Nifti2Header()
        header.set_data_shape((side, side))
        path.write_bytes(header.binaryblock)
    elif name == "a.png":
        chunk = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        path.write_bytes(data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:])
    else:
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages.first.tags[tag].overwrite(side, dtype="I")
    return path


@pytest.mark.parametrize("side", [HUGE, 60000])
@pytest.mark.parametrize(
    "name",
    [
        "a.npy",
        "a.npz",
        "a.mat",
        "sparse.mat",
        "a.cfl",
        "a.h5",
        "a.dcm",
        "two.nii",
        "a.png",
        "a.tif",
        "deep.tif",
    ],
)
def test_an_oversized_image_is_refused_from_its_header(write, name, side):
    path = claim_to_be_huge(write, name, side)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"past the limit.*(8192 x 8192|2 GiB)"):
            files.read_image(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_one_slice_of_a_packed_volume_is_limited_by_the_whole(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", npy_header((2000, 512, 512)))
    with pytest.raises(InputError, match="unpacks to 3.9 GiB, past the limit of 2 GiB"):
        files.read_image(f"{tmp_path}/a.npz[0]")


def test_oversized_text_is_refused_from_its_length(write, image, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 100)
    with pytest.raises(InputError, match="past the limit"):
        files.read_image(write("a.csv", image))


def test_4096_by_4096_is_within_the_limits(tmp_path):
    picture = Image.new("RGBA", (4096, 4096), "black")
    picture.putpixel((4095, 7), (9, 9, 9, 255))
    picture.save(tmp_path / "large.png", compress_level=1)
    found = files.read_image(tmp_path / "large.png")
    assert found.shape == (4096, 4096) and found[7, 4095] == found.sum() == 1


@pytest.mark.parametrize("ending", [b"\n", b"\r"])
def test_too_many_lines_are_refused_before_they_are_split(tmp_path, ending):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress((b"0" + ending) * 2**24, compresslevel=1))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit of 4,194,304 lines"):
            files.read_vector(tmp_path / "a.csv.gz")
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["a.npy", "fortran.npy", "a.cfl"])
@pytest.mark.parametrize("window", [16, 200, 1000])
def test_a_file_that_is_mapped_in_pieces_gives_the_same_part(write, name, window, monkeypatch):
    monkeypatch.setattr(arrays, "WINDOW_BYTES", window)
    volume = np.arange(5 * 6 * 7.0).reshape(5, 6, 7)
    path = write(name, volume)
    for index, part in {
        "-2": volume[-2],
        ":,3": volume[:, 3],
        "1::3,:,6": volume[1::3, :, 6],
        "4,2:5,::2": volume[4, 2:5, ::2],
    }.items():
        assert_array_equal(files.read_image(f"{path}[{index}]"), part)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs sparse files and a memory limit")
def test_a_slice_of_4_gib_is_read_within_2(tmp_path):
    header = npy_header((2048, 512, 512))
    (tmp_path / "a.hdr").write_text("# Dimensions\n512 512 2048\n")
    for name, start, last in (("a.npy", header, "<f8"), ("a.cfl", b"", "<c8")):
        with (tmp_path / name).open("wb") as file:
            file.write(start)
            file.seek(len(start) + 2**32 - 8)
            file.write(np.array(7, last).tobytes())
    script = """
import os, resource
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from srcbook import files
print(*(files.read_image(n).sum() for n in ("a.npy[-1]", "a.cfl[:,:,-1]", "a.npy[7::60,-1]")))
"""
    found = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert found.split() == ["7.0"] * 3


def test_a_matlab_array_is_as_large_as_its_class_makes_it(tmp_path, monkeypatch):
    volume = np.arange(60 * 50 * 40).reshape(60, 50, 40).astype(np.uint8)
    monkeypatch.setattr(stored, "MAX_BYTES", 2 * volume.size)
    scipy.io.savemat(tmp_path / "a.mat", {"bytes": volume, "doubles": volume * 1.0})
    assert_array_equal(files.read_image(f"{tmp_path}/a.mat:bytes[:,:,3]"), volume[:, :, 3])
    with pytest.raises(InputError, match="unpacks to"):
        files.read_image(f"{tmp_path}/a.mat:doubles[:,:,3]")


@pytest.mark.parametrize("side", [HUGE, 60000])
@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_an_index_is_not_advised_where_it_cannot_help(write, name, side):
    with pytest.raises(InputError, match="decoded whole even for a crop"):
        files.read_image(f"{claim_to_be_huge(write, name, side)}[:9,:9]")


def test_nor_is_it_for_a_sparse_matrix(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"K": scipy.sparse.eye_array(HUGE, format="csc")})
    for ending in ("", "[:9,:9]"):
        with pytest.raises(InputError, match="decoded whole even for a crop"):
            files.read_matrix(f"{tmp_path}/a.mat{ending}")
