"""The residues of an S-matrix at the network's poles."""

import numpy as np

from pmsi_server.arrays import Complex, Real

# Enough for a feed line's delay and for the poles beside the band, too little to imitate a resonance in it.
_BACKGROUND_DEGREE = 10


def fit_residues(frequencies: Real, scattering: Complex, poles: Complex) -> tuple[Complex, float]:
    """R (poles x M x M) in S = sum R / (j 2 pi f - p) + a polynomial in f, and the RMS of what that leaves.

    Entries of `scattering` (frequencies x M x M) that hold NaN have NaN residues. The conjugate poles
    are far from the band, so the polynomial takes them too.
    """
    entries = scattering.reshape(len(frequencies), -1)
    known = np.isfinite(entries).all(axis=0)
    # Each column peaks at 1, whatever its Q.
    widths = np.abs(poles.real) + 1e-12 * np.abs(poles)
    lines = widths / (2j * np.pi * frequencies[:, None] + widths - 1j * poles.imag)
    degree = min(_BACKGROUND_DEGREE, max(len(frequencies) - len(poles), 2) // 2)
    basis = np.hstack([lines, np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(frequencies)), degree)])
    solution = np.linalg.lstsq(basis, entries[:, known], rcond=1e-10)[0]
    residues = np.full((len(poles), entries.shape[1]), complex(np.nan, np.nan))
    residues[:, known] = solution[: len(poles)] * widths[:, None]
    misfit = np.linalg.norm(basis @ solution - entries[:, known]) / np.sqrt(max(len(frequencies) * known.sum(), 1))
    return residues.reshape(len(poles), *scattering.shape[1:]), float(misfit)
