"""A daemon that starts and ends with one job."""

import contextlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys

from solver_adapters.errors import DaemonError
from solver_adapters.socket_folder import socket_folder


class PrivateDaemon:
    """It listens in a folder that only this user can enter, and ends when this process does."""

    def __init__(self, *, quiet: bool = False) -> None:
        command = _daemon_command()
        self._folder = socket_folder()
        self.address = f"ipc://{self._folder}/socket"
        try:
            # Its own session keeps Ctrl-C from it, so that an interrupted job still gets its result.
            self._process = subprocess.Popen(
                [*command, "serve", "--bind", self.address, "--private", *(["--quiet"] if quiet else [])],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                start_new_session=True,
            )
        except OSError as problem:
            self._folder.rmdir()
            raise DaemonError(f"cannot start the daemon {command[0]}: {problem.strerror}") from problem

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            with contextlib.suppress(OSError):
                self._process.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _daemon_command() -> list[str]:
    """The daemon may live in another environment than the solver's."""
    if named := os.environ.get("PMSI"):
        return shlex.split(named)
    if all(importlib.util.find_spec(name) for name in ("pmsi_server", "pydantic", "structlog", "typer")):
        return [sys.executable, "-m", "pmsi_server"]
    if found := shutil.which("pmsi"):
        return [found]
    raise DaemonError("cannot find the pmsi command: put it on PATH or in $PMSI, or name a running server")
