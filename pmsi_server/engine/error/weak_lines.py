"""Leaving a line out of a sub-band's error, and naming it, if it matters only within less than a frequency step."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pmsi_server.arrays import Real
from pmsi_server.engine.completion.band_fit import FEWEST_FRAMES, NOISE_MARGIN, SIGNIFICANT, BandFit
from pmsi_server.engine.completion.narrow_lines import UnresolvedLine, is_near
from pmsi_server.engine.error.band_spectrum import EVERYWHERE, BandSpectrum
from pmsi_server.engine.error.resolution import Resolution
from pmsi_server.estimation.exponentials.modes import Modes
from pmsi_server.estimation.exponentials.scouted_uncertainty import ScoutedUncertainty
from pmsi_server.estimation.signals.fourier import dft, low_leakage_window

# A steady weak line may be a resonance whose decay will show in time. A strong one has been watched for long already.
_WEAK_PATIENCE, _STRONG_PATIENCE = 4.0, 2.0
# At the edge of its width a line is just at the tolerance. A wider one keeps the error outside it near the estimate.
_WIDER, _WIDEST = 30.0, 0.99
# With scouts, no other test keeps the error beside a line well below the tolerance.
_BESIDE_MARGIN = 1.5
# Sidelobes at about -110 dB, so that a strong mode hides a weak line only close by.
_SIDELOBE_NEPERS = 13.0


class WeakLines:
    """`lines` are those that were left out so far."""

    def __init__(self, spectrum: BandSpectrum) -> None:
        self._spectrum, self._fit, self._facts = spectrum, spectrum.fit, spectrum.facts
        self._step_life = spectrum.step_life
        self._margin = _BESIDE_MARGIN if self._facts.scouts else 1.0
        self.beside_lasting = 0.0
        """With scouts, the largest error at the edge of a weak lasting line's width."""
        lasting = np.flatnonzero(spectrum.decays.lasts & self._facts.spares_lasting_lines)
        self.lines = [self._lasting_line(int(pole)) for pole in lasting]

    def of_resolution(self, errors: Real, resolution: Resolution, at: slice) -> Real:
        """Where all that rings is weak, the error half a frequency step away from any line counts instead."""
        tolerance = self._facts.tolerance
        if errors.max(initial=0) <= tolerance or (weakness := self._weakness(at))[errors.argmax()] > tolerance:
            return errors
        return self._spared(errors, np.maximum(weakness, resolution.errors(at, self._step_life)), at)

    def of_difference(self, errors: Real) -> Real:
        """Two fits need not agree on the centre of a weak line."""
        is_on_line = is_near(self._spectrum.frequencies, self._spectrum.doubted, self._spectrum.half_step)
        if errors[is_on_line].max(initial=0) <= self._facts.tolerance:
            return errors
        return self._spared(errors, np.where(is_on_line, self._weakness(EVERYWHERE), np.inf), EVERYWHERE)

    def name_unbounded(self) -> None:
        """A mode that the scouts show, but not its decay, has passed only at the assumed Q. It may ring for longer."""
        spectrum, fit, uncertainty = self._spectrum, self._fit, self._spectrum.uncertainty
        if not isinstance(uncertainty, ScoutedUncertainty):
            return
        slowest = -fit.window.poles.real - NOISE_MARGIN * SIGNIFICANT * uncertainty.of_poles
        amplitudes = np.abs(fit.tail.amplitudes) + SIGNIFICANT * uncertainty.of_amplitudes[:, None]
        bare_widths = self._widths_at(amplitudes)
        # Each mode's height in tolerances, if it rang for one frame.
        heights, widths = bare_widths / (self._facts.frequency_step * self._step_life), self._margin * bare_widths
        is_open = fit.owned & uncertainty.is_in_scouts & ~spectrum.decays.is_known & (heights > slowest)
        is_open &= widths < self._facts.frequency_step
        table = np.column_stack([fit.frequencies, self._doubts, _widened(widths, self._facts.frequency_step)])
        self.lines += [UnresolvedLine(f, doubt, width, "weak") for f, doubt, width in table[is_open].tolist()]

    def delivered_fit(self) -> BandFit:
        """Weak lines fade in it. Their guessed decay would put a spike into the spectrum, and might never end."""
        fit, decays = self._spectrum.delivered, self._spectrum.decays
        weak = np.array([line.frequency for line in self.lines if line.kind == "weak"])
        if len(weak) == 0 and not np.any(fit.is_dark):
            return fit
        fades = is_near(fit.frequencies, weak, self._spectrum.half_step) & ~fit.drifts
        fades = fades & (~decays.is_known | decays.lasts) | fit.is_dark
        rates = np.where(fades, np.minimum(fit.tail.poles.real, -1 / self._step_life), fit.tail.poles.real)
        return replace(fit, tail=Modes(rates + 1j * fit.tail.poles.imag, fit.tail.amplitudes))

    def undamped_frequency(self) -> float | None:
        """Of the strongest lossless line, unless that is weak."""
        if not self._spectrum.decays.is_lossless.any():
            return None
        widths = self._widths * self._spectrum.decays.is_lossless
        return float(self._fit.frequencies[widths.argmax()]) if widths.max() > self._facts.frequency_step else None

    def _spared(self, errors: Real, beside: Real, at: slice) -> Real:
        """`errors`, or those `beside` the lines where only these meet the tolerance."""
        spectrum, tolerance, step = self._spectrum, self._facts.tolerance, self._facts.frequency_step
        beside = self._margin * beside
        is_spared = (errors > tolerance) & (beside <= tolerance)
        anywhere = np.full(len(spectrum.frequencies[spectrum.grid]), self._resolution)
        frequencies, doubts = spectrum.frequencies[at], np.r_[anywhere, self._doubts[self._fit.owned]][at]
        # A ripple whose frequency wanders is no line, and time would not resolve it.
        may_resolve = (doubts < step) & ~is_near(frequencies, spectrum.lasting, spectrum.half_step)
        patience, widths = _WEAK_PATIENCE, step * beside / tolerance
        if self._facts.scouts:
            # They have shown the line's decay, or nothing will. A mode that only they see is not waited for.
            widths = _widened(widths, step)
            seen = self._fit.frequencies[self._fit.owned & np.logical_not(self._fit.is_dark) & spectrum.decays.is_known]
            may_resolve, patience = may_resolve & is_near(frequencies, seen, spectrum.half_step), _STRONG_PATIENCE
        table = np.column_stack([frequencies, doubts, widths, np.where(may_resolve, patience, 1)])
        self.lines += [
            UnresolvedLine(f, doubt, width, "weak", wait) for f, doubt, width, wait in table[is_spared].tolist()
        ]
        return np.where(is_spared, beside, errors)

    def _lasting_line(self, pole: int) -> UnresolvedLine:
        step, width = self._facts.frequency_step, self._margin * float(self._widths[pole])
        kind = self._spectrum.decays.kind(pole) if width > step else "weak"
        if kind == "weak" and self._facts.scouts and width:
            own, width = width, float(_widened(np.array(width), step))
            self.beside_lasting = max(self.beside_lasting, self._facts.tolerance * own / width)
        frequency, doubt = float(self._fit.frequencies[pole]), float(self._doubts[pole])
        return UnresolvedLine(frequency, doubt, min(step, width), kind, 1.0 if kind == "weak" else _STRONG_PATIENCE)

    def _weakness(self, at: slice) -> Real:
        """What all that still rings can add half a frequency step away. It is infinite at lines that are awaited."""
        spectrum, fit, facts = self._spectrum, self._fit, self._facts
        frequencies = spectrum.frequencies[at]
        amplitudes = _late_ringing(fit, frequencies)
        if (is_on_line := is_near(frequencies, spectrum.doubted, spectrum.half_step)).any():
            amplitudes[is_on_line] = np.minimum(amplitudes[is_on_line], _fitted_ringing(fit, frequencies[is_on_line]))
        if facts.has_ended:
            # The solver cannot be asked for more, so it is enough that a run twice as long would change nothing.
            return spectrum.bound_if_weak(amplitudes * min(self._step_life, len(fit.frames)), at)
        is_narrow = fit.owned & (-fit.window.poles.real * len(fit.window) < 1)
        decays = spectrum.decays
        decaying = fit.frequencies[
            is_narrow & decays.is_hinted & ~decays.is_known & ~decays.lasts & np.logical_not(fit.is_dark)
        ]
        awaited = np.r_[decaying, [line.pole.imag / (2 * np.pi) for line in facts.prior_poles]]
        weakness = spectrum.bound_if_weak(amplitudes * self._step_life, at)
        return np.where(is_near(frequencies, awaited, self._resolution), np.inf, weakness)

    @property
    def _resolution(self) -> float:
        return 1 / (len(self._fit.window) * self._fit.band.decimation)

    @cached_property
    def _doubts(self) -> Real:
        """Of each pole's frequency."""
        assert self._fit.deviations is not None
        doubts = NOISE_MARGIN * SIGNIFICANT * self._fit.deviations / (2 * np.pi * self._fit.band.decimation)
        return np.minimum(doubts, self._resolution)

    @cached_property
    def _widths(self) -> Real:
        return self._widths_at(np.abs(self._fit.tail.amplitudes))

    def _widths_at(self, amplitudes: Real) -> Real:
        """Within how wide a range each of this sub-band's lines could be above the tolerance, were it undamped."""
        fit, facts = self._fit, self._facts
        widths = np.zeros(len(fit.tail))
        beside = self._spectrum.bound_if_weak(amplitudes[fit.owned] * self._step_life, self._spectrum.lines)
        widths[fit.owned] = facts.frequency_step * beside / facts.tolerance
        return widths


