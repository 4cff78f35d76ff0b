"""Gathering single rows into blocks, for a solver that runs in this process."""

import time
from collections.abc import Sequence

from solver_adapters.client import Client, Status

# Often enough that a stop is prompt, and seldom enough that the solver does not feel it.
_SECONDS_BETWEEN_BLOCKS = 0.02


class RowFeed:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._rows: list[Sequence[complex]] = []
        self._due = 0.0

    def add(self, row: Sequence[complex]) -> Status:
        self._rows.append(row)
        if (now := time.monotonic()) >= self._due:
            self._due = now + _SECONDS_BETWEEN_BLOCKS
            self.flush()
            self._client.poll()
        return self._client.status

    def flush(self) -> None:
        if self._rows:
            self._client.send(self._rows)
            self._rows = []
