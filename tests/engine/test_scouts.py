from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import try_ports, try_signal
from benchmarks.cases.harness import probe_problem, run_engine
from benchmarks.cases.port_signals import PORT_KINDS
from benchmarks.cases.signals import KINDS, Path, Signal
from pmsi_server.engine.ending.conclusion import conclude
from solver_adapters import Channel, Client, InputError, Job
from solver_adapters.replay import stream
from solver_adapters.scout_places import SCOUT_NAMES, SCOUTS
from tests.helpers import pole

BAND, LENGTH = (0.05, 0.15), 6000
TIMES = np.arange(-40, 41)
PULSE = np.exp(-((TIMES / 10) ** 2)) * np.cos(0.2 * np.pi * TIMES)
BROAD = (0.1, 12, 0.05)


def path(frequency, q, amplitude):
    return Path(np.array([amplitude]), np.exp(pole(frequency, q)))


def at_probe(*modes, more=(), round_trip=40):
    paths = [Path(np.array([0.5])), *(path(*mode) for mode in modes), *more]
    return Signal("test", BAND, PULSE, round_trip, paths, noise=1e-7)


def inside(*modes, noise=1e-6):
    """Each mode has a random shape over the scouts, which are ten times as noisy as the probe."""
    rng = np.random.default_rng(1)
    paths = [Path(amplitude * rng.standard_normal(SCOUTS), np.exp(pole(f, q))) for f, q, amplitude in modes]
    return Signal("scouts", BAND, PULSE, 40, paths, noise=noise, seed=1).samples(LENGTH)


def concluded(signal, scouts=None, /, **settings):
    samples = signal.samples(LENGTH)
    problem = probe_problem(samples, BAND, len(PULSE), signal.round_trip, scouts=0 if scouts is None else SCOUTS)
    run = run_engine(problem, samples if scouts is None else np.hstack([samples, scouts]), **settings)
    assert run.stop
    return conclude(run)


def error_beside_named_lines(result, signal):
    frequencies = signal.frequencies()
    for line in result.prediction.unresolved:
        assert line.width < result.prediction.frequency_step
        frequencies = frequencies[np.abs(frequencies - line.frequency) > line.uncertainty + line.width / 2]
    return signal.error(result.spectra(frequencies), frequencies)


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_a_generated_signal_is_right(seed):
    trial = try_signal(seed, {}, scouts=True)
    assert trial.verdict == "converged"
    assert max(trial.error, trial.estimate) <= trial.bound <= 1e-2


@pytest.mark.parametrize("seed", range(4, 4 + 3 * len(PORT_KINDS)))
def test_a_generated_network_is_right(seed):
    trial = try_ports(seed, {}, scouts=True)
    assert trial.verdict == "converged"
    assert trial.error <= trial.estimate <= 1e-2


@pytest.mark.parametrize("seed", [10642, 20122, 33060, 41341], ids=["bound, by a pair", "weak", "bound", "in a pair"])
def test_a_mode_beneath_stronger_ones_is_not_missed(seed):
    trial = try_ports(seed, {}, scouts=True)
    assert trial.verdict == "converged"
    assert trial.error <= 1e-2


def test_a_close_pair_is_split_in_two_thirds_of_the_time():
    pair = (0.1, 3000, 1e-3), (0.10004, 2500, 7e-4)
    signal = at_probe(BROAD, *pair)
    alone, scouted = concluded(signal), concluded(signal, inside(BROAD, *pair))
    assert scouted.stop_sample < 2 / 3 * alone.stop_sample
    assert error_beside_named_lines(scouted, signal) < 1e-2
    assert (scouted.is_scouted, alone.is_scouted) == (True, False)
    assert scouted.error_estimate <= scouted.error_bound <= 1e-2


def test_a_dark_mode_that_the_probe_alone_misses_is_found():
    signal = at_probe(BROAD, (0.1007, 1e7, 1e-8))
    assert error_beside_named_lines(concluded(signal), signal) > 0.05
    scouted = concluded(signal, inside(BROAD, (0.1007, 1e7, 1e-4)))
    assert error_beside_named_lines(scouted, signal) < 1e-2
    found, *ripples = scouted.prediction.unresolved
    assert found.frequency == pytest.approx(0.1007, rel=1e-3)
    # Ripples of the noise that could be such a mode are named too, but are far less sure of their frequency.
    assert all(ripple.uncertainty > found.uncertainty for ripple in ripples)


