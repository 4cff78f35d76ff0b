import numpy as np
import pytest

from solver_adapters import Channel, Client, Job
from solver_adapters.replay import stream
from solver_adapters.tlm.mesh import ShuntMesh

CELL, LOSS, SHAPE = 2e-3, 1e-4, (20, 14)


def impulse_response(mesh, ports, steps):
    drives = np.zeros((steps, ports))
    drives[0, 0] = 1
    voltages, currents = np.array([mesh.step(drive) for drive in drives]).transpose(1, 0, 2)
    return (voltages + 50 * currents) / 2, (voltages - 50 * currents) / 2


def test_a_box_rings_at_its_analytic_frequency_and_q(tmp_path, server):
    mesh = ShuntMesh(np.ones(SHAPE, bool), cell=CELL, height=1e-8, loss=LOSS, ports=[(6, 4)])
    _, reflected = impulse_response(mesh, 1, 4000)
    job = Job("box", [Channel("b")], mesh.time_step, 5e9, 8e9, 2 * mesh.time_step, mesh.round_trip)
    with Client(out=tmp_path, server=server, settings={"e_f": 1e-10}) as client:
        result = stream(job, reflected, client)

    (line,) = result.resonances
    in_a_continuum = 299792458 / (2 * CELL) * np.hypot(1 / SHAPE[0], 1 / SHAPE[1])
    on_the_mesh = np.arccos(np.mean(np.cos(np.pi / np.array(SHAPE)))) / (2 * np.pi * mesh.time_step)
    assert result.verdict == "converged"
    assert line.frequency == pytest.approx(in_a_continuum, rel=1e-3)
    assert line.frequency == pytest.approx(on_the_mesh, rel=1e-6)
    # Each node is a capacitance of two time steps beside the conductance LOSS.
    assert line.q == pytest.approx(2 * np.pi * line.frequency * 2 * mesh.time_step / LOSS, rel=1e-2)


def test_a_lossless_two_port_returns_all_the_energy():
    mesh = ShuntMesh(np.ones((3, 2), bool), cell=CELL, height=3e-4, loss=0, ports=[(0, 0), (2, 1)])
    incident, reflected = impulse_response(mesh, 2, 3000)
    assert np.sum(incident**2) == pytest.approx(1)
    assert np.sum(reflected**2) == pytest.approx(1)
