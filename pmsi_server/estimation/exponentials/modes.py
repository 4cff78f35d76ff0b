"""The one model of a signal: a sum of damped exponentials, and its spectrum in closed form."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # It loads a submodule on first use, which spares the daemon's start.
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from pmsi_server.arrays import Complex, Mask, Real

Counts = NDArray[np.int64]

_NUMBERS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Modes:
    """x[k] = sum_i amplitudes[i] k^powers[i] e^(poles[i] k), with the shapes (P, C), (P,) and (P,).

    A pole of multiplicity m is listed m times, with the powers 0 to m - 1 (Van Blaricum and Mittra, section 3.2).
    Without `powers`, all poles are simple, as in the thesis's 3.3.
    """

    poles: Complex
    amplitudes: Complex
    powers: Counts | None = None

    def __call__(self, steps: Real) -> Complex:
        """x at these k, (N, C)."""
        return np.vstack([self.terms(part) @ self.amplitudes for part in self._in_parts(steps)])

    def __len__(self) -> int:
        return len(self.poles)

    def select(self, keep: Mask) -> "Modes":
        return Modes(self.poles[keep], self.amplitudes[keep], None if self.powers is None else self.powers[keep])

    def advanced(self, steps: float) -> "Modes":
        """x[k + steps]. By the binomial theorem, (k + steps)^m adds to a repeated pole's lower powers."""
        if self.powers is None:
            return Modes(self.poles, self.amplitudes * np.exp(self.poles * steps)[:, None])
        lower = self.powers[:, None]
        binomials = scipy.special.comb(self.powers, lower) * float(steps) ** np.maximum(self.powers - lower, 0)
        shift = (self.poles[:, None] == self.poles) * binomials * _finite_exp(self.poles * steps)
        return Modes(self.poles, shift @ self.amplitudes, self.powers)

    def spectrum(self, frequencies: Real) -> Complex:
        """sum_{k >= 0} x[k] e^(-j 2 pi f k), (F, C)."""
        return np.vstack([self._sums(part) @ self.amplitudes for part in self._in_parts(frequencies)])

    def terms(self, steps: Real) -> Complex:
        """k^m e^(s k), (N, P)."""
        terms = _finite_exp(np.outer(steps, self.poles))
        return terms if self.powers is None else terms * steps[:, None] ** self.powers

    def _sums(self, frequencies: Real) -> Complex:
        """With g = 1 / (1 - q), sum_k k^m q^k is a polynomial in g, since q dg/dq = g^2 - g."""
        series, polynomial = geometric_series(self.poles, frequencies), Polynomial([0, 1])
        for power in range(1, 1 if self.powers is None else self.powers.max(initial=0) + 1):
            polynomial = polynomial.deriv() * Polynomial([0, -1, 1])
            series[:, self.powers == power] = polynomial(series[:, self.powers == power])
        return series

    def _in_parts(self, values: Real) -> list[Real]:
        return np.array_split(values, 1 + len(values) * len(self) // _NUMBERS_AT_ONCE)


def vandermonde(poles: Complex, length: int) -> Complex:
    """Z[k, i] = e^(s_i k), (N, P), as in the thesis's 3.10. Two short tables spare most exponentials."""
    side = math.isqrt(length) + 1
    fine, coarse = (np.exp(np.outer(np.arange(0, stop, step), poles)) for stop, step in ((side, 1), (length, side)))
    table: Complex = (coarse[:, None] * fine).reshape(len(coarse) * side, len(poles))[:length]
    return table


def geometric_series(poles: Complex, frequencies: Real) -> Complex:
    """1 / (1 - e^(s - j 2 pi f)), (F, P). An undamped mode gives 0 at its own frequency, not infinity."""
    gap = 1 - np.outer(np.exp(-2j * np.pi * frequencies), np.exp(poles))
    series: Complex = np.divide(1, gap, out=np.zeros_like(gap), where=np.abs(gap) > 1e-14)
    return series


def _finite_exp(exponents: Complex) -> Complex:
    """A spare pole can grow beyond the largest float, e^709, and its amplitude of 0 must still give 0."""
    values: Complex = np.exp(np.minimum(exponents.real, 700) + 1j * exponents.imag)
    return values
