"""Kill a kernel together with every process that it started, on any system."""

import ctypes
import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

if sys.platform == "win32":
    _windows = ctypes.WinDLL("kernel32", use_last_error=True)
    _windows.CreateJobObjectW.restype = ctypes.c_void_p
    _EXTENDED_LIMITS = 9
    _KILL_ON_CLOSE = 0x2000

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION on 64 bits, of which only the flags are set."""

        _fields_ = [
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("other_limits", ctypes.c_uint64 * 15),
        ]

    class ProcessGroup:
        """A job object, which the kernel joins by its name.

        Windows kills its members when it is closed, which it also is if this process dies.
        """

        # Ctrl-C must not reach a kernel, where a solver would take it for a request to stop early.
        options: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        leader: int

        def __init__(self, name: str) -> None:
            self._job = ctypes.c_void_p(_windows.CreateJobObjectW(None, name))
            limits = _Limits(flags=_KILL_ON_CLOSE)
            setting = _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
            if not _windows.SetInformationJobObject(self._job, *setting):
                raise ctypes.WinError(ctypes.get_last_error())

        def kill(self) -> None:
            """Kill the members. A kernel that has yet to join finds no job, and exits."""
            if self._job:
                _windows.CloseHandle(self._job)
                self._job = ctypes.c_void_p()

else:

    class ProcessGroup:
        """The group whose `leader` is the kernel, which Jupyter starts in a session of its own."""

        options: dict[str, Any] = {}

        def __init__(self, name: str) -> None:
            self.leader: int | None = None

        def kill(self) -> None:
            """Kill the members, if there are any."""
            if self.leader is not None:
                with suppress(OSError):
                    os.killpg(self.leader, signal.SIGKILL)
