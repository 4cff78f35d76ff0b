"""Runs in Meep's interpreter: meep_script.py SCENARIO. It saves what it saw in seen.json."""

import json
import os
import sys

import meep as mp
import numpy as np

from benchmarks.cases import meep_jobs
from solver_adapters import DaemonError, InputError
from solver_adapters.meep import Monitor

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


mp.verbosity(0)
seen = globals()[sys.argv[1]]()
with open("seen.json", "w") as file:
    json.dump(seen, file)
