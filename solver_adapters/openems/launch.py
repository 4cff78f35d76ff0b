"""Starting openEMS or a script, and following every run that it makes."""

import contextlib
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from solver_adapters.client import Client
from solver_adapters.errors import DaemonError, InputError, as_fault, os_errors_as
from solver_adapters.openems.announcements import WRAPPER, Announcement, Announcements
from solver_adapters.openems.attach import SECONDS_BETWEEN_LOOKS
from solver_adapters.openems.command import OtherSolver, StartedCommand, is_script, remove_leftover_abort
from solver_adapters.openems.completion import complete_in_place, remove_originals
from solver_adapters.openems.discovery import FolderWatch, has_started
from solver_adapters.openems.folder import require_samples
from solver_adapters.openems.gate import Gate
from solver_adapters.openems.live_run import Launched, LiveRun, Question
from solver_adapters.openems.model_file import Model, read_model
from solver_adapters.openems.outputs.additions import Additions
from solver_adapters.openems.outputs.box_patterns import BoxPatterns
from solver_adapters.openems.outputs.far_field import prepare_far_field, read_request
from solver_adapters.openems.outputs.scouts import read_scouts
from solver_adapters.openems.probe_file import ProbeFile
from solver_adapters.openems.process import ProcessTree
from solver_adapters.openems.scouting import Scouting
from solver_adapters.result.folder import Result
from solver_adapters.result.outputs import gains_by_tail, has_tail, output_lines
from solver_adapters.units import PATIENCE

_MOST_RUNS_AT_ONCE = 256
_SECONDS_BETWEEN_IDLE_SEARCHES = 2.0
_SECONDS_BETWEEN_FIRST_LOOKS = 0.004

Connect = Callable[[str | None], Client]
"""A client for the next run, given its structure's digest."""


class Wishes(NamedTuple):
    tolerance: float = 1e-2
    ports_only: bool = False
    shadow: bool = False
    scouts: bool = True
    patience: float = PATIENCE


_USUAL_WISHES = Wishes()


