"""What a Meep simulation says about its own signals."""

import hashlib
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_adapters.errors import InputError
from solver_adapters.meep_ports import ModePort, PortSampler
from solver_adapters.protocol import Channel, Job

# Meep gives 1e20 as the end of a source that has none.
_NEVER = 1e19
_SAMPLES_PER_PERIOD = 8
_CELLS_READ_AT_ONCE = 2**24


def describe(
    sim: Any, probes: Mapping[str, tuple[int, Any]], ports: Mapping[int, ModePort], band: tuple[float | None, ...]
) -> tuple[Job, int, Callable[[], list[complex]]]:
    """The job, the number of steps between two samples, and the function that takes a sample."""
    import meep as mp

    fmin, fmax = band
    step, now = sim.fields.dt, sim.meep_time()
    pulses = [(abs(source.src.frequency), 1 / source.src.width) for source in sim.sources if _is_pulse(source, mp)]
    if fmax is None and not pulses:
        raise InputError("only a Gaussian source has a band of its own: give the monitor fmin and fmax")
    if fmin is None:
        fmin = max(min((centre - width / 2 for centre, width in pulses), default=0), 0)
    if fmax is None:
        fmax = max(centre + width / 2 for centre, width in pulses)
    # Nothing that the sources excite may fold into the band, and other sources' spectra are unknown.
    rate = max([_SAMPLES_PER_PERIOD * fmax] + [2.5 * (centre + width) for centre, width in pulses])
    stride = max(1, int(1 / (rate * step))) if len(pulses) == len(sim.sources) else 1

    channels = []
    for name, (component, point) in probes.items():
        _check_inside(sim, f"the probe {name!r}", point)
        is_magnetic = mp.is_magnetic(component) or mp.is_B(component)
        channels.append(Channel(name, now - step / 2 if is_magnetic else now))
    for number, port in ports.items():
        _check_inside(sim, f"port {number}", port.center)
    samplers = [PortSampler(sim, number, ports[number], (fmin or fmax / 100, fmax)) for number in sorted(ports)]
    channels += [channel for sampler in samplers for channel in sampler.channels]
    structure, permittivity = _digest_and_permittivity(sim, ports)
    source_end = sim.fields.last_source_time()
    job = Job(
        Path(sys.argv[0]).stem or "meep",
        channels,
        stride * step,
        fmin,
        fmax,
        source_end=source_end if source_end < _NEVER else math.inf,
        round_trip=_round_trip(sim, permittivity),
        ports=[sampler.port for sampler in samplers],
        is_complex=not sim.fields.is_real,
        convention="physics",
        solver_step=step,
        warnings=_warnings(sim, now),
        structure=structure,
    )

    def sample() -> list[complex]:
        values = [sim.get_field_point(component, point) for component, point in probes.values()]
        values += [value for sampler in samplers for value in sampler()]
        return values if job.is_complex else [value.real for value in values]

    return job, stride, sample


def _digest_and_permittivity(sim: Any, ports: Mapping[int, ModePort]) -> tuple[str, float]:
    """A digest that is the same whichever source drives the structure, and the largest permittivity."""
    import meep as mp

    vectors = [sim.cell_size, sim.k_point or (), *(ports[number].center for number in sorted(ports))]
    frame = repr([[float(x) for x in vector] for vector in vectors])
    digest, largest = hashlib.sha256(frame.encode()), -math.inf
    for permittivity in _slabs(sim, mp.Dielectric):
        digest.update(permittivity.astype(np.float32).tobytes())
        largest = max(largest, permittivity.max())
    return digest.hexdigest()[:16], largest


def _slabs(sim: Any, component: int) -> Iterator[NDArray[np.float64]]:
    """Under MPI each rank gets all of an array, and the whole cell's may not fit in its memory."""
    import meep as mp

    sizes = list(sim.cell_size)
    count = math.ceil(math.prod(size * sim.resolution for size in sizes if size) / _CELLS_READ_AT_ONCE)
    if count == 1:
        yield np.real(sim.get_array(component=component))
        return
    middle = sim.geometry_center + mp.Vector3(sizes[0] / 2 if sim.is_cylindrical else 0)
    step = mp.Vector3(*(np.eye(3)[np.argmax(sizes)] * max(sizes) / count))
    for index in range(count):
        center, size = middle + step * (index - (count - 1) / 2), sim.cell_size - step * (count - 1)
        yield np.real(sim.get_array(component=component, center=center, size=size))


def _is_pulse(source: Any, mp: Any) -> bool:
    return isinstance(source.src, mp.GaussianSource) and source.src.width > 0


def _check_inside(sim: Any, name: str, point: Any) -> None:
    """Meep reads zero outside the cell, without a word. A periodic cell has no outside."""
    offsets, sizes = list(point - sim.geometry_center), list(sim.cell_size)
    if sim.is_cylindrical:
        offsets[0] -= sizes[0] / 2
    if not sim.k_point and any(size and abs(x) > size / 2 + 1e-9 for x, size in zip(offsets, sizes, strict=True)):
        raise InputError(f"{name} at {tuple(point)} is outside the cell")


def _round_trip(sim: Any, permittivity: float) -> float:
    """Across the cell and back, in its slowest material."""
    import meep as mp

    size = sim.cell_size
    diagonal = math.hypot(size.x * (2 if sim.is_cylindrical else 1), size.y, size.z)
    permeability = max(slab.max() for slab in _slabs(sim, mp.Permeability)) if sim.has_mu() else 1.0
    return 2 * diagonal * math.sqrt(max(1.0, permittivity * permeability))


def _warnings(sim: Any, now: float) -> list[str]:
    warnings = []
    if sim.dft_objects:
        warnings.append(
            f"an early stop truncates Meep's own flux, far-field and DFT monitors ({len(sim.dft_objects)} here): "
            "only the probes and ports are completed"
        )
    if now > 0:
        warnings.append(f"the monitor joined at t = {now:g}, so the spectra lack what came before")
    return warnings
