"""How many cores a process may use, which in a container is fewer than the machine has."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# Linux lists a process's control groups in the first, and keeps their settings under the second.
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files that hold a group's quota and its period, in versions 2 and 1 of control groups.
_SETTINGS = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def usable_cores() -> int:
    """Count the cores that this process may use, within its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(_MEMBERSHIP, _GROUPS)])


@functools.cache
def _quotas(membership: Path, groups: Path) -> list[int]:
    """Each quota that binds this process, rounded up to whole cores."""
    quotas = []
    for folder in _folders(membership, groups):
        for names in _SETTINGS:
            match [word for name in names for word in _read(folder / name).split()]:
                case [quota, period] if quota.isdigit():  # "max" and "-1" mean that there is none.
                    quotas.append(math.ceil(int(quota) / int(period)))
    return quotas


def _folders(membership: Path, groups: Path) -> Iterator[Path]:
    """The folders of this process's groups and those above. A container may show only the top."""
    for line in _read(membership).splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers == "" or "cpu" in controllers.split(","):
            top = groups / "cpu" if controllers else groups
            group = PurePosixPath(name.lstrip("/"))
            yield from (top / level for level in (group, *group.parents))


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
