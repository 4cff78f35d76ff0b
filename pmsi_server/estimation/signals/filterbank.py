"""Splitting a growing record into narrow, decimated sub-bands.

An FIR filter keeps a sum of exponentials exactly that, with the same poles. So each sub-band is a
short record with few modes, and the cost of a fit follows neither the length nor the total order.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmsi_server.arrays import Complex, Mask, Real, Samples

# A Dolph-Chebyshev filter of this many frames puts all that folds onto a sub-band 178 dB down.
_FILTER_FRAMES = 9
# In cycles per frame from a sub-band's centre: it owns up to 1/4, so folding starts at 3/4.
_STOP_EDGE = 0.75
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class SubBand:
    """The frequencies from `low` to `high`. A frame is one filtered sample, kept every D = `decimation` samples."""

    low: float
    high: float
    centre: float
    decimation: int

    @property
    def memory(self) -> int:
        """How many earlier frames' samples reach into one frame."""
        return _FILTER_FRAMES if self.decimation > 1 else 0

    @property
    def sees_zero(self) -> bool:
        return abs(self.centre) * self.decimation < _STOP_EDGE

    @property
    def leak(self) -> float:
        """The largest gain for what folds onto this sub-band."""
        return 1 / _attenuation(self.decimation) if self.decimation > 1 else 0.0

    def grid(self, points: int) -> Real:
        """Even frequencies that keep just off zero, where a static offset has no finite spectrum."""
        least = 1e-3 * max(abs(self.low), abs(self.high))
        grid = np.linspace(max(self.low, least) if self.low >= 0 else self.low, self.high, points)
        return np.where(np.abs(grid) < least, np.copysign(least, grid), grid)

    def holds(self, frequencies: Real, margin: Real) -> Mask:
        return (frequencies >= self.low - margin) & (frequencies <= self.high + margin)

    def unfold(self, poles: Complex) -> Complex:
        """Poles per frame as poles per sample, each on the branch nearest to the centre."""
        centre = 2 * np.pi * self.centre * self.decimation
        angle = centre + (poles.imag - centre + np.pi) % (2 * np.pi) - np.pi
        return np.asarray((poles.real + 1j * angle) / self.decimation, complex)

    def gain(self, poles: Complex) -> Complex:
        """G(s) = T_n(x0 cosh(u / 2)) e^(-n u / 2) / T_n(x0), (P,), with u = s - j 2 pi centre and Chebyshev's T_n."""
        if self.decimation == 1:
            return np.ones(len(poles), complex)
        order, offset = _FILTER_FRAMES * self.decimation, poles - 2j * np.pi * self.centre
        shape = np.cosh(order * np.arccosh(np.cosh(offset / 2) / math.cos(np.pi * _STOP_EDGE / self.decimation)))
        gain: Complex = shape * np.exp(-offset * order / 2) / _attenuation(self.decimation)
        return gain


def _attenuation(decimation: int) -> float:
    return math.cosh(_FILTER_FRAMES * decimation * math.acosh(1 / math.cos(np.pi * _STOP_EDGE / decimation)))


class FilterBank:
    """The sub-bands that cover a band. Frame m is made from the samples up to m * decimation, once."""

    def __init__(self, low: float, high: float, decimation: int) -> None:
        self.decimation = decimation
        self._chunks: list[Samples] = []
        self._frames = 0
        if decimation == 1:
            self.bands = [SubBand(low, high, (low + high) / 2, 1)]
            return
        width = 0.5 / decimation
        count = max(1, math.ceil((high - low) / width - 1e-9))
        edges = (low + high) / 2 + width * (np.arange(count + 1) - count / 2)
        owned = np.r_[low, edges[1:-1], high]
        self.bands = [SubBand(owned[k], owned[k + 1], edges[k] + width / 2, decimation) for k in range(count)]
        # As many samples of the response as there are taps define the taps exactly.
        length = _FILTER_FRAMES * decimation + 1
        self._taps = np.fft.ifft(self.bands[0].gain(2j * np.pi * np.arange(length) / length))

    def extend(self, samples: Samples) -> None:
        """Take in the part of the whole record `samples` that is new."""
        total = (len(samples) - 1) // self.decimation + 1
        at_once = max(1, _NUMBERS_AT_ONCE // (_FILTER_FRAMES * self.decimation * samples.shape[1]))
        for first in range(self._frames, total, at_once):
            stop = min(first + at_once, total)
            self._chunks.append(
                samples[None, first:stop] if self.decimation == 1 else self._filter(samples, first, stop)
            )
        self._frames = max(self._frames, total)

    def frames(self, index: int) -> Samples:
        """y[m] = sum_l h[l] x[m D - l], (frames, C), for the taps h of one sub-band."""
        return np.concatenate([chunk[index] for chunk in self._chunks])

    def loudness(self) -> Real:
        """The energy in the newest few frames (sub-bands x channels)."""
        energy: Real = np.sum(np.abs(self._chunks[-1][:, -8:]) ** 2, axis=1)
        return energy

    def _filter(self, samples: Samples, first: int, stop: int) -> Complex:
        """The centres are 1 / (2 decimation) apart, so one folded FFT filters for all of them."""
        length, period = len(self._taps), 2 * self.decimation
        start = first * self.decimation - length + 1
        span = np.pad(samples[max(start, 0) : (stop - 1) * self.decimation + 1], ((max(-start, 0), 0), (0, 0)))
        recent = sliding_window_view(span, length, axis=0)[:: self.decimation, :, ::-1]
        folded = np.zeros((*recent.shape[:2], period), complex)
        for at in range(0, length, period):
            taps = self._taps[at : at + period]
            folded[:, :, : len(taps)] += recent[:, :, at : at + period] * taps
        bins = np.fft.ifft(folded, norm="forward")[:, :, : len(self.bands)]
        return np.ascontiguousarray(bins.transpose(2, 0, 1))
