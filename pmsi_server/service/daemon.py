"""The socket loop. It answers every message at once, and leaves all fitting to workers."""

import os
import queue
import socket
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import structlog
import zmq

from pmsi_server.service.address import check_address
from pmsi_server.service.job import Job
from pmsi_server.service.messages import Block, Cancel, Finish, Message, Open, parse
from solver_adapters import protocol
from solver_adapters.errors import InputError

_WORKERS = 2
_LARGEST_FRAME = 2**28
# A paused solver sends nothing, so only a long silence means that its adapter is gone.
_FORGET_AFTER_SECONDS = 7 * 24 * 3600


class Daemon:
    """With a `state` folder, a copy of every result is kept there."""

    def __init__(self, address: str, *, state: Path | None = None) -> None:
        self._state, self._log = state, structlog.get_logger()
        self._socket = _listen(check_address(address))
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._jobs: dict[str, Job] = {}
        self._answers: queue.SimpleQueue[tuple[Job, protocol.Frames]] = queue.SimpleQueue()
        self._alarm, self._bell = socket.socketpair()
        self._stopping = threading.Event()

    def stop(self) -> None:
        """Safe to call from another thread or a signal handler."""
        self._stopping.set()

    def serve(self) -> None:
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._alarm.fileno(), zmq.POLLIN)
        with self._socket, self._alarm, self._bell, ThreadPoolExecutor(_WORKERS) as workers:
            while not self._stopping.is_set():
                ready = dict(poller.poll(100))
                if self._alarm.fileno() in ready:
                    self._alarm.recv(4096)
                    self._deliver_answers()
                # Taking in what is queued before any fit starts lets a backlog skip to its newest check.
                for _ in range(1000):
                    if not self._socket.poll(0):
                        break
                    peer, *frames = self._socket.recv_multipart()
                    self._socket.send_multipart([peer, *self._answer(peer, frames)])
                self._dispatch(workers)

    def _answer(self, peer: bytes, frames: list[bytes]) -> protocol.Frames:
        job_id = ""
        try:
            header, payloads = protocol.decode(frames)
            job_id = str(header.get("job", ""))[:64]
            return self._handle(parse(header), payloads, peer)
        except ValueError as fault:
            return protocol.encode("error", job_id, code="bad_input", message=str(fault))

    def _handle(self, message: Message, payloads: list[bytes], peer: bytes) -> protocol.Frames:
        if isinstance(message, Open):
            if message.job in self._jobs:
                raise InputError("a job with this id is already open")
            stamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}"
            self._jobs[message.job] = Job(message, peer, self._state and self._state / "results" / stamp)
        job = self._jobs.get(message.job)
        if job is None:
            return protocol.encode(
                "error", message.job, code="unknown_job", message="the daemon does not know this job"
            )
        job.peer, job.last_heard = peer, time.monotonic()
        if isinstance(message, Block | Finish):
            job.accept(message, payloads)
        elif isinstance(message, Cancel):
            del self._jobs[job.id]
        return job.status()

    def _dispatch(self, workers: ThreadPoolExecutor) -> None:
        for job in list(self._jobs.values()):
            if job.has_work and not job.is_busy:
                job.is_busy = True
                workers.submit(self._work, job)
            elif time.monotonic() - job.last_heard > _FORGET_AFTER_SECONDS:
                del self._jobs[job.id]

    def _work(self, job: Job) -> None:
        try:
            answer = job.work()
        except InputError as fault:
            job.is_over, answer = True, protocol.encode("error", job.id, code="bad_input", message=str(fault))
        except Exception as fault:
            self._log.exception("failed", job_id=job.id)
            message = f"the daemon failed on this job: {fault!r}"
            job.is_over, answer = True, protocol.encode("error", job.id, code="internal", message=message)
        self._answers.put((job, answer))
        self._bell.send(b"!")

    def _deliver_answers(self) -> None:
        while not self._answers.empty():
            job, answer = self._answers.get()
            job.is_busy = False
            self._socket.send_multipart([job.peer, *answer], copy=False)
            if job.is_over and self._jobs.get(job.id) is job:
                del self._jobs[job.id]


def _listen(address: str) -> "zmq.Socket[bytes]":
    router: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
    # A full queue would drop answers without a word, the result among them.
    router.sndhwm, router.linger, router.maxmsgsize = 0, 0, _LARGEST_FRAME
    mask = os.umask(0o077)
    try:
        router.bind(address)
    except zmq.ZMQError as fault:
        router.close()
        raise InputError(f"cannot listen on {address}: {os.strerror(fault.errno or 0)}") from fault
    finally:
        os.umask(mask)
    return router
