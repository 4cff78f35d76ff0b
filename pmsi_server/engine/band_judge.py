"""How far one sub-band's completed spectrum can be from that of a run that never ends."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmsi_server.arrays import Mask, Real, Samples
from pmsi_server.engine.band_fit import (
    FEWEST_FRAMES,
    NOISE_MARGIN,
    SIGNIFICANT,
    BandFit,
    Estimator,
    fit_band,
    vouched_for,
)
from pmsi_server.engine.carry_over import carry_over
from pmsi_server.engine.hidden_life import HiddenLife
from pmsi_server.engine.outcome import LOSSLESS_Q
from pmsi_server.engine.prediction import BandPrediction
from pmsi_server.engine.problem import KnownLine
from pmsi_server.engine.yardstick import Yardstick
from pmsi_server.estimation.filterbank import SubBand
from pmsi_server.estimation.fourier import dft
from pmsi_server.estimation.modes import Modes
from pmsi_server.estimation.uncertainty import Uncertainty

# The share of the window that the two other fits leave out, one at each end.
HELD_OUT = 0.1
_FEWEST_FREQUENCIES = 32
# White noise alone allows a line of up to this many times its amplitude over the root of the window's length.
_LOST_IN_NOISE = 8.0
# The largest of many Rayleigh-distributed values, in standard deviations.
_NOISE_PEAK = 4.0
# Rounding noise is stronger in the band than beside it. A residual beyond this factor is a misfit.
_NOISE_COLOUR = 10.0
# A line with fewer periods than this in the window is never told from a static offset's drift.
_FEWEST_PERIODS = 1.5
# Without noise, the residual shows a pair in full, and its bound is then only a first-order estimate of the error.
_PAIR_MARGIN = 1.5
_ECHO_REPEATS = 40.0
_FORECASTS = 5
_EVERYWHERE = slice(None)


@dataclass(frozen=True)
class BandJudgement:
    """`held_out_power` is each channel's mean square error in this sub-band, on samples that a fit did not see."""

    prediction: BandPrediction
    error: float
    worst_frequency: float
    undamped_frequency: float | None = None
    held_out_power: Real | None = None


@dataclass(frozen=True)
class BandFacts:
    """What holds for every fit of a sub-band, in its frames."""

    free_from: int
    """The first frame that the source does not reach."""
    round_trip: int
    noise: Real
    hidden_life: HiddenLife
    tolerance: float
    estimator: Estimator
    known_lines: list[KnownLine]


