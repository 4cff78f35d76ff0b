"""One job: an inbox that the socket's thread fills, and an engine that a worker runs."""

import queue
import time
from pathlib import Path

import numpy as np
import structlog

from pmsi_server.arrays import Samples
from pmsi_server.engine.conclusion import conclude
from pmsi_server.engine.excitation import Excitation
from pmsi_server.results.folder import result_files
from pmsi_server.results.job_folder import Member, job_files, read_members
from pmsi_server.results.summary import check_fields
from pmsi_server.service.admission import admit
from pmsi_server.service.configuration import resolve_settings
from pmsi_server.service.messages import Block, Finish, Open
from solver_adapters import protocol
from solver_adapters.errors import InputError
from solver_adapters.result import save


class Job:
    """`work` runs in a worker, one call at a time. All else belongs to the socket's thread."""

    def __init__(self, request: Open, peer: bytes, archive: Path | None) -> None:
        self.id, self.peer = request.job, peer
        self.last_heard = time.monotonic()
        self.is_busy = self.is_over = False
        self._description, self._archive = request.description, archive
        settings = resolve_settings(request.config, request.environment, request.settings)
        problem, self._warnings = admit(self._description, settings)
        # The engine counts e^(+j w t) as a positive frequency, so the other convention is conjugated.
        self._conjugate = problem.is_complex and (settings.convention or self._description.convention) == "physics"
        self._run = Excitation(problem, settings)
        self._inbox: queue.SimpleQueue[Samples | Finish] = queue.SimpleQueue()
        self._others: list[Member] | None = None
        self._received = 0
        self._is_finishing = self._was_stopped = False
        self._status = self._snapshot()
        self._log = structlog.get_logger().bind(
            job=self._description.name, job_id=self.id, excitation=self._description.excitation
        )
        self._log.info("opened", channels=len(problem.channels), ports=len(problem.ports), profile=settings.profile)
        for warning in self._warnings:
            self._log.warning("warning", text=warning)

    @property
    def has_work(self) -> bool:
        return not self._inbox.empty()

    def status(self) -> protocol.Frames:
        return protocol.encode("status", self.id, None, received=self._received, **self._status)

    def accept(self, message: Block | Finish, payloads: list[bytes]) -> None:
        if self._is_finishing:
            raise InputError("the job has been finished")
        if isinstance(message, Finish):
            self._others = read_members(payloads) if message.joins else None
            self._is_finishing, self._was_stopped = True, self._status["decision"] == "stop"
            self._inbox.put(message)
            return
        if len(payloads) != 1:
            raise InputError(f"a block has one frame of samples after its header, not {len(payloads)}")
        if message.first > self._received:
            raise InputError(f"samples are missing: the block starts at {message.first}, not at {self._received}")
        problem = self._run.problem
        try:
            block = protocol.unpack_samples(payloads[0], len(problem.channels), is_complex=problem.is_complex)
        except ValueError as fault:
            raise InputError(str(fault)) from fault
        fresh = block[self._received - message.first :]
        self._received += len(fresh)
        self._inbox.put(fresh)

    def work(self) -> protocol.Frames:
        """Judge all that has arrived, and return the answer to send."""
        while not self._inbox.empty():
            item = self._inbox.get()
            if isinstance(item, Finish):
                self._judge()
                return self._result(item)
            self._run.add(item.conj() if self._conjugate else item)
        self._judge()
        return self.status()

    def _judge(self) -> None:
        run, before = self._run, self._run.outcome
        check = run.judge()
        self._status = self._snapshot()
        if check:
            decision = "would_stop" if check.passed and not run.stop else self._status["decision"]
            self._log.info("check", **check_fields(check), decision=decision, steps_left=run.steps_left)
        if run.outcome and run.outcome.verdict != "converged" and run.outcome.code != (before and before.code):
            self._log.warning(run.outcome.code, text=run.outcome.reason)

    def _snapshot(self) -> dict[str, object]:
        run = self._run
        return {
            "decision": "stop" if run.stop else "continue",
            "outcome": run.outcome and run.outcome.code,
            "reason": run.outcome and run.outcome.reason,
            "judged": run.record.received,
            "next_check": run.next_check,
            "steps_left": run.steps_left,
        }

    def _result(self, finish: Finish) -> protocol.Frames:
        if self._run.record.received == 0:
            raise InputError("the job ended without a sample")
        result = conclude(self._run, finish.steps, was_stopped=self._was_stopped)
        job = self._description
        predicted, settings = result.predicted_samples(), result.settings
        files = result_files(
            result, name=job.name, excitation=job.excitation, warnings=self._warnings + finish.warnings
        )
        of_job = {} if self._others is None else job_files(files, self._others, result.problem, settings)
        self._log.info("finished", verdict=result.outcome.verdict, outcome=result.outcome.code)
        self._keep(files)
        self.is_over = True
        frames: protocol.Frames = [self._raw(result.recorded), self._raw(predicted), *files.values(), *of_job.values()]
        return protocol.encode("result", self.id, frames, files=list(files), job_files=list(of_job))

    def _raw(self, samples: Samples) -> memoryview:
        """Without a copy, where the machine's byte order allows."""
        sample_type = protocol.SAMPLE_TYPES[self._description.is_complex]
        return np.ascontiguousarray(samples.conj() if self._conjugate else samples, sample_type).ravel().view("u1").data

    def _keep(self, files: dict[str, bytes]) -> None:
        if self._archive:
            try:
                save(self._archive, files)
            except InputError as fault:
                self._log.error("not_archived", text=str(fault))
