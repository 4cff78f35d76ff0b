"""One sub-band's record, completed by a fit of one window of it.

A frame is one sample of the filtered and decimated sub-band signal: y[m] for m < M, with one column a channel. The
completed spectrum is (sum_m y[m] z^-m + z^-M sum_i a_i / (1 - e^s_i / z)) D / G(f), with z = e^(j 2 pi f D), the
decimation D and the filter's gain G.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmsi_server.arrays import Complex, Mask, Real, Samples
from pmsi_server.estimation.exponentials.modes import Modes
from pmsi_server.estimation.exponentials.residues import WindowFit, fit_amplitudes
from pmsi_server.estimation.exponentials.scouted_uncertainty import ScoutedUncertainty
from pmsi_server.estimation.exponentials.uncertainty import Uncertainty
from pmsi_server.estimation.registry import find_poles
from pmsi_server.estimation.signals.filterbank import SubBand
from pmsi_server.estimation.signals.fourier import dft
from pmsi_server.estimation.subspace.hankel import independent_channels

FEWEST_FRAMES = 12
# More than half, since several channels add rows to the Hankel matrix but no columns.
_LAG_SHARE, _SCOUTED_LAG_SHARE = 0.6, 0.85
_DRIFT = 0.2
# In RMS values. Noise exceeds it at one frequency in a billion.
_LARGEST_NOISE_PEAK = 4.6
# A mode that ends the window below this many times the residual is not told from noise.
SIGNIFICANT = 3.0
# Spare poles fit the noise in the band, so the residual understates it by about this factor.
NOISE_MARGIN = 3.0

Estimator = tuple[str, str]
"""The names of a method and of an order rule."""
USUAL_ESTIMATOR = ("tls-pencil", "noise-floor")


@dataclass(frozen=True)
class BandFit:
    """`frames` are weighted by `weights`, and `tail` starts at the frame after their last."""

    band: SubBand
    frames: Samples
    weights: Real
    window: WindowFit
    tail: Modes
    deviations: Real | None = None
    """The poles' standard deviations, where they were worked out."""
    scouted: WindowFit | None = None
    """The same fit with the scouts' columns after the channels', where there are scouts."""
    is_dark: Mask | bool = False
    """Which modes only the scouts show, where that was worked out."""

    @property
    def evidence(self) -> WindowFit:
        """The fit of all that the poles were found from."""
        return self.window if self.scouted is None else self.scouted

    @cached_property
    def all_tails(self) -> Modes:
        """The `tail` with the scouts' columns."""
        return self.tail if self.scouted is None else _damped_tail(self.band, self.scouted)

    @cached_property
    def frequencies(self) -> Real:
        """Of the poles, in cycles per sample."""
        return self.band.unfold(self.tail.poles).imag / (2 * np.pi)

    @cached_property
    def drifts(self) -> Mask:
        return _drifts(self.band, self.window)

    @cached_property
    def owned(self) -> Mask:
        """Which poles are modes of this sub-band's own frequencies, or may be.

        Two neighbours could each put a line just beyond their common edge, and neither would judge it.
        """
        length = max(len(self.window), 1)
        doubt = 0.0 if self.deviations is None else SIGNIFICANT * NOISE_MARGIN * self.deviations
        margin = np.clip(doubt, 1e-6 / length, 1 / length) / (2 * np.pi * self.band.decimation)
        return self.band.holds(self.frequencies, margin) & ~self.drifts & ~_leaks(self.band, self.evidence)

    @property
    def offset(self) -> Complex:
        """The level that the frames have settled or drifted to, if this sub-band can see it."""
        level: Complex = self.tail.amplitudes[self.drifts].sum(axis=0)
        return level

    def spectrum(self, frequencies: Real) -> Complex:
        """The whole run's sum_k x[k] e^(-j 2 pi f k), for f in cycles per sample."""
        recorded = dft(self.frames, frequencies * self.band.decimation)
        return self.unfiltered(recorded, frequencies) + self.tail_spectrum(self.tail, frequencies)

    def tail_spectrum(self, modes: Modes, frequencies: Real) -> Complex:
        per_frame = frequencies * self.band.decimation
        delay = np.exp(-2j * np.pi * per_frame * len(self.frames))[:, None]
        return self.unfiltered(delay * modes.spectrum(per_frame), frequencies)

    def unfiltered(self, sums: Complex | Real, frequencies: Real) -> Complex:
        """From sums over weighted frames to sums over the solver's samples."""
        gain = self.band.gain(np.asarray(2j * np.pi * frequencies, complex))
        return np.asarray(sums * self._unweights * self.band.decimation / gain[:, None], complex)

    def in_samples(self, modes: Modes) -> Modes:
        """The modes of the solver's samples that show as these modes of the frames."""
        poles = self.band.unfold(modes.poles)
        return Modes(poles, modes.amplitudes * self._unweights / self.band.gain(poles)[:, None])

    @property
    def _unweights(self) -> Real:
        return np.divide(1, self.weights, out=np.zeros_like(self.weights), where=self.weights > 0)


