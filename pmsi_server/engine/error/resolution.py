"""The error from what a fit's window cannot resolve: noise, close pairs, masked lines and unmeasured decays.

A mode of amplitude a and decay rate alpha makes a peak of height a / alpha. Each term bounds a or alpha from the fit's
residual (see estimation.exponentials.uncertainty), and errors have one value a frequency unless they say otherwise.
"""

import math
from functools import cached_property

import numpy as np

from pmsi_server.arrays import Complex, Mask, Real
from pmsi_server.engine.completion.band_fit import NOISE_MARGIN, SIGNIFICANT
from pmsi_server.engine.error.band_spectrum import BandSpectrum
from pmsi_server.engine.error.prior_poles import match_prior_poles
from pmsi_server.estimation.exponentials.scouted_uncertainty import ScoutedUncertainty
from pmsi_server.estimation.exponentials.uncertainty import Uncertainty

# White noise alone allows a line of up to this many times its amplitude over the root of the window's length.
_LOST_IN_NOISE = 8.0
# Rounding noise is stronger in the band than beside it. A residual beyond this factor is a misfit.
_NOISE_COLOUR = 10.0
# A line with fewer periods than this in the window is never told from a static offset's drift.
_FEWEST_PERIODS = 1.5
# Without noise, the residual shows a pair in full, and its bound is then only a first-order estimate of the error.
_PAIR_MARGIN = 1.5
# A mode may live where only two or three of the scouts are, and then shows this much less than its energy suggests.
_SPARSE = 3.0
# In radians or nepers over the window: two lines that differ by less look much alike.
_SAME_IN_WINDOW = 1.0
_NO_BOUND = 1e100


