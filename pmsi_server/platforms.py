"""What differs between Linux, macOS and Windows in the daemon and the commands. solver_adapters has its own part."""

import contextlib
import ctypes
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
"""The signals by which a user, a terminal or a scheduler asks a command to end."""
PYTHON = "python" if sys.platform == "win32" else "python3"
"""What users type. On Windows, python3 is seldom more than a link to the Microsoft Store."""
_SECONDS_BETWEEN_WAKINGS = 0.2

_Value = TypeVar("_Value")


def as_they_end(futures: "Iterable[Future[_Value]]") -> "Iterator[Future[_Value]]":
    """Unlike `as_completed`, it lets a signal's handler run on Windows too."""
    from concurrent.futures import FIRST_COMPLETED, wait

    waiting = set(futures)
    while waiting:
        done, waiting = wait(waiting, _SECONDS_BETWEEN_WAKINGS, FIRST_COMPLETED)
        yield from done


def system_family() -> str:
    """windows, macos, debian (with Ubuntu and the others that use its packages) or other."""
    import platform

    with contextlib.suppress(OSError):
        release = platform.freedesktop_os_release() if sys.platform == "linux" else {}
        if {"debian", "ubuntu"} & {release.get("ID"), *release.get("ID_LIKE", "").split()}:
            return "debian"
    return {"win32": "windows", "darwin": "macos"}.get(sys.platform, "other")


def default_state_folder() -> Path:
    if named := os.environ.get("XDG_STATE_HOME"):
        return Path(named, "pmsi")
    import platformdirs

    return platformdirs.user_state_path("pmsi", appauthor=False)


def create_private_file(path: Path) -> None:
    """An empty file that only this user can read, wherever it lies. Raises OSError, also if it exists."""
    if sys.platform == "win32":
        import pywintypes
        import win32api
        import win32file
        import win32security as security

        token = security.OpenProcessToken(win32api.GetCurrentProcess(), security.TOKEN_QUERY)
        user = security.ConvertSidToStringSid(security.GetTokenInformation(token, security.TokenUser)[0])
        attributes = security.SECURITY_ATTRIBUTES()
        # All access for the user, and none that is inherited from the folder.
        attributes.SECURITY_DESCRIPTOR = security.ConvertStringSecurityDescriptorToSecurityDescriptor(
            f"D:P(A;;FA;;;{user})", security.SDDL_REVISION_1
        )
        try:
            win32file.CreateFile(str(path), win32file.GENERIC_WRITE, 0, attributes, win32file.CREATE_NEW, 0, 0).Close()
        except pywintypes.error as problem:
            raise OSError(None, problem.strerror, str(path), problem.winerror) from problem
    else:
        path.touch(0o600, exist_ok=False)


def allow_many_open_files() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        # macOS refuses its own hard limit, and takes up to OPEN_MAX.
        for wanted in (hard, max(soft, 10240)):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                return


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def return_free_memory() -> None:
    """glibc keeps what has been freed, until it is asked."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def take_standard_stream(handle: int) -> int:
    """Standard input (0) or output (1) under a new handle, which no library and no child process will touch.

    On Windows, a library that is loaded while another thread reads standard input waits for that read to end.
    """
    own, nothing = os.dup(handle), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, handle)
    os.close(nothing)
    return own


@contextlib.contextmanager
def lock_file_for(log: IO[bytes]) -> Iterator[IO[bytes]]:
    """The log itself, whose lock lasts as long as any process writes to it. On Windows, a lock would bar them."""
    if sys.platform == "win32":
        with Path(log.name).with_suffix(".lock").open("ab") as beside:
            yield beside
    else:
        yield log


class Family:
    """The processes that this one starts from now on, and theirs, also once their parents have ended.

    Except on Windows, this process must lead its own session.
    """

    def __init__(self) -> None:
        self._job: Any = None
        if sys.platform == "win32":
            import win32api
            import win32job

            self._job = win32job.CreateJobObject(None, "")
            win32job.AssignProcessToJobObject(self._job, win32api.GetCurrentProcess())

    def members(self) -> set[int]:
        if sys.platform == "win32":
            import win32job

            found = set(win32job.QueryInformationJobObject(self._job, win32job.JobObjectBasicProcessIdList))
        else:
            import psutil

            found = set()
            for pid in psutil.pids():
                with contextlib.suppress(OSError):
                    if os.getsid(pid) == os.getpid():
                        found.add(pid)
        return found - {os.getpid()}
