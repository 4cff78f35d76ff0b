"""Ports, their waves, and one column of the S-matrix."""

from dataclasses import dataclass

import numpy as np

from pmsi_server.arrays import Complex, Real, Samples

FREE_SPACE_IMPEDANCE = 376.730313668


@dataclass(frozen=True)
class Port:
    """Its voltage and current are weighted sums of the channels. A `cutoff` makes it a TE waveguide port."""

    number: int
    voltage: Real
    current: Real
    z0: float = 50.0
    cutoff: float | None = None

    def impedance(self, frequencies: Real) -> Real:
        if self.cutoff is None:
            return np.full(len(frequencies), self.z0)
        impedance: Real = FREE_SPACE_IMPEDANCE / np.sqrt(1 - (self.cutoff / frequencies) ** 2)
        return impedance

    def waves(self, values: Samples, frequencies: Real) -> tuple[Complex, Complex]:
        """The incident and the reflected power wave, for channel values at each frequency."""
        impedance = self.impedance(frequencies)
        voltage, drop = values @ self.voltage, impedance * (values @ self.current)
        norm = 2 * np.sqrt(impedance)
        return (voltage + drop) / norm, (voltage - drop) / norm

    def wave_uncertainty(self, errors: Real, frequencies: Real) -> Real:
        """What independent errors in the channels' spectra do to either wave."""
        impedance = self.impedance(frequencies)
        voltage, current = errors @ np.abs(self.voltage), errors @ np.abs(self.current)
        error: Real = np.hypot(voltage, impedance * current) / (2 * np.sqrt(impedance))
        return error


def scattering(ports: tuple[Port, ...], driven: int, spectra: Complex, frequencies: Real) -> Complex:
    """S[:, j] = b_j / a_driven, which takes the other ports to be matched."""
    waves = [port.waves(spectra, frequencies) for port in ports]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack([reflected / waves[driven][0] for _, reflected in waves])
