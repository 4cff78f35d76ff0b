"""Whether a scattering model is passive: no singular value of S(j omega) above 1, from DC to infinity."""

import numpy as np
import scipy.linalg

from pmsi_server.arrays import Complex, Real
from pmsi_server.network.macromodel.rational import RationalModel, is_reciprocal

INFINITY = 1e30
# A lossless model has singular values of 1 everywhere, and rounding must not make it active.
LIMIT = 1 + 1e-10
_GRID_STEP = 0.2
_HALVINGS = 8


def gains(matrices: Complex) -> Real:
    """The largest singular value of each matrix."""
    largest: Real = np.sqrt(np.abs(np.linalg.eigvalsh(matrices.conj().swapaxes(1, 2) @ matrices)[:, -1]))
    return largest


def violations(model: RationalModel) -> Real:
    """A frequency in every band where the model has gain, however narrow. None if it is passive.

    A singular value can cross the limit only at an imaginary eigenvalue of the Hamiltonian, so one sample between
    each two of them decides. Every eigenvalue is taken for such a border, so no tolerance has to sort them.
    """
    borders = np.unique(np.append(np.abs(_hamiltonian_eigenvalues(model).imag), 0))
    omega = np.concatenate([[0], (borders[:-1] + borders[1:]) / 2, [2 * borders[-1] + 1, INFINITY]])
    found: Real = omega[gains(model(omega)) > LIMIT]
    return found


def _hamiltonian_eigenvalues(model: RationalModel) -> Complex:
    """The zeros of I - S(-s)^T S(s), for S over the limit (Boyd, Balakrishnan and Kabamba, 1989)."""
    if not model.order:
        return np.zeros(0, complex)
    a, b, c = model.state_space()
    c, d, identity = c / LIMIT, model.constant / LIMIT, np.eye(model.ports)
    sizes = np.abs(model.poles)
    is_well_scaled = np.abs(scipy.linalg.svdvals(d) - 1).min() > 1e-5 and sizes.max() < 1e3 * sizes.min()
    if is_well_scaled and is_reciprocal(model.coefficients):
        # A matrix of half the size has their squares (Semlyen and Gustavsen, 2009), but also half of the digits.
        first, second = (a - b @ np.linalg.solve(d + sign * identity, c) for sign in (-1, 1))
        roots: Complex = np.sqrt(np.linalg.eigvals(first @ second).astype(complex))
        return roots

    # The extended pencil needs no inverse of I - D^T D. A shift and an inversion make it an ordinary eigenproblem.
    # The shift is in the right half plane, and in the middle of the poles on a logarithmic scale.
    shift, states = np.sqrt(0.9 * sizes.min() * sizes.max()), len(a)
    shifted = scipy.linalg.block_diag(a, -a.T) - shift * np.eye(2 * states)
    feedthrough = np.block([[d, -identity], [-identity, d.T]])
    pencil = np.block([[shifted, scipy.linalg.block_diag(b, -c.T)], [scipy.linalg.block_diag(c, b.T), feedthrough]])
    inverted = np.linalg.eigvals(np.linalg.inv(pencil)[: 2 * states, : 2 * states]).astype(complex)
    eigenvalues: Complex = shift + 1 / inverted[np.abs(inverted) > 1 / INFINITY]
    return eigenvalues


def search_grid(poles: Complex) -> Real:
    """From DC to infinity, in steps of a fraction of the distance to the nearest pole."""
    grid, end = [0.0], 100 * np.abs(poles).max(initial=0)
    while grid[-1] < end:
        grid.append(grid[-1] + _GRID_STEP * np.abs(1j * grid[-1] - poles).min())
    return np.append(grid, INFINITY)


def peaks(model: RationalModel, grid: Real) -> tuple[Real, Real]:
    """The frequencies and heights of the gain's maxima, each followed to its top from the sorted `grid`."""
    heights = gains(model(grid))
    around = np.pad(heights, 1)
    index = np.flatnonzero(
        (heights >= around[:-2]) & (heights >= around[2:]) & (heights >= 0.9 * min(heights.max(), 1))
    )
    omega, heights = grid[index], heights[index]
    gaps = np.append(np.diff(grid[:-1]), [0, 0])
    step = np.maximum(gaps[index], gaps[index - 1])
    for _ in range(_HALVINGS):
        step = step / 2
        for trial in (np.abs(omega - step), omega + step):
            found = gains(model(trial))
            omega, heights = np.where(found > heights, trial, omega), np.maximum(found, heights)
    return omega, heights


def forced_error(matrices: Complex) -> float:
    """The RMS distance from the samples to the nearest passive ones. No passive model can be nearer."""
    excess = np.maximum(np.linalg.svd(matrices, compute_uv=False) - 1, 0)
    return float(np.linalg.norm(excess) / np.sqrt(matrices.size))
