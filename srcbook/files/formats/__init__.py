"""Tell the format of a file, by its first bytes where it has a signature and else by its suffix.

The rule for every reader: identify the format positively, leave the decoding to that format's own
library, and otherwise refuse with the cause. Each format is a function from a source to the arrays
in it, which reads headers only where the format has them.
"""

from collections.abc import Callable

from srcbook.files.formats import (
    arrays,
    dicom,
    hdf5,
    matlab,
    matrix_market,
    medical,
    pictures,
    tiff,
)
from srcbook.files.formats.stored import Contents, is_gzipped, unpacked
from srcbook.files.source import Source
from srclib.errors import InputError

#: A name and a reader. Tables have none here, since how they are read depends on the caller.
Format = tuple[str, Callable[[Source], Contents] | None]

TEXT: Format = ("text", None)
EXCEL: Format = ("Excel", None)
_NPY: Format = ("NumPy .npy", arrays.npy)
_NPZ: Format = ("NumPy .npz", arrays.npz)
_BART: Format = ("BART", arrays.bart)
_MATRIX_MARKET: Format = ("Matrix Market", matrix_market.matrix_market)
_HDF5: Format = ("HDF5", hdf5.hdf5)
_MAT5: Format = ("MATLAB", matlab.version_5)
_MAT73: Format = ("MATLAB 7.3", matlab.version_7_3)
_DICOM: Format = ("DICOM", dicom.single)
_SERIES: Format = ("DICOM series", dicom.series)
_NIFTI: Format = ("NIfTI", medical.nifti)
_PAIR: Format = ("NIfTI or Analyze", medical.nifti)
_PICTURE: Format = ("picture", pictures.picture)
_TIFF: Format = ("TIFF", tiff.tiff)
_READ_GZIPPED = (TEXT, _MATRIX_MARKET, _DICOM, _NIFTI)

# DICOM comes first because its free preamble may hold a TIFF signature.
_SIGNATURES: list[tuple[int, tuple[bytes, ...], Format]] = [
    (128, (b"DICM",), _DICOM),
    (0, (b"\x93NUMPY",), _NPY),
    (0, (b"PK\x03\x04",), _NPZ),
    (0, (b"\x89HDF",), _HDF5),
    (124, (b"\x00\x02IM", b"\x02\x00MI"), _MAT73),
    (124, (b"\x00\x01IM", b"\x01\x00MI"), _MAT5),
    (0, (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"), _PICTURE),
    (0, (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"), _TIFF),
]
_SUFFIXES: list[tuple[tuple[str, ...], Format]] = [
    ((".npy",), _NPY),
    ((".npz",), _NPZ),
    ((".mat",), _MAT5),
    ((".mtx",), _MATRIX_MARKET),
    ((".h5", ".hdf5"), _HDF5),
    ((".dcm", ".ima"), _DICOM),
    ((".nii",), _NIFTI),
    ((".png", ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".pbm", ".pgm", ".ppm"), _PICTURE),
    ((".tif", ".tiff"), _TIFF),
]
_PICKLE = "it is a pickle, which could run code: save the array with numpy.save"
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_SIEMENS = (
    "it is raw data from a Siemens scanner (twix), which srclib does not read: convert one slice "
    "of its k-space, with `bart twixread` or pymapVBVD"
)
_REFUSED = [
    ((".xls", ".xlsb", ".ods", ".numbers"), "it is a spreadsheet: save the sheet as .xlsx or CSV"),
    ((".pkl", ".pickle", ".pt", ".pth"), _PICKLE),
    ((".hdr",), "a header needs its .cfl file (BART) or .img file (NIfTI, Analyze) beside it"),
    ((".bz2", ".xz", ".zst", ".7z", ".rar", ".tar", ".tgz"), "it is an archive: unpack it first"),
]


def identify(source: Source) -> Format:
    """Return the format of a file. What has no other is text, whose reader checks every cell."""
    if source.path.is_dir():
        return _SERIES
    name = source.path.name.lower()
    if name.endswith(".cfl"):
        return _BART
    if source.header is not None:
        return _PAIR
    if name.endswith((".xlsx", ".xlsm")):
        return EXCEL
    with unpacked(source.path) as file:
        found = _by_contents(name.removesuffix(".gz"), file.read(512))
    if is_gzipped(source.path) and found not in _READ_GZIPPED:
        raise InputError(f"it is a gzipped {found[0]} file: unpack it first, with gunzip")
    return found


def _by_contents(name: str, start: bytes) -> Format:
    for suffixes, reason in _REFUSED:
        if name.endswith(suffixes):
            raise InputError(reason)
    if not start:
        raise InputError("it is empty")
    for offset, signatures, found in _SIGNATURES:
        if start.startswith(signatures, offset):
            return found
    if start.startswith(_PICKLE_STARTS):
        raise InputError(_PICKLE)
    if name.endswith(".dat") and _is_twix(start):
        raise InputError(_SIEMENS)
    # The banner is a comment to a reader of tables, and may be in any of their encodings.
    if b"%matrixmarket" in start.replace(b"\0", b"").lower():
        return _MATRIX_MARKET
    return next((found for suffixes, found in _SUFFIXES if name.endswith(suffixes)), TEXT)


def _is_twix(start: bytes) -> bool:
    """Tell whether these are the first bytes of a Siemens scanner's raw data."""
    # Version VB opens with its header, whose first part has this name.
    if start.startswith(b"Config\0", 8):
        return True
    # Later versions open with a table of scans, after which the first scan starts.
    scans = int.from_bytes(start[4:8], "little")
    first_scan = int.from_bytes(start[16:24], "little")
    return 1 <= scans <= 64 and first_scan == 10_240
