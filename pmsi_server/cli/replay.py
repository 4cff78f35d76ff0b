"""pmsi replay"""

from pathlib import Path
from typing import Annotated

import typer

from pmsi_server.cli.options import JobOptions, with_job_options
from pmsi_server.cli.terminal import report


@with_job_options
def replay(path: Annotated[Path, typer.Argument(help="An openEMS folder or a table.")], options: JobOptions) -> None:
    """Stream a finished record as if it were live.

    Example: pmsi replay probes.csv --fmin 0.11 --fmax 0.19 --source-end 100 --round-trip 96
    """
    from solver_adapters import replay as adapter

    with options.connect() as client:
        result = adapter.replay(path, client)
    raise typer.Exit(report(result))
