import os
import signal
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType

import numpy as np
import psutil
import pytest

from solver_adapters import Channel, Client, DaemonError, InputError, Job, Result
from solver_adapters.notices import Notice
from solver_adapters.openems.folder import read_finished_run
from solver_adapters.replay import stream
from tests.helpers import ROOT, ResonatorRun, needs_posix, plain_dft, ringing, wait_until

JOB = Job("tone", [Channel("x")], 1.0, 0.05, 0.15, source_end=0, round_trip=20)
SAMPLES = ringing([(0.1, 500, 1.0)], 400)


def private_daemon_of(pid):
    """In a virtual environment on Windows, each Python is a launcher with the interpreter as its child."""
    *_, daemon = (child for child in psutil.Process(pid).children(recursive=True) if "--private" in child.cmdline())
    return daemon


def has_ended(process):
    try:
        return not process.is_running() or (process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1)
    except psutil.NoSuchProcess:
        return True


def test_the_solver_goes_on_while_the_daemon_is_frozen_and_no_sample_is_lost(tmp_path):
    samples = ringing([(0.1, 50, 1.0)], 5000)
    with Client(out=tmp_path, quiet=True, timeout=600) as client:
        client.open(JOB, wait=600)
        daemon = private_daemon_of(os.getpid())
        daemon.suspend()
        for row in samples:
            client.send([row])
            assert not client.poll().stop
        daemon.resume()
        assert client.finish().details["record"]["samples"] == len(samples)


def kill_private_daemon():
    daemon = private_daemon_of(os.getpid())
    # On Windows, the number is the exit status.
    os.kill(daemon.pid, getattr(signal, "SIGKILL", 137))
    wait_until(lambda: has_ended(daemon))


def test_a_job_outlives_its_private_daemons_and_stops_where_it_would_have(tmp_path, server, capsys):
    with Client(out=tmp_path / "undisturbed", server=server) as client:
        undisturbed = stream(JOB, SAMPLES, client)
    with Client(out=tmp_path / "disturbed", quiet=True) as client:
        kill_private_daemon()
        client.open(JOB)
        while not client.status.stop:
            client.send(SAMPLES[client.sent : client.status.next_check])
            client.wait()
            if client.status.stop or client.sent == undisturbed.details["history"][0]["samples"]:
                kill_private_daemon()
        result = client.finish()
    assert (result.verdict, result.stop_time) == ("converged", undisturbed.stop_time)
    assert result.resonances[0].q == pytest.approx(500, rel=1e-3)
    assert capsys.readouterr().err.count("a new one resumes the job") == 3


@pytest.mark.parametrize(("ending", "starts"), [("kill -SEGV $$", 4), ("exit 2", 1)])
@needs_posix
def test_a_daemon_that_always_fails_is_given_up(tmp_path, monkeypatch, ending, starts):
    monkeypatch.setenv("PMSI", f"sh -c 'ulimit -c 0; echo >> {tmp_path}/starts; {ending}'")
    with Client(out=tmp_path) as client, pytest.raises(DaemonError, match="ended with status"):
        client.open(JOB, wait=60)
    assert (tmp_path / "starts").read_text() == "\n" * starts


@pytest.mark.parametrize(
    "settings",
    [
        {"z0": {1: 75}},
        {"z0": {np.int64(1): np.longdouble(75)}, "points": np.array(11), "reciprocal": np.True_},
        {"z0": MappingProxyType({"1": 75 + 0j}), "e_f": Fraction(1, 10_000), "profile": Path("safe")},
    ],
)
def test_settings_may_be_any_kind_of_number_and_mapping(tmp_path, server, settings):
    run, samples = read_finished_run(ResonatorRun().write(tmp_path / "run"))
    with Client(out=tmp_path, server=server, settings=settings | {"round_trip": 1e-9}) as client:
        frequencies, s = stream(run.job, samples, client).network()
    at_50 = ResonatorRun().s11(frequencies)
    np.testing.assert_allclose(s[:, 0, 0], (at_50 - 0.2) / (1 - 0.2 * at_50), atol=1e-2)


