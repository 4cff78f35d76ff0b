import os
import signal
import sys

import numpy as np
import psutil
import pytest

from solver_adapters import Channel, Client, DaemonError, InputError, Job
from solver_adapters.replay import stream
from tests.helpers import ROOT, plain_dft, ringing, wait_until

JOB = Job("tone", [Channel("x")], 1.0, 0.05, 0.15, source_end=0, round_trip=20)
SAMPLES = ringing([(0.1, 500, 1.0)], 400)


def private_daemon_of(pid):
    (daemon,) = (child for child in psutil.Process(pid).children() if "--private" in child.cmdline())
    return daemon


def test_the_solver_goes_on_while_the_daemon_is_frozen_and_no_sample_is_lost(tmp_path):
    samples = ringing([(0.1, 50, 1.0)], 5000)
    with Client(out=tmp_path, quiet=True) as client:
        client.open(JOB, wait=30)
        daemon = private_daemon_of(os.getpid())
        daemon.suspend()
        for row in samples:
            client.send([row])
            assert not client.poll().stop
        daemon.resume()
        assert client.finish().details["record"]["samples"] == len(samples)


def test_a_dead_private_daemon_is_reported(tmp_path):
    with Client(out=tmp_path) as client:
        client.open(JOB, wait=30)
        private_daemon_of(os.getpid()).kill()
        with pytest.raises(DaemonError, match="ended with status"):
            client.finish()


def test_a_private_daemon_ends_with_its_killed_owner(start):
    script = (
        "from solver_adapters import *; client = Client(out='out')\n"
        "client.open(Job('job', [Channel('x')], 1), wait=30); print(); input()"
    )
    owner = start(sys.executable, "-uc", script, stdin=-1)
    owner.stdout.readline()
    daemon = private_daemon_of(owner.pid)
    folder = os.path.dirname(daemon.cmdline()[-2].removeprefix("ipc://"))
    owner.send_signal(signal.SIGKILL)
    wait_until(lambda: not daemon.is_running() or daemon.status() == psutil.STATUS_ZOMBIE)
    assert not os.path.exists(folder)


def test_a_silent_server_is_named(tmp_path):
    client = Client(out=tmp_path, server=f"ipc://{tmp_path}/nobody", timeout=0.2)
    with client, pytest.raises(DaemonError, match="is `pmsi serve` running"):
        client.open(JOB, wait=30)


@pytest.mark.parametrize(("block", "cause"), [(np.zeros(3), "shape"), (np.zeros((3, 1), complex), "is_complex")])
def test_a_bad_block_is_refused(tmp_path, server, block, cause):
    with Client(out=tmp_path, server=server) as client:
        client.open(JOB)
        with pytest.raises(InputError, match=cause):
            client.send(block)


def test_a_replay_sends_no_sample_after_its_stop(tmp_path, server):
    with Client(out=tmp_path, server=server) as client:
        result = stream(JOB, SAMPLES, client)
    assert result.stop_time == client.sent - 1 < 100
    assert result.eta == pytest.approx(1 - result.stop_time / 399)


def test_physics_fields_have_positive_frequencies_and_come_back_unchanged(tmp_path, server):
    times = 3 + 0.5 * np.arange(4000)
    field = np.exp((-0.01 - 2j * np.pi * 0.2) * times)
    job = Job("bloch", [Channel("hz", 3.0)], 0.5, 0.1, 0.3, 3, 20, is_complex=True, convention="physics")
    with Client(out=tmp_path, server=server) as client:
        result = stream(job, field[:, None], client)
    frequencies, spectra = result.spectra()
    completed = np.loadtxt(tmp_path / "completed/signals.csv", delimiter=",", skiprows=1)

    assert (result.resonances[0].frequency, result.resonances[0].decay_rate) == pytest.approx((0.2, 0.01))
    np.testing.assert_allclose(spectra["hz"], plain_dft(times, field.conj(), frequencies), atol=1e-5)
    np.testing.assert_allclose(completed @ [0, 1, 1j], field[: len(completed)], atol=1e-8)


def test_the_example_adapter_finds_its_oscillator(start, tmp_path):
    output, _ = start(sys.executable, ROOT / "examples/own_solver.py").communicate(timeout=60)
    assert output.startswith("converged")
    assert float(output.partition("q=")[2].partition(",")[0]) == pytest.approx(2000, rel=1e-6)
