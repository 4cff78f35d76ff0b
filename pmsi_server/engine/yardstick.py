"""The error that the user cares about: of S for ports, and of its spectrum over its peak for a probe."""

import copy

import numpy as np

from pmsi_server.arrays import Complex, Real
from pmsi_server.engine.problem import Problem
from pmsi_server.engine.survey import Survey
from pmsi_server.network.ports import scattering


class Yardstick:
    """Takes spectra as plain sums over samples, and frequencies in cycles per sample."""

    def __init__(self, problem: Problem, survey: Survey) -> None:
        self._problem = problem
        self._driven = survey.driven if survey.incident_shares.any() else None
        self._probes = survey.live.copy()
        self.weights = np.divide(1, survey.peaks, out=np.zeros(len(survey.live)), where=survey.live)
        """Factors that make an error of the same size matter equally in every channel."""
        if self._driven is not None:
            centre = np.array([(problem.fmin + problem.fmax) / 2])
            to_wave = np.zeros(len(survey.live))
            for port in problem.ports:
                root = np.sqrt(port.impedance(centre)[0])
                to_wave += np.abs(port.voltage) / root + np.abs(port.current) * root
                # With its voltage or its current dead, a port's S is the same whatever the other one does.
                if survey.live[port.voltage != 0].any() and survey.live[port.current != 0].any():
                    self._probes &= (port.voltage == 0) & (port.current == 0)
            in_port = to_wave > 0
            self.weights[in_port] = to_wave[in_port] / np.max(to_wave * survey.peaks)
        self._spectral_peaks = np.full(len(survey.live), np.finfo(float).tiny)

    def with_peaks(self, peaks: Real) -> "Yardstick":
        """This yardstick, once the probes' spectra are known to reach these peaks."""
        raised = copy.copy(self)
        raised._spectral_peaks = np.maximum(self._spectral_peaks, peaks)
        return raised

    def difference(self, spectra: Complex, others: Complex, frequencies: Real) -> Real:
        """The largest error at each frequency, if `others` were the truth."""
        errors = [self._of_probes(np.abs(spectra - others))]
        if self._driven is not None:
            change = self._scattering(spectra, frequencies) - self._scattering(others, frequencies)
            errors.append(np.abs(change))
        return _worst(errors)

    def bound(self, spectra: Complex, uncertainty: Real, frequencies: Real) -> Real:
        """The largest error at each frequency, from independent errors of the channels."""
        errors = [self._of_probes(uncertainty)]
        if self._driven is not None:
            problem, hertz = self._problem, frequencies / self._problem.interval
            incident, _ = problem.ports[self._driven].waves(spectra, hertz)
            waves = np.column_stack([port.wave_uncertainty(uncertainty, hertz) for port in problem.ports])
            carried = np.abs(self._scattering(spectra, frequencies)) * waves[:, [self._driven]]
            with np.errstate(divide="ignore", invalid="ignore"):
                errors.append(np.hypot(waves, carried) / np.abs(incident)[:, None])
        return _worst(errors)

    def _of_probes(self, errors: Real) -> Real:
        with np.errstate(over="ignore"):
            return errors[:, self._probes] / self._spectral_peaks[self._probes]

    def _scattering(self, spectra: Complex, frequencies: Real) -> Complex:
        problem = self._problem
        in_units = problem.in_units(spectra, frequencies)
        return scattering(problem.ports, self._driven or 0, in_units, frequencies / problem.interval)


def _worst(errors: list[Real]) -> Real:
    worst: Real = np.nan_to_num(np.hstack(errors), nan=np.inf, posinf=np.inf).max(axis=1, initial=0)
    return worst
