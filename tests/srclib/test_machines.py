"""Containers' quotas, and disks on which Numba cannot keep its cache."""

import errno
import os
import shutil
import sys
from types import ModuleType

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from srclib._solvers.kernels.compiler import compiled
from srclib._util import cores, fast


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    "membership, settings, expected",
    [
        ("", {}, 8),
        ("0::/", {"cpu.max": "max 100000\n"}, 8),
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", {"cpu.max": "1600000 100000\n"}, 8),
        ("0::/job/step", {"job/cpu.max": "150000 50000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/job", {"job/cpu.max": "400000 100000", "other/cpu.max": "100000 100000"}, 4),
        ("1:cpu:/\n0::/", version_1("cpu", -1), 8),
        ("4:cpu,cpuacct:/docker/a:b", version_1("cpu", 200000), 2),
        (
            "3:cpuset:/other\n1:cpu:/job",
            version_1("cpu/job", 300000) | version_1("cpu/other", 1),
            3,
        ),
    ],
)
def test_threads_keep_to_the_affinity_and_the_quota(
    tmp_path, monkeypatch, membership, settings, expected
):
    for name, text in {"membership": membership, **settings}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert fast.threads(1000 * 1000) == cores.usable_cores() == expected


@pytest.fixture
def adding(tmp_path, monkeypatch):
    """Write and compile a function that adds a number, with its cache in ``tmp_path / "cache"``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "loop.py"

    def define(number=None):
        if number is not None:
            source.write_text(f"def add(x):\n    return x + {number}\n")
        monkeypatch.setitem(sys.modules, "loop", module := ModuleType("loop"))
        exec(compile(source.read_text(), str(source), "exec"), vars(module))
        return compiled(module.add)

    return define


def test_compiled_code_is_cached(adding):
    assert adding(1)(1) == 2
    again = adding()
    assert again(1) == 2 and again.stats.cache_hits


def test_a_cache_that_is_lost_after_the_import_does_no_harm(adding, tmp_path):
    add = adding(1)
    # A file in the folder's place blocks it even for root, who ignores permissions.
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert add(1) == 2


def test_a_full_disk_does_not_bring_older_code_back(adding, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert adding(1)(1) == 2
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", fail)
    assert adding(1000)(1) == 1001
    assert adding()(1) == 1001
