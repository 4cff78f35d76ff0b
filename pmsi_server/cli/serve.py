"""pmsi serve"""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer


def serve(
    bind: Annotated[
        str | None,
        typer.Option(metavar="ADDR", help="ipc://PATH or tcp://127.0.0.1:PORT. Default: a socket in the state folder."),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keeps a copy of each result. Without --bind: ~/.local/state/pmsi."),
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Log only warnings and errors.")] = False,
    private: Annotated[bool, typer.Option("--private", hidden=True, help="End when standard input does.")] = False,
) -> None:
    """Run the daemon, for adapters that are given its address with --server.

    Example: pmsi serve --bind tcp://127.0.0.1:5555 --state pmsi-state
    """
    import structlog
    from threadpoolctl import threadpool_limits

    from pmsi_server.service.daemon import Daemon
    from pmsi_server.service.events import configure_events
    from solver_adapters import InputError

    configure_events(quiet=quiet)
    if bind is None:
        state = state or Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "pmsi")
        bind = f"ipc://{state.absolute()}/socket"
    try:
        if state:
            state.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as problem:
        raise InputError(f"cannot use {state} as the state folder: {problem.strerror}") from problem
    daemon = Daemon(bind, state=state)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: daemon.stop())
    if private:
        threading.Thread(target=_end_with_owner, args=(bind,), daemon=True).start()
    else:
        structlog.get_logger().info("listening", address=daemon.address)
    # The cores belong to the solver.
    with threadpool_limits(1):
        daemon.serve()


def _end_with_owner(address: str) -> None:
    """The owner holds the other end of the pipe, so this works even if it is killed."""
    while os.read(sys.stdin.fileno(), 1024):
        pass
    socket = Path(address.removeprefix("ipc://"))
    with contextlib.suppress(OSError):
        socket.unlink()
        socket.parent.rmdir()
    os._exit(0)
