import os
import shlex
import subprocess

import numpy as np

from benchmarks.cases import SOLVER_PYTHON
from solver_adapters import Result
from tests.helpers import PMSI, ROOT


def run(out, *options):
    command = [SOLVER_PYTHON, ROOT / "benchmarks/cases/meep_two_port.py", out, "widths=[1.2,1.3]", *options]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PMSI": shlex.join(PMSI)}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return Result.load(out)


def test_a_live_two_port_agrees_with_meeps_own_mode_coefficients(meep, tmp_path):
    centred = run(tmp_path / "centred", "plane=4.05", "full_time=900")
    waves = np.load(tmp_path / "centred/reference.npz")
    expected = waves["reflected"] @ np.linalg.inv(waves["incident"])
    # Meep's own coefficients are not passive for a plane on a grid line, so that one is shifted to a pixel's centre.
    shifted = run(tmp_path / "shifted", "plane=4.0", "plane_shift=-0.05")
    for result in (centred, shifted):
        assert (result.verdict, result.details["saving"]["was_stopped"]) == ("converged", True)
        assert np.abs(result.network()[1] - expected).max() < 0.02
