"""How far a job has come, and how fast."""

import time
from collections import deque
from typing import Any

_SECONDS_BETWEEN_MARKS = 1.0
_MARKS = 60


class Progress:
    def __init__(self) -> None:
        self.check: dict[str, Any] = {}
        self._marks: deque[tuple[float, int]] = deque(maxlen=_MARKS)

    def note(self, received: int) -> None:
        now = time.monotonic()
        if not self._marks or now - self._marks[-1][0] >= _SECONDS_BETWEEN_MARKS:
            self._marks.append((now, received))

    def seconds_for(self, samples: float) -> float | None:
        """At the recent pace. Only that counts, since a job may begin with a backlog."""
        if len(self._marks) < 2:
            return None
        (start, first), (end, last) = self._marks[0], self._marks[-1]
        return samples * (end - start) / (last - first)
