"""Structures and signals with known answers, shared by the benchmarks and the tests."""

import json
import os
from pathlib import Path

# Debian's solver packages import only in Debian's own interpreter.
SOLVER_PYTHON = os.environ.get("SOLVER_PYTHON", "/usr/bin/python3")


def run_job(solver, name, out, **options):
    """The command that runs one structure of openems_jobs.py or meep_jobs.py."""
    script = Path(__file__).with_name(f"{solver}_jobs.py")
    return [SOLVER_PYTHON, str(script), name, str(out), *(f"{k}={json.dumps(v)}" for k, v in options.items())]
