"""One sub-band's completed spectrum at the frequencies where it is judged, and the measure of its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmsi_server.arrays import Real, Samples
from pmsi_server.engine.completion.band_fit import BandFit, Estimator, clamp_decay_rates, fit_band, uncertainty_of
from pmsi_server.engine.completion.narrow_lines import Decays, is_near, moved_aside
from pmsi_server.engine.error.hidden_lines import AssumedLifetime
from pmsi_server.engine.error.metric import ErrorMetric
from pmsi_server.engine.error.scout_bands import ScoutFacts
from pmsi_server.engine.problem import PriorPole
from pmsi_server.estimation.exponentials.modes import Modes
from pmsi_server.estimation.signals.filterbank import SubBand

EVERYWHERE = slice(None)
_FEWEST_FREQUENCIES = 32


@dataclass(frozen=True)
class BandFacts:
    """What holds for every fit of a sub-band, in its frames."""

    free_from: int
    """The first frame that the source does not reach."""
    round_trip: int
    inner_round_trip: int
    noise: Real
    assumed_lifetime: AssumedLifetime
    tolerance: float
    estimator: Estimator
    prior_poles: list[PriorPole]
    band: tuple[float, float]
    frequency_step: float
    """This and the whole `band` are those of the result, in cycles per sample."""
    spares_lasting_lines: bool
    """Whether a line that outlasts any wait is judged half a frequency step from its centre."""
    has_ended: bool
    is_emptied: bool
    scouts: ScoutFacts | None = None


class BandSpectrum:
    """From the fit of frames[start:], whose columns are the channels and then any scouts.

    `frequencies[grid]` are even, and `frequencies[lines]` are the own poles'.
    """

    def __init__(self, band: SubBand, frames: Samples, start: int, metric: ErrorMetric, facts: BandFacts) -> None:
        self.facts, self.half_step, self.frames = facts, facts.frequency_step / 2, frames
        self._noise = facts.scouts.after(facts.noise) if facts.scouts else facts.noise
        fit = fit_band(band, frames, metric.weights, start, self._noise, facts.estimator)
        self.uncertainty = uncertainty_of(fit)
        self.delivered = fit = clamp_decay_rates(fit, self.uncertainty) if self.uncertainty else fit
        self.decays = Decays(fit, self.uncertainty, facts.assumed_lifetime.longest_q)
        self.unmeasured = fit.frequencies[fit.owned & ~self.decays.is_measured]
        # In frames: the life that any line has, as seen from half a frequency step away.
        self.step_life = 1 / (2 * np.pi * self.half_step * band.decimation)
        # Scouts measure a line's decay long before the channels show its height.
        self.is_narrow = (fit.scouted is not None) & (-fit.tail.poles.real * self.step_life < 1)
        self.doubted = fit.frequencies[fit.owned & (~self.decays.is_measured | self.is_narrow)]
        self.lasting = fit.frequencies[self.decays.lasts]
        self.fit = fit = self._as_judged(fit)

        points = max(_FEWEST_FREQUENCIES, math.ceil(2 * len(fit.window) * band.decimation * (band.high - band.low)))
        self.grid, self.lines = slice(points), slice(points, None)
        self.frequencies = np.r_[band.grid(points), np.clip(fit.frequencies[fit.owned], *facts.band)]
        if facts.spares_lasting_lines:
            self.frequencies = moved_aside(self.frequencies, self.lasting, self.half_step)
        self._values = fit.spectrum(self.frequencies)
        self._to_samples = np.abs(fit.unfiltered(np.ones(self._values.shape), self.frequencies))
        self.peaks = self._peaks(self.unmeasured)
        self.largest_loss = metric.largest_loss(self._values, self.frequencies)
        self._metric, self.sizes = metric.with_peaks(self.peaks), metric.sizes
        self._beside_metric = metric.with_peaks(self._peaks(self.doubted)) if facts.scouts else self._metric

    def bound(self, errors: Real, at: slice = EVERYWHERE) -> Real:
        """From errors of sums over frames to the user's error."""
        return self._metric.bound(self._values[at], errors * self._to_samples[at], self.frequencies[at])

    def bound_if_weak(self, errors: Real, at: slice) -> Real:
        """The same for a line that may be left out, whose own height must not make it look weak."""
        return self._beside_metric.bound(self._values[at], errors * self._to_samples[at], self.frequencies[at])

    def difference(self, other: BandFit) -> Real:
        return self._metric.difference(self._values, other.spectrum(self.frequencies), self.frequencies)

    def refit(self, start: int, stop: int) -> BandFit:
        fit, facts = self.fit, self.facts
        return self._as_judged(fit_band(fit.band, self.frames[:stop], fit.weights, start, self._noise, facts.estimator))

    def _as_judged(self, fit: BandFit) -> BandFit:
        """Fits of a growing line agree only if each lets it go on growing."""
        if not self.facts.spares_lasting_lines:
            return fit
        grows = is_near(fit.frequencies, self.delivered.frequencies[self.decays.grows], self.half_step)
        return replace(fit, tail=Modes(np.where(grows, fit.window.poles, fit.tail.poles), fit.tail.amplitudes))

    def _peaks(self, left_out: Real) -> Real:
        """Without a static offset's pole and the lines that are `left_out`, which would loosen a probe's tolerance."""
        fit, frequencies = self.fit, self.frequencies
        step = Modes(np.zeros(1, complex), fit.offset[None])
        offset = fit.unfiltered(step.spectrum(frequencies * fit.band.decimation), frequencies)
        is_known = ~is_near(frequencies, left_out, self.half_step)
        peaks: Real = np.abs(np.abs(self._values) - np.abs(offset))[is_known].max(axis=0, initial=0)
        return peaks
