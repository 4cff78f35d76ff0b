"""The lifetime 2 Q / omega that is assumed for a weakly coupled mode which no fit shows. No record can bound it."""

from dataclasses import dataclass, replace

import numpy as np

from pmsi_server.arrays import Complex, Mask, Real
from pmsi_server.engine.completion.band_fit import SIGNIFICANT, BandFit
from pmsi_server.engine.problem import Problem
from pmsi_server.network.guides import GuidedMode

# The bounds on a masked line are themselves estimates, from a noise level that a fit tends to understate.
_MARGIN = 2.0
# Under a broad mode, Q may be this many times `hidden_q`: a field probe near a node shows any line faintly, and light
# meets almost no loss. At a circuit port a faint line loses its energy elsewhere, so the materials bound its Q.
_UNDER_BROAD_MODES = 16.0
# Unless the ports get all but this share of the power back: such materials bound no Q.
_LEAST_LOSS = 0.1
# With less loss than this, Q may be so many times `hidden_q` under any mode. Scouts make that wait affordable.
_NO_LOSS, _WITHOUT_LOSS = 0.01, 1e4
# Over the frequency: the half width of a mode with a Q of 300. A line seldom falls within a narrower one by chance.
_BROAD = 1 / 600
# A mode that stands above the noise is no guess, so its Q may be this many times `hidden_q`.
_WHEN_SEEN = 100.0


@dataclass(frozen=True)
class AssumedLifetime:
    q: float
    lowest_frequency: float
    """In cycles per sample. Below it, a line of a given Q is taken to ring no longer."""
    under_broad_modes: Real
    """The factor on `q` for each channel."""
    at_ports: Mask

    @classmethod
    def of(cls, problem: Problem, hidden_q: float) -> "AssumedLifetime":
        factors = np.full(len(problem.channels), _UNDER_BROAD_MODES)
        factors[list(problem.lone_port_channels)] = 1
        at_ports = np.zeros(len(problem.channels), bool)
        for port in problem.ports:
            at_ports |= port.voltage_weights + port.current_weights > 0
            if not isinstance(port.guide, GuidedMode):
                factors[port.voltage_weights + port.current_weights > 0] = 1
        return cls(hidden_q, problem.highest_frequency / 4, factors, at_ports)

    @property
    def longest_q(self) -> float:
        """The highest Q that any line is waited for."""
        return _MARGIN * _WHEN_SEEN * self.q

    def with_loss(self, loss: float, *, has_scouts: bool) -> "AssumedLifetime":
        """Where at most this share of the incident power is lost."""
        if loss > _LEAST_LOSS:
            return self
        if has_scouts and loss < _NO_LOSS:
            return replace(self, q=self.q * _WITHOUT_LOSS, under_broad_modes=np.ones_like(self.under_broad_modes))
        return replace(self, under_broad_modes=np.full_like(self.under_broad_modes, _UNDER_BROAD_MODES))

    def beside(self, fit: BandFit, frequencies: Real, unseen: Complex, *, is_seen: Mask | bool) -> Real:
        """In frames (frequencies x channels). `unseen` are poles, per sample, that only earlier runs showed."""
        assert fit.deviations is not None
        decimation, turn = fit.band.decimation, 2 * np.pi * np.maximum(np.abs(frequencies), self.lowest_frequency)
        # A mode counts as narrow only as far as its pole is measured.
        gaps = np.abs(2j * np.pi * frequencies[:, None] - fit.band.unfold(fit.window.poles))
        nearest = (gaps + SIGNIFICANT * fit.deviations / decimation).min(axis=1)
        # What a mode can mask falls as the square of the distance, so the allowance may grow as that.
        share = np.minimum(nearest / (_BROAD * turn), 1) ** 2
        q = self.q * np.maximum(np.outer(share, self.under_broad_modes), np.where(is_seen, _WHEN_SEEN, 1)[..., None])
        life: Real = _MARGIN * 2 * q / (turn * decimation)[:, None]
        for pole in unseen:
            is_near = np.abs(frequencies - pole.imag / (2 * np.pi)) * decimation * len(fit.window) < 1
            life[is_near] = np.maximum(life[is_near], -_MARGIN / (pole.real * decimation))
        return life
