"""The two ways to reach an openEMS run: wait for it in a folder, or start it."""

import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

from solver_adapters.client import Client
from solver_adapters.errors import InputError
from solver_adapters.openems.discovery import FolderWatch, has_started
from solver_adapters.openems.folder import require_samples
from solver_adapters.openems.live_run import LiveRun
from solver_adapters.openems.process import working_directories
from solver_adapters.result import Result

_SECONDS_BETWEEN_LOOKS = 0.05
# File times come from a clock that can lag the system's by a tick.
_CLOCK_TICK_NANOSECONDS = 20_000_000


def attach(
    folder: Path, client: Client, *, interrupt: threading.Event, tell: Callable[[str], None], wait: float | None = None
) -> Result:
    """Follow the run that is going on in `folder`, or else the next one to start within `wait` seconds."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: give the folder in which openEMS runs")
    watch = FolderWatch(folder)
    started = time.monotonic()
    if not has_started(probes := watch.new_probes()):
        remove_leftover_abort(folder, tell)
        hint = " (for the finished run there, use `pmsi replay`)" if watch.holds_old_run else ""
        tell(f"waiting for openEMS to start in {folder}{hint}")
    while not has_started(probes):
        if interrupt.wait(_SECONDS_BETWEEN_LOOKS) or (wait is not None and time.monotonic() - started > wait):
            raise InputError(f"no openEMS run started in {folder}")
        probes = watch.new_probes()
    return LiveRun(folder, probes, interrupt=interrupt).follow(client)


def remove_leftover_abort(folder: Path, tell: Callable[[str], None]) -> None:
    signal = folder / "ABORT"
    if signal.is_file():
        try:
            signal.unlink()
        except OSError as problem:
            raise InputError(
                f"{signal} would end the run at once, and cannot be removed: {problem.strerror}"
            ) from problem
        tell(f"removed the leftover {signal}, which would have ended the run at once")


class Launch:
    """A command that runs openEMS, itself or through a script, in whichever folder it goes to."""

    def __init__(self, command: list[str], tell: Callable[[str], None]) -> None:
        self._command, self._home = command, Path.cwd()
        self._since = time.time_ns() - _CLOCK_TICK_NANOSECONDS
        remove_leftover_abort(self._home, tell)
        self._tell = tell
        try:
            self.process = subprocess.Popen(command)
        except OSError as problem:
            raise InputError(f"cannot start {command[0]}: {problem.strerror}") from problem

    def follow(self, client: Client, *, interrupt: threading.Event) -> Result:
        """Follow the command's first run."""
        watches = {self._home: FolderWatch(self._home, since=self._since)}
        while True:
            is_over = self._has_exited() or interrupt.is_set()
            for folder in working_directories(self.process.pid) - watches.keys():
                watches[folder] = FolderWatch(folder, since=self._since)
                if (folder / "ABORT").is_file() and (folder / "ABORT").stat().st_mtime_ns < self._since:
                    remove_leftover_abort(folder, self._tell)
            for folder, watch in watches.items():
                probes = watch.new_probes()
                if has_started(probes) or (probes and is_over):
                    require_samples(folder, probes)
                    models = [self._home / word for word in self._command if word.lower().endswith(".xml")]
                    run = LiveRun(folder, probes, interrupt=interrupt, model_paths=models, has_exited=self._has_exited)
                    return run.follow(client)
            if is_over:
                ending = f"ended with status {self.process.returncode}" if self._has_exited() else "was interrupted"
                raise InputError(f"{self._command[0]} {ending} before openEMS wrote any probe file")
            interrupt.wait(_SECONDS_BETWEEN_LOOKS)

    def _has_exited(self) -> bool:
        return self.process.poll() is not None
