"""Whole multiport openEMS jobs: live through pmsi, and at full length through openEMS's own CalcPort."""

import json
import subprocess

import numpy as np

from benchmarks.cases import PMSI, run_job
from solver_adapters import Result

POINTS = 201


def run_quietly(command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


def full_length(work, name, ports, calc_port=None, **options):
    """The folders of the finished runs, one for each driven port."""
    folders = [work / f"full-{port}" for port in range(1, ports + 1)]
    work.mkdir(parents=True, exist_ok=True)
    for port, folder in enumerate(folders, 1):
        run_quietly(run_job("openems", name, folder, excite=port, calc_port=calc_port or {}, **options))
    return folders


def calc_port_matrices(folders):
    """S from all of CalcPort's incident waves, and as scripts form it, from the driven one alone."""
    runs = [np.load(folder / "calc_port.npz") for folder in folders]
    incident, reflected = (np.stack([run[name] for run in runs], axis=2) for name in ("inc", "ref"))
    return reflected @ np.linalg.inv(incident), reflected / np.diagonal(incident, axis1=1, axis2=2)[:, None]


def band_flags(folder):
    fmin, fmax = json.loads((folder / "case.json").read_text())["band"]
    return ["--fmin", fmin, "--fmax", fmax, "--points", POINTS, "--quiet"]


def live(work, name, driven, *flags, **options):
    """Run the openEMS program under pmsi once for each driven port, and return the job's result."""
    out = work / "live"
    for port in driven:
        folder = work / f"model-{port}"
        run_quietly(run_job("openems", name, folder, excite=port, xml=True, **options))
        command = [*PMSI, "run", "--out", out, "--excitation", port, *band_flags(folder), *flags]
        run_quietly([*command, "--", "openEMS", "model.xml", "--numThreads=1"], cwd=folder)
    return Result.load(out)