class BandJudge:
    """Judges the fit of frames[start:]."""

    def __init__(self, band: SubBand, frames: Samples, start: int, yardstick: Yardstick, facts: BandFacts) -> None:
        fit = fit_band(band, frames, yardstick.weights, start, facts.noise, facts.estimator)
        self._uncertainty = Uncertainty(fit.window) if len(fit.tail) else None
        self._fit = fit = vouched_for(fit, self._uncertainty) if self._uncertainty else fit
        self._facts = facts
        self._length = len(fit.window)
        self._grid_points = max(_FEWEST_FREQUENCIES, math.ceil(2 * self._length * band.hop * (band.high - band.low)))
        # Just off zero, where a static offset has no finite spectrum.
        grid = np.linspace(max(band.low, 1e-3 * band.high), band.high, self._grid_points)
        self._frequencies = np.r_[grid, fit.frequencies[fit.owned]]
        self._spectrum = fit.spectrum(self._frequencies)
        self._to_samples = np.abs(fit.unfiltered(np.ones(self._spectrum.shape), self._frequencies))
        self.peaks = self._peaks()
        self._yardstick = yardstick.with_peaks(self.peaks)
        self._hidden_life = facts.hidden_life.with_loss(yardstick.largest_loss(self._spectrum, self._frequencies))
        self._grid, self._lines = slice(self._grid_points), slice(self._grid_points, None)
        self._carried = (
            carry_over(facts.known_lines, fit, self._heights, facts.tolerance) if facts.known_lines else None
        )

    def judge(self, give_up_above: float) -> BandJudgement:
        """The cheapest tests come first, since most checks fail."""
        fit = self._fit
        found = BandJudgement(BandPrediction(fit), 0.0, fit.band.centre, self._undamped_frequency())
        if self._length < FEWEST_FRAMES / (1 - HELD_OUT):
            return replace(found, error=math.inf)
        height_errors = np.full(len(fit.tail), np.inf)
        if self._uncertainty:
            # The bounds peak at the poles, so a check that fails mostly never needs the grid.
            at_lines = self._unresolved(self._uncertainty, self._lines)
            found = self._worse(found, at_lines, self._lines)
            if found.error > give_up_above:
                return found
            found = self._worse(found, self._unresolved(self._uncertainty, self._grid), self._grid)
            height_errors[fit.owned] = at_lines / (self._heights[fit.owned] + 1e-100)
        found = self._worse(found, self._bound(self._recorded_noise()))
        if found.error > give_up_above:
            return found

        start, held_out = len(fit.frames) - self._length, math.ceil(HELD_OUT * self._length)
        earlier = self._refit(start, len(fit.frames) - held_out)
        found = replace(self._worse(found, self._difference(earlier)), held_out_power=self._held_out_power(earlier))
        if found.error > give_up_above:
            return found
        found = self._worse(found, self._unforeseen_echoes(give_up_above))
        if found.error > give_up_above:
            return found
        later = self._refit(start + held_out, len(fit.frames))
        rivals = [earlier.window.poles, later.window.poles]
        prediction = BandPrediction(fit, rivals, height_errors)
        return replace(self._worse(found, self._difference(later)), prediction=prediction)

    def _refit(self, start: int, stop: int) -> BandFit:
        fit, facts = self._fit, self._facts
        return fit_band(fit.band, fit.frames[:stop], fit.weights, start, facts.noise, facts.estimator)

    def _peaks(self) -> Real:
        """A static offset's pole at zero would dwarf the response, and so loosen a probe's tolerance."""
        fit, frequencies = self._fit, self._frequencies
        step = Modes(np.zeros(1, complex), fit.offset[None])
        offset = fit.unfiltered(step.spectrum(frequencies * fit.band.hop), frequencies)
        peaks: Real = np.abs(np.abs(self._spectrum) - np.abs(offset)).max(axis=0)
        return peaks

    def _worse(self, found: BandJudgement, errors: Real, at: slice = _EVERYWHERE) -> BandJudgement:
        if errors.max(initial=0) <= found.error:
            return found
        return replace(found, error=float(errors.max()), worst_frequency=float(self._frequencies[at][errors.argmax()]))

    def _bound(self, errors: Real, at: slice = _EVERYWHERE) -> Real:
        """From errors of sums over frames to the user's error."""
        return self._yardstick.bound(self._spectrum[at], errors * self._to_samples[at], self._frequencies[at])

    def _difference(self, other: BandFit) -> Real:
        return self._yardstick.difference(self._spectrum, other.spectrum(self._frequencies), self._frequencies)

    def _recorded_noise(self) -> Real:
        noise = np.sqrt(np.mean(np.abs(self._fit.window.residual) ** 2, axis=0))
        return np.tile(_NOISE_PEAK * noise * math.sqrt(len(self._fit.frames)), (len(self._frequencies), 1))

    @cached_property
    def _heights(self) -> Real:
        """Of this sub-band's own lines in the answer, were each to ring alone from the source's end."""
        fit = self._fit
        modes = fit.window.modes_from(0).select(fit.owned)
        decay = np.abs(modes.poles.real) + 1e-100
        late = len(fit.frames) - self._length - self._facts.free_from + fit.band.memory / 2
        heights = np.zeros(len(fit.tail))
        lifetimes = np.exp(np.minimum(decay * late, 50)) / decay
        heights[fit.owned] = self._bound(np.abs(modes.amplitudes) * lifetimes[:, None], self._lines)
        return heights

    @cached_property
    def _informed(self) -> Uncertainty | None:
        carried = self._carried
        if not (carried and self._uncertainty and np.isfinite(carried.deviations).any()):
            return None
        return self._uncertainty.given(carried.steps, carried.deviations)

    def _unresolved(self, uncertainty: Uncertainty, at: slice) -> Real:
        """The error from noise, from decays not yet measured, and from masked lines. Known poles help with the last."""
        unaided, masked = self._noise_and_masks(uncertainty, at)
        if at == self._lines:
            unaided = np.maximum(unaided, self._unmeasured_decay(uncertainty))
        errors = self._bound(np.maximum(unaided, masked), at)
        if self._carried and self._informed:
            inherited = self._carried.inherited_errors[self._fit.owned] if at == self._lines else 0
            informed = self._bound(np.maximum(unaided, self._noise_and_masks(self._informed, at)[1]), at)
            errors = np.minimum(errors, np.maximum(informed, inherited))
        return errors

    def _noise_and_masks(self, uncertainty: Uncertainty, at: slice) -> tuple[Real, Real]:
        """A mode masks its twin in a close pair, or a far weaker line."""
        fit, frequencies = self._fit, self._frequencies[at]
        # A drift and the constant nearly cancel, so their errors do too, but only with the poles as fitted.
        poles = np.where(fit.drifts, fit.window.poles, fit.tail.poles)
        from_noise, from_pairs = uncertainty.of_spectrum(poles, frequencies * fit.band.hop)
        hidden = self._hidden_lines(uncertainty, frequencies)
        return NOISE_MARGIN * from_noise, np.maximum(_PAIR_MARGIN * from_pairs, hidden)

    def _unmeasured_decay(self, uncertainty: Uncertainty) -> Real:
        """A mode whose decay is not yet measured may ring for far longer than the fit says."""
        fit = self._fit
        decay, amplitudes = -fit.window.poles.real, np.abs(fit.tail.amplitudes)
        slowest = decay - NOISE_MARGIN * SIGNIFICANT * uncertainty.of_poles
        # A spare pole can grow to fit the last few frames of noise. Its RMS over the window gives it away.
        sizes = amplitudes.max(axis=1) / np.sqrt(np.maximum(-2 * decay * self._length, 1))
        longest = self._longest_life(fit.frequencies, is_seen=sizes > SIGNIFICANT * uncertainty.noise)
        is_open = (slowest < decay / 2) & (amplitudes.max(axis=1) > uncertainty.noise)
        life = np.maximum(1 / np.maximum(slowest[:, None], 1 / longest), -1 / (fit.tail.poles.real[:, None] - 1e-150))
        errors: Real = (np.where(is_open[:, None], life, 0) * amplitudes)[fit.owned]
        return errors

    def _hidden_lines(self, uncertainty: Uncertainty, frequencies: Real) -> Real:
        """Waiting uncovers a line that other modes mask. It does little for one that is lost in noise."""
        amplitude = uncertainty.hidden_amplitude(frequencies * self._fit.band.hop)
        noise = min(uncertainty.noise, _NOISE_COLOUR * float(np.linalg.norm(self._facts.noise)))
        masked = np.maximum(amplitude - _LOST_IN_NOISE * noise / math.sqrt(self._length), 0)
        is_drifting = frequencies * self._fit.band.hop * self._length < _FEWEST_PERIODS
        return masked * np.where(is_drifting[:, None], 0, self._longest_life(frequencies))

    def _longest_life(self, frequencies: Real, *, is_seen: Mask | bool = False) -> Real:
        unseen = self._carried.unseen if self._carried else np.zeros(0, complex)
        return self._hidden_life.beside(self._fit, frequencies, unseen, is_seen=is_seen)

    def _unforeseen_echoes(self, give_up_above: float) -> Real:
        """What an older fit did not foresee may be an echo, and come again many times.

        If echoes recur at all, one of them lies in the last round trip, and in the last half of the record.
        """
        fit, facts = self._fit, self._facts
        span = min(facts.round_trip, len(fit.frames) // 2, len(fit.frames) - facts.free_from)
        edges = np.unique(np.linspace(len(fit.frames) - span, len(fit.frames), _FORECASTS + 1).round().astype(int))
        per_frame, worst = self._frequencies * fit.band.hop, np.zeros(len(self._frequencies))
        # In several short forecasts an echo shows in full, while a fit's own error has no time to grow.
        for seen, stop in itertools.pairwise(edges):
            older = self._refit(max(facts.free_from, seen - self._length), seen)
            # A fit that an echo has thrown can be worse than none.
            forecasts = (older.tail(np.arange(float(stop - seen))), fit.offset)
            missed = [self._bound(np.abs(dft(fit.frames[seen:stop] - x, per_frame))) for x in forecasts]
            worst = np.maximum(worst, _ECHO_REPEATS * min(missed, key=np.max))
            if worst.max() > give_up_above:
                break
        return worst

    def _held_out_power(self, earlier: BandFit) -> Real:
        fit, grid = self._fit, self._frequencies[self._grid]
        unseen = fit.frames[len(earlier.frames) :]
        missed = dft(unseen - earlier.tail(np.arange(float(len(unseen)))), grid * fit.band.hop)
        density = np.mean(np.abs(fit.unfiltered(missed, grid)) ** 2, axis=0)
        power: Real = density * (fit.band.high - fit.band.low) / (len(unseen) * fit.band.hop)
        return power

    def _undamped_frequency(self) -> float | None:
        fit = self._fit
        if fit.deviations is None:
            return None
        fastest = np.abs(fit.window.poles.real) + SIGNIFICANT * fit.deviations
        is_undamped = fit.owned & (fastest * LOSSLESS_Q < np.pi * fit.frequencies * fit.band.hop)
        strength = np.linalg.norm(fit.tail.amplitudes, axis=1) * is_undamped
        return float(fit.frequencies[strength.argmax()]) if is_undamped.any() else None
