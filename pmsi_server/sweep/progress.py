"""Running what a sweep still lacks, with its table kept up to date."""

import contextlib
from collections.abc import Callable, Sequence

from pmsi_server.sweep.local import Endings
from pmsi_server.sweep.summary import Summary, left_out
from pmsi_server.sweep.task import Task
from solver_adapters.errors import InputError


def complete(summary: Summary, run: Callable[[Sequence[Task]], Endings], tell: Callable[[str], None]) -> None:
    tasks = _prepare(summary)
    total = sum(len(point.tasks) for point in summary.points.values())
    tell(f"{len(tasks)} of {total} runs to do")
    summary.save()
    with contextlib.closing(run(tasks)) as endings:
        for count, (task, failure) in enumerate(endings, 1):
            # A cancelled task has nothing to report.
            if failure or task.is_finished():
                standing = summary.update(task, failure)
                summary.save()
                state = "done" if standing.verdict in ("pending", "failed") else standing.verdict
                port = f", port {task.port}" if task.port else ""
                tell(f"[{count}/{len(tasks)}] {summary.points[task.folder].label}{port}: {failure or state}")


def _prepare(summary: Summary) -> list[Task]:
    """All first ports come first, so that the later ones can start from their poles."""
    tasks = []
    for point in summary.points.values():
        try:
            point.folder.mkdir(parents=True, exist_ok=True)
            for task in left_out(point):
                task.path(".json").unlink(missing_ok=True)
        except OSError as problem:
            raise InputError(f"cannot write results to {point.folder}: {problem.strerror}") from problem
        tasks += [task for task in point.tasks if not task.is_finished()]
        summary.update(point.tasks[0], None)
    return sorted(tasks, key=lambda task: task.port or 0)
