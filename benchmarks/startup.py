"""How soon `pmsi --help` answers, and which imports take the time: python -m benchmarks.startup"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time

LIMIT_SECONDS = 0.3
RUNS = 21
HELP = ["-m", "pmsi_server", "--help"]


def measure(arguments):
    """The median seconds by the clock and of CPU. The first run, which fills the caches, does not count."""
    clock, cpu = [], []
    for _ in range(RUNS + 1):
        started, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        clock.append(time.perf_counter() - started)
        cpu.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used)
    return statistics.median(clock[1:]), statistics.median(cpu[1:])


def import_seconds():
    """By top-level package, without what it imports from others."""
    log = subprocess.run([sys.executable, "-X", "importtime", *HELP], check=True, capture_output=True, text=True).stderr
    seconds = {}
    for line in log.splitlines()[1:]:
        own, _, module = line.removeprefix("import time:").split("|")
        package = module.strip().partition(".")[0]
        seconds[package] = seconds.get(package, 0) + int(own) / 1e6
    return seconds


def report():
    bare, (clock, cpu) = measure(["-c", "pass"]), measure(HELP)
    print(f"python alone  {bare[0]:.3f} s by the clock, {bare[1]:.3f} s of CPU")
    print(f"pmsi --help   {clock:.3f} s by the clock, {cpu:.3f} s of CPU (limit {LIMIT_SECONDS} s, median of {RUNS})")
    slowest = sorted(import_seconds().items(), key=lambda item: -item[1])[:6]
    print("slowest imports: " + ", ".join(f"{package} {seconds:.3f} s" for package, seconds in slowest))
    return int(clock >= LIMIT_SECONDS)


def main():
    # An installed pmsi is compiled, and a checkout may not be.
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=cache)
        return report()


if __name__ == "__main__":
    sys.exit(main())
