"""The scouts' part of each sub-band: weighted by their noise, and reduced to their strongest combinations."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmsi_server.arrays import Real, Samples
from pmsi_server.engine.scouts import Scouts
from pmsi_server.estimation.signals.filterbank import FilterBank

# What tells two modes apart is often in the weaker ones. Eight would stop 2 % sooner, and wrongly on close triplets.
_COMBINATIONS = 12
# Of the loudest scout. One that is fainter counts for less, since all that it holds may be the front of a pulse.
_FAINT = 1e-2
# A scout's noise is mostly fast modes, of which few fold into any one sub-band. So it may exceed the channels'.
_NOISE_RATIO, _LEAST_WEIGHT = 3.0, 0.01
# Beyond this rise, a pulse can pass between the scouts unseen.
_BLIND_RISE = 30.0
_MANY = 6


@dataclass(frozen=True)
class ScoutFacts:
    """In weighted frames."""

    level: float
    """The norm over the scouts of a field that holds all the energy that the source has given."""
    noise: float
    largest_rise: float
    directions: Samples | None = None
    """The combinations of one sub-band (scouts x combinations)."""

    def after(self, channel_noise: Real) -> Real:
        """The noise of each column of a sub-band's frames."""
        assert self.directions is not None
        return np.append(channel_noise, np.full(self.directions.shape[1], self.noise))

    def widespread(self, frames: Samples) -> float:
        """The norm of some combined frames, as far as many scouts share in it."""
        assert self.directions is not None
        sizes = np.sort(np.linalg.norm(frames @ self.directions.conj().T, axis=0))
        return float(np.linalg.norm(np.minimum(sizes, sizes[-_MANY])))

    @property
    def has_blind_spots(self) -> bool:
        return self.largest_rise > _BLIND_RISE


class ScoutBands:
    """It follows the channels' filter bank."""

    def __init__(self, band: tuple[float, float]) -> None:
        self._band = band
        self._bank: FilterBank | None = None
        self._count = 0

    def follow(self, scouts: Scouts, decimation: int, channel_noise: float) -> None:
        """`channel_noise` is that of the weighted channels."""
        if self._bank is None or (self._bank.decimation, self._count) != (decimation, len(scouts.peaks)):
            self._bank, self._count = FilterBank(*self._band, decimation), len(scouts.peaks)
        self._bank.extend(scouts.samples)
        sizes = np.maximum(scouts.peaks, _FAINT * scouts.peaks.max())
        shares = np.clip(_NOISE_RATIO * channel_noise * sizes / (scouts.noise + 1e-300), _LEAST_WEIGHT, 1)
        self._weights = shares / sizes
        level = float(np.median(self._weights) * np.linalg.norm(scouts.peaks))
        noise = float(np.max(scouts.noise * self._weights)) / math.sqrt(decimation)
        self._facts = ScoutFacts(level, noise, scouts.largest_rise)

    def beside(self, channels: Samples, index: int, free_from: int) -> tuple[Samples, ScoutFacts]:
        """A sub-band's frames: the channels', then the scouts' combinations that hold most of the later response."""
        assert self._bank is not None
        count = len(channels)
        frames = self._bank.frames(index)[:count] * self._weights
        late = frames[free_from + (count - free_from) // 4 :]
        directions = np.linalg.eigh(late.conj().T @ late)[1][:, -_COMBINATIONS:]
        return np.hstack([channels, frames @ directions]), replace(self._facts, directions=directions)
