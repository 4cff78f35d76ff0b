"""The result of a fit: a sum of exponentials in the record's own units."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pmsi_server.arrays import Complex, Mask, Samples
from pmsi_server.estimation.exponentials.modes import Counts, Modes


@dataclass(frozen=True, eq=False)
class Model:
    """`x(t) = sum_i residues[i] (t - start)^powers[i] exp(poles[i] (t - start))`. Call it with times.

    Attributes:
        poles: `(P,)`, in 1/time. Real samples give both poles of a conjugate pair.
        residues: `(P,)` or `(P, channels)`, as the samples were.
        powers: `(P,)`. A pole of multiplicity m is listed m times, with the powers 0 to m - 1.
        start: The time of the first sample.
        interval: The time between two samples.
        is_real: Whether the samples were real, and so the model's values are.
        misfit: The residual's RMS over the samples' RMS, with each channel scaled to a peak of 1.
        direct: The weight of an impulse at `start`, in each channel. Only `deconvolve` finds one.
    """

    poles: Complex
    residues: Complex
    powers: Counts
    start: float
    interval: float
    is_real: bool
    misfit: float
    direct: Samples | float = field(default=0.0, repr=False)

    def __call__(self, times: ArrayLike) -> Samples:
        """The signal at any times, in their shape, followed by the axis of channels if there is one."""
        steps = (np.asarray(times, float) - self.start) / self.interval
        values = in_samples(self)(steps.ravel()).reshape(steps.shape + self.residues.shape[1:])
        return values.real if self.is_real else values

    def spectrum(self, frequencies: ArrayLike) -> Complex:
        """`interval * sum_k x(t_k) exp(-j 2 pi f t_k)` over all `t_k = start + k interval`, in closed form."""
        given = np.asarray(frequencies, float)
        sums = self.interval * in_samples(self).spectrum(given.ravel() * self.interval) + self.direct
        spectrum: Complex = sums * np.exp(-2j * np.pi * given.reshape(-1, 1) * self.start)
        return spectrum.reshape(given.shape + self.residues.shape[1:])

    def response(self, waveform: ArrayLike) -> Samples:
        """The output of a system with this impulse response, for an input u of shape `(N,)` at `interval`.

        `y[n] = direct u[n] + interval * sum_k x(start + k interval) u[n - k]`, for n = 0 .. N - 1.
        """
        source = np.asarray(waveform)
        if source.ndim != 1 or len(source) == 0 or not np.isfinite(source).all():
            raise ValueError("the waveform must be one row of finite samples")
        impulse = self(self.start + self.interval * np.arange(len(source))) * self.interval
        impulse[0] += self.direct
        return convolved(impulse, source)


def in_samples(model: Model) -> Modes:
    """The same signal over k = (t - start) / interval."""
    residues = model.residues if model.residues.ndim == 2 else model.residues[:, None]
    return Modes(model.poles * model.interval, residues * model.interval ** model.powers[:, None], model.powers)


def selected(model: Model, keep: Mask | Counts) -> Model:
    return replace(model, poles=model.poles[keep], residues=model.residues[keep], powers=model.powers[keep])


def convolved(columns: Samples, source: Samples) -> Samples:
    """y[n] = sum_k columns[k] source[n - k], in the shape of `columns`, (N,) or (N, C)."""
    size = scipy.fft.next_fast_len(len(columns) + len(source))
    result: Samples = scipy.fft.ifft(scipy.fft.fft(columns.T, size) * scipy.fft.fft(source, size)).T[: len(columns)]
    return result if np.iscomplexobj(columns) or np.iscomplexobj(source) else result.real
