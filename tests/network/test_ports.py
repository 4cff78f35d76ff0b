import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmsi_server.network.guides import HollowGuide
from pmsi_server.network.ports import Port, scattering

PICK = np.eye(4)
ONE_HERTZ = np.ones(1)


@given(st.complex_numbers(max_magnitude=1e4).map(lambda z: abs(z.real) + 1j * z.imag))
def test_a_load_reflects_as_the_textbook_says(load):
    s = scattering((Port(1, PICK[0], PICK[1]),), 0, np.array([[load, 1, 0, 0]]), ONE_HERTZ)
    assert s[0, 0] == pytest.approx((load - 50) / (load + 50))


def test_a_step_between_impedances_conserves_power():
    ports = Port(1, PICK[0], PICK[1], 50), Port(2, PICK[2], PICK[3], 200)
    s = scattering(ports, 0, np.array([[200, 1, 200, -1]], complex), ONE_HERTZ)
    np.testing.assert_allclose(s[0], [0.6, 0.8])


def test_a_te_port_has_the_wave_impedance():
    port = Port(1, PICK[0], PICK[1], None, HollowGuide(6e9))
    matched = np.array([[376.7303 / 0.8, 1, 0, 0]], complex)
    assert scattering((port,), 0, matched, np.array([10e9]))[0, 0] == pytest.approx(0, abs=1e-6)
