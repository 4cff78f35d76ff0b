"""Short jobs with a known spectrum, and a real daemon to give them to."""

import json
import subprocess
import sys

import numpy as np
import psutil

from benchmarks.cases.signals import Path
from solver_adapters import Channel, Job

TOLERANCE = 0.01
# A report takes a second to draw, which is several times all the rest of such a job.
SETTINGS = {"report": False, "points": 201}


class Ringing:
    """Two modes in a little noise, from a seed. They converge in one or two hundred samples."""

    def __init__(self, seed, length=2000):
        rng = np.random.default_rng(seed)
        self._modes = [
            Path(rng.uniform(0.5, 1, 1), np.exp(2 * np.pi * frequency * (1j - 0.5 / rng.uniform(100, 500))))
            for frequency in (rng.uniform(0.06, 0.09), rng.uniform(0.11, 0.14))
        ]
        clean = sum(mode.filtered(np.ones(1), length) for mode in self._modes).real
        self.samples = clean + 1e-6 * rng.standard_normal(clean.shape)
        self.job = Job(f"ringing-{seed}", [Channel("x")], 1.0, 0.05, 0.15, source_end=0, round_trip=20)

    def error(self, frequencies, spectrum):
        """Against the run that never ends, over its peak."""
        true = sum(mode.response(frequencies) + mode.response(-frequencies).conj() for mode in self._modes)[:, 0] / 2
        return np.abs(spectrum - true).max() / np.abs(true).max()


def start_daemon(*options):
    """The process and its address, once it listens. Its further events come on its standard error."""
    command = [sys.executable, "-m", "pmsi_server", "serve", *map(str, options)]
    daemon = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    if not (line := daemon.stderr.readline()).startswith("{"):
        raise RuntimeError(f"the daemon did not start: {line}")
    return daemon, json.loads(line)["address"]


def family(pid):
    daemon = psutil.Process(pid)
    return [daemon, *daemon.children()]


def megabytes(processes):
    """The sum of their resident sets, which counts the libraries that they share once for each."""
    return sum(process.memory_info().rss for process in processes) / 2**20
