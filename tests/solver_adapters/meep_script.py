"""Runs in Meep's interpreter: meep_script.py SCENARIO. It saves what it saw in seen.json, or seen-RANK.json."""

import contextlib
import json
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import meep as mp
import numpy as np

from benchmarks.cases import meep_jobs
from solver_adapters import DaemonError, InputError, meep_model
from solver_adapters.meep import ModePort, Monitor

FREQUENCIES = np.linspace(0.4, 0.8, 41)


def slab(source=None, **options):
    """A slab of index 3 and thickness 1 in 1-D."""
    source = source or mp.GaussianSource(0.6, fwidth=0.6)
    return mp.Simulation(
        cell_size=mp.Vector3(z=8),
        geometry=[mp.Block(mp.Vector3(mp.inf, mp.inf, 1), material=mp.Medium(index=3))],
        sources=[mp.Source(source, mp.Ex, mp.Vector3(z=-1.5))],
        boundary_layers=[mp.PML(2)],
        dimensions=1,
        resolution=40,
        **options,
    )


def monitor(probes=None, **options):
    probes = probes or {"ex": (mp.Ex, mp.Vector3(z=1.5)), "hy": (mp.Hy, mp.Vector3(z=1.5))}
    return Monitor(probes, **{"fmin": 0.4, "fmax": 0.8, "points": 41, "out": "results", "quiet": True} | options)


def complex_fields():
    sim, probes, (fmin, fmax), *_ = meep_jobs.bloch_slab()
    sim.run(until=Monitor(probes, fmin=fmin, fmax=fmax, out="results", quiet=True))
    return {"ended": sim.meep_time()}


