"""Amplitudes of known poles, by linear least squares."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from pmsi_server.arrays import Complex, Samples
from pmsi_server.estimation.modes import Modes


@dataclass(frozen=True)
class WindowFit:
    """window = basis @ coefficients + residual, where basis[k, i] is e^(poles[i] k) scaled to a peak of 1."""

    poles: Complex
    basis: Complex
    coefficients: Complex
    residual: Complex

    @property
    def continuation(self) -> Modes:
        """The modes, with k = 0 at the first sample after the window."""
        return Modes(self.poles, self.coefficients * (self.basis[-1] * np.exp(self.poles))[:, None])


def fit_amplitudes(window: Samples, poles: Complex) -> WindowFit:
    """Fit every channel of `window` (samples x channels) with the same poles."""
    # Growing modes are counted from the end, so that no column overflows.
    steps = np.arange(len(window))[:, None] - np.where(poles.real > 0, len(window) - 1, 0)
    basis = np.exp(steps * poles)
    coefficients = np.zeros((len(poles), window.shape[1]), complex)
    if len(poles):
        coefficients += scipy.linalg.lstsq(basis, window, cond=1e-14, lapack_driver="gelsy", check_finite=False)[0]
    return WindowFit(poles, basis, coefficients, window - basis @ coefficients)
