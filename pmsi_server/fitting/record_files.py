"""The files of a fit to a record: those of any result, with the poles added to result.json."""

import json
from typing import Any

import numpy as np

from pmsi_server.arrays import Complex, Samples
from pmsi_server.estimation.record_fit import state_space
from pmsi_server.fitting.one_fit import OneFit
from pmsi_server.fitting.record import Fitted
from pmsi_server.fitting.request import Request
from pmsi_server.results.folder import result_files
from pmsi_server.results.summary import pairs


def record_files(fitted: Fitted, request: Request, *, name: str, warnings: list[str]) -> dict[str, bytes]:
    files = result_files(fitted.conclusion, name=name, excitation=1, warnings=warnings)
    summary = json.loads(files["result.json"])
    if fitted.fit:
        summary |= _of_one_fit(fitted, fitted.fit, request)
        summary["model"]["powers"] = fitted.fit.tail.powers.tolist()
    else:
        summary |= _of_sub_bands(fitted)
    return files | {"result.json": json.dumps(summary, allow_nan=False).encode()}


def completed_samples(fitted: Fitted) -> Samples:
    result = fitted.conclusion
    later = np.arange(len(result.recorded), result.completed_length)
    return np.vstack([result.recorded, fitted.fit.tail(later) if fitted.fit else result.predicted_samples()])


def method_fields(request: Request, window: Samples, order: int) -> dict[str, Any]:
    """`window` is what was fitted."""
    fields: dict[str, Any] = {
        "method": request.method,
        "order": order,
        "order_rule": request.order if isinstance(request.order, str) else None,
        "samples": len(window),
    }
    if request.method == "state-space" and order:
        try:
            system = state_space(window, order=order, factor="controllability")
        except ValueError as fault:
            return fields | {"state_space": None, "state_space_fault": str(fault)}
        zeros = [pairs(system.zeros(channel)) for channel in range(len(system.c))]
        fields["state_space"] = {"a": pairs(system.a), "b": pairs(system.b), "c": pairs(system.c), "zeros": zeros}
    return fields


def _of_one_fit(fitted: Fitted, fit: OneFit, request: Request) -> dict[str, Any]:
    problem, model = fitted.conclusion.problem, fit.model
    residues = model.residues / problem.interval ** model.powers[:, None]
    details = method_fields(request, fit.samples[fit.first :], len(model.poles)) | {"misfit": model.misfit}
    return _terms(fitted, model.poles, residues, model.powers.tolist(), fit.first, details)


def _of_sub_bands(fitted: Fitted) -> dict[str, Any]:
    """A sub-band's other poles only help its fit, and their residues at the source's end mean nothing."""
    result = fitted.conclusion
    poles = np.array([line.pole for line in result.resonances], complex)
    residues = np.array([line.amplitudes for line in result.resonances]).reshape(-1, len(result.problem.channels))
    if not result.problem.is_complex:
        poles = np.column_stack([poles, poles.conj()]).ravel()
        residues = np.stack([residues, residues.conj()], axis=1).reshape(-1, residues.shape[1])
    first = min(result.survey.source_end, result.prediction.samples)
    details = {
        "method": "sub-bands",
        "order": len(poles),
        "order_rule": None,
        "samples": result.prediction.samples - first,
        "misfit": None,
    }
    return _terms(fitted, poles, residues, [0] * len(poles), first, details)


def _terms(
    fitted: Fitted, poles: Complex, residues: Complex, powers: list[int], first: int, details: dict[str, Any]
) -> dict[str, Any]:
    problem = fitted.conclusion.problem
    return {
        "poles": pairs(poles / problem.interval),
        "powers": powers,
        "residues": dict(zip(problem.channels, pairs(residues.T), strict=True)),
        "fit": {"domain": "time", "start": problem.time_of(first)} | details,
    }
