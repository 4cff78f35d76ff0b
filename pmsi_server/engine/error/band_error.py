"""How far one sub-band's completed spectrum can be from that of a run that never ends."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pmsi_server.arrays import Real
from pmsi_server.engine.completion.band_fit import FEWEST_FRAMES, BandFit
from pmsi_server.engine.completion.narrow_lines import UnresolvedLine, is_near
from pmsi_server.engine.completion.prediction import BandPrediction, Cause
from pmsi_server.engine.error.band_spectrum import EVERYWHERE, BandSpectrum
from pmsi_server.engine.error.echoes import ECHO_REPEATS, unforeseen_echoes
from pmsi_server.engine.error.in_flight import pulses_in_flight
from pmsi_server.engine.error.resolution import Resolution
from pmsi_server.engine.error.weak_lines import WeakLines
from pmsi_server.estimation.exponentials.modes import Modes
from pmsi_server.estimation.signals.fourier import dft

# The share of the window that the two other fits leave out, one at each end.
_HELD_OUT = 0.1
# The largest of many Rayleigh-distributed values, in standard deviations.
_NOISE_PEAK = 4.0


@dataclass(frozen=True)
class BandError:
    """`held_out_power` is each channel's mean square error in this sub-band, on samples that a fit did not see."""

    prediction: BandPrediction
    error: float
    worst_frequency: float
    undamped_frequency: float | None = None
    held_out_power: Real | None = None
    cause: Cause | None = None
    is_held_by_lasting_line: bool = False
    unresolved: list[UnresolvedLine] = field(default_factory=list)
    expected: float = 0.0
    """The error from what the record shows, without that from what it may hide."""
    spectrum: BandSpectrum | None = None


def estimate_band_error(spectrum: BandSpectrum, give_up_above: float) -> BandError:
    """The largest, over frequency, of the errors from resolution, noise, held-out fits and echoes."""
    weak_lines = WeakLines(spectrum)
    found = _tested(spectrum, weak_lines, give_up_above)
    if found.error <= give_up_above:
        weak_lines.name_unbounded()
    return replace(
        found,
        prediction=replace(found.prediction, fit=weak_lines.delivered_fit()),
        undamped_frequency=weak_lines.undamped_frequency(),
        is_held_by_lasting_line=is_near(np.array([found.worst_frequency]), spectrum.lasting, spectrum.half_step)[0],
        unresolved=weak_lines.lines,
        error=max(found.error, weak_lines.beside_lasting),
        expected=max(found.expected, weak_lines.beside_lasting),
        spectrum=spectrum,
    )


def _tested(spectrum: BandSpectrum, weak_lines: WeakLines, give_up_above: float) -> BandError:
    """The cheapest tests come first, since most checks fail."""
    fit, length = spectrum.fit, len(spectrum.fit.window)
    found = BandError(BandPrediction(fit), 0.0, fit.band.centre)

    def fails(errors: Real, cause: Cause, at: slice = EVERYWHERE, *, shown: Real | float = math.inf) -> bool:
        nonlocal found
        found = replace(found, expected=max(found.expected, np.minimum(errors, shown).max(initial=0)))
        if errors.max(initial=0) > found.error:
            worst = float(spectrum.frequencies[at][errors.argmax()])
            found = replace(found, error=float(errors.max()), worst_frequency=worst, cause=cause)
        return found.error > give_up_above

    if length < FEWEST_FRAMES / (1 - _HELD_OUT):
        return replace(found, error=math.inf, cause="few_samples")
    height_errors = np.full(len(fit.tail), np.inf)
    if spectrum.uncertainty:
        resolution, lines, grid = Resolution(spectrum, spectrum.uncertainty), spectrum.lines, spectrum.grid
        # The bounds peak at the poles, so a check that fails mostly never needs the grid.
        at_lines, most = resolution.errors(lines), _whole_tail(spectrum)
        errors = weak_lines.of_resolution(np.minimum(at_lines, most[lines]), resolution, lines)
        if fails(errors, "resolution", lines, shown=resolution.from_noise(lines)):
            return found
        errors = weak_lines.of_resolution(np.minimum(resolution.errors(grid), most[grid]), resolution, grid)
        fails(errors, "resolution", grid, shown=resolution.from_noise(grid))
        height_errors[fit.owned] = at_lines / (resolution.heights[fit.owned] + 1e-100)
        height_errors[spectrum.decays.lasts & spectrum.facts.spares_lasting_lines] = np.inf
    if fails(_recorded_noise(spectrum), "noise"):
        return found

    start, held_out = len(fit.frames) - length, math.ceil(_HELD_OUT * length)
    earlier = spectrum.refit(start, len(fit.frames) - held_out)
    found = replace(found, held_out_power=_held_out_power(spectrum, earlier))
    if fails(weak_lines.of_difference(spectrum.difference(earlier)), "misfit"):
        return found
    # No forecast foresees white noise either, and a longer run would not help with that.
    echoes, noise = _echoes(spectrum, earlier, give_up_above), spectrum.facts.noise
    as_noise = ECHO_REPEATS * spectrum.bound(_NOISE_PEAK * noise * math.sqrt(min(spectrum.facts.round_trip, length)))
    if fails(echoes, "noise" if echoes.max() <= as_noise[echoes.argmax()] else "echoes", shown=0):
        return found
    later = spectrum.refit(start + held_out, len(fit.frames))
    fails(weak_lines.of_difference(spectrum.difference(later)), "misfit")
    return replace(found, prediction=BandPrediction(fit, [earlier.window.poles, later.window.poles], height_errors))


def _echoes(spectrum: BandSpectrum, earlier: BandFit, give_up_above: float) -> Real:
    """The scouts speak for the echoes unless they have missed one, or the window has left one behind."""
    facts, length = spectrum.facts, len(spectrum.fit.window)
    is_late = length < min(facts.round_trip, len(spectrum.frames) - facts.free_from)
    if facts.scouts is None or facts.scouts.has_blind_spots or is_late:
        return unforeseen_echoes(spectrum, give_up_above)
    return pulses_in_flight(spectrum, facts.scouts, earlier, give_up_above)


def _whole_tail(spectrum: BandSpectrum) -> Real:
    """In a model without energy, a tail can at worst be all wrong. Elsewhere it may hide a far larger one."""
    if not spectrum.facts.is_emptied:
        return np.full(len(spectrum.frequencies), np.inf)
    tail = spectrum.fit.tail
    return 2 * spectrum.difference(replace(spectrum.fit, tail=Modes(tail.poles, 0 * tail.amplitudes)))


def _recorded_noise(spectrum: BandSpectrum) -> Real:
    """4 sigma sqrt(M), (F,): the peak of the spectrum of the residual's noise over all M frames."""
    noise = np.sqrt(np.mean(np.abs(spectrum.fit.window.residual) ** 2, axis=0))
    return spectrum.bound(_NOISE_PEAK * noise * math.sqrt(len(spectrum.fit.frames)))


def _held_out_power(spectrum: BandSpectrum, earlier: BandFit) -> Real:
    fit, grid = spectrum.fit, spectrum.frequencies[spectrum.grid]
    unseen = fit.frames[len(earlier.frames) :]
    missed = dft(unseen - earlier.tail(np.arange(float(len(unseen)))), grid * fit.band.decimation)
    density = np.mean(np.abs(fit.unfiltered(missed, grid)) ** 2, axis=0)
    power: Real = density * (fit.band.high - fit.band.low) / (len(unseen) * fit.band.decimation)
    return power
