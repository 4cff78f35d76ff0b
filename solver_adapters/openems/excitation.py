"""The source's band and end, from the waveform in `et`."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from solver_adapters.errors import InputError
from solver_adapters.text import decode, number


@dataclass(frozen=True)
class Excitation:
    """A source with no band of its own, such as a step, leaves it None."""

    step: float
    end: float
    fmin: float | None = None
    fmax: float | None = None


def read_excitation(path: Path) -> Excitation | None:
    """None if the file is missing or holds no waveform."""
    try:
        text = decode(path.read_bytes())
    except FileNotFoundError:
        return None
    try:
        rows = np.array([[number(word) for word in line.split()] for line in text.splitlines() if line.strip()])
        if len(rows) < 2:
            return None
        times, values = rows.T
    except ValueError as problem:
        raise InputError(f"{path} must hold two numbers a row, a time and a value") from problem
    step = float(times[-1] - times[0]) / (len(times) - 1)
    if not (np.isfinite(rows).all() and step > 0):
        raise InputError(f"{path} must hold finite numbers, with increasing times")
    if len(values) == 2 or not values.any():
        return Excitation(step, float(times[-1]))
    # After the last row the solver holds the first value, so a pulse can also end on a plateau.
    closing = values[-max(2, len(values) // 20) :]
    peak = np.abs(values).max()
    if np.ptp(closing) > 1e-2 * peak:
        return Excitation(step, math.inf, *_band(values, step))
    moving = np.flatnonzero(np.abs(values - values[-1]) > 1e-7 * peak)
    length = min(int(moving[-1]) + 2, len(values)) if len(moving) else 1
    return Excitation(step, float(times[length - 1]), *_band(values[:length], step))


def _band(values: NDArray[np.float64], step: float) -> tuple[float, float]:
    """Where the spectrum is within 20 dB of its peak, which is how openEMS defines a Gaussian's band."""
    size = max(2**16, min(64 * len(values), 2**22), len(values))
    spectrum = np.abs(np.fft.rfft(values, size))
    strong = np.fft.rfftfreq(size, step)[spectrum >= 0.1 * spectrum.max()]
    low, high = (float(f"{edge:.3g}") for edge in strong[[0, -1]])
    # A static offset makes the spectrum infinite at zero.
    return max(low, high / 100), high