class Resolution:
    def __init__(self, spectrum: BandSpectrum, uncertainty: Uncertainty) -> None:
        self._spectrum, self._uncertainty = spectrum, uncertainty
        self._fit, self._facts = fit, facts = spectrum.fit, spectrum.facts
        self._length = len(fit.window)
        self._assumed_lifetime = facts.assumed_lifetime.with_loss(spectrum.largest_loss, has_scouts=bool(facts.scouts))
        self._from_noise: dict[int | None, Real] = {}
        self._priors = (
            match_prior_poles(facts.prior_poles, fit, self.heights, facts.tolerance) if facts.prior_poles else None
        )

    def errors(self, at: slice, life: float = math.inf) -> Real:
        """If no line of unknown decay rings for more than `life` frames. Known poles help with the masked lines."""
        spectrum = self._spectrum
        unaided, masked = self._noise_and_masks(self._uncertainty, at, life)
        if at == spectrum.lines:
            unaided = np.maximum(unaided, self._unmeasured_decay(life))
        errors = spectrum.bound(np.maximum(unaided, masked), at)
        if self._priors and self._informed:
            inherited = self._priors.inherited_errors[self._fit.owned] if at == spectrum.lines else 0
            informed = spectrum.bound(np.maximum(unaided, self._noise_and_masks(self._informed, at, life)[1]), at)
            errors = np.minimum(errors, np.maximum(informed, inherited))
        return errors

    def from_noise(self, at: slice) -> Real:
        """The part of the `errors` that supposes no mode beyond those of the fit."""
        return self._spectrum.bound(self._from_noise[at.start], at)

    @cached_property
    def heights(self) -> Real:
        """Of this sub-band's own lines in the answer, were each to ring alone from the source's end."""
        fit = self._fit
        modes = fit.window.modes_from(0).select(fit.owned)
        decay = np.abs(modes.poles.real) + 1e-100
        late = len(fit.frames) - self._length - self._facts.free_from + fit.band.memory / 2
        heights = np.zeros(len(fit.tail))
        lifetimes = np.exp(np.minimum(decay * late, 50)) / decay
        heights[fit.owned] = self._spectrum.bound(np.abs(modes.amplitudes) * lifetimes[:, None], self._spectrum.lines)
        return heights

    @cached_property
    def _informed(self) -> Uncertainty | None:
        priors = self._priors
        if self._facts.scouts or not (priors and np.isfinite(priors.deviations).any()):
            return None
        return self._uncertainty.given(priors.steps, priors.deviations)

    def _noise_and_masks(self, uncertainty: Uncertainty, at: slice, life: float) -> tuple[Real, Real]:
        """A mode masks its twin in a close pair, or a far weaker line."""
        fit, frequencies = self._fit, self._spectrum.frequencies[at]

        def from_noise_and_pairs(poles: Complex) -> tuple[Real, Real]:
            # A drift and the constant nearly cancel, so their errors do too, but only with the poles as fitted.
            poles = np.where(fit.drifts, fit.window.poles, poles)
            # A level that has held to the solver's end is a static offset. Its slope is bounded with the noise.
            return uncertainty.of_spectrum(poles, frequencies * fit.band.decimation, fit.drifts & self._facts.has_ended)

        poles = fit.tail.poles
        if life < math.inf:
            shortened, decays = np.minimum(poles.real, -1 / life) + 1j * poles.imag, self._spectrum.decays
            from_noise = from_noise_and_pairs(
                np.where(decays.is_known & ~decays.lasts & ~self._spectrum.is_narrow, poles, shortened)
            )[0]
            from_pairs = from_noise_and_pairs(shortened)[1]
        else:
            from_noise, from_pairs = from_noise_and_pairs(poles)
            self._from_noise[at.start] = NOISE_MARGIN * from_noise
        # A line keeps the source's energy within its width. If hardly any is left, it is narrower than a step.
        hidden = 0 if self._facts.is_emptied else self._hidden_lines(uncertainty, frequencies, life)
        return NOISE_MARGIN * from_noise, np.maximum(_PAIR_MARGIN * from_pairs, hidden)

    def _unmeasured_decay(self, most: float) -> Real:
        """A mode whose decay is not yet measured may ring for far longer than the fit says."""
        fit, uncertainty, decays = self._fit, self._uncertainty, self._spectrum.decays
        decay, amplitudes = -fit.window.poles.real, np.abs(fit.tail.amplitudes)
        slowest = decay - NOISE_MARGIN * SIGNIFICANT * uncertainty.of_poles
        # A spare pole can grow to fit the last few frames of noise. Its RMS over the window gives it away.
        largest = np.abs(fit.all_tails.amplitudes).max(axis=1)
        sizes = largest / np.sqrt(np.maximum(-2 * decay * self._length, 1))
        longest = self._longest_life(fit.frequencies, is_seen=sizes > SIGNIFICANT * uncertainty.noise)
        is_open = ~decays.is_known & (largest > uncertainty.noise)
        is_open &= ~(decays.lasts & self._facts.spares_lasting_lines)
        life = np.maximum(1 / np.maximum(slowest[:, None], 1 / longest), -1 / (fit.tail.poles.real[:, None] - 1e-150))
        return (np.where(is_open[:, None], np.minimum(life, most), 0) * amplitudes)[fit.owned]

    def _hidden_lines(self, uncertainty: Uncertainty, frequencies: Real, life: float) -> Real:
        """Waiting uncovers a line that other modes mask. It does little for one that is lost in noise."""
        decimation, scouts = self._fit.band.decimation, self._facts.scouts
        noise = max(float(np.linalg.norm(self._facts.noise)), scouts.noise if scouts else 0)
        lost = _LOST_IN_NOISE * min(uncertainty.noise, _NOISE_COLOUR * noise) / math.sqrt(self._length)
        is_drifting = np.abs(frequencies) * decimation * self._length < _FEWEST_PERIODS
        lives = np.where(is_drifting[:, None], 0, np.minimum(self._longest_life(frequencies), life))
        if not (scouts and isinstance(uncertainty, ScoutedUncertainty)):
            return np.maximum(uncertainty.hidden_amplitude(frequencies * decimation) - lost, 0) * lives
        shares = np.maximum(uncertainty.hidden_in_scouts(frequencies * decimation) - lost, 0) * _SPARSE / scouts.level
        # A mode with the coupling k to a port has the amplitude k inside, and a height in S of k times its life's root.
        pulse = 1 / (2 * np.pi * (self._facts.band[1] - self._facts.band[0]) * decimation)
        at_ports = np.where(self._assumed_lifetime.at_ports, np.sqrt(lives * pulse), lives)
        heights = shares[:, None] * at_ports * self._spectrum.sizes
        return np.minimum(heights, self._under_dark_modes(uncertainty, frequencies)[:, None] * lives)

    def _under_dark_modes(self, uncertainty: ScoutedUncertainty, frequencies: Real) -> Real:
        """The largest amplitude at the channels of a line that a steady mode masks in the scouts. Else infinite.

        The fit gives that mode the line's amplitude at the channels too, so where it has none, neither has the line.
        """
        fit = self._fit
        is_steady = np.abs(fit.window.poles.real) * self._length < _SAME_IN_WINDOW
        masks = fit.is_dark & uncertainty.is_in_scouts & is_steady
        turns = 2 * np.pi * np.abs(frequencies[:, None] - fit.frequencies[masks]) * fit.band.decimation * self._length
        most = 2 * NOISE_MARGIN * SIGNIFICANT * uncertainty.of_amplitudes[masks]
        amplitudes: Real = np.where(turns < _SAME_IN_WINDOW, most, _NO_BOUND).min(axis=1, initial=_NO_BOUND)
        return amplitudes

    def _longest_life(self, frequencies: Real, *, is_seen: Mask | bool = False) -> Real:
        unseen = self._priors.unseen if self._priors else np.zeros(0, complex)
        return self._assumed_lifetime.beside(self._fit, frequencies, unseen, is_seen=is_seen)
