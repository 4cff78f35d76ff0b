import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmsi_server.network.multiport import Waves, amplification, solve_network
from pmsi_server.network.pole_residues import fit_residues

SEEDS = st.integers(0, 2**31)


def noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def passive(seed, ports, images=(), reciprocal=False):
    """A random S on three frequencies, averaged over the permutations in `images`."""
    matrix = noise(np.random.default_rng(seed), 3, ports, ports)
    matrix = sum(matrix[:, image][:, :, image] for image in [range(ports), *images])
    matrix = matrix + reciprocal * matrix.transpose(0, 2, 1)
    return 0.9 * matrix / np.linalg.norm(matrix, 2, axis=(1, 2), keepdims=True)


def drive(matrix, sources, reflection=0.0, error=0.0):
    """The waves when every port's termination sends back `reflection` of what reaches it."""
    ports = matrix.shape[1]
    sources = np.eye(ports)[sources] if isinstance(sources, int) else np.array(sources)
    incident = np.linalg.solve(np.eye(ports) - reflection * matrix, np.tile(sources[:, None], (3, 1, 1)))
    return Waves(incident[..., 0], (matrix @ incident)[..., 0], int(np.abs(sources).argmax()), error)


def solve(runs, symmetries=(), reciprocal=False):
    return solve_network(runs, symmetries=list(symmetries), reciprocal=reciprocal)


@given(SEEDS, st.integers(1, 5), st.complex_numbers(max_magnitude=0.8))
def test_unmatched_ports_do_not_change_s(seed, ports, reflection):
    matrix = passive(seed, ports)
    network = solve([drive(matrix, port, reflection) for port in reversed(range(ports))])
    np.testing.assert_allclose(network.scattering, matrix, atol=1e-10)
    assert network.origins == [["measured"] * ports] * ports


@given(SEEDS, st.floats(0, 0.4))
def test_errors_within_the_margins_stay_within_the_tolerance(seed, reflection):
    matrix, rng, runs = passive(seed, 3), np.random.default_rng(seed), []
    for port in range(3):
        clean = drive(matrix, port, reflection)
        allowed = 0.01 * np.abs(clean.incident[:, [port]]) / amplification(clean.incident, port)[:, None]
        runs.append(Waves(clean.incident, clean.reflected + allowed * np.exp(7j * rng.random((3, 3))), port, 0.01))
    network = solve(runs)
    assert np.abs(network.scattering - matrix).max() <= network.error * (1 + 1e-9)
    assert network.error == pytest.approx(0.01, rel=0.3)
    assert network.error <= 0.01 * (1 + 1e-9)


def test_an_even_and_an_odd_excitation_give_s():
    matrix = passive(1, 2)
    np.testing.assert_allclose(solve([drive(matrix, [1, 1]), drive(matrix, [1, -1])]).scattering, matrix, atol=1e-12)


def test_a_column_that_was_not_measured_is_nan_and_its_mismatch_is_known():
    matrix = passive(2, 2)
    network = solve([run := drive(matrix, 1, 0.2), drive(matrix, 1)])
    assert np.isnan(network.scattering[:, :, 0]).all()
    assert (network.origins, network.used) == ([[None, "measured"]] * 2, [0])
    assert network.unmatched[0] == pytest.approx(np.abs(run.incident[:, 0] / run.incident[:, 1]).max())


def test_reciprocity_fills_in_the_rows_of_the_driven_ports():
    matrix = passive(3, 3, reciprocal=True)
    network = solve([drive(matrix, 0), drive(matrix, 2)], reciprocal=True)
    matrix[:, 1, 1] = np.nan
    np.testing.assert_allclose(network.scattering, matrix, atol=1e-12)
    assert [row[1] for row in network.origins] == ["reciprocity", None, "reciprocity"]


@pytest.mark.parametrize(
    ("generators", "group"),
    [
        ([(1, 0)], [(1, 0)]),
        ([(1, 2, 0)], [(1, 2, 0), (2, 0, 1)]),
        ([(1, 0, 3, 2), (2, 3, 0, 1)], [(1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)]),
    ],
)
def test_symmetries_give_the_whole_matrix_from_one_unmatched_run(generators, group):
    ports = len(group[0])
    matrix = passive(4, ports, [list(image) for image in group])
    network = solve([drive(matrix, 0, 0.3j)], generators)
    np.testing.assert_allclose(network.scattering, matrix, atol=1e-12)
    assert network.origins[0] == ["measured"] + ["symmetry"] * (ports - 1)
    assert network.asymmetry < 1e-12


def test_a_symmetry_that_does_not_hold_shows():
    matrix = passive(5, 3)
    network = solve([drive(matrix, 0)], [(0, 2, 1)])
    assert network.asymmetry == pytest.approx(np.abs(matrix[:, 1, 0] - matrix[:, 2, 0]).max())


def test_residues_are_found_beside_a_delay_and_a_pole_outside_the_band():
    frequencies = np.linspace(1, 2, 401)
    s = 2j * np.pi * frequencies[:, None, None]
    poles, residues = 2 * np.pi * np.array([1.3j - 1e-4, 1.7j - 1e-2]), 1e-3 * noise(np.random.default_rng(0), 2, 2, 2)
    matrix = np.exp(-s) + 0.3 / (s - 16j + 0.2) + sum(r / (s - p) for p, r in zip(poles, residues, strict=True))
    matrix[:, 1, 1] = residues[:, 1, 1] = np.nan
    found, misfit = fit_residues(frequencies, matrix, poles)
    np.testing.assert_allclose(found, residues, rtol=1e-2)
    assert misfit < 1e-4
