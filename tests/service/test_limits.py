import msgpack
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pmsi_server.service.limits import Limits
from solver_adapters import Client, DaemonError
from tests.service.peer import DESCRIPTION, JOB


def test_each_limit_is_refused_in_words_and_the_job_goes_on(host, connect):
    host.start(limits=Limits(header_bytes=2**17, message_bytes=800, record_bytes=1200))
    peer = connect(host.address)
    peer.open()
    channels = [{"name": str(number)} for number in range(4097)]

    assert "header is 0.125 MiB" in peer.ask("ping", padding=bytes(2**17))["message"]
    assert "at most 4096" in peer.open(job="b", description=DESCRIPTION | {"channels": channels})["message"]
    assert "raw frames" in peer.judged(0, 101)["message"]
    assert peer.judged(0, 100)["received"] == 100
    assert "samples are limited" in peer.judged(100, 151)["message"]
    assert len(peer.result()[0]) == 100


def test_a_full_daemon_refuses_a_job_until_another_has_ended(host, connect, tmp_path):
    host.start(limits=Limits(jobs=1))
    peer = connect(host.address)
    peer.open()
    with Client(out=tmp_path, server=host.address) as client, pytest.raises(DaemonError, match="limit of 1 jobs"):
        client.open(JOB, wait=60)
    peer.ask("cancel")
    assert peer.open(job="b")["type"] == "status"


def test_no_name_from_the_wire_is_in_a_path(host, connect):
    host.start(state=host.state)
    peer = connect(host.address)
    peer.open(
        job="wired", description=DESCRIPTION | {"name": "../wired", "channels": [{"name": "../wired"}]}, resends=True
    )
    peer.block(0, 30, job="wired")
    peer.result("wired")
    assert len(host.journals()) == len(host.results()) == 1
    assert list(host.state.parent.rglob("*wired*")) == []


ODD = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=4)
FIELDS = [*DESCRIPTION, "solver_step", "step_limit", "excitation", "is_complex", "structure", "known_resonances"]
MESSAGES = st.fixed_dictionaries(
    {"type": st.sampled_from(["open", "block", "ping", "cancel", "overview"])},
    optional=dict.fromkeys(("first", "sequence", "resends", "checked"), ODD)
    | {"description": st.dictionaries(st.sampled_from(FIELDS), ODD, max_size=2).map(DESCRIPTION.__or__)},
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(MESSAGES, st.lists(st.binary(max_size=16), max_size=2)), max_size=4))
def test_no_run_of_odd_messages_makes_the_daemon_fail(host, connect, messages):
    if host.daemon is None:
        host.start(state=host.state)
    peer = connect(host.address)
    for header, frames in messages:
        peer.socket.send_multipart([msgpack.packb({"version": 1, "job": "a"} | header), *frames])
        assert peer.receive(lambda answer: "sequence" in answer)[0].get("code") != "internal"
    peer.socket.close()
