"""The engine's CPU time and memory, each as a ratio or a bound: cost.py [--runs FOLDER]. Run it alone."""

import argparse
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from benchmarks.cases.daemon_jobs import family, megabytes, start_daemon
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
            free = samples[run.statistics(check.samples).source_end : check.samples]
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
    """The CPU seconds and the peak memory in MB of a daemon that has had this one job, with its worker."""
    with tempfile.TemporaryDirectory() as folder:
        daemon, address = start_daemon("--state", folder)
        threading.Thread(target=daemon.stderr.read, daemon=True).start()
        with Client(out=f"{folder}/out", server=address) as client:
            client.open(Job("long", [Channel(f"x{c}") for c in range(channels)], 1.0, 0.02, 0.12, 0, 100), wait=30)
            # The worker has loaded once it has judged a block.
            client.send(ringing_block(0, 500, channels))
            client.wait()
            processes, sizes, is_over = family(daemon.pid), [], threading.Event()
            start_up = _cpu_seconds_of(processes)
            gauge = threading.Thread(target=_note_sizes, args=(processes, sizes, is_over), daemon=True)
            gauge.start()
            for first in range(500, length, 500):
                client.send(ringing_block(first, 500, channels))
                client.wait()
            assert client.finish(writer=lambda *_: {}).details["record"]["samples"] == length
        is_over.set()
        gauge.join()
        seconds = _cpu_seconds_of(processes) - start_up
        daemon.terminate()
        daemon.wait()
    return seconds, max(sizes)


def _cpu_seconds_of(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _note_sizes(processes, sizes, is_over):
    while not is_over.wait(0.005):
        sizes.append(megabytes(processes))


def scaling():
    seconds = []
    for length in (100_000, 1_000_000):
        cpu, megabytes = long_run(length, 16)
        seconds.append(cpu)
        print(f"16 channels of {length:,} samples: CPU {cpu:.1f} s, {megabytes:.0f} MB")
    print(f"10 times the samples take {seconds[1] / seconds[0]:.1f} times the CPU time\n", flush=True)
    (few, _), (many, megabytes) = (long_run(20_000, channels) for channels in (8, 80))
    print(f"20,000 samples of 8 and of 80 channels: CPU {few:.1f} s and {many:.1f} s, {megabytes:.0f} MB")
    print(f"10 times the channels take {many / few:.1f} times the CPU time\n", flush=True)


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
            # Beyond this length a dense SVD takes minutes, and the ratio only grows.
            signals = [(signal, signal.samples()[:4000]) for signal in map(generate, range(len(KINDS)))]
            compare_with_dense("Generated signals", ((s.kind, signal_problem(s, x), x) for s, x in signals))


if __name__ == "__main__":
    main()
