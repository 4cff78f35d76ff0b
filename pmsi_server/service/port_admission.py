"""From an adapter's ports and the user's settings to the ports of the network."""

from typing import TypeVar

import numpy as np

from pmsi_server.arrays import Real
from pmsi_server.engine.settings import Settings, port_cycles
from pmsi_server.network.guides import Guide, GuidedMode, HollowGuide, TransmissionLine
from pmsi_server.network.ports import Port
from pmsi_server.service import messages
from solver_adapters.errors import InputError

_Value = TypeVar("_Value")
# Closer to its cutoff, a guide's impedance and delay grow without bound.
_ABOVE_CUTOFF = 1.1


def lowest_usable_frequency(job: messages.Description, settings: Settings) -> float:
    return _ABOVE_CUTOFF * max((_cutoff(port, settings) or 0 for port in job.ports), default=0)


def admit_ports(
    job: messages.Description, settings: Settings, band: tuple[float, float], warnings: list[str]
) -> tuple[Port, ...]:
    """No ports at all if one of them has no impedance in the band."""
    _check_numbers(job, settings)
    hollow = [port for port in job.ports if port.kind == "waveguide"]
    if settings.cutoff and not hollow:
        warnings.append("--cutoff has no effect, since the job has no waveguide port")
    for port in hollow:
        if not (cutoff := _cutoff(port, settings)):
            warnings.append("waveguide ports need --cutoff for S-parameters: their signals are judged as probes")
            return ()
        if cutoff >= band[0]:
            fault = f"the band starts at {band[0]:g}, at or below the cutoff {cutoff:g}: raise --fmin"
            if settings.cutoff:
                raise InputError(fault)
            warnings.append(f"{fault} for S-parameters")
            return ()
    if settings.z0 is None and any(port.kind == "line" for port in job.ports):
        warnings.append("line ports are referred to 50 ohm: give --z0 own for the line's own impedance")
    return tuple(_port(port, job, settings, band) for port in job.ports)


def _check_numbers(job: messages.Description, settings: Settings) -> None:
    named = {name: getattr(settings, name) for name in ("z0", "cutoff", "plane_shift")}
    named["symmetry"] = {
        number: None for cycles in port_cycles(settings.symmetry) for cycle in cycles for number in cycle
    }
    numbers = [port.number for port in job.ports]
    for name, value in named.items():
        if isinstance(value, dict) and (strange := value.keys() - numbers):
            ports = ", ".join(map(str, numbers)) or "none"
            raise InputError(f"{name} names port {min(strange)}, but the job's ports are: {ports}")


def _port(port: messages.Port, job: messages.Description, settings: Settings, band: tuple[float, float]) -> Port:
    guide = _guide(port, job, settings, band)
    z0, shift = _of_port(settings.z0, port), _of_port(settings.plane_shift, port) or 0.0
    # A value for all ports holds for those that it suits, and one for this port must suit it.
    if port.kind == "mode" and isinstance(settings.z0, dict) and isinstance(z0, float):
        raise InputError(f"port {port.number} is a guided mode, which has no impedance in ohms: leave it out of z0")
    if port.kind == "mode" or (port.kind == "waveguide" and not (z0 and isinstance(settings.z0, dict))):
        z0 = "own"
    if guide is None and shift and isinstance(settings.plane_shift, dict):
        raise InputError(f"port {port.number} is on no line or guide, so its plane cannot be shifted")
    if guide is None and port.kind == "line" and (shift or z0 == "own"):
        raise InputError(f"port {port.number} lacks the planes beside its own, which give a line's constants")
    reference = z0 if isinstance(z0, float) else None if z0 and guide else port.z0
    voltage, current = _weights(port.voltage, job), _weights(port.current, job)
    shift += port.mode.shift if port.mode else 0.0
    return Port(port.number, voltage, current, reference, guide, shift if guide else 0.0)


def _guide(
    port: messages.Port, job: messages.Description, settings: Settings, band: tuple[float, float]
) -> Guide | None:
    if cutoff := _cutoff(port, settings):
        return HollowGuide(cutoff)
    if port.voltage_slope and port.current_slope:
        return TransmissionLine(_weights(port.voltage_slope, job), _weights(port.current_slope, job))
    if not (mode := port.mode):
        return None
    low, high = mode.frequencies[0], mode.frequencies[-1]
    if band[0] < low - 0.02 * (high - low) or band[1] > high + 0.02 * (high - low):
        raise InputError(f"the mode of port {port.number} is known only from {low:g} to {high:g}: narrow the band")
    silent = [0.0] * len(mode.frequencies)
    voltage, current = ([table.get(c.name, silent) for c in job.channels] for table in (mode.voltage, mode.current))
    return GuidedMode(np.array(mode.frequencies), np.array(voltage).T, np.array(current).T, np.array(mode.wavenumbers))


def _cutoff(port: messages.Port, settings: Settings) -> float | None:
    return _of_port(settings.cutoff, port) or port.cutoff if port.kind == "waveguide" else None


def _of_port(setting: _Value | dict[int, _Value] | None, port: messages.Port) -> _Value | None:
    return setting.get(port.number) if isinstance(setting, dict) else setting


def _weights(of_channel: dict[str, float], job: messages.Description) -> Real:
    return np.array([of_channel.get(channel.name, 0.0) for channel in job.channels])
