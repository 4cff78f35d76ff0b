"""pmsi report"""

from pathlib import Path
from typing import Annotated

import typer

from pmsi_server.cli.terminal import tell


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Make a result's report.html again.

    Example: pmsi report pmsi-results
    """
    from pmsi_server.results.report.saved import rewrite_reports

    path, remarks = rewrite_reports(folder)
    for remark in remarks:
        tell(remark)
    print(f"report in {path}")
