"""Kill the daemon with SIGKILL at seeded points, under live solvers: python -m benchmarks.kills [--kills N]."""

import argparse
import itertools
import json
import os
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.cases.daemon_jobs import SETTINGS, TOLERANCE, Ringing, start_daemon
from pmsi_server.service.journal import read_entries
from pmsi_server.service.overview import fetch_overview
from solver_adapters import Client, protocol

# A kill follows one of these events, by up to so many seconds. The last falls between a stop and its result.
_POINTS = [("listening", 0.5), ("opened", 0.02), ("check", 0.02), ("finished", 0.002), ("stop", 0.08)]
_SECONDS_PER_BLOCK = 0.04


@dataclass
class Ending:
    seed: int
    samples: int
    verdict: str
    error: float
    has_all_samples: bool
    was_stopped: bool
    longest_call: float

    @property
    def is_right(self):
        return self.verdict == "converged" and self.error <= TOLERANCE and self.has_all_samples and self.was_stopped


@dataclass
class Tally:
    endings: list[Ending] = field(default_factory=list)
    events: Counter = field(default_factory=Counter)
    openings: Counter = field(default_factory=Counter)
    acknowledged_but_lost: int = 0
    kept_results: int = 0


def solve(seed, address, out):
    """One live run. It never waits for the daemon before its end, and any exception ends the benchmark."""
    case, rng, longest, returned = Ringing(seed, 20_000), random.Random(seed), 0.0, []
    with Client(out=out, server=address, settings=SETTINGS) as client:
        client.open(case.job)
        while not client.status.stop and client.sent < len(case.samples):
            time.sleep(_SECONDS_PER_BLOCK)
            started = time.perf_counter()
            client.send(case.samples[client.sent : client.sent + rng.randint(1, 8)])
            client.poll()
            longest = max(longest, time.perf_counter() - started)
        result = client.finish(writer=lambda _job, samples: returned.append(samples) or {})
    frequencies, spectra = result.spectra()
    sent = case.samples[: client.sent]
    has_all = result.details["record"]["samples"] == len(sent) and np.array_equal(returned[0][: len(sent)], sent)
    error = case.error(frequencies, spectra["x"])
    return Ending(seed, len(sent), result.verdict, error, has_all, client.status.stop, longest)


def journalled_samples(state):
    """By job, read apart from the daemon: an adapter's resending would hide a loss from the results."""
    counts = {}
    for path in state.glob("journals/*.journal"):
        with path.open("rb") as file:
            for header, payloads in map(protocol.decode, read_entries(file)):
                rows = len(payloads[0]) // 8 if header["type"] == "block" else 0
                counts[header["job"]] = counts.get(header["job"], 0) + rows
    return counts


def read_events(daemon, tally, until=None):
    for event in map(json.loads, daemon.stderr):
        tally.events[event["event"]] += 1
        if event["event"] == "opened":
            tally.openings[event["job_id"]] += 1
        if until is not None and until in (event["event"], event.get("decision")):
            return


def kill_repeatedly(folder, kills, solvers, seed):
    state, address = folder / "state", f"ipc://{folder}/socket"
    rng, seeds, is_over, tally = random.Random(seed), itertools.count(1000 * seed), threading.Event(), Tally()

    def keep_solving(out):
        while not is_over.is_set():
            tally.endings.append(solve(next(seeds), address, out))

    daemon, _ = start_daemon("--bind", address, "--state", state)
    with ThreadPoolExecutor(solvers + 1) as threads:
        try:
            runs = [threads.submit(keep_solving, folder / f"out-{number}") for number in range(solvers)]
            for _ in range(kills):
                event, longest_delay = rng.choice(_POINTS)
                if event != "listening":
                    threads.submit(read_events, daemon, tally, event).result(timeout=60)
                time.sleep(rng.uniform(0, longest_delay))
                acknowledged = {job["job_id"]: job["saved"] for job in fetch_overview(address)["jobs"]}
                with daemon:
                    daemon.kill()
                    read_events(daemon, tally)
                kept = journalled_samples(state)
                tally.acknowledged_but_lost += sum(max(acknowledged.get(job, 0) - kept[job], 0) for job in kept)
                daemon, _ = start_daemon("--bind", address, "--state", state)
            is_over.set()
            threads.submit(read_events, daemon, tally)
            for run in runs:
                run.result()
        finally:
            is_over.set()
            daemon.terminate()
    daemon.communicate()
    tally.kept_results = len(list(state.glob("results/*/result.json")))
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--solvers", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tally = kill_repeatedly(Path(folder), args.kills, args.solvers, args.seed)
    endings, reopened = tally.endings, sum(count > 1 for count in tally.openings.values())
    print(f"{args.kills} kills, {len(endings)} jobs, {tally.events['resumed']} resumptions, {reopened} journals lost")
    print(f"stopped, converged and within {TOLERANCE}: {sum(ending.is_right for ending in endings)}")
    print(f"largest error {max(ending.error for ending in endings):.1e}; {tally.kept_results} results under --state")
    print(f"jobs that lack a sample: {sum(not ending.has_all_samples for ending in endings)}")
    print(f"acknowledged samples that were not in a journal: {tally.acknowledged_but_lost}")
    print(f"longest send and poll: {1000 * max(ending.longest_call for ending in endings):.1f} ms")
    for ending in endings:
        if not ending.is_right:
            print(ending)
    print(f"load average {os.getloadavg()[0]:.1f}")
    raise SystemExit(bool(reopened or tally.acknowledged_but_lost or not all(ending.is_right for ending in endings)))


if __name__ == "__main__":
    main()
