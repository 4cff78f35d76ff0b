"""pmsi status"""

import datetime
import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.table import Table
    from rich.text import Text

Server = Annotated[str | None, typer.Option(metavar="ADDR", help="The daemon. Default: that of a plain `pmsi serve`.")]

_SECONDS_WORTH_SHOWING = 60
_STYLES = {"stop": "green", "predicted": "green", "decayed": "green", "running": "", "finishing": ""}


def status(
    server: Server = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, for scripts.")] = False,
) -> None:
    """List a daemon's jobs.

    Example: pmsi status --json
    """
    from rich.console import Console

    from pmsi_server.service.overview import daemon_address, fetch_overview

    address = daemon_address(server)
    overview = fetch_overview(address)
    if as_json:
        print(json.dumps({"format_version": 1, "address": address, **overview}))
    else:
        console = Console()
        # A pipe has no width, and a script that reads it needs whole names.
        console.width = console.width if console.is_terminal else 400
        console.print(job_table(overview["jobs"], address))


def job_table(jobs: list[dict[str, Any]], address: str) -> "Table":
    from rich.table import Table
    from rich.text import Text

    running = sum(job["phase"] in ("running", "finishing") for job in jobs)
    table = Table(box=None, pad_edge=False, title_justify="left", title_style="")
    table.title = Text(f"{running} running at {address}", no_wrap=True, overflow="ignore")
    table.add_column("job", overflow="fold")
    table.add_column("state", no_wrap=True)
    for heading in ("steps", "done", "order", "E_t/goal", "E_f/goal", "left"):
        table.add_column(heading, justify="right", no_wrap=True)
    for job in jobs:
        # Names come from other users, so they are neither markup nor terminal codes here.
        name = "".join(letter if letter.isprintable() else "?" for letter in job["job"])
        state = _state(job)
        table.add_row(
            Text(name + (f" #{job['excitation']}" if job["excitation"] > 1 else "")),
            Text(state, _STYLES.get(state, "yellow")),
            f"{job['steps']:,}",
            "" if job["steps_left"] is None else f"{job['steps'] / max(job['steps'] + job['steps_left'], 1):.0%}",
            str(job["order"] or ""),
            _against(job["E_t"], job["E_t_threshold"]),
            _against(job["E_f"], job["E_f_threshold"]),
            "" if job["seconds_left"] is None else _duration(job["seconds_left"]),
        )
    return table


def _state(job: dict[str, Any]) -> str:
    if job["phase"] != "running":
        return str((job["phase"] == "finished" and job["outcome"]) or job["phase"])
    if job["silent_seconds"] > _SECONDS_WORTH_SHOWING:
        return f"silent {_duration(job['silent_seconds'])}"
    return "stop" if job["decision"] == "stop" else job["outcome"] or "running"


def _against(error: float | None, threshold: float) -> "Text":
    from rich.text import Text

    if error is None:
        return Text(f"-/{threshold:.0e}", "dim")
    return Text(f"{error:.0e}/{threshold:.0e}", "green" if error <= threshold else "yellow")


def _duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e9))))
