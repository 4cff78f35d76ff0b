"""The poles that keep their place from fit to fit. The rest only help the fit."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pmsi_server.arrays import Complex, Real
from pmsi_server.engine.band_fit import SIGNIFICANT
from pmsi_server.engine.prediction import BandPrediction, Prediction
from pmsi_server.estimation.clustering import nearest

# As shares of a line's half width, or of the window's resolution for a line too narrow to measure.
_STAYS_WITHIN = 0.1
_STAYS_WITHIN_RESOLUTION = 1e-3
_LOWEST_Q = 2.0
_LEAST_SHARE_OF_PEAK = 1e-3


@dataclass(frozen=True)
class Line:
    """amplitudes e^(pole k) from the source's end, in samples. A real signal has its conjugate too."""

    pole: complex
    amplitudes: Complex
    uncertainty: complex
    """Of the pole's real and imaginary part."""
    height_error: float = math.inf
    """The error bound at its frequency, over its own height."""

    @property
    def is_damped(self) -> bool:
        return -self.pole.real > self.uncertainty.real


def find_resonances(prediction: Prediction, source_end: int, peaks: Real) -> list[Line]:
    """`peaks` are those of the channels' spectra: a line that no channel shows at -60 dB is left out."""
    lines: list[Line] = []
    for part in prediction.bands:
        for line in _stable_lines(part, source_end, peaks):
            # Two sub-bands both find a line on their common edge.
            alike = max(_STAYS_WITHIN * abs(line.pole.real), _STAYS_WITHIN_RESOLUTION / prediction.samples)
            if not (lines and abs(line.pole - lines[-1].pole) < alike):
                lines.append(line)
    return lines


def _stable_lines(part: BandPrediction, source_end: int, peaks: Real) -> list[Line]:
    fit, hop = part.fit, part.fit.band.hop
    poles, length = fit.window.poles, len(fit.window)
    if len(poles) == 0:
        return []
    deviation = np.zeros(len(poles)) if fit.deviations is None else SIGNIFICANT * fit.deviations
    moves = [(1 + 1j) * deviation, *(nearest(poles, rival) for rival in part.rivals)]
    doubt = np.max(np.abs(np.real(moves)), axis=0) + 1j * np.max(np.abs(np.imag(np.nan_to_num(moves))), axis=0)
    stays = np.abs(doubt) < np.maximum(-_STAYS_WITHIN * poles.real, _STAYS_WITHIN_RESOLUTION / length)
    keep = fit.owned & stays & (np.pi * fit.frequencies * hop > -_LOWEST_Q * poles.real) & (poles.real * length < 1)

    at_start = fit.window.modes_from(0).select(keep)
    with np.errstate(over="ignore", invalid="ignore"):
        modes = fit.in_samples(at_start).advanced(source_end - (len(fit.frames) - length) * hop)
        heights = np.abs(modes.amplitudes) * hop / np.maximum(np.abs(poles.real), doubt.real + 1e-300)[keep, None]
    shows = np.any((heights > _LEAST_SHARE_OF_PEAK * peaks) & (peaks > 0), axis=1)
    height_errors = np.full(len(poles), np.inf) if part.height_errors is None else part.height_errors
    found = zip(modes.poles, modes.amplitudes, doubt[keep] / hop, height_errors[keep], strict=True)
    lines = [Line(complex(s), amplitudes, complex(error), float(share)) for s, amplitudes, error, share in found]
    lines = list(itertools.compress(lines, shows))
    return sorted((line for line in lines if np.isfinite(line.amplitudes).all()), key=lambda line: line.pole.imag)
