"""Start an IPython kernel that dies with its parent and lists the files that it opens.

Run as ``python _launcher.py PARENT_PID SCRATCH_FOLDER KERNEL_ARGUMENTS...``. The list goes to
``opened.jsonl`` in the scratch folder, one ``[path, stamp]`` a line. The stamp is the file's size
and modification time when it was first read, or null when it was opened for writing.
"""

import ctypes
import importlib.machinery
import importlib.util
import json
import os
import re
import signal
import site
import sys
from contextlib import suppress
from types import CodeType
from typing import Any

BESIDE = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
PACKAGES = [os.path.join(BESIDE, name) for name in ("srclib", "srcbook")]
INSTALLED = (
    os.path.dirname(os.__file__),
    # Windows lists the environment's own folder too, which may be the user's project.
    *(folder for folder in site.getsitepackages() if folder != sys.prefix),
    site.getusersitepackages(),
    *PACKAGES,
)
if sys.platform == "win32":
    SYSTEM = [os.path.join(os.environ["SYSTEMROOT"], name) for name in ("Fonts", "System32")]
else:
    SYSTEM = ["/proc", "/sys", "/dev", "/etc", "/usr"]
# Matplotlib's list of fonts and Numba's compiled code, wherever the system keeps them.
CACHES = re.compile(r"fontlist-v[\w.]+\.json|.+\.nb[ci]")
PR_SET_PDEATHSIG = 1
JOB_OBJECT_ASSIGN_PROCESS = 1
ORPHANED = "The process that started this kernel has gone."


def die_with(parent: int, group: str) -> None:
    """Have Linux or Windows kill this process when the parent dies.

    IPython's own watch on its parent is a Python thread, which a compiled loop can starve.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            sys.exit(ORPHANED)
    elif sys.platform == "win32":
        windows = ctypes.WinDLL("kernel32", use_last_error=True)
        windows.OpenJobObjectW.restype = windows.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(windows.OpenJobObjectW(JOB_OBJECT_ASSIGN_PROCESS, False, group))
        if not job:
            sys.exit(ORPHANED)
        if not windows.AssignProcessToJobObject(job, ctypes.c_void_p(windows.GetCurrentProcess())):
            raise ctypes.WinError(ctypes.get_last_error())
        windows.CloseHandle(job)  # The job must end when the parent lets go of it.


def prefixes(*folders: str) -> tuple[str, ...]:
    """Return what the paths inside these folders start with, after `os.path.normcase`."""
    return tuple(os.path.normcase(os.path.join(folder, "")) for folder in folders)


def compile_local_modules() -> None:
    """Load the modules under the working folder from their source, and never from bytecode.

    Python misses an edit that keeps a file's length and the second of its modification time.
    """
    here, installed = prefixes(os.getcwd()), prefixes(*INSTALLED)
    Loader = importlib.machinery.SourceFileLoader
    from_cache = Loader.get_code

    def get_code(loader: importlib.machinery.SourceFileLoader, name: str) -> CodeType | None:
        path = os.path.normcase(os.path.abspath(loader.path))
        if path.startswith(installed):
            return from_cache(loader, name)
        # Reading it lists it as an input. The path of its bytecode may not name the drive.
        source = loader.get_data(loader.path)
        if path.startswith(here):
            return loader.source_to_code(source, loader.path)
        return from_cache(loader, name)

    Loader.get_code = get_code  # type: ignore[method-assign, assignment]


def list_opened_files(scratch: str) -> None:
    """Log each data file or module of the user's that Python opens from now on."""
    log = os.open(os.path.join(scratch, "opened.jsonl"), os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    # Matplotlib follows any link in the path to its own fonts.
    installed = prefixes(*INSTALLED, *map(os.path.realpath, INSTALLED), scratch)
    hidden = os.path.normcase(os.path.join(os.path.expanduser("~"), "."))
    settings = (*prefixes(*SYSTEM), hidden)
    here = prefixes(os.getcwd())
    book = prefixes(os.path.join(BESIDE, "srcbook", "_book"))
    seen = set()

    def is_input(path: str) -> bool:
        path = os.path.normcase(path)
        if CACHES.fullmatch(os.path.basename(path)):
            return False
        if path.startswith(installed):
            return path.startswith(book)
        return path.startswith(here) or path.endswith(".py") or not path.startswith(settings)

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        try:
            path = os.path.abspath(os.fsdecode(arguments[0]))
            writing = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            if path.endswith(".pyc") and not writing:
                # Bytecode stands for its source, wherever PYTHONPYCACHEPREFIX has put it.
                with suppress(ValueError):
                    path = importlib.util.source_from_cache(path)
            if is_input(path) and (path, writing) not in seen:
                status = None if writing else os.stat(path)
                stamp = status and [status.st_size, status.st_mtime_ns]
                os.write(log, json.dumps([path, stamp]).encode() + b"\n")
                seen.add((path, writing))
        except (OSError, ValueError):
            return  # An error here would surface in the notebook, in place of its own.

    sys.addaudithook(hook)


def main() -> None:
    die_with(int(sys.argv[1]), group=os.path.basename(sys.argv[2]))
    if not sys.flags.safe_path:
        del sys.path[0]  # This script's neighbours would hide the user's modules of their names.
    # The cache is keyed on the parent's srclib, so the kernel must not find another copy first.
    for package in PACKAGES:
        found = importlib.util.find_spec(os.path.basename(package))
        if found is None or os.path.dirname(found.origin or "") != package:
            sys.path.insert(0, BESIDE)

    from ipykernel.kernelapp import IPKernelApp

    class PlainKernel(IPKernelApp):
        """A kernel without IPython's settings and start-up files, which no receipt would record."""

        def load_config_file(self, *arguments: Any, **options: Any) -> None:
            pass

        def _run_startup_files(self) -> None:
            pass

    kernel = PlainKernel.instance()
    kernel.initialize(sys.argv[3:])
    compile_local_modules()
    list_opened_files(sys.argv[2])
    kernel.start()


if __name__ == "__main__":
    main()
