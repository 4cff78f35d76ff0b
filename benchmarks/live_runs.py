"""Whether live runs are right, and how early they end: live_runs.py FOLDER [--set scouts=false].

FOLDER holds the varied runs of record_runs.py. Each is run again, and its result is compared with the full run.
openEMS runs under `pmsi run`, and Meep with a Monitor at its probes.
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np

from benchmarks.cases import PMSI, run_job
from benchmarks.cases.daemon_jobs import start_daemon
from benchmarks.cases.records import TOLERANCE, Record, read_spectra
from benchmarks.record_runs import STANDARD, WITH_DARK_MODES


def live_run(folder, server, settings):
    """The figures of one run. Its speed-up counts every step that the solver made."""
    record = Record(folder)
    meta, is_meep = record.meta, record.meta["solver"] == "Meep"
    with tempfile.TemporaryDirectory() as work:
        out, environment = Path(work, "out"), os.environ | {f"PMSI_{key.upper()}": x for key, x in settings.items()}
        if is_meep:
            command = run_job("meep", meta["name"], out, server=server, **meta["options"])
            environment["PYTHONPATH"] = str(Path(__file__).parents[1])
        else:
            shutil.copy(folder / "model.xml", work)
            flags = ["--server", server, "--out", out, "--fmin", meta["band"][0], "--fmax", meta["band"][1]]
            command = [*PMSI, "run", *map(str, flags), "--", "openEMS", "model.xml", "--engine=sse-compressed"]
        subprocess.run(command, cwd=work, env=environment, capture_output=True)
        figures = {"name": meta["name"], "case": folder.name, "verdict": "none", "speed_up": 1.0}
        if not (out / "result.json").exists():
            return figures
        result, spectra = json.loads((out / "result.json").read_text()), read_spectra(out)
    figures |= {"verdict": result["verdict"], "evidence": result["evidence"], "estimate": result["error_estimate"]}
    saving, step = result["saving"], meta.get("solver_step") or np.diff(np.loadtxt(folder / "et")[:2, 0])[0]
    figures["speed_up"] = meta["plain_stop"] / (saving["steps_made"] * step)
    if result["verdict"] == "converged":
        record.frequencies = np.linspace(*meta["band"], result["settings"]["points"])
        figures["error"] = record.error(spectra, record.reference())
        figures["reference_error"] = meta["reference_error"]
        figures["overrun"] = saving["steps_made"] / saving["steps_to_stop"] - 1
    return figures


def summarize(label, runs):
    done = [run for run in runs if "error" in run]
    if done:
        print(
            f"{label:30}{len(runs):4} runs, {len(done):4} converged, "
            f"{sum(run['error'] > TOLERANCE for run in done)} wrong; "
            f"largest error {max(run['error'] for run in done):.1e}; "
            f"estimate >= error in {np.mean([run['estimate'] >= run['error'] for run in done]):.1%}, and "
            f"{np.mean([run['estimate'] + run['reference_error'] >= run['error'] for run in done]):.1%} "
            "within the reference's own; "
            f"median ratio {np.median([run['estimate'] / run['error'] for run in done]):.0f}; "
            f"median overrun {np.median([run['overrun'] for run in done]):.1%}; speed-up {mean_speed_up(runs):.2f}"
        )


def mean_speed_up(runs):
    """The geometric mean, in which each structure counts once however often it was drawn."""
    names = {run["name"] for run in runs}
    return np.exp(np.mean([np.mean([np.log(r["speed_up"]) for r in runs if r["name"] == name]) for name in names]))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--keep", type=Path, help="a file of the runs so far, to go on from")
    args = parser.parse_args()
    settings = {"report": "false"} | dict(word.split("=") for word in args.set)
    runs = json.loads(args.keep.read_text()) if args.keep and args.keep.exists() else {}
    state = tempfile.TemporaryDirectory()
    daemon, server = start_daemon("--bind", f"ipc://{state.name}/socket")
    threading.Thread(target=daemon.stderr.read, daemon=True).start()
    try:
        for path in (path for folder in args.folders for path in sorted(folder.glob("*/case.json"))):
            if str(path) not in runs and "plain_stop" in json.loads(path.read_text()):
                runs[str(path)] = live_run(path.parent, server, settings)
                print(json.dumps(runs[str(path)]), flush=True)
                if args.keep:
                    args.keep.write_text(json.dumps(runs))
    finally:
        daemon.terminate()
    every, standard = list(runs.values()), {solver: names.split() for solver, names in STANDARD.items()}
    groups = {name: [name] for name in sorted({run["name"] for run in every})}
    groups |= {f"standard structures, {solver}": names for solver, names in standard.items()}
    groups |= {"standard structures": standard["openems"] + standard["meep"], "with dark modes": WITH_DARK_MODES}
    for label, names in groups.items():
        summarize(label, [run for run in every if run["name"] in names])
    summarize("without dark modes", [run for run in every if run["name"] not in WITH_DARK_MODES])
    summarize("all", every)
    return int(any(run.get("error", 0) > TOLERANCE for run in every))


if __name__ == "__main__":
    raise SystemExit(main())
