"""The dominant rows of a Hankel matrix that is too large to form (Halko, Martinsson and Tropp, 2011).

A product with a Hankel matrix is a correlation, so it costs a few FFTs. A long record thus keeps
the resolution of a pencil half as wide as itself.
"""

import numpy as np
import scipy.linalg

from pmsi_server.arrays import Samples

# Each pass widens the gap between a weak mode and the noise.
_PASSES = 3


def hankel_times(samples: Samples, vectors: Samples) -> Samples:
    """sum_l samples[k + l, c] vectors[l, i], with the shape (k, c, i)."""
    return np.stack([_correlate(channel, vectors) for channel in samples.T], axis=1)


def dominant_rows(samples: Samples, lags: int, rank: int) -> Samples:
    """Q^H H, (rank, L), where Q spans (H H^H)^2 H W for a random W. It has nearly the dominant SVD of H."""
    # A fixed seed, so that the same record always gives the same poles.
    rows: Samples = np.random.default_rng(0).standard_normal((rank, lags))
    for number in range(_PASSES):
        image = hankel_times(samples, _orthonormal(rows.conj().T) if number else rows.T)
        left = _orthonormal(image.reshape(-1, rank)).reshape(image.shape).conj()
        rows = np.sum([_correlate(channel, left[:, c]) for c, channel in enumerate(samples.T)], axis=0).T
    return rows


def _correlate(channel: Samples, weights: Samples) -> Samples:
    """sum_l channel[k + l] weights[l, i], for every k at which the weights fit inside."""
    is_real = not (np.iscomplexobj(channel) or np.iscomplexobj(weights))
    forward, inverse = (scipy.fft.rfft, scipy.fft.irfft) if is_real else (scipy.fft.fft, scipy.fft.ifft)
    size = scipy.fft.next_fast_len(len(channel), is_real)
    product = forward(weights[::-1].T, size) * forward(channel, size)
    sums: Samples = inverse(product, size, overwrite_x=True)[:, len(weights) - 1 : len(channel)].T
    return sums


def _orthonormal(columns: Samples) -> Samples:
    basis: Samples = scipy.linalg.qr(columns, mode="economic", check_finite=False)[0]
    return basis
