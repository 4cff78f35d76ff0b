"""What a port's wave travels in. Each kind gives its impedance and wavenumber, which a plane shift needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmsi_server.arrays import Complex, Real

NOMINAL_IMPEDANCE = 50.0
_FREE_SPACE_IMPEDANCE = 376.730313668
_SPEED_OF_LIGHT = 299792458.0


class Guide:
    def constants(
        self, spectra: Complex, voltage: Complex, current: Complex, frequencies: Real
    ) -> tuple[Complex, Real]:
        """The impedance and the wavenumber at each frequency, given the channels' and the port's spectra."""
        raise NotImplementedError

    def typical_impedance(self, frequency: float) -> float | None:
        """None if only the signals can tell."""
        return None

    def relevance(self, voltage: Real, current: Real) -> tuple[Real, Real]:
        """How much each channel can matter to the voltage and to the current, given their plain weights."""
        return np.abs(voltage), np.abs(current)


@dataclass(frozen=True)
class HollowGuide(Guide):
    """A TE mode in air, in SI units."""

    cutoff: float

    def constants(
        self, spectra: Complex, voltage: Complex, current: Complex, frequencies: Real
    ) -> tuple[Complex, Real]:
        share = np.sqrt(1 - (self.cutoff / frequencies) ** 2)
        return np.asarray(_FREE_SPACE_IMPEDANCE / share, complex), 2 * np.pi * frequencies / _SPEED_OF_LIGHT * share

    def typical_impedance(self, frequency: float) -> float:
        return float(_FREE_SPACE_IMPEDANCE / np.sqrt(1 - (self.cutoff / frequency) ** 2))


@dataclass(frozen=True)
class TransmissionLine(Guide):
    """The channels' weights in du/dx and di/dx. By the telegrapher's equations, Z^2 = u u' / (i i')."""

    voltage_slope: Real
    current_slope: Real

    def constants(
        self, spectra: Complex, voltage: Complex, current: Complex, frequencies: Real
    ) -> tuple[Complex, Real]:
        with np.errstate(divide="ignore", invalid="ignore"):
            series, shunt = spectra @ self.voltage_slope / current, spectra @ self.current_slope / voltage
            impedance, wavenumber = np.sqrt(series / shunt), np.sqrt(-series * shunt).real
        # A line without a signal has no waves, whatever its impedance.
        is_known = np.isfinite(impedance) & np.isfinite(wavenumber) & (impedance != 0)
        return np.where(is_known, impedance, NOMINAL_IMPEDANCE), np.where(is_known, wavenumber, 0)

    def relevance(self, voltage: Real, current: Real) -> tuple[Real, Real]:
        return np.abs(voltage) + (self.voltage_slope != 0) * (voltage == 0), np.abs(current)


@dataclass(frozen=True)
class GuidedMode(Guide):
    """A mode whose shape changes with frequency, and so do the channels' weights (frequencies x channels).

    They give a voltage and a current whose impedance is 1.
    """

    frequencies: Real
    voltage: Real
    current: Real
    wavenumbers: Real

    def weights(self, frequencies: Real) -> tuple[Real, Real]:
        voltage, current = np.hsplit(self._at(frequencies)[:, 1:], 2)
        return voltage, current

    def constants(
        self, spectra: Complex, voltage: Complex, current: Complex, frequencies: Real
    ) -> tuple[Complex, Real]:
        return np.ones(len(frequencies), complex), self._at(frequencies)[:, 0]

    def typical_impedance(self, frequency: float) -> float:
        return 1.0

    def relevance(self, voltage: Real, current: Real) -> tuple[Real, Real]:
        return np.abs(self.voltage).max(axis=0), np.abs(self.current).max(axis=0)

    @cached_property
    def _at(self) -> Callable[[Real], Real]:
        # Imported here, since it would double the time that a daemon takes to start.
        from scipy.interpolate import CubicSpline

        spline: Callable[[Real], Real]
        spline = CubicSpline(self.frequencies, np.column_stack([self.wavenumbers, self.voltage, self.current]))
        return spline
