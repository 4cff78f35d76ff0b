"""The example scripts, unchanged, with and without `pmsi run`: scripts.py WORK. Run it alone."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import SOLVER_PYTHON

EXAMPLES = Path(__file__).parent.parent / "examples"
# The command, and the steps of a run that is long enough to be the reference.
SCRIPTS = {
    "Python": ([SOLVER_PYTHON, EXAMPLES / "patch_antenna.py", "1.4"], 90_000),
    "Octave": (["octave-cli", EXAMPLES / "cavity.m", "0.6"], 140_000),
}


def printed_s11(output):
    return np.array([line.split()[2:] for line in output.splitlines() if line.startswith("S11 ")], float) @ [1, 1j]


def timed(command, folder):
    started = time.monotonic()
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, check=True)
    return time.monotonic() - started, printed_s11(done.stdout)


def compare(label, folder):
    command, steps = SCRIPTS[label]
    plain, own = timed(command, folder)
    stopped, completed = timed([sys.executable, "-m", "pmsi_server", "run", "--quiet", "--", *command], folder)
    _, reference = timed([*command, steps], folder)
    print(
        f"{label}: {plain:.1f} s alone, {stopped:.1f} s under pmsi, {plain / stopped:.1f} times sooner; "
        f"S11 is off by {np.abs(own - reference).max():.1e} and {np.abs(completed - reference).max():.1e}",
        flush=True,
    )


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or SCRIPTS:
        compare(name, sys.argv[1])
