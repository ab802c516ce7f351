"""The hardware that a process has to work with."""

import platform
import re
from pathlib import Path

from srclib._util.cores import usable_cores


def describe_machine() -> str:
    """The processor, its usable cores, the operating system and Python, in one line."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {usable_cores()} cores, {system}, Python {platform.python_version()}"
