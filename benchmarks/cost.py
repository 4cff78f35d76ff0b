"""The engine's CPU time and memory, each as a ratio or a bound: cost.py [--runs FOLDER]. Run it alone."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from benchmarks.cases.harness import record_problem, run_engine, signal_problem
from benchmarks.cases.records import Record
from benchmarks.cases.signals import KINDS, generate
from solver_adapters import Channel, Client, Job


def cpu_seconds(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def dense_svds(run, samples):
    """One SVD of the square Hankel matrices of the whole free response, wherever the engine made a fit."""
    for check in run.history:
        if np.isfinite(check.e_f):
            free = samples[run.survey(check.samples).source_end : check.samples]
            lags = len(free) // 2
            np.linalg.svd(sliding_window_view(free, lags, axis=0).reshape(-1, lags), full_matrices=False)


def compare_with_dense(label, cases):
    totals = np.zeros(2)
    for name, problem, samples in cases:
        ours, run = cpu_seconds(run_engine, problem, samples)
        dense, _ = cpu_seconds(dense_svds, run, samples)
        totals += ours, dense
        print(
            f"{name:22}{run.record.received:6} rows  engine {ours:6.2f} s  dense {dense:7.2f} s  {dense / ours:6.1f}x"
        )
    print(f"{label}: the dense SVDs take {totals[1] / totals[0]:.1f} times the engine's CPU time\n", flush=True)


def ringing_block(first, count, channels):
    """Twelve modes that barely decay, in noise: a run that never converges, so every check is made."""
    modes = np.random.default_rng(0)
    poles = -1e-9 + 2j * np.pi * modes.uniform(0.03, 0.11, 12)
    amplitudes = modes.standard_normal((12, channels)) * np.exp(2j * np.pi * modes.random((12, channels)))
    noise = 1e-6 * np.random.default_rng(first).standard_normal((count, channels))
    return (np.exp(np.outer(np.arange(first, first + count), poles)) @ amplitudes).real + noise


def long_run(length, channels):
    """The CPU seconds and the peak memory in MB of a daemon that has had this one job."""
    with tempfile.TemporaryDirectory() as folder:
        address = f"ipc://{folder}/socket"
        command = [sys.executable, "-m", "pmsi_server", "serve", "--bind", address, "--quiet"]
        daemon = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        with Client(out=folder, server=address) as client:
            client.open(Job("long", [Channel(f"x{c}") for c in range(channels)], 1.0, 0.02, 0.12, 0, 100), wait=30)
            start_up = sum(psutil.Process(daemon.pid).cpu_times()[:2])
            for first in range(0, length, 500):
                client.send(ringing_block(first, 500, channels))
                client.wait()
            assert client.finish(writer=lambda *_: {}).details["record"]["samples"] == length
        daemon.terminate()
        _, daemon.returncode, usage = os.wait4(daemon.pid, 0)
    return usage.ru_utime + usage.ru_stime - start_up, usage.ru_maxrss / 1024


def scaling():
    seconds = []
    for length in (100_000, 1_000_000):
        cpu, megabytes = long_run(length, 16)
        seconds.append(cpu)
        print(f"16 channels of {length:,} samples: CPU {cpu:.1f} s, {megabytes:.0f} MB")
    print(f"10 times the samples take {seconds[1] / seconds[0]:.1f} times the CPU time\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, help="a folder made by record_runs.py")
    parser.add_argument("--only", choices=["scaling", "dense"])
    args = parser.parse_args()
    if args.only != "dense":
        scaling()
    if args.only == "scaling":
        return
    with threadpool_limits(1):
        if args.runs:
            folders = sorted(path.parent for path in args.runs.glob("*/case.json"))
            compare_with_dense("Solver runs", ((f.name, *record_problem(Record(f))) for f in folders))
        else:
            signals = [(signal, signal.samples()) for signal in map(generate, range(len(KINDS)))]
            compare_with_dense("Generated signals", ((s.kind, signal_problem(s, x), x) for s, x in signals))


if __name__ == "__main__":
    main()
