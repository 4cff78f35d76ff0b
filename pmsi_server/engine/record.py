"""The samples of one excitation, as they arrive."""

import numpy as np

from pmsi_server.arrays import Real, Samples


class Record:
    """Keeps the samples before the first NaN or infinity, and counts all of them."""

    def __init__(self, channels: int, *, is_complex: bool) -> None:
        self._buffer: Samples = np.zeros((0, channels), complex if is_complex else float)
        self.finite = 0
        self.received = 0
        self.broken_channel: int | None = None
        self.broken_at = 0

    def append(self, block: Samples) -> None:
        self.received += len(block)
        if self.broken_channel is not None:
            return
        # Squares of the samples must stay finite too.
        bad = np.argwhere(~(np.abs(block) < 1e140))
        if len(bad):
            block, self.broken_channel = block[: bad[0, 0]], int(bad[0, 1])
            self.broken_at = self.finite + len(block)
            if self.broken_at == 0:
                # Even this run gets a result, and that needs a sample.
                block = np.zeros((1, block.shape[1]))
        end = self.finite + len(block)
        if end > len(self._buffer):
            # Untouched pages of an empty array take no memory, so doubling is free.
            larger = np.empty((2 * end, self._buffer.shape[1]), self._buffer.dtype)
            larger[: self.finite] = self._buffer[: self.finite]
            self._buffer = larger
        self._buffer[self.finite : end] = block
        self.finite = end

    def first(self, count: int) -> Samples:
        return self._buffer[: min(count, self.finite)]


def peaks(samples: Samples) -> Real:
    """The largest magnitude of each channel, without a copy of a long record."""
    result = np.zeros(samples.shape[1])
    for start in range(0, len(samples), 65536):
        result = np.maximum(result, np.abs(samples[start : start + 65536]).max(axis=0))
    return result