def fit_band(
    band: SubBand, frames: Samples, weights: Real, start: int, noise: Real, estimator: Estimator = USUAL_ESTIMATOR
) -> BandFit:
    """Fit y[m] = sum_i a_i e^(s_i m) to frames[start:], (M, C). Too short a window gets no tail.

    Columns beyond those of the `weights` are scouts. `noise` is the RMS that each column's white noise would have in
    the frames, were the filter flat.
    """
    window = frames[start:]
    poles = np.zeros(0, complex)
    if len(window) >= FEWEST_FRAMES and not _is_noise(band, window, noise):
        independent, without = independent_channels(window, 1e-9), 0 if band.sees_zero else None
        # C channels keep the matrix half again as tall as it is wide up to a share of C / (C + 1.5).
        most = _SCOUTED_LAG_SHARE if frames.shape[1] > len(weights) else _LAG_SHARE
        share = float(np.clip(1 - 1.5 / (independent.shape[1] + 1.5), _LAG_SHARE, most))
        poles = find_poles(independent, *estimator, lags=int(share * len(window)), without=without)
    if band.sees_zero and len(window):
        poles = np.append(poles[poles != 0], 0)
    fit = fit_amplitudes(window, poles)
    tail, own = _damped_tail(band, fit), slice(len(weights))
    if frames.shape[1] == len(weights):
        return BandFit(band, frames, weights, fit, tail)
    part = replace(fit, coefficients=fit.coefficients[:, own], residual=fit.residual[:, own])
    return BandFit(band, frames[:, own], weights, part, Modes(tail.poles, tail.amplitudes[:, own]), scouted=fit)


def is_drift(poles: Complex, length: int) -> Mask:
    """A static offset, or a mode too slow to tell from one: openEMS holds its source at a small constant."""
    return np.abs(poles) * length < _DRIFT


def _drifts(band: SubBand, fit: WindowFit) -> Mask:
    """Away from zero, a pole that stands still in the frames is a line at a multiple of their rate."""
    return is_drift(fit.poles, len(fit)) & band.sees_zero


def _leaks(band: SubBand, fit: WindowFit) -> Mask:
    """A static offset of any size up to the weighted signal's peak, as the filter lets it fold into other sub-bands."""
    is_faint: Mask = np.abs(fit.coefficients).max(axis=1) < 2 * band.leak
    return is_faint & is_drift(fit.poles, len(fit)) & (not band.sees_zero)


def uncertainty_of(fit: BandFit) -> Uncertainty | None:
    """None for a fit without a tail."""
    if not len(fit.tail):
        return None
    return Uncertainty(fit.window) if fit.scouted is None else ScoutedUncertainty(fit.scouted, len(fit.weights))


def clamp_decay_rates(fit: BandFit, uncertainty: Uncertainty) -> BandFit:
    """The fit, with each decay rate raised to its own standard deviation, or to 1 / window if that is less."""
    poles = fit.tail.poles
    floor = np.where(fit.drifts, 0, np.minimum(uncertainty.of_poles, 1 / len(fit.window)))
    tail = Modes(np.minimum(poles.real, -floor) + 1j * poles.imag, fit.tail.amplitudes)
    if not isinstance(uncertainty, ScoutedUncertainty):
        return replace(fit, tail=tail, deviations=uncertainty.of_poles)
    is_dark = np.abs(fit.window.coefficients).max(axis=1) < SIGNIFICANT * uncertainty.of_amplitudes
    return replace(fit, tail=tail, deviations=uncertainty.of_poles, is_dark=is_dark & ~fit.drifts)


def _is_noise(band: SubBand, window: Samples, noise: Real) -> bool:
    """Most sub-bands of a long record hold nothing else, and a pencil would fit poles to it."""
    if band.decimation == 1:
        return not window.any()
    spectrum = np.abs(np.fft.fft(window - window.mean(axis=0) * band.sees_zero, 2 * len(window), axis=0))
    return bool(np.all(spectrum <= _LARGEST_NOISE_PEAK * noise * np.sqrt(len(window))))


def _damped_tail(band: SubBand, fit: WindowFit) -> Modes:
    """Growing modes decay instead, and noise may not ring for longer than it was watched."""
    tail, length = fit.modes_from(len(fit)), max(len(fit), 1)
    noise = np.linalg.norm(fit.residual) / np.sqrt(length)
    drifts = _drifts(band, fit)
    is_noise = ((np.linalg.norm(tail.amplitudes, axis=1) < SIGNIFICANT * noise) & ~drifts) | _leaks(band, fit)
    poles = 1j * tail.poles.imag - np.maximum(np.abs(tail.poles.real), np.where(is_noise, 1 / length, 0))
    if np.any(tail.poles == 0):
        # A drift keeps its level and its slope, and levels off after some windows' time.
        bent = drifts & (tail.poles != 0) & (tail.poles.real > -_DRIFT / 2 / length)
        poles[bent] = -_DRIFT / 2 / length
        amplitudes = tail.amplitudes.copy()
        amplitudes[bent] *= (tail.poles[bent] / poles[bent])[:, None]
        amplitudes[tail.poles == 0] += np.sum(tail.amplitudes - amplitudes, axis=0)
        return Modes(poles, amplitudes)
    return Modes(poles, tail.amplitudes)
