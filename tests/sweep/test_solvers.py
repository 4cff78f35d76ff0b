import math

import numpy as np
import psutil
import pytest

from benchmarks.cases import SOLVER_PYTHON, run_job
from solver_adapters import Result
from tests.helpers import ROOT, wait_until
from tests.sweep.helpers import read_rows

CAVITIES = [*run_job("openems", "twin_cavities", "sim", b=25, tand=2e-4, steps=15000), "a={length}", "excite={port}"]
SLAB = """
import sys
import meep as mp
from solver_adapters.meep import Monitor

mp.Simulation(
    mp.Vector3(z=8), 60, dimensions=1, boundary_layers=[mp.PML(2)],
    geometry=[mp.Block(mp.Vector3(mp.inf, mp.inf, 1), material=mp.Medium(index=float(sys.argv[1])))],
    sources=[mp.Source(mp.GaussianSource(0.3, fwidth=0.3), mp.Ex, mp.Vector3(z=-1.5))],
).run(until=Monitor({"ex": (mp.Ex, mp.Vector3(z=1.5))}, out=sys.argv[2]))
"""


@pytest.mark.usefixtures("openems")
def test_two_ports_by_three_values_agree_locally_and_on_a_cluster(pmsi, server, scheduler, tmp_path):
    (tmp_path / "table.csv").write_text("length\n30\n40\n50\n")
    networks = []
    for out, where in (("local", ["--jobs", 2]), ("cluster", ["--scheduler", scheduler])):
        options = ["--out", out, "--ports", 2, "--server", server, "--fmax", "8GHz", "--points", 201, *where]
        done = pmsi("sweep", "--table", "table.csv", *options, "--", *CAVITIES)
        assert done.returncode == 0, done.stderr
        rows = read_rows(tmp_path / out)
        results = [Result.load(tmp_path / out / row["folder"]) for row in rows]
        networks.append(np.array([result.network()[1] for result in results]))

        for row, result in zip(rows, results, strict=True):
            # The lowest mode of a box 25 mm wide, which the posts and the slot split and lower a little.
            mode = 299792458e3 / 2 * math.hypot(1 / float(row["length"]), 1 / 25)
            assert [0.96 * mode < line.frequency < mode for line in result.resonances] == [True, True]
        savings = [Result.load(path).details["saving"] for path in tmp_path.glob(f"{out}/*/excitation-*")]
        made = sum(saving["steps_made"] for saving in savings)
        whole = sum(max(saving["steps_to_decay"], saving["steps_made"]) for saving in savings)
        assert len(savings) == 6
        assert float(rows[0]["total_eta"]) == pytest.approx(1 - made / whole, abs=1e-5)

    assert networks[0].shape == (3, 201, 2, 2)
    assert np.abs(networks[0] - networks[1]).max() < 0.01


@pytest.mark.usefixtures("openems")
def test_a_solver_that_dies_midway_is_a_failure_not_a_verdict(start, server, tmp_path):
    (tmp_path / "table.csv").write_text("eps\n3\n")
    (tmp_path / "3").mkdir()
    assert start(*run_job("openems", "power_plane", "3", xml=True, steps=1e7)).wait() == 0
    command = ["openEMS", "{eps}/model.xml", "--numThreads=1"]
    sweep = start("pmsi", "sweep", "--table", "table.csv", "--out", "out", "--shadow", "--server", server, *command)
    wait_until(lambda: any(path.stat().st_size > 2000 for path in tmp_path.glob("out/*/run-1/port_ut_1")))
    (solver,) = [child for child in psutil.Process(sweep.pid).children(recursive=True) if child.name() == "openEMS"]
    solver.kill()

    assert sweep.wait() == 1
    (row,) = read_rows(tmp_path / "out")
    assert row["verdict"] == "failed"
    assert "openEMS ended with status 137" in row["reason"]


@pytest.mark.usefixtures("meep")
def test_a_meep_script_gets_its_folder_and_the_options(pmsi, server, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    # No private daemon can start, so the script must have been told of the server.
    monkeypatch.setenv("PMSI", "false")
    for name, text in {"slab.py": SLAB, "table.csv": "index\n4\n6\n", "pmsi.toml": "e_f = 1e-5"}.items():
        (tmp_path / name).write_text(text)
    options = ["--out", "out", "--jobs", 2, "--server", server, "--config", "pmsi.toml", "--points", 21]
    done = pmsi("sweep", "--table", "table.csv", *options, "--", SOLVER_PYTHON, "slab.py", "{index}", "{out}")
    assert done.returncode == 0, done.stderr

    for row, index in zip(read_rows(tmp_path / "out"), (4, 6), strict=True):
        settings = Result.load(tmp_path / "out" / row["folder"]).details["settings"]
        assert (settings["e_f"], settings["points"]) == (1e-5, 21)
        # A slab rings at m / 2n.
        frequencies = [float(line.split()[0]) for line in row["resonances"].split("; ")]
        assert any(frequency == pytest.approx(3 / (2 * index), rel=0.01) for frequency in frequencies)
