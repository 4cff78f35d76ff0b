"""Live multiport jobs with each kind of port, against openEMS's own CalcPort on full-length runs."""

import numpy as np
import pytest

from benchmarks.cases.networks import band_flags, calc_port_matrices, full_length, live
from solver_adapters import Result

LINE = {"offset": 0.3, "tand": 0.015, "steps": 12000}
JOBS = {
    "lumped": ("power_plane", {"tand": 0.02, "steps": 9000}, []),
    "line": ("line_resonator", LINE, ["--z0", "own"]),
    "waveguide": ("iris_filter", {"iris": [11.0, 8.0, 10.0], "steps": 5000}, []),
}


@pytest.mark.needs_scikit_rf
@pytest.mark.parametrize("kind", JOBS)
def test_a_live_two_port_agrees_with_calc_port(openems, tmp_path, kind):
    import skrf

    name, options, flags = JOBS[kind]
    expected, _ = calc_port_matrices(full_length(tmp_path, name, 2, **options))
    result = live(tmp_path, name, (1, 2), *flags, **options)
    network = skrf.Network()
    network.read_touchstone(str(result.folder / "network.s2p"))
    assert result.verdict == "converged"
    assert np.abs(network.s - expected).max() < 0.01


def test_a_waveguides_plane_shifts_as_calc_ports_does(openems, pmsi, tmp_path):
    name, options, _ = JOBS["waveguide"]
    folders = full_length(tmp_path, name, 2, {"ref_plane_shift": 20}, **options)
    shift = 20 - np.load(folders[0] / "calc_port.npz")["planes"][0]
    flags = ["--cutoff", "6.55714GHz", "--plane-shift", f"{shift}mm", "--round-trip", "1ns"]
    done = pmsi("replay", *folders, *band_flags(folders[0]), *flags)
    assert done.returncode == 0, done.stderr
    assert np.abs(Result.load(tmp_path / "pmsi-results").network()[1] - calc_port_matrices(folders)[0]).max() < 0.01


def test_a_four_port_from_four_runs_and_from_one_with_its_symmetries(openems, pmsi, tmp_path):
    folders = full_length(tmp_path, "four_posts", 4, tand=0.01, steps=8000)
    expected, _ = calc_port_matrices(folders)
    common = [*band_flags(folders[0]), "--round-trip", "0.4ns"]
    assert pmsi("replay", *folders, *common, "--out", "four").returncode == 0
    assert pmsi("replay", folders[2], *common, "--out", "one", "--symmetry", "1-2,3-4;1-3,2-4").returncode == 0
    for name in ("four", "one"):
        assert np.abs(Result.load(tmp_path / name).network()[1] - expected).max() < 0.01
