"""The result's files, by name. The adapter saves them, and adds the completed signals."""

import json

import numpy as np

from pmsi_server.arrays import Complex, Real
from pmsi_server.engine.conclusion import Conclusion
from pmsi_server.network.ports import scattering
from pmsi_server.results.summary import summarize
from pmsi_server.results.touchstone import format_touchstone
from solver_adapters.text import format_csv


def result_files(result: Conclusion, *, name: str, excitation: int, warnings: list[str]) -> dict[str, bytes]:
    problem = result.problem
    frequencies = np.linspace(problem.fmin, problem.fmax, result.settings.points)
    spectra = result.spectra(frequencies)
    summary = summarize(result, name=name, excitation=excitation, warnings=warnings)
    files = {
        "result.json": json.dumps(summary, allow_nan=False).encode(),
        "spectra.csv": format_csv("frequency", frequencies, problem.channels, spectra),
    }
    if result.survey.incident_shares.any():
        files[f"network.s{len(problem.ports)}p"] = _network(result, name, frequencies, spectra).encode()
    return files


def _network(result: Conclusion, name: str, frequencies: Real, spectra: Complex) -> str:
    ports, driven = result.problem.ports, result.survey.driven
    matrix = np.full((len(frequencies), len(ports), len(ports)), complex(np.nan, np.nan))
    matrix[:, :, driven] = scattering(ports, driven, spectra, frequencies)
    comments = [f"Job {name}, completed by pmsi: {result.outcome.verdict}"]
    if len(ports) > 1:
        comments.append(f"Only column {driven + 1} was measured. The other columns are not measured, and hold nan.")
    if [port.number for port in ports] != list(range(1, len(ports) + 1)):
        comments.append("The solver's numbers of these ports: " + ", ".join(str(port.number) for port in ports))
    if any(port.cutoff for port in ports):
        comments.append("Waveguide ports are normalized to their mode's own impedance, whatever R says.")
    return format_touchstone(frequencies, matrix, [port.z0 for port in ports], comments)