def _widened(widths: Real, step: float) -> Real:
    return np.minimum(_WIDER * widths, np.maximum(widths, _WIDEST * step))


def _late_ringing(fit: BandFit, frequencies: Real) -> Real:
    """The amplitude of all that rings near each frequency, in weighted frames (frequencies x channels).

    It is read without a model from the record's last quarter, and from as long a stretch of the predicted tail.
    """
    span = min(max(len(fit.frames) // 4, FEWEST_FRAMES), len(fit.window))
    window = low_leakage_window(span, _SIDELOBE_NEPERS)[:, None]
    window /= window.sum()
    recorded, predicted = fit.frames[-span:], fit.tail(np.arange(float(span)))
    offset = np.sum(window * recorded, axis=0) * fit.band.sees_zero
    per_frame = frequencies * fit.band.decimation
    before, after = (np.abs(dft(window * (x - offset), per_frame)) for x in (recorded, predicted))
    return np.maximum(before, after)


def _fitted_ringing(fit: BandFit, frequencies: Real) -> Real:
    """The same from the fit's modes and its residual. This tells a weak line from a strong one far closer by."""
    reach = np.maximum(1 / len(fit.window), np.abs(fit.window.poles.real))
    is_close = np.abs(frequencies[:, None] - fit.frequencies) * fit.band.decimation < reach
    residual = np.abs(fit.window.residual[-max(len(fit.window) // 4, 1) :]).max(axis=0)
    amplitudes: Real = is_close @ np.abs(fit.tail.amplitudes) + residual
    return amplitudes
