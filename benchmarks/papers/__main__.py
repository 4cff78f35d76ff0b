"""Print pmsi's figures beside the papers'.

python -m benchmarks.papers [UNSTABLE], where UNSTABLE is an openEMS folder whose run grows late.
"""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.papers import extrapolation, resonances, sweeps, thesis


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("unstable", type=Path, nargs="?")
    unstable = parser.parse_args().unstable
    threadpool_limits(1)
    resonances.report()
    thesis.report()
    extrapolation.report(unstable)
    sweeps.report()


if __name__ == "__main__":
    main()
