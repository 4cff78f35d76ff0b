"""pmsi run"""

import subprocess
import threading
from typing import Annotated

import typer

from pmsi_server.cli.options import JobOptions, with_job_options
from pmsi_server.cli.terminal import catch_interrupts, report_job, tell


@with_job_options
def run(
    command: Annotated[list[str], typer.Argument(metavar="-- COMMAND...", help="openEMS, or a script that runs it.")],
    options: JobOptions,
) -> None:
    """Start openEMS, and stop it once the rest of its run can be predicted.

    Example: pmsi run --out results -- openEMS model.xml
    """
    from solver_adapters import DaemonError, InputError
    from solver_adapters.openems.attach import Launch

    with options.connect() as client:
        interrupt = catch_interrupts()
        launch = Launch(command, tell)
        try:
            result = launch.follow(client, interrupt=interrupt)
        except (InputError, DaemonError) as problem:
            if launch.process.poll() is None and not interrupt.is_set():
                tell(f"{problem}; {command[0]} runs on to its own end")
            raise
        finally:
            client.close()
            status = _wait_for(launch.process, interrupt)
    if status:
        tell(f"{command[0]} ended with status {status}")
    raise typer.Exit(report_job(result, options) or (status if status >= 0 else 128 - status))


def _wait_for(process: "subprocess.Popen[bytes]", interrupt: threading.Event) -> int:
    """Nothing that goes wrong in pmsi ends the solver. Only the user's interrupt does."""
    while process.poll() is None:
        if interrupt.wait(0.02):
            process.terminate()
            break
    return process.wait()
