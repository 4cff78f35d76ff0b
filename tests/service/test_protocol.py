"""Talks to the daemon as docs/protocol.md says, without the Python client."""

import json

import msgpack
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pmsi_server.service.address import check_address
from solver_adapters import InputError
from tests.service.peer import DESCRIPTION, SAMPLES


@pytest.fixture
def peer(server, connect):
    return connect(server)


def test_a_job_from_open_to_result(peer):
    assert peer.ask("open", description=DESCRIPTION | {"future": 1}, future=2)["decision"] == "continue"
    peer.block(0, 200)
    status, _ = peer.receive(lambda header: header["judged"] == 200)
    recorded, predicted, files = peer.result()

    assert (status["decision"], status["outcome"], status["next_check"]) == ("stop", "predicted", None)
    assert json.loads(files["result.json"])["resonances"][0]["q"] == pytest.approx(500, rel=1e-4)
    np.testing.assert_array_equal(recorded, SAMPLES[:200, 0])
    np.testing.assert_allclose(predicted[:200], SAMPLES[200:, 0], atol=1e-5)
    assert peer.ask("ping")["code"] == "unknown_job"


def test_a_block_is_acknowledged_before_it_is_judged(peer):
    peer.ask("open", description=DESCRIPTION)
    peer.block(0, 400)
    status, _ = peer.receive()
    assert (status["received"], status["judged"]) == (400, 0)


def test_repeated_samples_count_once_and_a_gap_is_refused(peer):
    peer.ask("open", description=DESCRIPTION)
    for first, stop in ((0, 10), (0, 10), (5, 15), (20, 30)):
        peer.block(first, stop)
    assert "samples are missing" in peer.receive(lambda header: header["type"] == "error")[0]["message"]
    np.testing.assert_array_equal(peer.result()[0], SAMPLES[:15, 0])


def test_jobs_do_not_mix(peer):
    for job in "ab":
        peer.ask("open", description=DESCRIPTION, job=job)
    peer.block(0, 10, job="b")
    peer.block(0, 300, job="a")
    verdicts = [json.loads(peer.result(job)[2]["result.json"])["verdict"] for job in "ab"]
    assert verdicts == ["converged", "incomplete"]


def test_a_cancelled_job_is_forgotten(peer):
    peer.ask("open", description=DESCRIPTION)
    peer.ask("cancel")
    assert peer.ask("ping")["code"] == "unknown_job"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"interval": 0}, "interval"),
        ({"interval": float("nan")}, "interval"),
        ({"channels": []}, "channels"),
        ({"channels": [{"name": "x"}] * 2}, "same name"),
        ({"ports": [{"number": 1, "voltage": {"x": 1}, "current": {"y": 1}}]}, "'y', which is no channel"),
        ({"fmin": 0.2}, "must be below fmax"),
        ({"fmin": 0.6, "fmax": 0.7}, "highest frequency"),
        ({"fmin": 0, "fmax": 1e-10}, "is a unit missing"),
    ],
)
def test_a_bad_description_is_named(peer, change, cause):
    answer = peer.ask("open", description=DESCRIPTION | change)
    assert answer["code"] == "bad_input"
    assert cause in answer["message"]


def test_bad_messages_leave_the_job_as_it_was(peer):
    peer.ask("open", description=DESCRIPTION)
    assert "protocol version 1" in peer.ask("ping", version=2)["message"]
    assert "already open" in peer.ask("open", description=DESCRIPTION)["message"]
    assert "whole rows" in peer.ask("block", b"123", first=0)["message"]
    assert "one frame" in peer.ask("block", first=0)["message"]
    assert peer.ask("ping")["received"] == 0


VALUES = st.recursive(
    st.none() | st.integers(-5, 5) | st.floats() | st.text(max_size=5) | st.binary(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from([*DESCRIPTION]), inner, max_size=3),
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.binary(max_size=30) | VALUES.map(lambda value: msgpack.packb({"version": 1, "type": "open", "job": value})))
def test_any_malformed_message_gets_an_error(peer, frame):
    peer.socket.send(frame)
    assert peer.receive()[0]["code"] == "bad_input"


@pytest.mark.parametrize("address", ["tcp://0.0.0.0:5555", "tcp://*:5555", "ipc://@abstract", "5555"])
def test_only_private_and_loopback_addresses_pass_the_check(address):
    with pytest.raises(InputError):
        check_address(address)


def test_a_second_daemon_does_not_take_the_socket(server):
    with pytest.raises(InputError, match="already listening"):
        check_address(server)
