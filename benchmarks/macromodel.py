"""Macromodels beside scikit-rf's auto_fit: macromodel.py [FOLDER of Touchstone files]. Run it alone.

pmsi's target is the error that auto_fit reaches. Times are CPU seconds on one thread, without reading the file.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pmsi_server.network.macromodel.bases import CLASSICAL, ORTHONORMAL
from pmsi_server.network.macromodel.build import build_macromodel
from pmsi_server.network.macromodel.least_squares import Fit, Response
from pmsi_server.network.macromodel.rational import rms
from pmsi_server.network.macromodel.vector_fitting import relocate
from pmsi_server.results.network_input import read_network

MOST_ITERATIONS = 15


def random_network(ports, order, points, *, noise=0.0, peak=0.98, is_reciprocal=True, seed=0):
    """Resonances of Q 20 to 200 up to 10 GHz, with residues of full rank, scaled to a largest gain of `peak`."""
    random, pairs = np.random.default_rng(seed), order // 2
    frequencies = np.linspace(1e8, 1e10, points)
    centres = 1e10 * (np.arange(pairs) + random.uniform(0.6, 1.4, pairs)) / (pairs + 1)
    widths = (centres + 2e9) / random.uniform(40, 400, pairs)
    heights = random.standard_normal((pairs, ports, ports, 2)) @ [1, 1j]
    heights = heights + heights.swapaxes(1, 2) if is_reciprocal else heights

    def sum_of_terms(f):
        upper, lower = (widths / (1j * (f[:, None] - sign * centres) + widths) for sign in (1, -1))
        return np.tensordot(upper, heights, 1) + np.tensordot(lower, heights.conj(), 1)

    tops = (centres + np.outer(np.linspace(-1, 1, 21), widths)).ravel()
    scattering = sum_of_terms(frequencies) * peak / np.linalg.norm(sum_of_terms(tops), 2, axis=(1, 2)).max()
    return frequencies, noisy(scattering, noise)


def coupled_resonators(ports, order, points, *, noise):
    """Lossy series resonators up to 10 GHz, each coupled to all of the ports, which also have a shunt resistor."""
    random, pairs = np.random.default_rng(0), order // 2
    frequencies = np.linspace(1e8, 1e10, points)
    s = 1j * frequencies[:, None] / 1e10
    centres = np.linspace(0.05, 0.97, pairs) + random.uniform(-0.005, 0.005, pairs)
    turns = random.standard_normal((pairs, ports)) * np.sqrt(0.01 / ports)
    branches = s / (s**2 + s * random.uniform(0.0015, 0.006, pairs) + centres**2)
    admittance = (branches[:, None, :] * turns.T) @ turns + 0.3 * np.eye(ports)
    return frequencies, noisy(2 * np.linalg.inv(np.eye(ports) + admittance) - np.eye(ports), noise)


def noisy(scattering, level):
    return scattering + level * np.random.default_rng(1).standard_normal((*scattering.shape, 2)) @ [1, 1j] / np.sqrt(2)


def errors_on_a_lossy_line(basis):
    """The RMS error of 50 Y after each relocation from 150 real poles, down to 1e-8. The line is 35 cm long."""
    omega = np.linspace(0, 1, 600)
    s = 2j * np.pi * 1e10 * omega
    series, shunt = np.sqrt(20 + 4e-4 * np.sqrt(s) + s * 400e-9), np.sqrt(1e-3 + s * 100e-12)
    angle, wave_admittance = 0.35 * series * shunt, 50 * shunt / series
    own, mutual = wave_admittance / np.tanh(angle), -wave_admittance / np.sinh(angle)
    response = Response(omega, np.array([[own, mutual], [mutual, own]]).transpose(2, 0, 1))
    poles, errors = -np.linspace(1 / 150, 1, 150) + 0j, []
    while len(errors) < MOST_ITERATIONS and min(errors, default=1) >= 1e-8:
        poles = relocate(response, poles, basis)
        errors.append(Fit(response, poles, 0).error)
    return errors


def fastest(work):
    """The shortest of three runs, or of one if that is slow."""
    times = []
    while len(times) < 3 and sum(times) < 3:
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result


def auto_fit(frequencies, scattering):
    """Seconds, order and RMS error with scikit-rf's defaults."""
    import skrf
    from skrf.vectorFitting import VectorFitting

    fitting = VectorFitting(skrf.Network(frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=scattering))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, _ = fastest(fitting.auto_fit)
    ports = range(scattering.shape[1])
    model = np.array([[fitting.get_model_response(row, column, frequencies) for column in ports] for row in ports])
    return seconds, fitting.get_model_order(fitting.poles), rms(model.transpose(2, 0, 1) - scattering)


def compare(name, frequencies, scattering, target=None):
    theirs, order, error = (None, None, target) if target else auto_fit(frequencies, scattering)
    ours, fit = fastest(lambda: build_macromodel(frequencies, scattering, target=error, passivity=False))
    whole, final = fastest(lambda: build_macromodel(frequencies, scattering, target=error))
    passive = f"{final.order} / {final.accuracy.error:.2e} / {whole:.2f} s" if final.is_passive else "active data"
    cells = [
        name,
        f"{order} / {error:.2e} / {theirs:.2f} s" if theirs else "",
        f"{fit.order} / {fit.accuracy.error:.2e} / {ours:.2f} s",
        f"{theirs / ours:.1f}" if theirs else "",
        passive,
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    for name, basis in {"ovf": ORTHONORMAL, "vf": CLASSICAL}.items():
        print(f"lossy line, {name}:", *(f"{error:.0e}" for error in errors_on_a_lossy_line(basis)))
    print("\n| Data | auto_fit | pmsi's fit | Speed-up | pmsi, passive |\n|---|---|---|---|---|")
    for path in sorted(folder.glob("*.[sS]*[pP]")) if folder else []:
        network = read_network(path)
        compare(path.name, network.frequencies, network.scattering)
    large = {"coupled resonators": coupled_resonators, "full-rank residues": random_network}
    for name, network in large.items():
        data = network(16, 100, 300, noise=1e-4)
        compare(f"16 ports, {name}", *data)
        # auto_fit gives up far above the noise, so this shows the whole job.
        compare(f"16 ports, {name}, to the noise", *data, target=1e-4)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
