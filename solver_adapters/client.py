"""The client that every adapter uses: `send` samples, `poll` for the decision, `finish`."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import zmq
from numpy.typing import ArrayLike, NDArray

from solver_adapters import protocol
from solver_adapters.errors import DaemonError, InputError
from solver_adapters.job_folder import JobFolder
from solver_adapters.private_daemon import PrivateDaemon
from solver_adapters.result import Result, check_writable, save
from solver_adapters.tables import format_table
from solver_adapters.text import decode

_PING_SECONDS = 1.0
_BLOCK_BYTES = 2**22

SignalWriter = Callable[[protocol.Job, NDArray[Any]], dict[str, bytes]]
"""From the completed samples to the names and contents of files in the solver's own format."""


@dataclass(frozen=True)
class Status:
    """The daemon's latest word on a job. Counts are in samples."""

    decision: str = "continue"
    outcome: str | None = None
    reason: str | None = None
    judged: int = 0
    next_check: int | None = 1
    steps_left: int | None = None

    @property
    def stop(self) -> bool:
        return self.decision == "stop"


class Client:
    """One job's connection. `send` and `poll` never block.

    Without a `server`, a private daemon starts at once and ends with `close`. The daemon counts
    as gone after `timeout` seconds without an answer. With an `excitation` number, `out` is the
    folder of a multiport job, and the result goes to a subfolder of it.
    """

    def __init__(
        self,
        *,
        out: str | os.PathLike[str],
        server: str | None = None,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        quiet: bool = False,
        timeout: float = 30.0,
        excitation: int | None = None,
    ) -> None:
        # Solvers change the working directory.
        self._out = Path(out).absolute()
        self._job_folder = None if excitation is None else JobFolder(self._out, excitation)
        self._options = {"config": read_config(config), "environment": _environment(), "settings": dict(settings or {})}
        check_writable(self._out)
        self._daemon = None if server else PrivateDaemon(quiet=quiet)
        self._address = self._daemon.address if self._daemon else str(server)
        self._id, self._timeout = uuid.uuid4().hex, timeout
        self._job: protocol.Job | None = None
        self._files: dict[str, bytes] | None = None
        self._job_files: dict[str, bytes] = {}
        self._completed = b""
        self._accepted = False
        self._unanswered_since: float | None = None
        self._last_ping = 0.0
        self.status = Status()
        self.sent = 0
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        # Without a limit on the queue, a slow daemon can neither block the solver nor lose samples.
        for option, value in {zmq.SNDHWM: 0, zmq.LINGER: 0, zmq.RECONNECT_IVL: 20}.items():
            self._socket.setsockopt(option, value)
        try:
            self._socket.connect(self._address)
        except zmq.ZMQError as problem:
            self.close()
            raise InputError(f"{server!r} is no address like tcp://127.0.0.1:5555 or ipc:///path") from problem

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self, job: protocol.Job, *, wait: float = 0.0) -> None:
        """Waiting some seconds for the answer brings a refusal before the solver's first step."""
        if folder := self._job_folder:
            job = replace(job, excitation=folder.excitation, known_resonances=folder.known_resonances(job.structure))
        self._job = job
        self._post("open", None, description=job.as_map(), **self._options)
        deadline = time.monotonic() + wait
        while not self._accepted and time.monotonic() < deadline:
            self._receive(0.05)

    def send(self, samples: ArrayLike) -> None:
        """Queue the next rows (samples x channels)."""
        job = self._opened()
        block, channels = np.asarray(samples), len(job.channels)
        if block.ndim != 2 or block.shape[1] != channels:
            raise InputError(f"a block needs one column for each of {channels} channels, not the shape {block.shape}")
        if np.iscomplexobj(block) and not job.is_complex:
            raise InputError("the samples are complex, but the job was opened without is_complex")
        block = block.astype(protocol.SAMPLE_TYPES[job.is_complex], copy=False)
        rows = max(1, _BLOCK_BYTES // (channels * block.itemsize))
        for start in range(0, len(block), rows):
            self._post("block", [block[start : start + rows].tobytes()], first=self.sent + start)
        self.sent += len(block)

    def poll(self) -> Status:
        """Read the answers that have arrived."""
        self._receive(0)
        return self.status

    def wait(self) -> Status:
        """Wait until all that was sent has been judged. This is for replays, never for a live solver."""
        while self.status.judged < self.sent:
            self._receive(_PING_SECONDS)
        return self.status

    def finish(
        self, *, steps: int | None = None, warnings: list[str] | None = None, writer: SignalWriter | None = None
    ) -> Result:
        """Say that the solver has ended after `steps` steps, and save the result."""
        job, folder = self._opened(), self._job_folder
        with folder.locked() if folder else contextlib.nullcontext():
            shared = folder.shared_files() if folder else None
            self._post("finish", shared, steps=steps, warnings=warnings or [], joins=folder is not None)
            while self._files is None:
                self._receive(_PING_SECONDS)
            completed = protocol.unpack_samples(self._completed, len(job.channels), is_complex=job.is_complex)
            signals = writer(job, completed) if writer else {"signals.csv": format_table(job, completed)}
            files = self._files | {f"completed/{name}": content for name, content in signals.items()}
            result = save(folder.own if folder else self._out, files)
            if folder and self._job_files:
                folder.save(self._job_files)
        return result

    def close(self) -> None:
        if self._socket.closed:
            return
        if self._job and self._files is None and not self._daemon:
            with contextlib.suppress(zmq.ZMQError):
                self._post("cancel")
            self._socket.linger = 100
        self._socket.close()
        if self._daemon:
            self._daemon.close()

    def _opened(self) -> protocol.Job:
        if self._job is None:
            raise InputError("the job has not been opened")
        return self._job

    def _post(self, kind: str, payloads: list[bytes] | None = None, **header: Any) -> None:
        self._socket.send_multipart(protocol.encode(kind, self._id, payloads, **header), zmq.NOBLOCK)
        if self._unanswered_since is None:
            self._unanswered_since = time.monotonic()

    def _receive(self, seconds: float) -> None:
        while self._socket.poll(int(1000 * seconds)):
            self._unanswered_since, seconds = None, 0
            self._handle(*protocol.decode(self._socket.recv_multipart()))
        if self._files is not None:
            return
        now = time.monotonic()
        if self._daemon and self._daemon.exit_status is not None:
            raise DaemonError(f"the daemon ended with status {self._daemon.exit_status}")
        if self._unanswered_since is not None and now - self._unanswered_since > self._timeout:
            raise DaemonError(f"no answer from {self._address} for {self._timeout:g} s: is `pmsi serve` running there?")
        if self._job and now - self._last_ping > _PING_SECONDS:
            self._last_ping = now
            self._post("ping")

    def _handle(self, header: dict[str, Any], payloads: list[bytes]) -> None:
        if header.get("job") not in (self._id, ""):
            return
        if header["type"] == "status":
            self._accepted = True
            self.status = Status(**{field.name: header[field.name] for field in fields(Status)})
        elif header["type"] == "result":
            recorded, predicted, *contents = payloads
            self._completed = recorded + predicted
            count = len(header["files"])
            self._job_files = dict(zip(header.get("job_files", []), contents[count:], strict=True))
            self._files = dict(zip(header["files"], contents[:count], strict=True))
        elif header["type"] == "error" and self._files is None:
            raise (InputError if header["code"] == "bad_input" else DaemonError)(header["message"])


def read_config(path: str | os.PathLike[str] | None) -> str | None:
    if path is None:
        return None
    try:
        return decode(Path(path).read_bytes())
    except OSError as problem:
        raise InputError(f"cannot read the configuration {path}: {problem.strerror}") from problem


def _environment() -> dict[str, str]:
    """The user's environment counts, not that of a shared daemon."""
    return {name: value for name, value in os.environ.items() if name.startswith("PMSI_")}
