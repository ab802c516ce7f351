import bz2
import gzip
import re
import subprocess
import sys
import zipfile
from importlib.resources import files as package_files

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from srcbook import files, scans
from srclib.errors import InputError, InputWarning

VOLUMES = ["a.npy", "a.npz", "a.mat", "v73.mat", "a.h5", "a.cfl", "a.nii.gz", "a.dcm"]
COLUMN_MAJOR = {"a.mat", "v73.mat", "a.cfl", "a.nii.gz"}


def test_every_format_gives_the_same_array(write, name, image):
    found = files.read_image(write(name, image))
    is_picture = name.endswith((".png", ".bmp", ".tif"))
    assert_array_equal(found, image / image.max() if is_picture else image)
    assert found.dtype == np.float64 and found.flags.c_contiguous and found.flags.writeable


def test_every_format_gives_the_same_matrix_and_vector(write, name, image):
    assert_array_equal(files.read_matrix(write(name, image)), image)
    assert_array_equal(files.read_vector(write(name, image[:1])), image[0])


def test_awkward_paths_work(write, name, image, tmp_path, allowed):
    expected = files.read_image(write(name, image))
    folder = tmp_path / allowed("mes données {x} [1] $a:b")
    folder.mkdir()
    for path in [path for path in tmp_path.iterdir() if path.is_file()]:
        path.rename(folder / allowed(f"é <{{0}}> {path.name.upper()}"))
    path = folder / allowed(f"é <{{0}}> {name.upper()}")
    assert_array_equal(files.read_image(path), expected)
    assert_array_equal(files.read_image(f"{path}[1:4, :]"), expected[1:4])


@pytest.mark.parametrize("name", VOLUMES)
def test_a_volume_lists_its_slices_and_the_advice_works(write, name):
    volume = np.arange(5 * 6 * 7.0).reshape(5, 6, 7)
    slices = np.moveaxis(volume, -1, 0) if name in COLUMN_MAJOR else volume
    path = write(name, volume)
    with pytest.raises(
        InputError, match=f"5 x 6 x 7: choose a slice from 0 to {len(slices) - 1}"
    ) as e:
        files.read_images(path)
    one, several = re.findall("'(.*?)'", str(e.value))
    assert_array_equal(files.read_image(one), slices[len(slices) // 2])
    assert_array_equal(files.read_images(several), slices)
    assert_array_equal(files.read_images(f"{path}[:,1::2,:]"), np.moveaxis(volume, 1, 0)[1::2])
    assert_array_equal(files.read_image(f"{path}[-1]"), volume[-1])


def test_axes_of_length_one_are_dropped(write, image):
    assert_array_equal(files.read_image(write("a.cfl", image[None, :, :, None])), image)
    assert_array_equal(files.read_image(write("a.npy", image[0])), image[:1])
    assert_array_equal(files.read_vector(write("a.mat", image[:, :1])), image[:, 0])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_several_variables_are_listed(tmp_path, image, suffix):
    path = tmp_path / f"both{suffix}"
    arrays = {"scan": image, "mask": image.T > 99}
    np.savez(path, **arrays) if suffix == ".npz" else scipy.io.savemat(path, arrays)
    for name in (path, f"{path}:scna"):
        with pytest.raises(InputError, match=r"choose from scan \(7 x 9\), mask \(9 x 7\), as in"):
            files.read_image(name)
    assert_array_equal(files.read_image(f"{path}:scan"), image)
    assert_array_equal(files.read_image(f"{path}:mask[2:]"), image.T[2:] > 99)


def test_files_written_by_matlab_itself():
    folder = package_files("scipy.io.matlab") / "tests" / "data"
    if not folder.is_dir():
        pytest.skip("this SciPy was installed without its test data")
    expected = np.zeros((3, 5))
    expected[0], expected[:, 0] = [1, 2, 3, 4, 5], [1, 2, 3]
    for kind in ("matrix", "sparse"):
        for version in ("6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"):
            assert_array_equal(files.read_matrix(folder / f"test{kind}_{version}.mat"), expected)
    angles = files.read_matrix(folder / "testhdf5_7.4_GLNX86.mat")
    np.testing.assert_allclose(angles, [np.pi / 4 * np.arange(9)])


def test_a_sparse_matrix_in_matlab_7_3(write, image):
    matrix = scipy.sparse.csc_array(image * (image > 150))
    path = write("v73.mat", image)
    with h5py.File(path, "r+") as file:
        group = file.create_group("K")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=7)
        group["data"], group["ir"], group["jc"] = matrix.data, matrix.indices, matrix.indptr
    assert_array_equal(files.read_matrix(f"{path}:K"), matrix.toarray())


def test_a_bart_pair_goes_by_any_of_its_names(write, image):
    path = write("a.cfl", image)
    for name in (path.with_suffix(""), path.with_suffix(".hdr")):
        assert_array_equal(files.read_image(name), image)
    assert files.Source.parse(path).describe().keys() == {"name", "sha256", "header_sha256"}
    path.with_suffix(".hdr").unlink()
    with pytest.raises(InputError, match="a.hdr, which is not beside it"):
        files.read_image(path)


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "v73.mat", "a.h5", "a.cfl", "a.nii"])
def test_an_imaginary_part_is_never_dropped(write, name, image):
    path = write(name, image * (3 + 4j))
    with pytest.raises(InputError, match="complex.*--magnitude"):
        files.read_image(path)
    with pytest.raises(InputError, match="complex"):
        files.read_matrix(path)
    np.testing.assert_allclose(files.read_image(path, magnitude=True), 5 * image)


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.nii", "deep.tif"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_located(write, name, image, value):
    image[2, 5] = value
    with pytest.raises(InputError, match=r"NaN or infinity at \[2, 5\]"):
        files.read_image(write(name, image))


