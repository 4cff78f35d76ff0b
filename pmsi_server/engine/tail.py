"""One model of the tail in the solver's own samples, joined from the sub-bands' fits."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from pmsi_server.arrays import Complex, Real, Samples
from pmsi_server.engine.band_fit import is_drift
from pmsi_server.engine.prediction import Prediction
from pmsi_server.estimation.fourier import dft
from pmsi_server.estimation.modes import Modes, geometric_series

_GRID_POINTS = 1500
_MOST_ADJUSTED_POLES = 1200
_BRIDGING_POLES = 24
_RIDGE = 1e-6


@dataclass(frozen=True)
class Tail:
    """x[start + k] = constant + modes(k), or its real part for a real signal."""

    start: int
    modes: Modes
    constant: Complex
    is_complex: bool

    def __call__(self, first: int, stop: int) -> Samples:
        """The samples from `first` up to `stop`."""
        size = 512
        powers = np.exp(np.outer(np.arange(size), self.modes.poles))
        blocks = [powers @ self.modes.advanced(at - self.start).amplitudes for at in range(first, stop, size)]
        values = np.vstack([np.zeros((0, len(self.constant))), *blocks])[: stop - first] + self.constant
        return values if self.is_complex else values.real

    def ringing_from(self, sample: float) -> "Tail":
        """The later part, without the constant and any drift."""
        modes = self.modes.select(~is_drift(self.modes.poles, self.start // 8))
        return Tail(round(sample), modes.advanced(round(sample) - self.start), 0 * self.constant, self.is_complex)

    @property
    def offset(self) -> Samples:
        """The constant and the drift, at the start."""
        level: Samples = (self(self.start, self.start + 1) - self.ringing_from(self.start)(self.start, self.start + 1))[
            0
        ]
        return level

    def spectrum(self, frequencies: Real) -> Complex:
        """sum_{k >= 0} x[start + k] e^(-j 2 pi f k)."""
        modes = Modes(np.append(self.modes.poles, 0), np.vstack([self.modes.amplitudes, self.constant]))
        if self.is_complex:
            return modes.spectrum(frequencies)
        return (modes.spectrum(frequencies) + modes.spectrum(-frequencies).conj()) / 2


def join_tail(prediction: Prediction, recorded: Samples) -> Tail:
    """Each sub-band gives its own modes. They are then adjusted to give the predicted spectrum.

    What rings outside the band is not predicted, and cutting it off leaks into the band. A few
    short-lived modes take that up.
    """
    is_complex = bool(np.iscomplexobj(recorded))
    modes, constant = _collect(prediction, recorded.shape[1], is_complex=is_complex)
    tail = Tail(prediction.samples, modes, constant, is_complex)
    if all(part.fit.band.hop == 1 for part in prediction.bands) or len(modes) > _MOST_ADJUSTED_POLES:
        return tail

    frequencies = prediction.frequencies(_GRID_POINTS)
    low, high = frequencies[[0, _GRID_POINTS - 1]]
    plain = dft(recorded, frequencies)
    shift = np.exp(2j * np.pi * frequencies * len(recorded))[:, None]
    missing = (prediction.spectrum(frequencies) - plain) * shift - tail.spectrum(frequencies)

    # Leakage varies fastest near the edges, where a mode just outside the band is closest.
    distances = np.geomspace(0.2 / len(recorded), high - low, _BRIDGING_POLES // 2)
    bridging = 2 * np.pi * (1j * np.r_[low - distances, high + distances] - 0.5 * np.tile(distances, 2))
    poles = np.r_[modes.poles, bridging]
    amplitudes = np.vstack([modes.amplitudes, np.zeros((len(bridging), len(constant)))])
    judged = frequencies > 0
    amplitudes += _amplitudes_for(missing[judged], poles, frequencies[judged], is_complex=is_complex)
    return Tail(prediction.samples, Modes(poles, amplitudes), constant, is_complex)


def _collect(prediction: Prediction, channels: int, *, is_complex: bool) -> tuple[Modes, Complex]:
    """A neighbour's modes near the common edge come with no amplitude, for the adjustment to use."""
    poles, amplitudes, constant = [], [], np.zeros(channels, complex)
    for index, part in enumerate(prediction.bands):
        fit, band = part.fit, part.fit.band
        moving, drifts = fit.tail.poles != 0, is_drift(fit.tail.poles, len(fit.window))
        if band.hop == 1:
            near = own = moving
        else:
            offset = (fit.frequencies - band.centre) * band.hop
            beyond = ((index == 0) & (offset < 0)) | ((index == len(prediction.bands) - 1) & (offset > 0))
            own = moving & (fit.owned | (beyond & (np.abs(offset) < 0.4))) & (is_complex | (fit.frequencies > 0))
            own |= moving & drifts & (index == 0)
            near = own | (moving & (np.abs(offset) < 0.3))
        # A mode that is gone within a few frames is not worth the trouble of moving it back in time.
        near = near & ((band.hop == 1) | (fit.tail.poles.real > -2))
        modes = fit.in_samples(fit.tail.select(near)).advanced(prediction.samples - len(fit.frames) * band.hop)
        poles.append(modes.poles)
        amplitudes.append(modes.amplitudes * (own * np.where(is_complex | drifts | (band.hop == 1), 1, 2))[near, None])
        if index == 0 and abs(band.centre) * band.hop < 0.5 + (band.hop == 1):
            constant += fit.in_samples(fit.tail.select(~moving)).amplitudes.sum(axis=0)
    return Modes(np.concatenate(poles), np.vstack(amplitudes)), constant


def _amplitudes_for(spectrum: Complex, poles: Complex, frequencies: Real, *, is_complex: bool) -> Complex:
    """The smallest amplitudes that give this spectrum. A real signal ties each mode to its conjugate."""
    direct = geometric_series(poles, frequencies)
    mirrored = 0 if is_complex else geometric_series(poles.conj(), frequencies)
    basis = np.hstack([direct + mirrored, 1j * (direct - mirrored)]) / (1 if is_complex else 2)
    basis = np.vstack([basis.real, basis.imag])
    norms = np.tile(np.linalg.norm(direct, axis=0), 2) + 1e-300
    basis /= norms
    gram = basis.T @ basis + _RIDGE**2 * np.eye(len(norms))
    right = basis.T @ np.vstack([spectrum.real, spectrum.imag])
    parts = scipy.linalg.lu_solve(scipy.linalg.lu_factor(gram), right) / norms[:, None]
    amplitudes: Complex = parts[: len(poles)] + 1j * parts[len(poles) :]
    return amplitudes
