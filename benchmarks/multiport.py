"""Live multiport jobs against the solvers' own post-processing, and what known poles save: multiport.py WORK"""

import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.cases import PMSI, run_with_adapter
from benchmarks.cases.networks import band_flags, calc_port_matrices, full_length, live, run_quietly
from solver_adapters import Result

# The structure, its ports, its options, and pmsi's flags for the reference impedance that CalcPort takes.
JOBS = {
    "lumped": ("combline", 2, {"steps": 300_000}, []),
    "line": ("line_resonator", 2, {"offset": 0.3, "steps": 80_000}, ["--z0", "own"]),
    "waveguide": ("iris_filter", 2, {"iris": [10.0, 6.0, 9.0], "steps": 20_000}, []),
    "four-port": ("four_posts", 4, {}, []),
    "twin cavities": ("twin_cavities", 2, {"b": 25.0, "steps": 150_000}, []),
    # Sizes that put the feeds on exact numbers, so that the model file and the script make the same structure.
    "enclosure": ("enclosure", 2, {"a": 400, "b": 200, "steps": 80_000}, []),
    "power plane": ("power_plane", 2, {"steps": 40_000}, []),
}


def stops(work, folders, flags):
    """The steps of the later excitations, replayed alone and as a job. A replay's stop does not depend on timing."""
    case = json.loads((folders[0] / "case.json").read_text())
    flags = [*band_flags(folders[0]), *flags, "--round-trip", case["round_trip"]]
    flags += [
        word for port in case["ports"][:1] if "te_cutoff_hz" in port for word in ("--cutoff", port["te_cutoff_hz"])
    ]
    run_quietly([*PMSI, "replay", *folders, "--out", work / "job", *flags])
    alone = joined = 0
    for number, folder in enumerate(folders[1:], 2):
        run_quietly([*PMSI, "replay", folder, "--out", work / "alone", *flags])
        alone += Result.load(work / "alone").details["saving"]["steps_to_stop"]
        joined += Result.load(work / f"job/excitation-{number}").details["saving"]["steps_to_stop"]
    return alone, joined


def openems_job(work, label):
    name, ports, options, flags = JOBS[label]
    folders = full_length(work, name, ports, **options)
    result = live(work, name, range(1, ports + 1), *flags, **options)
    solved, plain = (np.abs(result.network()[1] - matrix).max() for matrix in calc_port_matrices(folders))
    alone, joined = stops(work, folders, flags)
    print(
        f"{label:14}{result.verdict:10} error {solved:.1e} (driven wave alone: {plain:.1e})  "
        f"later excitations: {alone} steps alone, {joined} in the job, {1 - joined / alone:.0%} fewer",
        flush=True,
    )


def meep_job(work):
    options = ["holes=3", "widths=[1.2,1.3]", "plane=5.05", "full_time=6000"]
    run_quietly(run_with_adapter("benchmarks.cases.meep_two_port", work, *options))
    result, reference = Result.load(work), np.load(work / "reference.npz")
    error = np.abs(result.network()[1] - reference["reflected"] @ np.linalg.inv(reference["incident"])).max()
    print(f"{'Meep':14}{result.verdict:10} error {error:.1e}", flush=True)


if __name__ == "__main__":
    root = Path(sys.argv[1]).absolute()
    for wanted in sys.argv[2:] or [*JOBS, "Meep"]:
        folder = root / wanted.replace(" ", "_")
        meep_job(folder) if wanted == "Meep" else openems_job(folder, wanted)