def test_pixels_that_are_not_square_get_a_note(write, image):
    with pytest.warns(InputWarning, match="0.5 x 2, not square.*pixel grid"):
        files.read_image(write("a.dcm", image, PixelSpacing=[0.5, 2]))
    path = write("a.nii", np.dstack([image] * 3), spacing=(1, 1, 4))
    with pytest.warns(InputWarning, match="1 x 4, not square"):
        files.read_image(f"{path}[:,0,:]")


@pytest.mark.filterwarnings("error")
def test_thick_slices_with_square_pixels_get_none(write, image):
    path = write("a.nii", np.dstack([image] * 3), spacing=(1, 1, 4))
    assert_array_equal(files.read_images(f"{path}[:,:,0:2]"), [image, image])


def test_dicom_is_rescaled_to_its_units(write, image):
    path = write("a.dcm", image, RescaleSlope=2, RescaleIntercept=-1024)
    assert_array_equal(files.read_image(path.rename(path.with_name("IM0001"))), 2 * image - 1024)


def test_compressed_dicom_is_decoded_or_names_a_decoder():
    folder = package_files("pydicom") / "data/test_files"
    expected = files.read_image(folder / "MR_small.dcm")
    for variant in ("RLE", "bigendian", "implicit"):
        assert_array_equal(files.read_image(folder / f"MR_small_{variant}.dcm"), expected)
    try:
        assert_array_equal(files.read_image(folder / "MR_small_jpeg_ls_lossless.dcm"), expected)
    except InputError as error:
        assert "JPEG-LS" in str(error) and "pip install" in str(error)


def test_the_real_scans_agree_with_the_readers():
    brain = files.read_images(f"{package_files('nibabel')}/tests/data/example4d.nii.gz[:,:,0:24,0]")
    assert_array_equal(scans.brain(), [one / one.max() for one in brain])
    abdomen = files.read_image(package_files("pydicom") / "data/test_files/examples_overlay.dcm")
    assert_array_equal(scans.abdomen(), abdomen / abdomen.max())
    # The wrong byte order would turn the smooth head into noise.
    assert scans.head().shape == (256, 256) and np.abs(np.diff(scans.head())).mean() < 0.03


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("[9]", "does not fit its shape, 7 x 9"),
        ("[0,0,0]", "does not fit its shape"),
        ("[a]", "'a' is not an index"),
        ("[::-1]", "not an index"),
        ("[3:3]", "no values under that index"),
        (":x", "has no variables"),
        ("z", "does not exist"),
    ],
)
def test_a_wrong_name_is_explained(write, image, ending, cause):
    with pytest.raises(InputError, match=cause):
        files.read_image(f"{write('a.npy', image)}{ending}")


def test_what_is_no_array_is_explained(tmp_path):
    np.save(tmp_path / "words.npy", [["a", "b"], ["c", "d"]])
    (tmp_path / "sheet.xlsx").write_bytes(b"PK\x03\x04")
    (tmp_path / "blob.bin").write_bytes(bytes(range(1, 256)))
    causes = {"words.npy": "not numbers", "sheet.xlsx": "as CSV", "blob.bin": "none of the formats"}
    for name, cause in {**causes, "": "is a folder"}.items():
        with pytest.raises(InputError, match=cause):
            files.read_image(tmp_path / name)


def test_what_is_packed_is_to_be_unpacked(write, image, tmp_path):
    (tmp_path / "a.npy.gz").write_bytes(gzip.compress(write("a.npy", image).read_bytes()))
    (tmp_path / "a.csv.bz2").write_bytes(bz2.compress(b"1,2"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1,2")
    for name in ("a.npy.gz", "a.csv.bz2", "a.zip"):
        with pytest.raises(InputError, match="unpack it first"):
            files.read_image(tmp_path / name)


def test_values_packed_into_integers_get_a_note(write, image):
    path = write("a.h5", image)
    with h5py.File(path, "r+") as file:
        file["scan/x"].attrs["scale_factor"] = 0.1
    with pytest.warns(InputWarning, match="without its scale_factor"):
        files.read_image(path)


def test_a_missing_library_is_named(write, image):
    script = """
import sys
sys.modules.update(dict.fromkeys(["PIL", "h5py", "nibabel", "openpyxl", "pydicom", "tifffile"]))
from srcbook import files
for path in sys.argv[1:]:
    try:
        print(files.read_image(path).sum())
    except ValueError as error:
        print(error)
"""
    plain = ["a.npy", "a.npz", "a.mat", "a.cfl", "a.csv", "a.mtx"]
    further = ["a.png", "a.tif", "a.h5", "a.nii", "a.dcm", "a.xlsx"]
    paths = [write(name, image) for name in plain + further]
    lines = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).splitlines()
    assert lines[:6] == [str(image.sum())] * 6
    needed = ["Pillow", "tifffile", "h5py", "nibabel", "pydicom", "openpyxl"]
    assert [line.partition("pip install ")[2] for line in lines[6:]] == needed
