"""What `pmsi run` does before and beside its command."""

import contextlib
import os
import re
import subprocess
import sys

import psutil
import pytest

from solver_adapters import Client
from solver_adapters.client.daemon_pool import DaemonPool
from solver_adapters.replay import stream
from tests.helpers import ringing
from tests.results.test_report import MODE, probe_job

# Each process that pmsi starts is named, with the slow libraries that are loaded by then.
AUDITED = """
import sys
from pmsi_server.cli.head_start import main
slow = lambda: [name for name in ("typer", "numpy", "scipy", "h5py", "zmq") if name in sys.modules]
# On Windows, the command is one string by then.
last = lambda command: (command.split() if isinstance(command, str) else command)[-1]
sys.addaudithook(lambda event, of: event == "subprocess.Popen" and print("started", last(of[1]), slow(), flush=True))
main()
"""


def run(*arguments, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"} | variables
    command = [sys.executable, "-c", AUDITED, "run", *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=120)


def test_the_daemon_and_the_script_start_before_the_libraries_load(tmp_path):
    done = run("--tolerance", "0.003", "--", sys.executable, "-c", "pass", cwd=tmp_path)
    assert re.findall("started (.*)", done.stdout)[:2] == ["--private []", "pass ['typer']"]


@pytest.mark.parametrize("option", [["--tolerance", "2"], ["--server", "nowhere"], ["--out", "file/results"]])
def test_a_bad_option_keeps_the_script_from_starting(tmp_path, option):
    (tmp_path / "file").touch()
    done = run(*option, "--", sys.executable, "-c", "pass", cwd=tmp_path)
    assert (done.returncode, "started pass" in done.stdout) == (2, False)


@pytest.mark.parametrize("variables", [{}, {"OPENBLAS_NUM_THREADS": "3"}])
def test_the_script_keeps_its_own_threads(tmp_path, variables):
    code = "import os; print('threads:', os.environ.get('OPENBLAS_NUM_THREADS'))"
    done = run("--", sys.executable, "-c", code, cwd=tmp_path, **variables)
    assert f"threads: {variables.get('OPENBLAS_NUM_THREADS')}\n" in done.stdout


def test_runs_in_turn_share_a_daemon_and_runs_at_once_do_not(tmp_path):
    before, addresses = set(psutil.Process().children()), []
    with contextlib.closing(DaemonPool(quiet=True)) as daemons:
        for _ in range(2):
            with Client(out=tmp_path, server=daemons.lend()) as client:
                assert stream(probe_job("ez"), ringing([MODE], 2000), client).verdict == "converged"
                addresses.append(client.address)
        assert addresses == [daemons.lend().address] * 2
        assert daemons.lend().address not in addresses
    assert set(psutil.Process().children()) <= before