class Launch:
    """Nothing that goes wrong in pmsi ends the command. Only the user's interrupt does.

    `wishes` are the settings that matter before a run begins.
    """

    def __init__(
        self,
        command: list[str],
        connect: Connect,
        *,
        interrupt: threading.Event,
        tell: Callable[[str], None],
        wishes: Wishes = _USUAL_WISHES,
    ) -> None:
        self._command, self._connect, self._interrupt, self._teller = command, connect, interrupt, tell
        self._wishes, self._has_served, self._changes_files = wishes, False, True
        self._home, self._leftovers = Path.cwd(), contextlib.ExitStack()
        self._models = [self._home / word for word in command if word.lower().endswith(".xml")]
        self._patterns = BoxPatterns()
        self.results: list[Result] = []
        self.faults: list[InputError | DaemonError] = []

    def run(self, other: OtherSolver | None = None, started: StartedCommand | None = None) -> int:
        """The command's status, once it has ended and every run has its result or its fault."""
        command = self._command
        # A fault in reading the model is noted when its run is followed.
        with contextlib.suppress(Exception):
            model = None if is_script(command) or not shutil.which(command[0]) else _first_model(self._models)
            if model and "mpi" not in Path(command[0]).name.lower():
                command = [*WRAPPER, *command]
                # Its probes are in the result anyway, and no script is there to read them.
                self._changes_files = bool(model.outputs or model.probe_frequencies)
        with self._leftovers, contextlib.closing(started or StartedCommand(command, other, self._tell)) as started:
            self._follow_all(process := started.process, started.announcements, started.since, other)
        if not self._interrupt.is_set():
            self._patterns.store()
        if not (self.results or self.faults or self._has_served or (other and other.was_used)):
            ending = "was interrupted" if self._interrupt.is_set() else f"ended with status {process.returncode}"
            self.faults.append(InputError(f"{self._command[0]} {ending} before openEMS wrote any probe file"))
        return process.returncode

    def _follow_all(
        self, process: "subprocess.Popen[bytes]", announcements: Announcements, since: int, other: OtherSolver | None
    ) -> None:
        tree, is_searching, next_search = ProcessTree(process.pid), True, 0.0
        watches: dict[Path, FolderWatch] = {}

        def has_exited() -> bool:
            return process.poll() is not None

        def has_succeeded() -> bool:
            return process.poll() == 0 and not is_script(self._command)

        with ThreadPoolExecutor(_MOST_RUNS_AT_ONCE) as followers:
            with self._noting_faults(has_exited):
                while True:
                    is_over = has_exited() or self._interrupt.is_set()
                    if announcement := announcements.next(0 if is_over else SECONDS_BETWEEN_LOOKS):
                        is_searching &= announcement.far_field is not None
                        followers.submit(
                            self._prepare if announcement.far_field else self._follow_announced, announcement
                        )
                        if not announcement.far_field:
                            tree.refresh()
                    elif is_searching and (is_over or time.monotonic() >= next_search):
                        # Listing the processes takes milliseconds, which a script for another solver would feel.
                        next_search = time.monotonic() + _SECONDS_BETWEEN_IDLE_SEARCHES * bool(other and other.was_used)
                        # A fault ends the search, but runs that announce themselves are still followed.
                        is_searching = False
                        with self._noting_faults(has_exited):
                            if found := self._discover(tree, watches, since, is_over=is_over):
                                followers.submit(self._follow_found, found, has_exited, has_succeeded)
                            is_searching = not found
                    if is_over:
                        break
            # No script may wait for a word that will not come.
            announcements.stop_listening()
            while not (has_exited() or self._interrupt.wait(SECONDS_BETWEEN_LOOKS)):
                pass
            if self._interrupt.is_set():
                tree.end()
            process.wait()

    def _discover(
        self, tree: ProcessTree, watches: dict[Path, FolderWatch], since: int, *, is_over: bool
    ) -> list[ProbeFile]:
        """A run that nothing announces shows by its files, in the folder that its process goes to."""
        if not watches:
            watches[self._home] = FolderWatch(self._home, since=since)
        for folder in tree.working_directories() - watches.keys():
            watches[folder] = FolderWatch(folder, since=since)
            with contextlib.suppress(OSError, InputError):
                if (folder / "ABORT").stat().st_mtime_ns < since:
                    remove_leftover_abort(folder, self._tell)
        for watch in watches.values():
            probes = watch.new_probes()
            if has_started(probes) or (probes and is_over):
                return probes
        return []

    def _follow_found(self, probes: list[ProbeFile], has_exited: Question, has_succeeded: Question) -> None:
        with self._noting_faults(has_exited):
            require_samples(probes[0].path.parent, probes)
            self._follow(probes[0].path.parent, probes, None, Launched(self._models, has_exited, has_succeeded))

    def _follow_announced(self, announcement: Announcement) -> None:
        folder, has_ended, wishes = announcement.folder, announcement.has_ended, self._wishes
        with contextlib.closing(announcement), contextlib.ExitStack() as stack, self._noting_faults(has_ended):
            model, additions = _first_model(announcement.models), None
            remove_leftover_abort(folder, self._tell)
            self._patterns.give_up(folder)
            remove_originals(folder)
            watch = FolderWatch.for_next_run(folder)
            if wishes.ports_only and model and model.outputs:
                self._tell(f"with --ports-only, a stop cuts short {', '.join(each.name for each in model.outputs)}")
            elif announcement.has_dumps:
                additions = Additions.for_model(model, folder, with_twins=not wishes.shadow)
            scouting = Scouting.for_model(model) if wishes.scouts else None
            for added in (each for each in (additions, scouting) if each):
                self._leftovers.callback(added.close)
                # After a fault of pmsi's, the solver goes on writing there.
                stack.callback(lambda added: added.close() if has_ended() else None, added)
            properties = additions.write() if additions else None
            announcement.go_ahead(scouting.write(properties) if scouting else properties)
            gate = Gate(scouting.gate_path if scouting and not wishes.shadow else None, wishes.patience)
            stack.callback(gate.open)
            probes, scouts = self._first_rows(watch, additions, has_ended, gate)
            # A run that only sets up, or that fails to, is the script's own affair.
            if not any(len(probe.rows) for probe in [*probes, *scouts]):
                if model and model.outputs and announcement.has_succeeded() and watch.has_new_run():
                    self._has_served = True
                    self._tell(f"the run in {folder} went to its own end: it has no probe, and no output to complete")
                return
            require_samples(folder, [*probes, *scouts])
            succeeded, models = announcement.has_succeeded, announcement.models
            paths = scouting.scout_paths if scouting else []
            launched = Launched(models, has_ended, succeeded, True, additions, wishes.tolerance, paths, gate)
            run, result = self._follow(folder, probes, model.structure if model else None, launched)
            if self._changes_files:
                self._complete(run, result, has_ended)

    def _follow(
        self, folder: Path, probes: list[ProbeFile], structure: str | None, launched: Launched
    ) -> tuple[LiveRun, Result]:
        with self._connect(structure) as client:
            run = LiveRun(folder, probes, self._interrupt, launched)
            self.results.append(result := run.follow(client))
        self._patterns.add(run.files, result, run.completed)
        if run.was_aborted:
            self._tell("pmsi ended this run on purpose: ignore openEMS's advice to raise the number of time steps")
        return run, result

    def _first_rows(
        self, watch: FolderWatch, additions: Additions | None, has_ended: Question, gate: Gate
    ) -> tuple[list[ProbeFile], list[ProbeFile]]:
        """The user's probes, and the outputs' scouts. The gate is closed by the time that they have begun."""
        pause = _SECONDS_BETWEEN_FIRST_LOOKS / 2
        while True:
            is_over = has_ended() or self._interrupt.wait(_SECONDS_BETWEEN_FIRST_LOOKS)
            if not (is_over or watch.has_new_run()):
                continue
            gate.close()
            scouts = [probe for each in read_scouts(additions) for probe in each.probes]
            if has_started(probes := watch.new_probes()) or has_started(scouts) or is_over:
                return probes, scouts
            if gate.holds_solver:
                gate.open()
            # A large model's first rows take a while.
            self._interrupt.wait(pause := min(2 * pause, SECONDS_BETWEEN_LOOKS))

    def _prepare(self, announcement: Announcement) -> None:
        """Give nf2ff the completed spectra that it is about to look for."""
        request, self._has_served = announcement.far_field or {}, True
        with contextlib.closing(announcement):
            try:
                paths, frequencies = read_request(request, announcement.folder)
                with self._patterns.overhearing(paths, frequencies) as look:
                    outside = prepare_far_field(paths, frequencies, look)
                if outside:
                    self._tell(f"the far field at {outside[0]:g} Hz lies outside the band that pmsi has judged")
            except Exception as cause:
                self.faults.append(problem := as_fault(cause))
                self._tell(f"cannot complete the far field: {problem}")

    def _complete(self, run: LiveRun, result: Result, has_ended: Question) -> None:
        folder = run.files.folder
        for line in output_lines(result.details):
            self._tell(line)
        if (
            not (has_tail(result.details) or gains_by_tail(result.details))
            or result.details["settings"]["shadow"]
            or not has_ended()
        ):
            self._tell(f"{result.verdict}: the probe files in {folder} stay as the solver wrote them")
            return
        if not run.files.probes:
            return
        # The result leaves out rows only if they have grown or are no numbers.
        stable = sound if (sound := result.details["record"]["samples"]) < run.files.taken else None
        with os_errors_as(f"cannot complete the probe files in {folder}"):
            complete_in_place(run.files, run.completed, stable_rows=stable)
        source = "" if stable is None else f" from their first {stable} rows, since the run went unstable later"
        self._tell(f"{result.verdict}: completed the probe files in {folder}{source}")

    def _tell(self, text: str) -> None:
        """The terminal may be gone."""
        with contextlib.suppress(OSError, ValueError):
            self._teller(text)

    @contextlib.contextmanager
    def _noting_faults(self, has_ended: Question) -> Iterator[None]:
        try:
            yield
        except Exception as cause:
            problem = as_fault(cause)
            # The search for a run and its follower can meet the same fault.
            if str(problem) not in map(str, self.faults):
                self.faults.append(problem)
            if not (has_ended() or self._interrupt.is_set()):
                self._tell(f"{problem}; {self._command[0]} runs on to its own end")
            elif is_script(self._command):
                self._tell(f"{problem}; the script reads the probe files as they are, perhaps cut short")


def _first_model(paths: list[Path]) -> Model | None:
    return next(filter(None, map(read_model, paths)), None)
