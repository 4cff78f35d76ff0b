"""One timed Meep run for live.py, in Meep's interpreter: live_meep.py NAME RESOLUTION OUT [UNTIL].

With UNTIL it runs to that time without a monitor. It prints one line of JSON.
"""

import json
import sys
import time

import meep as mp

from benchmarks.cases import meep_jobs
from solver_adapters.meep import Monitor

name, resolution, out, *until = sys.argv[1:]
mp.verbosity(0)
started = time.perf_counter()
sim, probes, (fmin, fmax), *_ = getattr(meep_jobs, name)()
sim.resolution = int(resolution) or sim.resolution
monitor = None if until else Monitor(probes, fmin=fmin, fmax=fmax, out=out, quiet=True)
stepping = []


def condition(sim):
    """Times the steps alone: from after the first call to before the last."""
    stepping[1:] = [time.perf_counter()] if stepping else []
    is_over = monitor(sim) if monitor else sim.meep_time() >= float(until[0])
    stepping[:1] = stepping[:1] or [time.perf_counter()]
    return is_over


sim.run(until=condition)
seconds = {"wall": time.perf_counter() - started, "stepping": stepping[1] - stepping[0]}
print("\n" + json.dumps({"steps": sim.fields.t, "time": sim.meep_time()} | seconds))
