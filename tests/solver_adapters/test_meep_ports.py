import os
import subprocess

import numpy as np

from benchmarks.cases import SOLVER_PYTHON
from solver_adapters import Result
from tests.helpers import PMSI, ROOT


def test_a_live_two_port_agrees_with_meeps_own_mode_coefficients(meep, tmp_path):
    script = ROOT / "benchmarks/cases/meep_two_port.py"
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PMSI": " ".join(PMSI)}
    command = [SOLVER_PYTHON, script, tmp_path, "widths=[1.2,1.3]", "plane=4.0", "full_time=900"]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    result, reference = Result.load(tmp_path), np.load(tmp_path / "reference.npz")
    assert result.verdict == "converged"
    assert np.abs(result.network()[1] - reference["reflected"] @ np.linalg.inv(reference["incident"])).max() < 0.02
    assert result.eta > 0.5
