"""The S-parameters of a Touchstone file or of a result folder."""

import io
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pmsi_server.arrays import Complex, Real
from pmsi_server.network.macromodel.immittance import cayley
from pmsi_server.results.touchstone_text import Contents, scan
from solver_adapters.errors import InputError
from solver_adapters.result import Result
from solver_adapters.text import decode

_OWN_OPTIONS = {"unit": "hz", "parameter": "s", "format": "ri"}
_OWN_LAYOUT = {"Matrix Format": "full", "Two-Port Data Order": "21_12"}


@dataclass(frozen=True)
class SampledNetwork:
    """`scattering` is (frequencies x ports x ports). `poles` are the resonances that a job found, in rad/s."""

    name: str
    path: Path
    frequencies: Real
    scattering: Complex
    impedances: list[float]
    poles: Complex = field(default_factory=lambda: np.zeros(0, complex))
    warnings: tuple[str, ...] = ()


def read_network(path: Path) -> SampledNetwork:
    network = _read_result(path) if path.is_dir() else read_touchstone(path)
    if len(driven := np.flatnonzero(np.isnan(network.scattering[0]).any(axis=0)) + 1):
        raise InputError(
            f"cannot use {network.path}: S is not measured, and holds nan, "
            f"with port {', '.join(map(str, driven))} driven: run the other excitations"
        )
    return network


def _read_result(folder: Path) -> SampledNetwork:
    if not (folder / "result.json").exists():
        raise InputError(f"{folder} is no result folder, as it has no result.json: name a Touchstone file in it")
    result = Result.load(folder)
    listed = result.details.get("files") or [path.name for path in folder.iterdir()]
    names = [name for name in listed if re.fullmatch(r"network\.s\d+p", str(name))]
    if len(names) != 1:
        raise InputError(f"the result in {folder} has no S-parameters: a model needs a job with ports")
    warnings = []
    if result.verdict != "converged":
        warnings.append(f"the job's verdict is {result.verdict}, so its S-parameters may be wrong: {result.reason}")
    if any(port.get("cutoff") for port in result.details.get("ports", [])):
        warnings.append("waveguide ports are normalized to their mode's impedance, for which the reference stands in")
    lines = [(-line.decay_rate, 2 * np.pi * line.frequency) for line in result.resonances]
    poles = np.array([complex(*line) for line in lines if np.isfinite(line).all()], complex)
    network = read_touchstone(folder / names[0])
    return replace(network, name=str(result.details.get("job", "")), poles=poles, warnings=tuple(warnings))


def read_touchstone(path: Path) -> SampledNetwork:
    """An entry of S that was not measured is NaN at every frequency."""
    try:
        contents = scan(decode(path.read_bytes()), path.suffix)
        with np.errstate(all="ignore"):
            frequencies, values = _values(contents)
            _check_finite(frequencies, values, may_lack=contents.options["parameter"] == "s")
            scattering = _as_scattering(values, contents)
    except OSError as problem:
        raise InputError(f"cannot read {path}: {problem.strerror}") from problem
    except InputError as problem:
        raise InputError(f"cannot use {path}: {problem}") from problem
    return SampledNetwork(path.stem, path, frequencies, scattering, contents.impedances)


def _values(contents: Contents) -> tuple[Real, Complex]:
    ports = len(contents.impedances)
    if (contents.options, contents.layout) == (_OWN_OPTIONS, _OWN_LAYOUT):
        # What pmsi writes needs no conversion, so a job can be modelled where scikit-rf cannot be installed.
        table = np.array(contents.records)
        matrices = table[:, 1:].copy().view(complex).reshape(-1, ports, ports)
        return table[:, 0], np.ascontiguousarray(matrices.swapaxes(1, 2) if ports == 2 else matrices)
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError as problem:
        raise InputError("reading it needs scikit-rf: pip install scikit-rf, which is the extra rf") from problem
    # Not skrf.Network, which first tries to unpickle its file.
    file = io.StringIO(contents.as_plain_text())
    file.name = f"plain.s{ports}p"
    frequencies, matrices = Touchstone(file).get_sparameter_arrays()
    return np.asarray(frequencies, float), np.ascontiguousarray(matrices, complex)


def _check_finite(frequencies: Real, values: Complex, *, may_lack: bool) -> None:
    is_missing = np.isnan(values).all(axis=0)
    is_excused = is_missing & (may_lack and not is_missing.all())
    if len(faulty := np.argwhere(~np.isfinite(values) & ~is_excused)):
        at, row, column = faulty[0]
        raise InputError(f"entry ({row + 1},{column + 1}) is not a finite number at {frequencies[at]:g} Hz")


def _as_scattering(values: Complex, contents: Contents) -> Complex:
    """Version 1 holds Y, Z, G and H normalised to the references, and version 2 in ohms and siemens."""
    parameter, ports = contents.options["parameter"], values.shape[1]
    if parameter == "s":
        return values
    if parameter in "gh" and ports != 2:
        raise InputError(f"{parameter.upper()}-parameters exist only for two ports, not for {ports}")
    # +1 at a port whose voltage is the input, and -1 at one whose current is.
    signs = np.array({"y": [1] * ports, "z": [-1] * ports, "h": [-1, 1], "g": [1, -1]}[parameter])
    scale = np.ones(ports) if contents.is_version_1 else np.array(contents.impedances) ** (signs / 2)
    try:
        scattering: Complex = signs[:, None] * cayley(values * np.outer(scale, scale))
    except np.linalg.LinAlgError:
        raise InputError(f"its {parameter.upper()}-parameters give an infinite S at some frequency") from None
    return scattering
