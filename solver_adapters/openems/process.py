"""The process behind a run, where this machine can see it. psutil is needed only here."""

import contextlib
from pathlib import Path

import psutil


class SolverProcess:
    """The process that has a probe file open for writing."""

    def __init__(self, process: psutil.Process, probe: Path) -> None:
        self._process, self._probe = process, probe

    @classmethod
    def find(cls, probe: Path) -> "SolverProcess | None":
        candidates = (cls(process, probe.resolve()) for process in psutil.process_iter())
        return next((candidate for candidate in candidates if candidate.is_writing()), None)

    def is_writing(self) -> bool:
        try:
            files = self._process.open_files()
        except (psutil.Error, OSError):
            return False
        return any(Path(file.path) == self._probe and getattr(file, "mode", "w") != "r" for file in files)

    def is_program(self) -> bool:
        """The openEMS program ends with its run. A script's interpreter goes on, with the files still open."""
        try:
            return self._process.name().lower().startswith("openems")
        except psutil.Error:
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


def working_directories(pid: int) -> set[Path]:
    """Of a process and all that it started."""
    folders = set()
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                folders.add(Path(process.cwd()))
    return folders
