import errno
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import srclib as sl
from srcbook import files
from srclib import outlook
from srclib.errors import InputError

VERSION_1 = Path(__file__).parent / "version_1.npz"


def test_plain_numpy_opens_a_result(tmp_path, image):
    path = tmp_path / "résultat {1}.NPZ"
    files.save(path, {"u": image, "v": None}, {"norm": np.inf, "n": np.int64(3), "list": [np.nan]})
    with np.load(path, allow_pickle=False) as saved:
        assert set(saved) == {"srclib_format", "about", "u"} and saved["srclib_format"] == 1
        assert_array_equal(saved["u"], image)
        about = json.loads(str(saved["about"]))
    assert about["summary"] == {"norm": None, "n": 3, "list": [None]}
    assert about["versions"]["srclib"] == sl.__version__
    assert files.load(path)[1] == about
    assert os.listdir(tmp_path) == [path.name]


def test_version_1_stays_readable():
    arrays, about = files.load(VERSION_1)
    u, mask = files.read_image(VERSION_1), files.read_mask(VERSION_1, (9, 10))
    assert (u.sum(), mask.sum(), about["summary"]["verdict"]) == (20, 49, "holds")
    found = sl.check(sl.FourierSampling(mask), sl.TotalVariation(), u, arrays["v"], arrays["q"])
    assert found.verdict == "holds" and found.norm == pytest.approx(about["summary"]["norm"])


def test_a_later_version_is_refused(tmp_path, image):
    np.savez(tmp_path / "r.npz", srclib_format=3, u=image)
    for read in (files.load, files.read_image):
        with pytest.raises(InputError, match="version 3.*upgrade srclib"):
            read(tmp_path / "r.npz")


def test_other_archives_are_not_results(write, image):
    with pytest.raises(InputError, match="not a result"):
        files.load(write("a.npz", image))


def test_objects_are_never_pickled(tmp_path):
    with pytest.raises(InputError, match="cannot save 'u'"):
        files.save(tmp_path / "r.npz", {"u": [{}, {}]})


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "r.npz"
    files.save(path, {"u": [1]})
    with pytest.raises(InputError, match="exists.*--force"):
        files.save(path, {"u": [2]})
    assert files.load(path)[0]["u"] == [1]
    files.save(path, {"u": [3]}, force=True)
    assert files.load(path)[0]["u"] == [3]


@pytest.mark.parametrize("links", [True, False])
def test_of_many_writers_exactly_one_wins(tmp_path, monkeypatch, links):
    def no_links(*_):
        raise OSError(errno.EPERM, "no hard links")

    def attempt(k):
        try:
            files.save(tmp_path / "r.npz", {"u": np.full(10**5, k)})
        except InputError:
            return None
        return k

    if not links:
        monkeypatch.setattr(os, "link", no_links)
    with ThreadPoolExecutor(8) as pool:
        (winner,) = (k for k in pool.map(attempt, range(8)) if k is not None)
    assert (files.load(tmp_path / "r.npz")[0]["u"] == winner).all()
    assert os.listdir(tmp_path) == ["r.npz"]


def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch):
    def fill_the_disk(file, **_):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    files.save(tmp_path / "r.npz", {"u": [1]})
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(InputError, match="r.npz was not written: No space left"):
        files.save(tmp_path / "r.npz", {"u": [2]}, force=True)
    assert files.load(tmp_path / "r.npz")[0]["u"] == [1] and os.listdir(tmp_path) == ["r.npz"]


def test_a_damaged_result_never_gives_other_evidence(tmp_path):
    original, (expected, _) = VERSION_1.read_bytes(), files.load(VERSION_1)
    rng, refused = np.random.default_rng(0), 0
    for at in rng.integers(len(original), size=150):
        data = bytearray(original)
        data[at] ^= 1 << int(rng.integers(8))
        (tmp_path / "r.npz").write_bytes(data[:at] if at % 3 == 0 else data)
        try:
            arrays, _ = files.load(tmp_path / "r.npz")
        except InputError:
            refused += 1
        else:
            assert all(np.array_equal(array, expected[name]) for name, array in arrays.items())
    assert refused > 100


def test_every_kind_of_result_is_saved_whole(tmp_path):
    u = np.pad(np.ones((3, 4)), 3)
    K, J = sl.FourierSampling(np.ones(u.shape, bool)), sl.TotalVariation()
    certificate = sl.certify(K, J, u)
    results = [
        certificate,
        sl.certify([[1.0, 2.0]], sl.L1(), [1.0, 0.0]),
        sl.check(K, J, u, certificate.v, certificate.q),
        sl.guarantee(K, J, u, 0.1),
        sl.reconstruct(K, J, K @ u, 0.1),
        sl.estimate([[2.0, 1.0]], sl.L1(), [1.0, 0.0]),
        sl.learn_mask(u, 0.1),
        sl.design_mask(u, 61, method="certificate"),
        outlook.LearnedFilter(np.ones(3), sl.Composite(sl.L1(), np.eye(3)), 1.0, 0.0, 2, True),
    ]
    for result in results:
        files.save(tmp_path / "r.npz", result, {"by": "me"}, force=True)
        arrays, about = files.load(tmp_path / "r.npz")
        summary = about["summary"]
        assert summary["result"] == type(result).__name__ and summary["by"] == "me"
        for name, value in vars(result).items():
            if isinstance(value, np.ndarray):
                assert_array_equal(arrays[name], value)
            elif isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
                assert summary[name] == value


def test_a_saved_design_keeps_its_proofs_and_serves_as_a_mask(tmp_path):
    design = sl.design_mask(np.pad(np.ones((3, 4)), 3), 61, method="certificate")
    files.save(tmp_path / "r.npz", design)
    arrays, about = files.load(tmp_path / "r.npz")
    assert_array_equal(arrays["certificates_0_v"], design.certificate.v)
    assert about["summary"]["rounds_0_samples"] == design.rounds[0].samples
    assert_array_equal(files.read_mask(tmp_path / "r.npz", design.mask.shape), design.mask)


def test_a_bare_array_is_refused_with_the_remedy(tmp_path, image):
    with pytest.raises(InputError, match="arrays by name"):
        files.save(tmp_path / "r.npz", image)
