"""The uncertainty of a fit whose last columns are scouts: the field at random places inside the model.

There, every mode has a shape of its own. So moving one mode's pole cannot imitate another mode, and two modes that
look like one show at first order in their distance. docs/method.md derives the bounds.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pmsi_server.arrays import Complex, Mask, Real
from pmsi_server.estimation.exponentials.modes import vandermonde
from pmsi_server.estimation.exponentials.residues import WindowFit
from pmsi_server.estimation.exponentials.uncertainty import CONFIDENCE, Uncertainty, noise_level
from pmsi_server.estimation.subspace.hankel import compress

# The least share by which a mode's shape is taken to differ from all that its overlapping neighbours can imitate.
_DISTINCT = 0.1
# Spare poles fit the noise with RMS values of up to about a third of this, over all scouts.
_CLEAR = 30.0


class ScoutedUncertainty(Uncertainty):
    """The spectrum's bounds are those of the first `channels` columns."""

    _most_combinations = 12

    def __init__(self, fit: WindowFit, channels: int) -> None:
        super().__init__(fit)
        self._judged, self._in_scouts = fit.coefficients[:, :channels], fit.coefficients[:, channels:]
        self._scout_residual = fit.residual[:, channels:]
        # The scouts' noise reaches a channel's amplitudes only through the poles.
        own = replace(fit, coefficients=self._judged, residual=fit.residual[:, :channels])
        self._judged_noise = noise_level(own, self._modes)

    @property
    def is_in_scouts(self) -> Mask:
        """Which modes stand so far above the noise there that they are no spare poles."""
        sizes = np.linalg.norm(self._modes, axis=0) * np.linalg.norm(self._in_scouts, axis=1)
        is_clear: Mask = sizes > _CLEAR * self.noise * np.sqrt(len(self._steps))
        return is_clear

    @cached_property
    def of_amplitudes(self) -> Real:
        """sigma sqrt(diag (Z^H Z)^-1), (P,), for the channels' coefficients with the poles held."""
        deviation: Real = self._judged_noise * np.linalg.norm(np.linalg.inv(self._basis_factor), axis=1)
        return deviation

    def hidden_in_scouts(self, frequencies: Real) -> Real:
        """The largest undamped line, as its norm over the scouts, that their residual allows, (F,)."""
        lines = vandermonde(np.asarray(2j * np.pi * frequencies, complex), len(self._steps))
        return self._allowed(self._beside_amplitudes(lines)[1])

    def _fit_slopes(self, slopes: Complex) -> None:
        """Only the triangular factor is needed, so the combinations share one factorization of the slopes."""
        self._bare_slopes = slopes
        stacked = self._stack(compress(slopes), self._patterns)
        self._slope_factor = compress(np.vstack([stacked, np.diag(self.noise / self._reach)]))

    @cached_property
    def _splittings(self) -> tuple[Complex, Complex, Real]:
        """A share w of another mode, at the distance d, adds w d k times a new shape.

        Its second moment w d^2 matters most where d is the decay rate, or for an even pair, where w is 1/4.
        """
        first = self._allowed(self._bare_slopes) / (_DISTINCT * np.linalg.norm(self._in_scouts, axis=1) + 1e-50)
        moments = np.minimum(first * np.maximum(np.abs(self._fit.poles.real), 4 * first), self._reach**2)
        nothing = np.zeros_like(self._slope_factor)
        return nothing, nothing, moments

    def _allowed(self, columns: Complex) -> Real:
        """(e + 2 sigma) / |v| for each column v, where e is what the residual has along it beyond its noise."""
        visible, residual = np.linalg.norm(columns, axis=0) + 1e-50, self._scout_residual
        shown = np.sum(np.abs(residual.conj().T @ columns[: len(residual)] / visible) ** 2, axis=0)
        excess = np.sqrt(np.maximum(shown - np.sum(np.abs(residual) ** 2) / len(residual), 0))
        allowed: Real = (excess + CONFIDENCE * self.noise) / visible
        return allowed
