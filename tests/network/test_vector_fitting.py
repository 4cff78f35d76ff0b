import numpy as np
import pytest
import scipy.integrate
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.macromodel import MOST_ITERATIONS, auto_fit, errors_on_a_lossy_line, noisy, random_network
from pmsi_server.network.macromodel import order
from pmsi_server.network.macromodel.bases import CLASSICAL, ORTHONORMAL
from pmsi_server.network.macromodel.build import build_macromodel
from pmsi_server.network.macromodel.least_squares import Fit, Response, UnusableDataError
from pmsi_server.network.macromodel.rational import rms
from pmsi_server.network.macromodel.vector_fitting import relocate
from tests.network.circuits import GIGAHERTZ, from_admittance, line, pi_admittance

POLES = np.array([-0.3, -0.02 + 0.25j, -0.004 + 0.6j, -0.2 + 1.1j])
OMEGA = np.linspace(0, 1, 120)
BASES = pytest.mark.parametrize("basis", [CLASSICAL, ORTHONORMAL], ids=["classical", "orthonormal"])


@BASES
def test_the_state_equation_gives_the_basis(basis):
    matrix, gains = basis.states(POLES)
    states = [np.linalg.solve(1j * omega * np.eye(7) - matrix, gains) for omega in OMEGA]
    np.testing.assert_allclose(basis.values(POLES, OMEGA), states, atol=1e-12)


def test_the_orthonormal_basis_is_orthonormal():
    def products(omega):
        (values,) = ORTHONORMAL.values(POLES, np.array([omega]))
        return np.outer(values, values.conj()).real / np.pi

    np.testing.assert_allclose(scipy.integrate.quad_vec(products, 0, np.inf)[0], np.eye(7), atol=1e-7)


@BASES
def test_poles_residues_and_both_polynomial_terms_are_recovered(basis):
    random = np.random.default_rng(0)
    residues = random.standard_normal((4, 3, 3)) + 1j * random.standard_normal((4, 3, 3)) * POLES.imag[:, None, None]
    constant, linear = random.standard_normal((2, 3, 3))
    s = 1j * OMEGA[:, None, None]
    terms = [r / (s - p) + bool(p.imag) * r.conj() / (s - p.conjugate()) for p, r in zip(POLES, residues, strict=True)]
    response, poles = Response(OMEGA, sum(terms) + constant + s * linear, linear=True), -np.arange(1, 8) / 7 + 0j
    for _ in range(3):
        poles = relocate(response, poles, basis)
    model = Fit(response, poles, 0).model

    np.testing.assert_allclose(model.poles, POLES, atol=1e-9)
    np.testing.assert_allclose(model.residues, residues, atol=1e-7)
    np.testing.assert_allclose([model.constant, model.linear], [constant, linear], atol=1e-7)


def test_from_real_poles_the_orthonormal_basis_converges_sooner_on_a_lossy_line():
    """Test IV-B of Antonini, Deschrijver and Dhaene: Y of a line to 10 GHz, from 150 evenly spread real poles."""
    orthonormal, classical = (len(errors_on_a_lossy_line(basis)) for basis in (ORTHONORMAL, CLASSICAL))
    assert orthonormal <= 2
    assert 2 * orthonormal <= classical < MOST_ITERATIONS


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(1, 8), st.booleans(), st.sampled_from(["ovf", "vf"]), st.integers(0, 999))
def test_the_true_order_is_found(ports, pairs, is_reciprocal, method, seed):
    frequencies, scattering = random_network(ports, 2 * pairs, 200, is_reciprocal=is_reciprocal, seed=seed)
    model = build_macromodel(frequencies, scattering, target=1e-8, method=method, passivity=False)
    assert model.order == 2 * pairs
    assert rms(model(frequencies) - scattering) <= 1e-8


def test_sixteen_ports_of_order_100_are_fitted_to_their_noise():
    frequencies, scattering = random_network(16, 100, 400, noise=1e-4)
    model = build_macromodel(frequencies, scattering, target=1e-4)
    assert (model.order, model.is_passive) == (100, True)
    assert rms(model(frequencies) - random_network(16, 100, 400)[1]) < 0.5e-4


