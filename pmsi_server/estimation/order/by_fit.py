"""The order whose fit describes the samples most briefly. It needs no threshold and no noise level."""

import math

import numpy as np
import scipy

from pmsi_server.estimation.exponentials.residues import ROUNDING, fit_amplitudes
from pmsi_server.estimation.methods import tls_pencil
from pmsi_server.estimation.order.by_singular_values import above_noise
from pmsi_server.estimation.subspace.window import Window

_GAPS = 6
_SHARES_OF_NOISE_FLOOR = (1.0, 0.5, 0.25, 0.125)
# Samples times order squared, over all fits.
_WORK = 1e9
# A fit that leaves few samples spare can match them by luck. The variance is taken as high as this chance allows.
_LUCK = 1e-5


def best_fit(window: Window) -> tuple[int, float]:
    """The order p that minimizes n ln(variance) + p (3 + channels) ln n, and the noise's RMS at that order.

    The variance is that of the pencil's residual on n samples. A pole counts three times, as in
    Djuric's rule for sinusoids, since noise offers many places for one.
    """
    samples = window.samples
    lengths: dict[int, tuple[float, float]] = {}
    work = 0.0
    for order in _candidates(window):
        if work < _WORK or len(lengths) < 3:
            work += len(samples) * order**2
            terms = fit_amplitudes(samples, window.with_known(tls_pencil.poles(window, order)))
            if terms.freedom > 0 or order == 0:
                penalty = order * (3 + samples.shape[1]) * math.log(samples.size)
                at_most = terms.misfit / scipy.special.chdtri(max(terms.freedom, 1), 1 - _LUCK)
                lengths[order] = samples.size * math.log(at_most) + penalty, math.sqrt(terms.variance)
    best = min(lengths, key=lambda order: lengths[order])
    return best, lengths[best][1]


def _candidates(window: Window) -> list[int]:
    """The widest gaps between singular values, and for signals without one, some orders up to the noise floor."""
    values = window.singular_values[: window.most_poles + 1]
    logarithms = np.log(np.maximum(values, 0.01 * ROUNDING * values[0]))
    gaps = -np.diff(logarithms)
    # The last values of a square matrix of noise fall steeply too, so the gaps of the upper half get their own turn.
    widest = [*np.argsort(-gaps)[:2] + 1, *np.argsort(-gaps[: len(gaps) // 2])[:_GAPS] + 1]
    floor = min(above_noise(window.singular_values), window.most_poles)
    orders = [0, *widest[:1], *(round(floor * share) for share in _SHARES_OF_NOISE_FLOOR), *widest[1:]]
    return list(dict.fromkeys(map(int, orders)))
