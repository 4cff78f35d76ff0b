"""Stopping a Meep run early: `sim.run(until=Monitor(...))`."""

import json
import math
import os
import sys
import tempfile
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from solver_adapters.client import Client
from solver_adapters.errors import DaemonError, InputError
from solver_adapters.feed import RowFeed
from solver_adapters.job_folder import excitation_folder
from solver_adapters.meep_model import describe
from solver_adapters.meep_ports import ModePort
from solver_adapters.meep_ranks import Ranks
from solver_adapters.protocol import Job
from solver_adapters.result import Result
from solver_adapters.tables import format_table

__all__ = ["ModePort", "Monitor"]

_SECONDS_FOR_ACCEPTANCE = 10.0
_PATIENCE_IN_ROUND_TRIPS = 100
_FALLBACK_DECAY = 1e-5


class Monitor:
    """A run condition that is true once the rest of the run can be predicted.

    `probes` maps a name to a field component and a point, and `ports` a number to a ModePort. The band
    defaults to the sources'. With an `excitation` number, the run joins the multiport job in `out`.
    `max_time` ends the run at that Meep time, converged or not. Further keywords are settings,
    such as `e_f=1e-6` or `shadow=True`.

    Under MPI, every rank makes the monitor and runs with it. All sample, and only the first has a client.
    """

    def __init__(
        self,
        probes: Mapping[str, tuple[int, Any]] | None = None,
        *,
        ports: Mapping[int, ModePort] | None = None,
        excitation: int | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
        out: str | os.PathLike[str] = "pmsi-results",
        max_time: float | None = None,
        server: str | None = None,
        config: str | os.PathLike[str] | None = None,
        quiet: bool = False,
        **settings: Any,
    ) -> None:
        probes, self._ports = dict(probes or {}), dict(ports or {})
        if not all(isinstance(number, int) and isinstance(port, ModePort) for number, port in self._ports.items()):
            raise InputError("ports must look like {1: ModePort(center, size)}")
        if not (probes or ports) or not all(
            isinstance(probe, tuple | list) and len(probe) == 2 for probe in probes.values()
        ):
            raise InputError('probes must look like {"ez": (mp.Ez, mp.Vector3(1.1))}')
        if fmax is not None and not 0 <= (fmin or 0) < fmax:
            raise InputError(f"the band needs 0 <= fmin < fmax, not fmin = {fmin} and fmax = {fmax}")
        self._probes, self._band, self._max_time = probes, (fmin, fmax), max_time
        self._out = Path(out, "" if excitation is None else excitation_folder(excitation)).absolute()
        self._ranks = Ranks()
        # `pmsi sweep` hands on its own --server and --config.
        server = server or os.environ.get("PMSI_SWEEP_SERVER")
        config = config or os.environ.get("PMSI_SWEEP_CONFIG")

        def connect() -> None:
            with self._ranks.unbound():
                self._client = Client(
                    out=out, server=server, config=config, settings=settings, quiet=quiet, excitation=excitation
                )
            weakref.finalize(self, self._client.close)
            self._feed = RowFeed(self._client)

        self._ranks.share(connect)
        self._job: Job | None = None
        self._rows: list[list[complex]] = []
        self._sample: Callable[[], list[complex]] = list
        self._step = self._next_step = self._stride = 0
        self._failure: Exception | None = None
        self._result: Result | None = None
        self._ended = False

    def __call__(self, sim: Any) -> bool:
        step = sim.fields.t
        if step < self._step:
            raise InputError("this monitor has watched another simulation: make a new one")
        if self._ended:
            return True
        job, self._step = self._job or self._begin(sim), step
        if self._step < self._next_step:
            return False
        if self._step > self._next_step:
            raise InputError(
                "the simulation made steps without this monitor: pass it to every run(), or make a new one"
            )
        self._next_step += self._stride
        if self._ranks.decide(self._should_end, job, self._sample()):
            self._end()
        return self._ended

    def result(self) -> Result:
        """The saved result. If something else ended the run, this completes what there is.

        In that case, under MPI, every rank must call it.
        """
        if self._job is None:
            raise InputError("the monitor has no samples: run the simulation with sim.run(until=monitor) first")
        if not self._ended:
            self._end()
        if self._result is None:
            raise DaemonError(str(self._failure))
        return self._result

    def _begin(self, sim: Any) -> Job:
        if Ranks().count != self._ranks.count:
            raise InputError("the MPI ranks were regrouped: make the monitor after divide_parallel_processes")
        job, self._stride, self._sample = describe(sim, self._probes, self._ports, self._band)
        self._next_step = sim.fields.t
        self._ranks.share(self._open, job)
        self._job = job
        return job

    def _open(self, job: Job) -> None:
        try:
            self._client.open(job, wait=_SECONDS_FOR_ACCEPTANCE)
        except DaemonError as problem:
            self._fail(problem)

    def _should_end(self, job: Job, row: list[complex]) -> bool:
        self._rows.append(row)
        if self._failure is None:
            try:
                if self._feed.add(row).stop:
                    return True
            except (DaemonError, InputError) as problem:
                self._fail(problem)
        now = self._step * (job.solver_step or 0)
        if self._max_time is not None:
            return now >= self._max_time

        # This monitor may be the run's only end, so it cannot wait for ever.
        status, round_trip = self._client.status, job.round_trip or 0
        source_end = job.source_end if job.source_end not in (None, math.inf) else 0
        span = math.ceil(round_trip / job.interval)
        if len(self._rows) % span or now < (source_end or 0) + round_trip:
            return False
        out_of_patience = now >= (source_end or 0) + _PATIENCE_IN_ROUND_TRIPS * round_trip
        if status.outcome in ("endless_source", "lossless", "no_signal") or job.source_end == math.inf:
            return out_of_patience
        return (self._failure is not None or status.next_check is None) and self._has_decayed(span)

    def _has_decayed(self, span: int) -> bool:
        """Judged on the swing, since a static field never decays. NaN counts as decayed."""
        opening, recent = np.array(self._rows[: 20 * span]), np.array(self._rows[-span:])
        return not np.any(np.abs(recent - recent.mean(axis=0)) > _FALLBACK_DECAY * np.abs(opening).max(axis=0))

    def _fail(self, problem: Exception) -> None:
        self._failure = problem
        print(f"pmsi: {problem}. The run goes on until max_time, or else until the probes decay.", file=sys.stderr)

    def _end(self) -> None:
        self._ended = True
        details, failure = self._ranks.share(self._finish)
        if self._ranks.is_first:
            return
        if details is None:
            self._failure = DaemonError(failure)
        else:
            self._result = _as_result(details, self._out)

    def _finish(self) -> tuple[dict[str, Any] | None, str]:
        """The result's details, or why there are none."""
        try:
            if self._failure is None:
                self._feed.flush()
                self._result = self._client.finish(steps=self._step)
        except (DaemonError, InputError) as problem:
            self._failure = problem
        finally:
            self._client.close()
        if self._result is None and self._job:
            self._rescue(self._job)
        return self._result.details if self._result else None, str(self._failure)

    def _rescue(self, job: Job) -> None:
        path = self._out / "recorded.csv"
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            path.write_bytes(format_table(job, np.array(self._rows)))
            options = f"--fmin {job.fmin} --fmax {job.fmax} --round-trip {job.round_trip}"
            options += "" if job.source_end == math.inf else f" --source-end {job.source_end}"
            remedy = f"complete the samples with `pmsi replay {path} {options} --convention physics`"
        except OSError as problem:
            remedy = f"the samples could not be saved to {path}: {problem.strerror}"
        self._failure = DaemonError(f"{self._failure}; {remedy}")
        print(f"pmsi: {self._failure}", file=sys.stderr)


def _as_result(details: dict[str, Any], folder: Path) -> Result:
    """Not read from `folder`: a rank on another machine may see an old copy of it, or none."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "result.json").write_text(json.dumps(details))
        return replace(Result.load(scratch), folder=folder)
