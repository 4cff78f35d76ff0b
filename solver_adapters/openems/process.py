"""The process behind a run, where this machine can see it. psutil is needed only here."""

import contextlib
import os
import time
from collections.abc import Iterable
from pathlib import Path

import psutil

from solver_adapters.openems.command import is_solver_name

_SECONDS_TO_END = 3


class SolverProcess:
    """The process that has a probe file open for writing."""

    def __init__(self, process: psutil.Process, probe: Path) -> None:
        self._process, self._probe = process, probe

    @classmethod
    def find(cls, probe: Path) -> "SolverProcess | None":
        # The solver is among the newest, and may be waiting.
        processes: Iterable[psutil.Process] = reversed(list(psutil.process_iter()))
        # Elsewhere, listing a process's files is slow, and does not tell its writers from readers such as pmsi.
        if not psutil.LINUX:
            processes = (each for each in processes if each.pid != os.getpid() and _works_in(each, probe.parent))
        candidates = (cls(process, probe.resolve()) for process in processes)
        return next((candidate for candidate in candidates if candidate._has_probe_open()), None)

    def is_writing(self) -> bool:
        # Windows takes a tenth of a second for the list, and may leave a file out.
        return _is_alive(self._process) if psutil.WINDOWS else self._has_probe_open()

    def _has_probe_open(self) -> bool:
        try:
            files = self._process.open_files()
        except (psutil.Error, OSError, RuntimeError):
            return False
        return any(Path(file.path) == self._probe and getattr(file, "mode", "w") != "r" for file in files)

    def is_program(self) -> bool:
        """The openEMS program ends with its run. A script's interpreter goes on, with the files still open."""
        try:
            return is_solver_name(self._process.name())
        except (psutil.Error, OSError):
            return False

    def is_paused(self) -> bool:
        try:
            return bool(self._process.status() == psutil.STATUS_STOPPED)
        except psutil.Error:
            return False

    def model_files(self) -> list[Path]:
        try:
            return [self._probe.parent / word for word in self._process.cmdline() if word.lower().endswith(".xml")]
        except psutil.Error:
            return []


class ProcessTree:
    """A process and all that it has been seen to start. They are remembered, since a parent may end first."""

    def __init__(self, pid: int) -> None:
        self._members: set[psutil.Process] = set()
        with contextlib.suppress(psutil.Error):
            self._members.add(psutil.Process(pid))

    def refresh(self) -> None:
        self._members = {process for process in self._members if process.is_running()}
        for process in list(self._members):
            with contextlib.suppress(psutil.Error):
                if process.parent() not in self._members:
                    self._members.update(process.children(recursive=True))

    def working_directories(self) -> set[Path]:
        self.refresh()
        folders = set()
        for process in self._members:
            with contextlib.suppress(psutil.Error, OSError):
                folders.add(Path(process.cwd()))
        return folders

    def end(self) -> None:
        """Debian's openEMS hears no Ctrl-C inside a script's Run()."""
        for send in (psutil.Process.terminate, psutil.Process.kill):
            self.refresh()
            for process in self._members:
                with contextlib.suppress(psutil.Error):
                    send(process)
            deadline = time.monotonic() + _SECONDS_TO_END
            while any(map(_is_alive, self._members)) and time.monotonic() < deadline:
                time.sleep(0.02)


def _works_in(process: psutil.Process, folder: Path) -> bool:
    try:
        return folder.samefile(process.cwd())
    except (psutil.Error, OSError):
        return False


def _is_alive(process: psutil.Process) -> bool:
    """Unlike psutil's waits, this leaves a child's status for its owner to collect."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
