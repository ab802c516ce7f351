"""DICOM in the forms that scanners write, and the formats that NiBabel decodes."""

from importlib.resources import files as package_files
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import Dataset

from srcbook import files
from srclib.errors import InputError, InputWarning

pytestmark = pytest.mark.usefixtures("here")


def group(keyword, **attributes):
    item, holder = Dataset(), Dataset()
    item.update(attributes)
    setattr(holder, keyword, [item])
    return holder


def rescale(slope, intercept):
    return group("PixelValueTransformationSequence", RescaleSlope=slope, RescaleIntercept=intercept)


@pytest.fixture
def folder(write):
    """Add a slice to the folder "series"."""
    Path("series").mkdir()

    def add(name, array, **attributes):
        write("a.dcm", array, **attributes).replace(f"series/{name}")

    return add


def test_functional_groups_rescale_all_frames_or_each(write, image):
    frames = np.array([image, image + 1, image + 2])
    write("a.dcm", frames, SharedFunctionalGroupsSequence=[rescale(2, -100)])
    assert_array_equal(files.read_image("a.dcm[1]"), 2 * frames[1] - 100)
    write("a.dcm", frames, PerFrameFunctionalGroupsSequence=[rescale(k, -k) for k in (1, 2, 3)])
    assert_array_equal(files.read_images("a.dcm[1:3]"), [2 * frames[1] - 2, 3 * frames[2] - 3])
    assert_array_equal(files.read_image("a.dcm[:,4,:]")[2], 3 * frames[2, 4] - 3)


@pytest.mark.parametrize(
    ("attributes", "slope", "intercept"),
    [
        ({"RescaleSlope": None, "RescaleIntercept": None}, 1, 0),
        ({"RescaleSlope": 3}, 3, 0),
        ({"RescaleSlope": None, "RescaleIntercept": -5}, 1, -5),
        ({"DoseGridScaling": 0.5, "PixelSpacing": None}, 0.5, 0),
    ],
)
def test_an_empty_or_missing_half_of_the_rescaling(write, image, attributes, slope, intercept):
    found = files.read_image(write("a.dcm", image, **attributes))
    assert_array_equal(found, slope * image + intercept)


@pytest.mark.parametrize(
    ("attributes", "said"),
    [
        ({"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"]}, "mosaic"),
        ({"PhotometricInterpretation": "MONOCHROME1"}, "viewer shows their negative"),
        ({"PixelAspectRatio": [2, 1]}, "2 x 1, not square"),
        ({"ImagerPixelSpacing": [1, 3]}, "1 x 3, not square"),
        (
            {
                "SharedFunctionalGroupsSequence": [
                    group("PixelMeasuresSequence", PixelSpacing=[1, 2])
                ]
            },
            "1 x 2, not square",
        ),
    ],
)
def test_what_a_viewer_shows_differently_gets_a_note(write, image, attributes, said):
    with pytest.warns(InputWarning, match=said):
        assert_array_equal(files.read_image(write("a.dcm", image, **attributes)), image)


def test_a_series_is_ordered_by_number_and_not_by_name(folder, image):
    for name, number in (("a", 10), ("b", 1), ("c", 2)):
        folder(name, image, InstanceNumber=number, RescaleSlope=number, RescaleIntercept=0)
    Path("series/README").write_text("notes")
    assert_array_equal(files.read_images("series/[0:3]"), [image, 2 * image, 10 * image])


def test_positions_order_a_series_before_numbers_do(folder, image):
    for number, height in enumerate((4, -4, 0)):
        place = {
            "ImagePositionPatient": [0, 0, height],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        }
        folder(number, image + 4 + height, InstanceNumber=number, PixelSpacing=[1, 1], **place)
    assert_array_equal(files.read_images("series[0:3]"), [image, image + 4, image + 8])
    with pytest.warns(InputWarning, match="4 x 1, not square"):
        files.read_image("series[:,2,:]")


def test_two_series_in_a_folder_are_never_mixed(folder, image, ask):
    for number in (3, 7):
        folder(number, image + number, SeriesInstanceUID=f"1.{number}", SeriesNumber=number)
    with pytest.raises(InputError, match="choose from 3 .*, 7 "):
        files.read_image("series")
    ask("certify series:7 --out c.npz")
    arrays, about = files.load("c.npz")
    assert_array_equal(arrays["u"], image + 7)
    folder(3, image, SeriesInstanceUID="1.3", SeriesNumber=3)
    assert about["inputs"]["u"]["sha256"] != files.Source.parse("series").describe()["sha256"]


def test_a_series_without_an_order_or_of_two_sizes_is_refused(folder, image):
    folder("a", image)
    folder("b", image)
    with pytest.raises(InputError, match="in which order"):
        files.read_image("series[0]")
    folder("b", image.T, InstanceNumber=2)
    with pytest.raises(InputError, match="of one size"):
        files.read_image("series[0]")


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.AnalyzeImage])
def test_a_pair_goes_by_either_name(image, kind):
    kind(image, np.eye(4)).to_filename("pair.img")
    for name in ("pair.hdr", "pair.img"):
        assert_array_equal(files.read_image(name), image)
    Path("pair.img").unlink()
    with pytest.raises(InputError, match="needs its .*img file"):
        files.read_image("pair.hdr")


def test_minc2_is_scaled_slice_by_slice():
    path = package_files("nibabel") / "tests/data/minc2_4d.mnc"
    with h5py.File(path) as file:
        scan = file["minc-2.0/image/0"]
        low, high = scan["image-min"][1, 5], scan["image-max"][1, 5]
        assert_array_equal(scan["image"].attrs["valid_range"], [0, 255])
        expected = low + scan["image"][1, 5] / 255 * (high - low)
    assert_allclose(files.read_image(f"{path}[1,5]"), expected)