@pytest.mark.needs_scikit_rf
def test_the_error_of_auto_fit_is_reached_at_no_higher_order():
    pytest.importorskip("skrf")
    scattering = noisy(line(GIGAHERTZ, 0.6e-9, 0.2), 1e-4)
    _, their_order, their_error = auto_fit(GIGAHERTZ, scattering)
    model = build_macromodel(GIGAHERTZ, scattering, target=their_error, passivity=False)
    assert rms(model(GIGAHERTZ) - scattering) <= their_error
    assert model.order <= their_order


@pytest.mark.parametrize("scale", [1e-10, 1e5])
def test_the_unit_of_frequency_changes_only_the_poles_unit(scale):
    scattering = from_admittance(pi_admittance(GIGAHERTZ), 50)
    first, second = (build_macromodel(GIGAHERTZ * factor, scattering, target=1e-7) for factor in (1, scale))
    np.testing.assert_allclose(second.network.poles * second.unit, first.network.poles * first.unit * scale, rtol=1e-6)


def test_known_poles_shorten_the_search(monkeypatch):
    frequencies, scattering = random_network(2, 30, 300, noise=1e-5)
    calls = []
    monkeypatch.setattr(order, "relocate", lambda *arguments: calls.append(1) or relocate(*arguments))
    cold = build_macromodel(frequencies, scattering, target=1e-4, passivity=False)
    from_nothing = len(calls)
    known = cold.network.poles * cold.unit * 1.001
    warm = build_macromodel(frequencies, scattering, target=1e-4, passivity=False, poles=known)
    assert warm.order == 30
    assert 0 < len(calls) - from_nothing < from_nothing / 3


def test_a_target_below_the_noise_gives_the_best_model_and_says_so():
    frequencies, clean = random_network(2, 10, 300)
    model = build_macromodel(frequencies, noisy(clean, 1e-3), target=1e-6)
    assert not model.is_good
    assert "below the data's noise" in model.reason
    assert model.order == 10
    assert rms(model(frequencies) - clean) < 3e-4


@pytest.mark.parametrize(("level", "is_good"), [(3e-3, True), (3e-2, False)])
def test_without_a_target_moderate_noise_is_accepted(level, is_good):
    frequencies, scattering = random_network(2, 10, 300, noise=level, peak=0.8)
    model = build_macromodel(frequencies, scattering)
    assert model.is_good == is_good
    assert model.accuracy.error == pytest.approx(level, rel=0.1)


def test_data_that_no_stable_model_fits_is_not_good():
    model = build_macromodel(GIGAHERTZ[::5], line(GIGAHERTZ[::5], -0.5e-9, 0, impedance=50) * 0.9)
    assert not model.is_good
    assert np.all(model.network.poles.real < 0)


@pytest.mark.parametrize("matrix", [[[0]], [[-1]], [[0, 1], [1, 0]], [[0, 0, 1], [1, 0, 0], [0, 1, 0]]])
def test_a_constant_network_needs_no_pole(matrix):
    model = build_macromodel(GIGAHERTZ, np.tile(np.array(matrix, complex), (250, 1, 1)), target=1e-6)
    assert (model.order, model.is_good, model.is_passive) == (0, True, True)
    np.testing.assert_allclose(model.network.constant, matrix, atol=1e-9)


@pytest.mark.parametrize(
    ("frequencies", "value", "options", "cause"),
    [
        ([1, 2, 3], 0, {}, "at least 4 frequencies"),
        ([-1, 2, 3, 4], 0, {}, "negative"),
        ([1, 2, 3, np.inf], 0, {}, "finite"),
        ([1, 2, 3, 4], 1e200, {}, r"S\(1,1\) is 1e\+200"),
        ([1, 2, 3, 4], 0, {"target": np.nan}, "--target"),
        ([1, 2, 3, 4], 0, {"target": 0}, "--target"),
        ([1, 2, 3, 4], 0, {"method": "prony"}, "--method"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(frequencies, value, options, cause):
    with pytest.raises(UnusableDataError, match=cause):
        build_macromodel(np.array(frequencies, float), np.full((len(frequencies), 1, 1), complex(value)), **options)