def against_meeps_dft():
    sim = slab()
    fields = sim.add_dft_fields([mp.Ex, mp.Hy], FREQUENCIES, center=mp.Vector3(z=1.5), size=mp.Vector3(z=0.05))
    sim.run(until=monitor())
    sim.run(until=400)
    # The two middle points lie half a cell to either side of the probe.
    spectra = {}
    for name, component in (("ex", mp.Ex), ("hy", mp.Hy)):
        values = np.array([sim.get_dft_array(fields, component, k) for k in range(len(FREQUENCIES))])
        middle = values[:, values.shape[1] // 2 - 1 :][:, :2].mean(axis=1)
        spectra[name] = np.c_[middle.real, middle.imag].tolist()
    return spectra


def ended_by_the_script():
    sim, stop = slab(), monitor()
    sim.run(until=[stop, 10])
    sim.run(until=[stop, 10])
    return {"ended": sim.meep_time(), "verdict": stop.result().verdict}


def endless_source():
    sim = slab(mp.ContinuousSource(0.6))
    sim.run(until=monitor(max_time=60))
    return {"ended": sim.meep_time()}


def unused_component():
    sim = slab()
    sim.run(until=monitor({"ez": (mp.Ez, mp.Vector3())}))
    return {"ended": sim.meep_time()}


def probe_on_a_null():
    sim, probes, (fmin, fmax), *_ = meep_jobs.ring()
    sim.symmetries = []
    sim.run(
        until=monitor(probes | {"null": (mp.Hx, mp.Vector3(1.1))}, fmin=fmin, fmax=fmax, round_trip=600, max_time=3000)
    )
    return {"ended": sim.meep_time()}


def refusals():
    messages = []
    used = monitor()
    slab().run(until=used)
    for stop in (monitor({"far": (mp.Ex, mp.Vector3(z=5))}), monitor(pionts=5), used):
        sim = slab()
        try:
            sim.run(until=stop)
        except InputError as error:
            messages.append([str(error), sim.fields.t])
    return messages


def without_a_daemon():
    os.environ["PMSI"] = "false"
    sim, stop = slab(), monitor()
    sim.run(until=stop)
    try:
        stop.result()
    except DaemonError as error:
        return {"ended": sim.meep_time(), "message": str(error)}
    return None


def read_in_slabs():
    """The round trips of a cell and a cylinder, each with a small, slow block in a corner."""
    meep_model._CELLS_READ_AT_ONCE = 500
    trips = []
    for dimensions, cell, corner in ((2, (3, 4, 0), (1.2, -1.7, 0)), (mp.CYLINDRICAL, (6, 0, 5), (5.7, 0, 2.2))):
        block = mp.Block(mp.Vector3(0.5, 0.5, 0.5), center=mp.Vector3(*corner), material=mp.Medium(epsilon=8, mu=2))
        source = mp.Source(mp.GaussianSource(0.6, fwidth=0.6), mp.Ez, mp.Vector3(1))
        sim = mp.Simulation(mp.Vector3(*cell), 20, geometry=[block], sources=[source], dimensions=dimensions)
        sim.init_sim()
        trips.append(meep_model.describe(sim, {"ez": (mp.Ez, mp.Vector3(1))}, {}, (None, None))[0].round_trip)
    return trips


def ending(sim, stop, until=None):
    sim.run(until=until or stop)
    try:
        result = stop.result()
    except DaemonError as error:
        return {"steps": sim.fields.t, "message": str(error)}
    lines = [[line.frequency, line.q] for line in result.resonances]
    return {"steps": sim.fields.t, "verdict": result.verdict, "lines": lines, "folder": str(result.folder)}


def children():
    """Their ids. Debian's Python need not have psutil."""
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            found += [int(status.parent.name)] * (f"PPid:\t{os.getpid()}\n" in status.read_text())
    return found


def ring():
    sim, probes, (fmin, fmax), *_ = meep_jobs.ring()
    stop = Monitor(probes, fmin=fmin, fmax=fmax, out="results", quiet=True)
    return {"daemons": len(children()), **ending(sim, stop)}


class ParallelPlates(mp.Simulation):
    """Debian builds its MPI Meep without the mode solver, so this guide's TEM mode is given in closed form."""

    def get_eigenmode(self, frequency, *_, **__):
        return SimpleNamespace(k=mp.Vector3(frequency), amplitude=lambda _, part: complex(part in (mp.Ey, mp.Hz)))


def mode_ports():
    """A slab of index 2 and thickness 1 between the plates, with a port on each rank's side."""
    across = mp.Vector3(0, 0.1)
    sim = ParallelPlates(
        mp.Vector3(6, 0.1),
        resolution=40,
        geometry=[mp.Block(mp.Vector3(1, mp.inf, mp.inf), material=mp.Medium(index=2))],
        sources=[mp.Source(mp.GaussianSource(0.3, fwidth=0.3), mp.Ey, mp.Vector3(-1.5), size=across)],
        boundary_layers=[mp.PML(1, direction=mp.X)],
    )
    ports = {1: ModePort(mp.Vector3(-1.0125), across), 2: ModePort(mp.Vector3(1.0125), across)}
    options = {"fmin": 0.2, "fmax": 0.4, "points": 41, "out": "results", "server": sys.argv[2], "max_time": 100}
    return ending(sim, Monitor(ports=ports, **options))


def mishaps():
    """All in one script, so that a broadcast that one rank missed would spoil those that follow."""
    server, seen = sys.argv[2], {}
    for name, options in (("setting", {"pionts": 5}), ("config", {"config": "missing.toml"})):
        sim = slab()
        try:
            sim.run(until=monitor(server=server, **options))
        except InputError as error:
            seen[name] = {"steps": sim.fields.t if sim.fields else 0, "message": str(error)}
    seen["max_time"] = ending(slab(mp.ContinuousSource(0.6)), monitor(server=server, max_time=30))
    stop = monitor(server=server)
    seen["script"] = ending(slab(), stop, [stop, 10])

    stop = monitor(max_time=21)

    def kill_the_daemon(sim):
        for daemon in children() if sim.fields.t == 100 else []:
            os.kill(daemon, signal.SIGKILL)
        return stop(sim)

    seen["killed"] = ending(slab(), stop, kill_the_daemon)
    early = monitor(server=server)
    group = mp.divide_parallel_processes(2)
    try:
        slab().run(until=early)
    except InputError as error:
        seen["regrouped"] = str(error)
    seen["group"] = ending(slab(), monitor(server=server, out=f"group-{group}", max_time=5 + 5 * group))
    return seen


mp.verbosity(0)
name = f"seen-{mp.my_rank()}.json" if mp.count_processors() > 1 else "seen.json"
seen = globals()[sys.argv[1]]()
with open(name, "w") as file:
    json.dump(seen, file)