@pytest.mark.parametrize("value", [{1: 50 + 1j}, {1: object()}, [50, 75], {(1, 2): 50}, -(10**30), 10**400])
def test_a_setting_that_cannot_be_meant_is_named(tmp_path, server, value):
    with pytest.raises(InputError, match="z0"), Client(out=tmp_path, server=server, settings={"z0": value}) as client:
        client.open(JOB, wait=60)


@needs_posix
def test_text_that_is_not_utf_8_is_spelled_out(tmp_path, server, monkeypatch):
    name = "caf\udce9"
    monkeypatch.setenv("PMSI_PROJECT", name)
    job = replace(JOB, name=name * 60, channels=[Channel(name)], warnings=[name])
    with Client(out=tmp_path / name, server=server, excitation=np.int64(1)) as client:
        client.open(job)
        client.send(SAMPLES)
        result = client.finish(steps=np.int64(399), warnings=["\ud800"])
    assert result.verdict == "converged"
    assert {r"caf\xe9", r"\ud800"} <= set(result.warnings)
    assert list(result.spectra()[1]) == [r"caf\xe9"]


def test_each_warning_keeps_its_code_from_the_adapter_to_the_saved_result(tmp_path, server):
    with Client(out=tmp_path, server=server) as client:
        client.open(replace(JOB, warnings=[Notice("resampled", "at the start"), "plain text"]))
        client.send(SAMPLES)
        result = client.finish(warnings=[Notice("interrupted", "at the end")])
    for each in (result, Result.load(tmp_path)):
        codes = dict(zip(each.warnings, each.warning_codes, strict=True))
        assert codes == {"at the start": "resampled", "plain text": "other", "at the end": "interrupted"}

    older = {name: value for name, value in result.details.items() if name != "warning_codes"}
    assert Result.from_details(older, tmp_path).warning_codes == ["other"] * 3


def test_too_many_channels_are_refused_before_anything_is_sent(tmp_path):
    job = replace(JOB, channels=[Channel(f"x{number}") for number in range(4097)])
    with Client(out=tmp_path, server=f"ipc://{tmp_path}/nobody") as client, pytest.raises(InputError, match="4,096"):
        client.open(job)


def test_an_unforeseen_error_is_one_of_the_two_that_adapters_catch(tmp_path, server):
    with Client(out=tmp_path, server=server) as client:
        client.open(JOB)
        client.send(SAMPLES)
        with pytest.raises(DaemonError, match=r"test_client\.py, line \d+: ZeroDivisionError"):
            client.finish(writer=lambda job, samples: 1 / 0)


def test_a_private_daemon_ends_with_its_killed_owner(start):
    script = (
        "from solver_adapters import *; client = Client(out='out')\n"
        "client.open(Job('job', [Channel('x')], 1), wait=30); print(); input()"
    )
    owner = start(sys.executable, "-uc", script, stdin=-1)
    owner.stdout.readline()
    daemon = private_daemon_of(owner.pid)
    folder = os.path.dirname(daemon.cmdline()[-2].removeprefix("ipc://"))
    owner.kill()
    wait_until(lambda: has_ended(daemon))
    assert not os.path.exists(folder)


def test_a_silent_server_is_named(tmp_path):
    client = Client(out=tmp_path, server=f"ipc://{tmp_path}/nobody", timeout=0.2)
    with client, pytest.raises(DaemonError, match="is `pmsi serve` running"):
        client.open(JOB, wait=30)


@pytest.mark.parametrize(
    ("block", "cause"),
    [(np.zeros(3), "shape"), (np.zeros((3, 1), complex), "is_complex"), ([[1], [2, 3]], "one length")],
)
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


@pytest.mark.parametrize("seed", range(3))
def test_no_check_is_left_due_when_all_samples_are_judged(tmp_path, server, seed):
    """A solver that is held for that check would send nothing more."""
    samples, rng = ringing([(0.1, 12, 1.0), (0.08, 500, 0.04)], 2000, noise=1e-6), np.random.default_rng(seed)
    with Client(out=tmp_path / "out", server=server) as client:
        client.open(Job("held", [Channel("x")], 1.0, 0.05, 0.15, source_end=0, round_trip=20), wait=30)
        while not (status := client.wait()).stop and client.sent < len(samples):
            assert status.next_check > client.sent
            client.send(samples[client.sent : round(status.next_check * rng.uniform(1, 1.08))])
    assert status.stop