def test_modes_that_only_the_scouts_see_delay_the_stop_by_no_more_than_a_check_or_two():
    seen = BROAD, (0.08, 500, 2e-3)
    signal = at_probe(*seen)
    with_more = concluded(signal, inside(*seen, (0.12, 3e4, 1e-2), (0.09, 1e6, 1e-2)))
    assert with_more.stop_sample <= 1.2 * concluded(signal, inside(*seen)).stop_sample
    assert error_beside_named_lines(with_more, signal) < 1e-2


@pytest.mark.parametrize("frequency", [0.07, 0.0993, 0.1007, 0.13])
@pytest.mark.parametrize("amplitude", [1e-10, 1e-9])
def test_a_mode_far_below_the_probes_noise_is_named_if_no_decay_bounds_it(frequency, amplitude):
    signal = at_probe(BROAD, (frequency, 1e11, amplitude))
    scouted = concluded(signal, inside(BROAD, (frequency, 1e11, 3e-5)))
    assert error_beside_named_lines(scouted, signal) < 1e-2
    assert pytest.approx(frequency, rel=1e-3) in [line.frequency for line in scouted.prediction.unresolved]


def test_modes_that_only_the_scouts_see_are_not_listed():
    signal = at_probe(BROAD, (0.08, 500, 2e-3))
    scouted = concluded(signal, inside(BROAD, (0.08, 500, 2e-3), (0.12, 3e4, 1e-2), (0.09, 1e6, 1e-2)))
    assert [line.pole for line in scouted.resonances] == pytest.approx([pole(0.08, 500), pole(0.1, 12)], rel=1e-3)
    assert scouted.saving.steps_to_decay < 15 / -pole(0.08, 500).real


@pytest.mark.parametrize("period", [90, 150, 230, 335])
@pytest.mark.parametrize("size", [0.003, 0.07])
def test_echoes_that_pass_no_scout_are_awaited(period, size):
    ringing = (0.09, 25, 0.03)
    signal = at_probe(ringing, more=[Path(np.array([size]), 0.8, period, period)], round_trip=period + 10)
    assert error_beside_named_lines(concluded(signal, inside(ringing)), signal) < 1e-2


@pytest.mark.parametrize("fault", ["lost", "dead", "noise", "unwanted"])
def test_scouts_that_tell_nothing_leave_the_stop_to_the_probe(fault):
    signal, scouts = at_probe(BROAD, (0.08, 500, 2e-3)), inside(BROAD, (0.08, 500, 2e-3))
    if fault == "lost":
        scouts[90:, 3] = np.nan
    scouts[:, 5:] *= fault != "dead"
    scouts = np.random.default_rng(0).standard_normal(scouts.shape) if fault == "noise" else scouts
    result = concluded(signal, scouts, scouts=fault != "unwanted")
    assert result.outcome.verdict == "converged"
    assert error_beside_named_lines(result, signal) < 1e-2
    assert result.stop_sample < 1.5 * concluded(signal).stop_sample
    assert fault == "noise" or not result.is_scouted


def test_a_lines_own_height_does_not_make_it_weak():
    modes = BROAD, (0.08, 3e8, 0.1)
    signal, scouts = replace(at_probe(*modes), noise=1e-11), inside(*modes, noise=1e-11)
    lines = concluded(signal, scouts).prediction.unresolved
    assert not any(line.kind == "weak" and abs(line.frequency - 0.08) < 1e-4 for line in lines)


def test_no_result_file_shows_the_scouts(tmp_path, server):
    signal = at_probe(BROAD)
    channels = [Channel("x"), *(Channel(name, is_scout=True) for name in SCOUT_NAMES)]
    with Client(out=tmp_path / "out", server=server) as client:
        job = Job("scouted", channels, 1.0, *BAND, len(PULSE), 40)
        result = stream(job, np.hstack([signal.samples(LENGTH), inside(BROAD)]), client)
    assert (result.verdict, result.details["evidence"]) == ("converged", "scouts")
    assert not any(b"scout~" in file.read_bytes() for file in result.folder.rglob("*.*"))


@pytest.mark.parametrize("marks", [[True], [True, False], [False, True, False]])
def test_scouts_must_come_last(tmp_path, server, marks):
    channels = [Channel(f"c{number}", is_scout=mark) for number, mark in enumerate(marks)]
    with Client(out=tmp_path / "out", server=server) as client, pytest.raises(InputError, match="scouts must come"):
        client.open(Job("scouted", channels, 1.0, *BAND), wait=30)
