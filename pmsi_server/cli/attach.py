"""pmsi attach"""

from pathlib import Path
from typing import Annotated

import typer

from pmsi_server.cli.options import JobOptions, with_job_options
from pmsi_server.cli.terminal import catch_interrupts, report, tell


@with_job_options
def attach(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder in which openEMS runs.")],
    options: JobOptions,
    wait: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Give up if no run starts in this time.")
    ] = None,
) -> None:
    """Follow the openEMS run in DIR, started before or after this, and stop it.

    Example: pmsi attach /tmp/patch --out results
    """
    from solver_adapters.openems import attach as adapter

    with options.connect() as client:
        result = adapter.attach(folder.absolute(), client, interrupt=catch_interrupts(), tell=tell, wait=wait)
    raise typer.Exit(report(result))
