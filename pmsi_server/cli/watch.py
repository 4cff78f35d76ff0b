"""pmsi watch"""

from pmsi_server.cli.status import Server, job_table
from pmsi_server.cli.terminal import catch_interrupts

_SECONDS_BETWEEN_LOOKS = 0.5


def watch(server: Server = None) -> None:
    """Show a daemon's jobs live, until Ctrl-C: progress, order, errors against their thresholds, and time left.

    Example: pmsi watch --server tcp://127.0.0.1:5555
    """
    from rich.console import Console, RenderableType
    from rich.live import Live
    from rich.text import Text

    from pmsi_server.service.overview import daemon_address, fetch_overview
    from solver_adapters import DaemonError

    address, console, interrupt = daemon_address(server), Console(), catch_interrupts()
    view: RenderableType = job_table(fetch_overview(address)["jobs"], address)
    printed = None
    with Live(console=console, auto_refresh=False) as live:
        while not interrupt.is_set():
            if console.is_terminal and not console.is_dumb_terminal:
                live.update(view, refresh=True)
            # Nothing can be redrawn in a pipe or a file, so each change is printed there.
            elif (lines := console.render_lines(view)) != printed:
                console.print(view)
                printed = lines
            interrupt.wait(_SECONDS_BETWEEN_LOOKS)
            try:
                view = job_table(fetch_overview(address)["jobs"], address)
            except DaemonError as problem:
                view = Text(str(problem), "yellow")
