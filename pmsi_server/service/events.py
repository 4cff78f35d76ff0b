"""The daemon's log: readable on a terminal, JSON lines anywhere else."""

import logging
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger


def configure_events(*, quiet: bool) -> None:
    """`quiet` keeps only warnings and errors."""
    rendering: list[Processor]
    if sys.stderr.isatty():
        console = structlog.dev.ConsoleRenderer(
            pad_event=8, sort_keys=False, exception_formatter=structlog.dev.plain_traceback
        )
        rendering = [structlog.processors.TimeStamper("%H:%M:%S", utc=False), _shorten, console]
    else:
        stamp = structlog.processors.TimeStamper("iso")
        rendering = [stamp, structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[structlog.processors.add_log_level, *rendering],
        wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING if quiet else logging.INFO),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )


def _shorten(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    shown = {key: value for key, value in event.items() if value is not None and key != "job_id"}
    return {key: f"{value:.1e}" if isinstance(value, float) else value for key, value in shown.items()}
