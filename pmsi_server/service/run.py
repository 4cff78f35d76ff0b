"""A job's engine, as a worker holds it: samples in; status, events and the result out."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from pmsi_server.arrays import Samples
from pmsi_server.engine.ending.conclusion import conclude
from pmsi_server.engine.excitation import Excitation
from pmsi_server.results.folder import result_files
from pmsi_server.results.multiport_folder import multiport_files, read_members
from pmsi_server.results.report import with_report
from pmsi_server.results.summary import check_fields
from pmsi_server.service.admission import admit
from pmsi_server.service.configuration import resolve_settings
from pmsi_server.service.messages import Finish, Open
from pmsi_server.service.state_folder import keep_result
from solver_adapters import protocol
from solver_adapters.client.wire_values import valid_text
from solver_adapters.errors import InputError
from solver_adapters.notices import Notice

# Taking in a backlog piece by piece keeps the engine's temporary arrays small.
_ROWS_AT_ONCE = 16384
# Drawing takes another copy of the samples, at the moment when a job's memory is at its peak.
_MOST_DRAWN_VALUES = 2**23


class Run:
    """`checked` are the sample counts at which an earlier life of this job was judged.

    Where a check falls depends on those before it. Making the same ones again leads to the same decision,
    so a solver that was told to stop is not left with a record that no longer passes.
    """

    def __init__(self, request: Open, checked: list[int]) -> None:
        self._id, self._description = request.job, request.description
        self.settings = resolve_settings(request.config, request.environment, request.settings)
        self.problem, self.warnings = admit(self._description, self.settings)
        convention = self.settings.convention or self._description.convention
        # The engine counts e^(+j w t) as a positive frequency, so the other convention is conjugated.
        self._conjugate = self.problem.is_complex and convention == "physics"
        self._engine = Excitation(self.problem, self.settings)
        self._to_repeat = deque(checked)
        self._events: list[dict[str, Any]] = []

    def status(self) -> dict[str, Any]:
        engine = self._engine
        return {
            "decision": "stop" if engine.stop else "continue",
            "outcome": engine.outcome and engine.outcome.code,
            "reason": engine.outcome and engine.outcome.reason,
            "judged": engine.record.received,
            "next_check": engine.next_check,
            "steps_left": engine.steps_left,
        }

    def last_check(self) -> dict[str, Any]:
        return check_fields(self._engine.history[-1]) if self._engine.history else {}

    def take_events(self) -> list[dict[str, Any]]:
        events, self._events = self._events, []
        return events

    def advance(self, payload: bytes) -> None:
        """Take in the samples, and make the checks that are due."""
        samples = protocol.unpack_samples(payload, len(self._description.channels), is_complex=self.problem.is_complex)
        while self._to_repeat and (missing := self._to_repeat[0] - self._engine.record.received) <= len(samples):
            self._add(samples[: max(missing, 0)])
            samples = samples[max(missing, 0) :]
            while self._engine.judge():
                pass
            self._to_repeat.popleft()
        self._add(samples)
        if not self._to_repeat:
            self._judge()

    def result(self, finish: Finish, shared: list[bytes], archive: Path | None) -> protocol.Frames:
        """The `result` message. `shared` are the files of the multiport's other excitations."""
        if self._engine.record.received == 0:
            raise InputError("the job ended without a sample")
        result = conclude(self._engine, finish.steps, was_stopped=finish.stopped, energy_left=finish.energy_left)
        job = self._description
        predicted, settings = result.predicted_samples(), result.settings
        warnings, is_drawn = self.warnings + finish.notices, settings.report and finish.draws
        if is_drawn and result.recorded.size > _MOST_DRAWN_VALUES:
            is_drawn = False
            text = "the record is too long for the daemon to draw: make report.html with `pmsi report`"
            warnings.append(Notice("report_skipped", text))
        files = result_files(result, name=job.name, excitation=job.excitation, warnings=warnings)
        joint = multiport_files(files, read_members(shared), result.problem, settings) if finish.joins else {}
        if is_drawn:
            files = with_report(files, np.vstack([result.recorded, predicted]))
            # A multiport folder with one excitation links to that one's report, which spares a waiting script a second.
            joint = with_report(joint, None) if joint and shared else joint
        self._note("info", "finished", verdict=result.outcome.verdict, outcome=result.outcome.code)
        if archive:
            try:
                keep_result(archive, files)
            except InputError as fault:
                self._note("error", "not_archived", text=valid_text(str(fault)))
        frames: protocol.Frames = [self._raw(result.recorded), self._raw(predicted), *files.values(), *joint.values()]
        width = len(self.problem.channels)
        return protocol.encode("result", self._id, frames, files=list(files), job_files=list(joint), channels=width)

    def _add(self, samples: Samples) -> None:
        for start in range(0, len(samples), _ROWS_AT_ONCE):
            piece = samples[start : start + _ROWS_AT_ONCE]
            self._engine.add(piece.conj() if self._conjugate else piece)

    def _judge(self) -> None:
        """A near miss can make another check due at once. A solver that waits for that one sends nothing more."""
        engine, before = self._engine, self._engine.outcome
        while check := engine.judge():
            decision = "would_stop" if check.passed and not engine.stop else self.status()["decision"]
            self._note("info", "check", **check_fields(check), decision=decision, steps_left=engine.steps_left)
        outcome = engine.outcome
        if outcome and outcome.verdict != "converged" and outcome.code != (before and before.code):
            self._note("warning", outcome.code, text=outcome.reason)

    def _note(self, level: str, event: str, **fields: Any) -> None:
        self._events.append({"level": level, "event": event, **fields})

    def _raw(self, samples: Samples) -> memoryview:
        """Without a copy, where the machine's byte order allows."""
        sample_type = protocol.SAMPLE_TYPES[self._description.is_complex]
        return np.ascontiguousarray(samples.conj() if self._conjugate else samples, sample_type).ravel().view("u1").data
